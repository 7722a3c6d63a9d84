"""The signed tails of many limits, in a law that is made of pieces.

A guide finds each limit's piece. It cuts the bulk of the law into cells of equally many floats, and
names the piece at the start of each.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._kernels.piecewise import PiecewiseFamily
from fastpow._lanes import cpu
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.flow import branch, loop, loop_while
from fastpow._lanes.kernel import FLOATS, Array, Kernel
from fastpow._lanes.lanes import I64, Value, clip, lane_numbers, maximum, minimum, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.arrays import Floats

_CELLS = 2048
_FEW = 8  # pieces, which are searched more quickly than a guide is read
_MARKS = np.array([2.0**-20, 0.5, 1 - 2.0**-20])  # the start, the middle and the end of the bulk


def tails_writer(law: Any) -> Callable[[Floats, Floats], None]:
    """A function of (x, out)."""
    kernel, marks = _kernel(law._family), law.ppf(_MARKS)
    return lambda x, out: kernel.run((law._data, marks, x, out))


def _flipped(bits: Value) -> Value:
    """The bits of floats to integers in the floats' order, and back."""
    return bits ^ (bits.shift_signed(63) >> 1)


def _guided(family: Any, c: Any, marks: Memory, size: Value) -> Callable[[Value], Value]:
    """`piece_at`, for so many limits that it may pay to fill a guide first."""

    def coarse(x: Value) -> Value:
        return _flipped(x.as_bits()).shift_signed(1)  # so that differences fit

    start, shift = coarse(marks[0]), Variable(0)
    with loop_while(lambda: (coarse(marks[2]) - start) >> shift.get() >= _CELLS - 2):
        shift.set(shift.get() + 1)
    guide, width = Memory.on_stack(I64, _CELLS + 1), cpu.narrow()
    is_wanted = (c.count > _FEW) & (size > _CELLS)
    with loop(0, where(is_wanted, _CELLS, 0), width) as cell:
        rank = minimum(start + ((cell - 1 + lane_numbers(width)) << shift.get()), coarse(marks[2]))
        (guide + cell).store(family.piece_at(c, _flipped(rank << 1).as_float()))
    guide[0], guide[_CELLS] = 0, c.count - 1

    def search(x: Value) -> Value:
        cell = clip((coarse(x) - start).shift_signed(shift.get()) + 1, 0, _CELLS - 1)
        cell = where(x >= marks[2], _CELLS - 1, cell)
        low, high = Variable(guide.gather(cell)), Variable((guide + 1).gather(cell))
        with loop_while(lambda: low.get() < high.get()):
            middle = (low.get() + high.get() + 1) >> 1
            passed = c.edges.gather(middle) <= x
            low.set(where(passed, middle, low.get()))
            high.set(where(passed, high.get(), maximum(middle - 1, low.get())))
        return low.get()

    return lambda x: branch(is_wanted, lambda: search(x), lambda: family.piece_at(c, x))


@functools.cache
def _kernel(family: PiecewiseFamily[Any]) -> Kernel:
    def body(data: Array, marks: Array, limits: Array, out: Array) -> None:
        c, width = family.load(data.items), min(family.width(), cpu.wide() // 2)
        piece_at = _guided(family, c, marks.items, out.size)
        with over_columns([limits], out.size, width) as (index, [limit]):
            x, above = clip(limit, c.lo, c.hi), limit > marks.items[1]
            tail = abs(family.tail(c, piece_at(x), x, above))
            tail = where((x == c.lo) | (x == c.hi), 0.0, tail)
            store(out, index, where(x == x, where(above, -tail, tail), x))

    return Kernel(f"{family.name}.tails", body, (FLOATS,) * 4)
