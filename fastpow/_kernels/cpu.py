"""All that depends on the processor: vector widths, and one instruction with its portable twin."""

from __future__ import annotations

import functools

from numba.core.registry import cpu_target

from .lanes import Value, join, llvm_call, split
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


def wide() -> int:
    """Lanes per step of a hot loop: eight registers, whose independent chains hide each latency."""
    return 8 * register_lanes()


def narrow() -> int:
    """Lanes per step where a formula is long, so that it compiles quickly."""
    return 2 * register_lanes()
