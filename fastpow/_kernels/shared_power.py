"""The map loop for a power whose exponent all elements share, though their limits or scales differ.

A row of such a power is anchor m^c, or origin + anchor (m^c - 1) if there is a shift. So one table
of m^c, or of m^c - 1, serves every element. As in passes.py, a first pass saves the cells and a
second finishes from the table. Both presume the formula's usual case. A step in which that fails
is drawn by the whole formula, which gives the same bits.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import loop, loop_while, when
from fastpow._lanes.lanes import F64, I64, Value, any_lane, constant, fma, join, lane_numbers, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._lanes.presume import presumed, presuming
from fastpow._math.cells import CELL_SHIFT, Cell, Evaluator, Power

from .loops import ROOM, Chunk, Formula, Step
from .passes import Pass
from .variate import Variate

_FIRST = 1023 - 16 << 52  # These are the bits of 2^-16, the least centre in the table.
_ROWS = 64 * 128  # It spans 64 octaves, because the Weibull law's v is large at a young age.
_WORTH_A_TABLE = 2 * _ROWS  # draws
_REST = 64  # The passes skip this many chunks after one in which most steps failed.


def _is_shifted(power: Power) -> bool:
    return power.origin is not None and constant(power.shift).known != 0.0


class SharedPower:
    def __init__(self, width: int) -> None:
        self._width, self._table = width, Memory.on_stack(F64, _ROWS)
        self._rows, self._steps = Memory.on_stack(I64, ROOM), Memory.on_stack(F64, ROOM)
        self._misses = Memory.on_stack(I64, ROOM)  # A step's first item is 0 unless it failed.
        self._is_filled, self._resting = Variable(False), Variable(0)

    def write(self, formula: Formula, chunk: Chunk) -> None:
        width, out, size = self._width, chunk.out.skip(chunk.first), chunk.words.size

        def usual(j: Value, evaluator: Evaluator) -> tuple[Variate, Value]:
            return presuming(lambda: formula(Pass(chunk, j, width, evaluator=evaluator)), width)

        is_tried = (chunk.out.size >= _WORTH_A_TABLE) & (self._resting.get() <= 0)
        self._resting.set(self._resting.get() - 1)
        with when(is_tried):
            with when(~self._is_filled.get(), likely=False):
                usual(constant(0), self._fill)
                self._is_filled.set(True)
            missed = Variable(0)
            with loop(0, size, width) as j:
                _, failed = usual(j, partial(self._save, j))
                self._misses[j] = misses = where(any_lane(failed), width, 0)
                missed.set(missed.get() + misses)
            self._resting.set(where(2 * missed.get() > size, _REST, 0))

        done = Variable(0)

        def is_usual() -> Value:
            return where(is_tried, self._misses[done.get()], width) == 0

        def put(draws: Variate) -> None:
            store(out, done.get(), draws.rounded_for(out.items))
            done.set(done.get() + width)

        with loop_while(lambda: done.get() < size):
            with loop_while(lambda: done.get() < size, is_usual):
                put(usual(done.get(), partial(self._finish, done.get()))[0])
            with loop_while(lambda: done.get() < size, lambda: ~is_usual()):
                put(formula(Step(chunk, done.get(), width)))

    def _fill(self, power: Any, v: Value, _: Value | None) -> Value:
        assert power.c.high.width == 1
        unit = Power(power.c, constant(1.0), constant(1.0))
        if _is_shifted(power):
            unit = unit._replace(origin=constant(0.0), shift=1.0)
        with loop(0, _ROWS, cpu.narrow()) as j:
            m = (_FIRST + ((j + lane_numbers(cpu.narrow())) << CELL_SHIFT)).as_float()
            (self._table + j).store(unit.row(m).value)
        return v

    def _save(self, j: Value, power: Any, v: Value, less_one: Value | None) -> Value:
        m, gap = Cell.of(v, less_one)
        holds = power.by_series & (m >= 2.0**-16) & (m < 2.0**48)
        if _is_shifted(power):  # A row with m^c well below 1 is not measured from the origin.
            holds &= (power.shift != 0.0) & ((m - 1.0) * power.c.high >= 0.0)
        presumed(holds)
        (self._rows + j).store((m.as_bits() - _FIRST) >> CELL_SHIFT)
        (self._steps + j).store(gap * power.rate(m))
        return v

    def _finish(self, j: Value, power: Any, *_: Value | None) -> Value:
        rows = ((self._rows + j + k).load_afresh() for k in range(self._width))
        unit = join([self._table[row] for row in rows])
        value = fma(power.anchor, unit, power.origin) if _is_shifted(power) else power.anchor * unit
        return power.series(value, (self._steps + j).load(self._width))
