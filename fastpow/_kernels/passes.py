"""Draw a chunk in passes, with tables of a quantile's cell functions.

A look-up needs its index as a scalar, which is cheapest to read from memory written a while ago.
So the quantile's formula is run once per pass, each time with another evaluator. Pass k finishes
function k - 1 from the table, and saves the cells of function k. LLVM drops all the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import branch, either, loop, when
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import BYTE, F64, I64, Value, constant, join, lane_numbers
from fastpow._lanes.memory import Memory
from fastpow._math import cells
from fastpow._math.cells import CELL_SHIFT, Cell, CellFunction, Evaluator

from .loops import ROOM, Source, over_chunks
from .variate import Variate

ENTRIES = 2048  # 16 octaves; a draw beyond them computes its own entry
_WORTH_A_TABLE = 2 * ENTRIES  # draws
_TO_BYTES = CELL_SHIFT - 3

Formula = Callable[[Value, Evaluator], Variate]  # of a random word


def scratch_size(functions: int) -> int:
    """Words of memory for the tables, which may be kept from one fill to the next.

    The first counts the draws so far, and must start at zero.
    """
    return 8 + ENTRIES * functions if functions else 0


def _first_centre(function: CellFunction) -> Value:
    return cells.centre_of(constant(function.top)).as_bits() - ((ENTRIES - 1) << CELL_SHIFT)


class _Stage:
    """One function's table, and its cells for the current chunk.

    Where the series does not hold, the buffers carry v and v - 1 instead.
    """

    def __init__(self, table: Memory, is_filled: Value) -> None:
        self._table, self._is_filled = table, is_filled
        self._offsets, self._r = Memory.on_stack(I64, ROOM), Memory.on_stack(F64, ROOM)

    def tabulate(self, function: CellFunction) -> None:
        width = cpu.narrow()
        with when(function.by_series), loop(0, ENTRIES, width) as j:
            m = (_first_centre(function) + ((j + lane_numbers(width)) << CELL_SHIFT)).as_float()
            (self._table + j).store(cells.at_centre(function, m))

    def save(self, function: CellFunction, v: Value, less_one: Value | None, j: Value) -> None:
        def cells_of_v() -> tuple[Value, Value]:
            m, r = Cell.of(v, less_one)
            return (m.as_bits() - _first_centre(function)) >> _TO_BYTES, r

        as_given = v.as_bits(), v if less_one is None else less_one
        for memory, value in zip(
            (self._offsets, self._r), branch(function.by_series, cells_of_v, lambda: as_given)
        ):
            (memory + j).store(value)

    def finish(self, function: CellFunction, j: Value, width: int, has_less_one: bool) -> Value:
        offsets, r = (self._offsets + j).load(width), (self._r + j).load(width)

        def looked_up() -> Value:
            places = ((self._offsets + j + k).load_afresh() for k in range(width))
            return join([(self._table.view(BYTE) + k).view(F64).load() for k in places])

        def computed() -> Value:
            return cells.at_centre(
                function, ((offsets << _TO_BYTES) + _first_centre(function)).as_float()
            )

        def by_series() -> Value:
            missing = cpu.any_bits(offsets, constant(-8 * ENTRIES)) | ~self._is_filled
            return function.near(either(missing, looked_up, computed), r)

        return branch(
            function.by_series,
            by_series,
            lambda: cells.without_series(function, offsets.as_float(), r if has_less_one else None),
        )


def fill(
    formula: Formula, kinds: Sequence[type], source: Source, out: Array, scratch: Memory
) -> None:
    """`kinds` are the classes of the formula's cell functions, each used once, in this order."""
    width, before = cpu.wide() // 2, scratch.view(I64)[0]
    scratch.view(I64)[0] = drawn = before + out.size
    tables = [scratch.view(F64) + scratch_size(k + 1) + -ENTRIES for k in range(len(kinds))]
    stages = [_Stage(table, drawn >= _WORTH_A_TABLE) for table in tables]

    def tabulate(function: CellFunction, v: Value, _: Value | None) -> Value:
        stages[kinds.index(type(function))].tabulate(function)
        return v

    def evaluator(turn: int, j: Value) -> Evaluator:
        def evaluate(function: CellFunction, v: Value, less_one: Value | None) -> Value:
            k = kinds.index(type(function))
            if k == turn:
                stages[k].save(function, v, less_one, j)
            return (
                stages[k].finish(function, j, width, less_one is not None) if k == turn - 1 else v
            )

        return evaluate

    with when((before < _WORTH_A_TABLE) & (drawn >= _WORTH_A_TABLE), likely=False):
        formula(constant(0), tabulate)
    with over_chunks(source, out) as (first, words):
        for turn in range(len(kinds) + 1):
            with loop(0, words.size, width) as j:
                draws = formula((words.items + j).load(width), evaluator(turn, j))
                if turn == 0:
                    (out.items + first + j).prefetch(width)
                if turn == len(kinds):
                    store(out, first + j, draws.rounded_for(out.items))
