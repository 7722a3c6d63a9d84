"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

The 64-bit key is Philox's own. Counter words 0 and 1 hold the index, word 2 the purpose and word 3
the salt, xor the purpose's high half. That half is 0 except in the entries of a row.
"""

from __future__ import annotations

from fastpow._lanes import cpu
from fastpow._lanes.lanes import I32, I64, Value, constant, interleave, join, shaped, shuffle, split
from fastpow._lanes.memory import Memory

LOW = 0xFFFFFFFF
_ROUNDS, _FACTORS, _KEY_STEPS = 10, (0xD2511F53, 0xCD9E8D57), (0x9E3779B9, 0xBB67AE85)


def _rounds(key: Value, salt: Value, *counter: Value) -> tuple[Value, ...]:
    """The output words x0 to x3, in 32-bit lanes, for counter words 0 to 2.

    `multiply_wide` reorders lanes, and undoes that when applied again. Products cross from one half
    of the state to the other, so the second half is simply kept in that order throughout.
    """
    k0, k1, c0, c1, c2, c3 = (x.cast("trunc", I32) for x in (key, key >> 32, *counter, salt))
    c2, c3 = cpu.product_order(c2), cpu.product_order(c3)
    for _ in range(_ROUNDS):
        high0, low0 = cpu.multiply_wide(c0, _FACTORS[0])
        high2, low2 = cpu.multiply_wide(c2, _FACTORS[1])
        c0, c1, c2, c3 = high2 ^ (c1 ^ k0), low2, high0 ^ (c3 ^ k1), low0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return c0, c1, cpu.product_order(c2), cpu.product_order(c3)


def scalar_block(key: Value, salt: Value, index: Value, purpose: Value) -> tuple[Value, Value]:
    """One block, in the integer registers."""
    x0, x1, x2, x3 = (x.cast("zext", I64) for x in _rounds(key, salt, index, index >> 32, purpose))
    return x0 << 32 | x1, x2 << 32 | x3


def _vector_block(key: Value, salt: Value, index: Value, purpose: Value) -> tuple[Value, Value]:
    """One block, in a vector register. It can run while `scalar_block` derives the next child."""
    state, keys = join([index, purpose ^ salt << 32]), join([key & LOW, key >> 32])
    factors, steps = (Value(shaped(I64, 2)(pair)) for pair in (_FACTORS, _KEY_STEPS))
    for _ in range(_ROUNDS):
        products = ((state & LOW) * factors).recast(I32)
        state = shuffle(products, products, [3, 2, 1, 0]).recast(I64) ^ (state >> 32 ^ keys)
        keys = (keys.recast(I32) + steps.recast(I32)).recast(I64)
    words = shuffle(state.recast(I32), state.recast(I32), [1, 0, 3, 2]).recast(I64)
    return words.lane(0), words.lane(1)


def block(key: Value, salt: Value, index: Value, purpose: Value) -> tuple[Value, Value]:
    if index.width == purpose.width == 1:
        return _vector_block(key, salt, index, purpose)
    x0, x1, x2, x3 = _rounds(key, salt ^ purpose >> 32, index, index >> 32, purpose)
    return interleave(x1, x0).recast(I64), interleave(x3, x2).recast(I64)


def batch() -> int:
    """Words per step: enough chains to hide the multiplier's latency, and few enough to fit."""
    return max(8 * cpu.register_lanes(), 32)


def write_blocks(key: Value, salt: Value, first: Value, count: int, out: Memory) -> None:
    """`count` words from the blocks of purpose 0 from `first`, up to the next multiple of 2^32.

    All lanes then share counter word 1, which spares half the work of the first rounds. The blocks
    are dealt to the lanes so that no word has to leave its 128 bits of the register.
    """
    lanes = 2 * cpu.register_lanes()
    deal = [i // lanes * lanes + i % lanes // 4 + i % 4 * lanes // 4 for i in range(count // 2)]
    indices = first.cast("trunc", I32) + Value(shaped(I32, len(deal))(deal))
    x0, x1, x2, x3 = (
        split(x, lanes) for x in _rounds(key, salt, indices, first >> 32, constant(0))
    )
    for k in range(len(x0)):
        pairs = zip(cpu.unpack(x1[k], x0[k]), cpu.unpack(x3[k], x2[k]))
        parts = [x for a, b in pairs for x in cpu.unpack(a.recast(I64), b.recast(I64))]
        (out + 2 * lanes * k).store(join(parts))
