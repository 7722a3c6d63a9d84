"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and how a stream uses its counter.

A stream's identity is the 64-bit key and counter word 3. Words 0 and 1 hold an index, and word 2
says what the block is for. docs/reproducibility.md specifies the layout, which never changes.
"""

from __future__ import annotations

from typing import NamedTuple

from .lanes import I32, Operand, Value, builder, constant, lane_numbers, shaped, shuffle

LOW = 0xFFFFFFFF

# Counter word 2. Attempt j at a rejection draw uses FIRST_ATTEMPT + j.
DIRECT, FIRST_ATTEMPT, SEED, SPAWN, CHILD = 0, 1, LOW - 2, LOW - 1, LOW


class Identity(NamedTuple):
    key: Value
    salt: Value


def _high(product: Value) -> Value:
    """The high half of each lane, moved down. Shuffles run on more ports than shifts do."""
    if product.width == 1:
        return product >> 32
    count = 2 * product.width
    halves = Value(builder().bitcast(product.ir, shaped(I32, count)))
    moved = shuffle(halves, halves, [i ^ 1 for i in range(count)])
    return Value(builder().bitcast(moved.ir, product.ir.type))


def block(identity: Identity, index: Value, purpose: Operand) -> tuple[Value, Value]:
    """One output block x0..x3, as the 64-bit words (x0 << 32 | x1) and (x2 << 32 | x3).

    Each 32-bit word rides in a 64-bit lane with junk above it. Masking just before the multiply
    makes LLVM use the widening vector multiply, which ignores the junk.
    """
    c0, c1, c2, c3 = index, index >> 32, constant(purpose), identity.salt
    k0, k1 = identity.key, identity.key >> 32
    for turn in range(10):
        p0, p1 = (c0 & LOW) * 0xD2511F53, (c2 & LOW) * 0xCD9E8D57
        mix0, mix2 = c1 ^ (k0 + turn * 0x9E3779B9), c3 ^ (k1 + turn * 0xBB67AE85)
        c0, c1, c2, c3 = _high(p1) ^ mix0, p1, _high(p0) ^ mix2, p0
    return p1 ^ (mix0 << 32), p0 ^ (mix2 << 32)


def words(identity: Identity, first: Value, count: int) -> Value:
    """The words at `count` positions from `first`, which is a multiple of `count`."""
    half = count // 2
    # No carry can reach counter word 1. Saying so lets the first rounds share their work.
    even, odd = block(identity, (first >> 1) | lane_numbers(half), DIRECT)
    return shuffle(even, odd, [i // 2 + half * (i % 2) for i in range(count)])


def derive(parent: Identity, index: Value, purpose: Operand) -> Identity:
    key, other = block(parent, index, purpose)
    return Identity(key, other >> 32)
