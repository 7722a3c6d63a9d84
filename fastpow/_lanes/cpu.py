"""All that depends on the processor: vector widths, and instructions with portable twins."""

from __future__ import annotations

import functools
import operator
import struct

from llvmlite import ir

from fastpow._runtime.target import target

from .compiler import KernelModule
from .lanes import (
    F64,
    I32,
    I64,
    Value,
    align,
    builder,
    constant,
    current,
    fma,
    item_bytes,
    join,
    llvm_call,
    shaped,
    shuffle,
    split,
    where,
)
from .memory import Memory


def identity() -> tuple[str, ...]:
    """The triple, CPU name and features of the target. Numba's settings can give it another."""
    if current.builder is None or isinstance(builder().module, KernelModule):
        return target()
    from numba.core.registry import cpu_target

    return cpu_target.target_context.codegen().magic_tuple()


def has(*features: str) -> bool:
    listed = identity()[2] + ","
    return all(f"+{name}," in listed for name in features)


def is_arm() -> bool:
    return identity()[0].startswith(("aarch64", "arm64"))


def register_lanes() -> int:
    return 8 if has("avx512f", "avx512dq") else 4 if has("avx2") else 2


def look_up(table: Memory, index: Value, size: int = 16) -> Value:
    """table[index % size] for a size of 4, 8 or 16, from registers if they can be permuted."""
    if index.width < 8 or register_lanes() < 4:
        return table[index & size - 1]
    if register_lanes() == 4 and size < 16:
        return join([_look_up_few(table, part, size) for part in split(index, 4)])
    if register_lanes() == 4:
        return join([_look_up_halves(table, part) for part in split(index, 8)])
    items = table.load(size)
    low, high = (shuffle(items, items, [i % size for i in range(k, k + 8)]) for k in (0, 8))
    permute = "llvm.x86.avx512.vpermi2var.pd.512"
    return join([llvm_call(permute, low.ir.type, low, part, high) for part in split(index, 8)])


def _look_up_few(table: Memory, index: Value, size: int) -> Value:
    """Four floats are eight 32-bit items, which one instruction permutes."""
    words = (index << 1).recast(I32)
    order = shuffle(words, words, [0, 0, 2, 2, 4, 4, 6, 6]) | Value(shaped(I32, 8)([0, 1] * 4))
    banks = [(table + k).load(4).recast(I32) for k in range(0, size, 4)]
    found = [llvm_call("llvm.x86.avx2.permd", order.ir.type, x, order).recast(F64) for x in banks]
    return found[0] if size == 4 else where(index << 61 < 0, found[1], found[0])


def _look_up_halves(table: Memory, index: Value) -> Value:
    """AVX2 permutes eight 32-bit items, so the halves of eight floats are fetched separately."""
    order = [0, 1, 4, 5, 2, 3, 6, 7]  # the one that packs and unpacks in single instructions
    words, items = index.recast(I32), table.load(16).recast(I32)
    packed, halves = shuffle(words, words, [2 * i for i in order]), []
    for half in range(2):
        banks = (shuffle(items, items, range(half + i, half + i + 16, 2)) for i in (0, 16))
        low, high = (llvm_call("llvm.x86.avx2.permd", packed.ir.type, x, packed) for x in banks)
        halves.append(where(packed << 28 < 0, high, low))
    return shuffle(halves[0], halves[1], [i + 8 * half for i in order for half in range(2)]).recast(
        F64
    )


