"""ARS4x32-7 (Salmon, Moraes, Dror and Shaw, 2011): seven AES rounds, with keys that just add up.

The key's low 64 bits are the stream's key, and its high ones the salt. The counter's low 64 bits
hold the index, and its high ones the purpose.
"""

from __future__ import annotations

from fastpow._lanes import aes
from fastpow._lanes.lanes import I64, Value, align, join, shaped, shuffle
from fastpow._lanes.memory import Memory


def _encrypt(key: Value, salt: Value, counters: Value) -> Value:
    steps = [join(align(n * 0x9E3779B97F4A7C15, n * 0xBB67AE8584CAA73B)) for n in range(8)]
    return aes.encrypt(counters, [join([key, salt]) + step for step in steps])


def block(key: Value, salt: Value, index: Value, purpose: Value) -> tuple[Value, Value]:
    index, purpose = align(index, purpose)
    width = index.width
    if width == 1:
        words = _encrypt(key, salt, join([index, purpose]))
        return words.lane(0), words.lane(1)
    # The even lanes' blocks, then the odd lanes': this order packs and unpacks in one instruction.
    orders = [[i - i % 2 + odd + width * (i % 2) for i in range(width)] for odd in (0, 1)]
    even, odd = (_encrypt(key, salt, shuffle(index, purpose, order)) for order in orders)
    return shuffle(even, odd, orders[0]), shuffle(even, odd, orders[1])


def batch() -> int:
    """Words per step: eight registers hide the latency of a round."""
    return 16 * aes.blocks_per_instruction() or 2


def write_blocks(key: Value, salt: Value, first: Value, count: int, out: Memory) -> None:
    """`count` words from the blocks of purpose 0 from `first`."""
    pair = join(align(first, 0))
    offsets = Value(shaped(I64, count)([0 if i % 2 else i // 2 for i in range(count)]))
    out.store(_encrypt(key, salt, shuffle(pair, pair, [0, 1] * (count // 2)) + offsets))
