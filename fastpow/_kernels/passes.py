"""The map loop for a quantile that applies a cell function, which then gets a table.

A look-up needs its index as a scalar, which is cheapest to read from memory written a while ago.
So the quantile's formula is run twice, each time with another evaluator. The first saves the cells,
and the second finishes the function from the table. What follows a `pause` gets a third pass. LLVM
drops all that a pass does not need.
"""

from __future__ import annotations

from functools import partial
from typing import Any

from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import loop, loop_while, when
from fastpow._lanes.lanes import BYTE, F64, I64, Value, constant, join, minimum, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math import cells
from fastpow._math.cells import CELL_SHIFT, ROWS, Cell, CellFunction, Evaluator, Row, first_centre

from .chance import Chance
from .loops import ROOM, Chunk, Formula, Step, Table

TABLE_SIZE = 2 * ROWS  # words
_WORTH_A_TABLE = 2 * ROWS  # draws
_TO_BYTES = CELL_SHIFT - 4  # a row has 16


class Pass(Step):
    """A step whose chance evaluates the cell function in the way of one pass."""

    def __init__(self, chunk: Chunk, j: Value, width: int, **changes: Any) -> None:
        super().__init__(chunk, j, width)
        self._changes = changes

    def chance(self, two_sided: bool) -> Chance:
        return super().chance(two_sided)._replace(**self._changes)


class Passes:
    def __init__(self, table: Table) -> None:
        self._width, self._table, self._has_table = cpu.wide() // 2, table, Variable(False)
        # The chunk's cells. An offset is that of a row, in bytes.
        self._offsets, self._gaps = Memory.on_stack(I64, ROOM), Memory.on_stack(F64, ROOM)

    def write(self, formula: Formula, chunk: Chunk) -> None:
        width, done, pauses = self._width, Variable(0), []
        out, size = chunk.out.skip(chunk.first), chunk.words.size

        def pause(y: Value) -> Value:
            (self._gaps + done.get()).store(y)
            pauses.append(y)
            return y

        def write_step(evaluator: Evaluator) -> None:
            draws = formula(Pass(chunk, done.get(), width, evaluator=evaluator, pause=pause))
            if not pauses:
                store(out, done.get(), draws.rounded_for(out.items))
            done.set(done.get() + width)

        def is_in_table() -> Value:
            return ~cpu.any_bits((self._offsets + done.get()).load(width), constant(-16 * ROWS))

        formula(Pass(chunk, constant(0), 1, evaluator=self._find_table))
        has_table = self._has_table.get()
        with when(has_table), loop(0, size, width) as j:
            formula(Pass(chunk, j, width, evaluator=partial(self._save, j)))
            (out.items + j).prefetch(width)
        with loop_while(lambda: done.get() < size):
            with when(has_table), loop_while(lambda: done.get() < size, is_in_table):
                write_step(partial(self._finish, done.get()))
            # A lane of the next step has no row in the table, so that step computes its rows.
            # Without a table, all the steps do.
            stop = where(has_table, minimum(done.get() + 1, size), size)
            with loop_while(lambda: done.get() < stop):
                write_step(cells.for_draws)
        if pauses:
            with loop(0, size, width) as j:
                saved = (self._gaps + j).load(width)
                step = Pass(chunk, j, width, evaluator=lambda f, v, _: v, pause=lambda _: saved)
                store(out, j, formula(step).rounded_for(out.items))

    def _find_table(self, function: CellFunction, v: Value, _: Value | None) -> Value:
        if function.shared_table():
            self._has_table.set(True)
            return v
        self._has_table.set((self._table.draws >= _WORTH_A_TABLE) & function.by_series)
        with self._table.filling(self._has_table.get()):
            cells.write_table(self._table.items.view(F64), first_centre(function), function.row)
        return v

    def _save(self, j: Value, function: CellFunction, v: Value, less_one: Value | None) -> Value:
        m, gap = Cell.of(v, less_one)
        (self._offsets + j).store((m.as_bits() - first_centre(function)) >> _TO_BYTES)
        (self._gaps + j).store(gap)
        return v

    def _finish(self, j: Value, function: CellFunction, *_: Value | None) -> Value:
        table = (function.shared_table() or self._table.items).view(BYTE)
        places = (table + (self._offsets + j + k).load_afresh() for k in range(self._width))
        rows = [place.view(F64).load(2) for place in places]
        row = Row(*cpu.unpack(join(rows[::2]), join(rows[1::2])))
        return cells.from_row(function, row, (self._gaps + j).load(self._width))