def look_up_128(numbers: tuple[float, ...], index: Value) -> Value:
    """numbers[index % 128]. AVX-512 permutes 32 halves of floats at a time, for 16 lanes."""
    if index.width < 16 or register_lanes() < 8:
        return Memory.constants(numbers).gather(index & 127)
    words = struct.unpack("<256I", struct.pack("<128d", *numbers))
    planes = [Memory.constants(words[half::2], I32) for half in range(2)]
    order = [i - i % 4 + i % 4 // 2 * 16 + i % 2 * 2 for i in range(16)]  # which `unpack` undoes
    permute, found = "llvm.x86.avx512.vpermi2var.d.512", []
    for part in split(index, 16):
        indices = part.recast(I32)
        packed, halves = shuffle(indices, indices, order), []
        for plane in planes:
            banks = [(plane + k).view(I64).load(8).recast(I32) for k in range(0, 128, 16)]
            a, b, c, d = (
                llvm_call(permute, packed.ir.type, low, packed, high)
                for low, high in zip(banks[::2], banks[1::2])
            )
            odd = packed & 32 != 0
            halves.append(where(packed & 64 != 0, where(odd, d, c), where(odd, b, a)))
        found += [x.recast(F64) for x in unpack(*halves)]
    return join(found)


def small_to_float(number: Value) -> Value:
    """A whole number below 2^52 as a float. AVX2 cannot convert, so it plants it in a mantissa."""
    if number.width == 1 or _converts_words():
        return number.to_float()
    return (number | 0x4330000000000000).as_float() - 2.0**52


def _converts_words() -> bool:
    return is_arm() or register_lanes() == 8


def _planted(word: Value, unit: float) -> Value:
    """(2^52 + the low 32 bits) unit, for a power of two. AVX2 cannot convert 64-bit integers."""
    low, high = (x.recast(I32) for x in align(word, constant(2.0**52 * unit).as_bits()))
    return shuffle(low, high, [i + i % 2 * low.width for i in range(low.width)]).recast(F64)


def to_fraction(word: Value, unit: float) -> Value:
    """An unsigned integer times a power of two, rounded to nearest."""
    if _converts_words():
        return word.cast("uitofp", F64) * unit
    upper = _planted(word >> 32, 2.0**32 * unit) - (2.0**84 + 2.0**52) * unit
    return upper + _planted(word, unit)


def to_midpoint(word: Value, unit: float) -> Value:
    """(word + 1/2) times a power of two. The word is first cut to 53 bits, never rounded up."""
    rounds_down = word & ~(word >> 53)  # without its rounding bit
    if not _converts_words():
        upper = _planted(word >> 32, 2.0**32 * unit) - 2.0**84 * unit
        return upper + (_planted(rounds_down, unit) - (2.0**52 - 0.5) * unit)
    if is_arm() or word.width < 8:
        return fma(rounds_down.cast("uitofp", F64), unit, unit / 2)
    convert, kind = "llvm.x86.avx512.uitofp.round.v8f64.v8i64", shaped(F64, 8)
    cut = join([llvm_call(convert, kind, part, constant(11, I32)) for part in split(word, 8)])
    return fma(cut, unit, unit / 2)


def wide() -> int:
    """Lanes per step of a hot loop: eight registers, whose independent chains hide each latency."""
    return 8 * register_lanes()


def narrow() -> int:
    """Lanes per step where a formula is long, so that it compiles quickly."""
    return 2 * register_lanes()


def unpack(a: Value, b: Value) -> tuple[Value, Value]:
    """Interleave the lower halves, and the upper halves, of each 128 bits."""
    n = 16 // item_bytes(a.kind)
    lower = [i - i % n + i % n // 2 + i % 2 * a.width for i in range(a.width)]
    return shuffle(a, b, lower), shuffle(a, b, [i + n // 2 for i in lower])


def _multiplies_in_place(x: Value) -> bool:
    return x.width >= 4 and register_lanes() >= 4


def product_order(x: Value) -> Value:
    """32-bit lanes in the order that `multiply_wide` leaves them in. It is its own inverse."""
    if not _multiplies_in_place(x):
        return x
    return shuffle(x, x, [i - i % 4 + (0, 2, 1, 3)[i % 4] for i in range(x.width)])


def multiply_wide(x: Value, factor: int) -> tuple[Value, Value]:
    """The high and the low 32 bits of products of 32-bit lanes, in `product_order`.

    x86 multiplies every other lane, and one shuffle can gather halves from two such results.
    """
    if not _multiplies_in_place(x):
        product = x.cast("zext", I64) * factor
        return (product >> 32).cast("trunc", I32), product.cast("trunc", I32)
    pairs = x.recast(I64)
    even, odd = ((y * factor).recast(I32) for y in (pairs & 0xFFFFFFFF, pairs >> 32))
    lows = [i - i % 4 + i % 2 * 2 + i % 4 // 2 * x.width for i in range(x.width)]
    return shuffle(even, odd, [i + 1 for i in lows]), shuffle(even, odd, lows)


def any_bits(words: Value, mask: Value) -> Value:
    """Whether any lane has a bit of the mask, in one test however many registers there are."""
    parts = split(words, min(words.width, register_lanes()))
    found = functools.reduce(operator.or_, parts) & mask
    return Value(builder().bitcast(found.ir, ir.IntType(64 * found.width))) != 0
