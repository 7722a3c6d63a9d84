"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

The 64-bit key is Philox's own. Counter words 0 and 1 hold the index, word 2 the purpose and word 3
the salt.
"""

from __future__ import annotations

from collections.abc import Sequence

from fastpow._lanes import cpu
from fastpow._lanes.lanes import I32, I64, Value, constant, lane_numbers, shuffle
from fastpow._lanes.memory import Memory

LOW = 0xFFFFFFFF


def _high(product: Value) -> Value:
    """The high half of each lane, moved down. Shuffles run on more ports than shifts do."""
    if product.width == 1:
        return product >> 32
    halves = product.recast(I32)
    return shuffle(halves, halves, [i ^ 1 for i in range(halves.width)]).recast(I64)


def _blocks(
    key: Value, salt: Value, counters: Sequence[tuple[Value, Value, Value]]
) -> list[tuple[Value, Value]]:
    """For counter words 0 to 2, each output x0..x3 as the words (x0 << 32 | x1), (x2 << 32 | x3).

    Each 32-bit word rides in a 64-bit lane with junk above it. Masking just before the multiply
    makes LLVM use the widening vector multiply, which ignores the junk. The counters take each
    round in turn, so that the processor always has independent work.
    """
    states = [(*counter, salt) for counter in counters]
    for turn in range(10):
        k0, k1 = key + turn * 0x9E3779B9, (key >> 32) + turn * 0xBB67AE85
        for i, (c0, c1, c2, c3) in enumerate(states):
            p0, p1 = (c0 & LOW) * 0xD2511F53, (c2 & LOW) * 0xCD9E8D57
            if turn < 9:
                states[i] = _high(p1) ^ (c1 ^ k0), p1, _high(p0) ^ (c3 ^ k1), p0
            else:  # the last round leaves the high halves where the result wants them
                states[i] = p1 ^ (c1 << 32) ^ (k0 << 32), p1, p0 ^ (c3 << 32) ^ (k1 << 32), p0
    return [(state[0], state[2]) for state in states]


def block(key: Value, salt: Value, index: Value, purpose: Value) -> tuple[Value, Value]:
    return _blocks(key, salt, [(index, index >> 32, purpose)])[0]


def batch() -> int:
    """Words per step: as many chains as the registers can almost hold."""
    return 14 * cpu.register_lanes()


def write_blocks(key: Value, salt: Value, first: Value, count: int, out: Memory) -> None:
    """`count` words from the blocks of purpose 0 from `first`, up to the next multiple of 2^32.

    All lanes then share counter word 1, which spares half the work of the first rounds.
    """
    step = cpu.register_lanes()
    lows = [first + k + lane_numbers(step) for k in range(0, count // 2, step)]
    order = [i // 2 + step * (i % 2) for i in range(2 * step)]
    for k, pair in enumerate(_blocks(key, salt, [(x, first >> 32, constant(0)) for x in lows])):
        (out + 2 * step * k).store(shuffle(*pair, order))
