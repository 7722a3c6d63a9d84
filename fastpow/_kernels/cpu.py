"""All that depends on the processor: vector widths, and instructions with portable twins."""

from __future__ import annotations

import functools

from numba.core.registry import cpu_target

from .lanes import F64, I32, Value, constant, join, llvm_call, shaped, split
from .memory import Memory


@functools.cache
def identity() -> tuple[str, ...]:
    """The target triple, CPU name and features that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()


def register_lanes() -> int:
    features = identity()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx2" in features else 2


def look_up(table: Memory, index: Value) -> Value:
    """table[index % 16]. AVX-512 holds the table in two registers."""
    if index.width < 8 or register_lanes() < 8:
        return table[index & 15]
    low, high = table.load(8), (table + 8).load(8)
    permute = "llvm.x86.avx512.vpermi2var.pd.512"
    return join([llvm_call(permute, low.ir.type, low, part, high) for part in split(index, 8)])


def small_to_float(number: Value) -> Value:
    """A whole number below 2^52 as a float. AVX2 cannot convert, so it plants it in a mantissa."""
    if number.width == 1 or register_lanes() != 4:
        return number.to_float()
    return (number | 0x4330000000000000).as_float() - 2.0**52


def to_float_downward(word: Value) -> Value:
    """An unsigned integer as a float, rounded down. Clearing the rounding bit does the same."""
    if word.width < 8 or register_lanes() < 8:
        return (word & ~(word >> 53)).cast("uitofp", F64)
    convert, kind = "llvm.x86.avx512.uitofp.round.v8f64.v8i64", shaped(F64, 8)
    return join([llvm_call(convert, kind, part, constant(11, I32)) for part in split(word, 8)])


def wide() -> int:
    """Lanes per step of a hot loop: eight registers, whose independent chains hide each latency."""
    return 8 * register_lanes()


def narrow() -> int:
    """Lanes per step where a formula is long, so that it compiles quickly."""
    return 2 * register_lanes()
