"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), and how a stream uses its counter.

A stream's identity is the 64-bit key and counter word 3. Words 0 and 1 hold an index, and word 2
says what the block is for. docs/reproducibility.md specifies the layout, which never changes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from fastpow._lanes import cpu
from fastpow._lanes.lanes import I32, I64, Operand, Value, constant, lane_numbers, shuffle
from fastpow._lanes.memory import Memory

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
    halves = product.recast(I32)
    return shuffle(halves, halves, [i ^ 1 for i in range(halves.width)]).recast(I64)


def _blocks(
    identity: Identity, counters: Sequence[tuple[Value, Value, Value]]
) -> list[tuple[Value, Value]]:
    """For counter words 0 to 2, each output x0..x3 as the words (x0 << 32 | x1), (x2 << 32 | x3).

    Each 32-bit word rides in a 64-bit lane with junk above it. Masking just before the multiply
    makes LLVM use the widening vector multiply, which ignores the junk. The counters take each
    round in turn, so that the processor always has independent work.
    """
    states = [(*counter, identity.salt) for counter in counters]
    for turn in range(10):
        k0, k1 = identity.key + turn * 0x9E3779B9, (identity.key >> 32) + turn * 0xBB67AE85
        for i, (c0, c1, c2, c3) in enumerate(states):
            p0, p1 = (c0 & LOW) * 0xD2511F53, (c2 & LOW) * 0xCD9E8D57
            if turn < 9:
                states[i] = _high(p1) ^ (c1 ^ k0), p1, _high(p0) ^ (c3 ^ k1), p0
            else:  # the last round leaves the high halves where the result wants them
                states[i] = p1 ^ (c1 << 32) ^ (k0 << 32), p1, p0 ^ (c3 << 32) ^ (k1 << 32), p0
    return [(state[0], state[2]) for state in states]


def block(identity: Identity, index: Value, purpose: Operand) -> tuple[Value, Value]:
    return _blocks(identity, [(index, index >> 32, constant(purpose))])[0]


def write_words(identity: Identity, first: Value, count: int, out: Memory) -> None:
    """The words at `count` positions from an even `first`, up to the next multiple of 2^33.

    All lanes then share counter word 1, which spares half the work of the first rounds.
    """
    step = cpu.register_lanes()
    lows = [(first >> 1) + k + lane_numbers(step) for k in range(0, count // 2, step)]
    order = [i // 2 + step * (i % 2) for i in range(2 * step)]
    for k, pair in enumerate(_blocks(identity, [(x, first >> 33, constant(DIRECT)) for x in lows])):
        (out + 2 * step * k).store(shuffle(*pair, order))


def derive(parent: Identity, index: Value, purpose: Operand) -> Identity:
    key, other = block(parent, index, purpose)
    return Identity(key, other >> 32)
