"""Turn a chunk of words into draws: in one pass, or in more with a table of a cell function.

A look-up needs its index as a scalar, which is cheapest to read from memory written a while ago.
So the quantile's formula is run twice, each time with another evaluator. The first saves the cells,
and the second finishes the function from the table. What follows a `pause` gets a third pass. LLVM
drops all that a pass does not need.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import loop, loop_while, when
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import BYTE, F64, I64, Value, constant, join, minimum, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math import cells
from fastpow._math.cells import CELL_SHIFT, ROWS, Cell, CellFunction, Evaluator, Row, first_centre

from .chance import Chance
from .loops import ROOM
from .variate import Variate

# Words of memory that may be kept from one fill to the next: the draws so far, then the table.
_TABLE = 8
SCRATCH_SIZE = _TABLE + 2 * ROWS
_WORTH_A_TABLE = 2 * ROWS  # draws
_TO_BYTES = CELL_SHIFT - 4  # a row has 16

Formula = Callable[[Chance], Variate]


class OnePass:
    def __init__(self, two_sided: bool, width: int) -> None:
        self._two_sided, self._width = two_sided, width

    def write_chunk(self, formula: Formula, words: Array, out: Array) -> None:
        with loop(0, words.size, self._width) as j:
            store(out, j, formula(self._chance(words, j)).rounded_for(out.items))

    def _chance(self, words: Array, j: Value, evaluator: Evaluator = cells.for_draws) -> Chance:
        return Chance.drawn((words.items + j).load(self._width), self._two_sided, evaluator)


class Passes(OnePass):
    """For a fill of `size` draws, each of which applies one cell function."""

    def __init__(self, two_sided: bool, size: Value, scratch: Memory) -> None:
        super().__init__(two_sided, cpu.wide() // 2)
        before = scratch.view(I64)[0]
        scratch.view(I64)[0] = drawn = before + size
        self._table, self._has_table = scratch.view(F64) + _TABLE, Variable(False)
        self._pays, self._is_filled = drawn >= _WORTH_A_TABLE, Variable(before >= _WORTH_A_TABLE)
        # The chunk's cells. An offset is that of a row, in bytes.
        self._offsets, self._gaps = Memory.on_stack(I64, ROOM), Memory.on_stack(F64, ROOM)

    def write_chunk(self, formula: Formula, words: Array, out: Array) -> None:
        width, done, pauses = self._width, Variable(0), []

        def pause(y: Value) -> Value:
            (self._gaps + done.get()).store(y)
            pauses.append(y)
            return y

        def write_step(evaluator: Evaluator) -> None:
            draws = formula(self._chance(words, done.get(), evaluator)._replace(pause=pause))
            if not pauses:
                store(out, done.get(), draws.rounded_for(out.items))
            done.set(done.get() + width)

        def is_in_table() -> Value:
            return ~cpu.any_bits((self._offsets + done.get()).load(width), constant(-16 * ROWS))

        formula(Chance.drawn(constant(0), self._two_sided, self._find_table))
        has_table = self._has_table.get()
        with when(has_table), loop(0, words.size, width) as j:
            formula(self._chance(words, j, partial(self._save, j)))
            (out.items + j).prefetch(width)
        with loop_while(lambda: done.get() < words.size):
            with when(has_table), loop_while(lambda: done.get() < words.size, is_in_table):
                write_step(partial(self._finish, done.get()))
            # One step that reaches beyond the table, or all of them if there is none.
            stop = where(has_table, minimum(done.get() + 1, words.size), words.size)
            with loop_while(lambda: done.get() < stop):
                write_step(cells.for_draws)
        if pauses:
            self._resume(formula, words, out)

    def _resume(self, formula: Formula, words: Array, out: Array) -> None:
        with loop(0, words.size, self._width) as j:
            u = self._chance(words, j, lambda _, v, less_one: v)
            draws = formula(u._replace(pause=lambda _: (self._gaps + j).load(self._width)))
            store(out, j, draws.rounded_for(out.items))

    def _find_table(self, function: CellFunction, v: Value, _: Value | None) -> Value:
        if function.shared_table():
            self._has_table.set(True)
            return v
        self._has_table.set(self._pays & function.by_series)
        with when(self._has_table.get() & ~self._is_filled.get(), likely=False):
            cells.write_table(self._table, first_centre(function), function.row)
            self._is_filled.set(True)
        return v

    def _save(self, j: Value, function: CellFunction, v: Value, less_one: Value | None) -> Value:
        m, gap = Cell.of(v, less_one)
        (self._offsets + j).store((m.as_bits() - first_centre(function)) >> _TO_BYTES)
        (self._gaps + j).store(gap)
        return v

    def _finish(self, j: Value, function: CellFunction, *_: Value | None) -> Value:
        table = (function.shared_table() or self._table).view(BYTE)
        places = (table + (self._offsets + j + k).load_afresh() for k in range(self._width))
        rows = [place.view(F64).load(2) for place in places]
        row = Row(*cpu.unpack(join(rows[::2]), join(rows[1::2])))
        return cells.from_row(function, row, (self._gaps + j).load(self._width))
