"""Single draws take their words out of a buffer in the stream, which vector code refills.

The buffer has a row for each of 32 positions. Beside the word, a row can hold the costly part of a
draw that no parameter affects, such as a logarithm. All this is a cache, and changes no draw. The
state's BUFFERED is the position of the first row, plus a flag for each kind of valid column.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop, when
from fastpow._lanes.lanes import BOOL, F64, Value, constant, llvm_call, unsigned_less
from fastpow._lanes.memory import Memory
from fastpow._lanes.native import out_of_line
from fastpow._math import cells
from fastpow._math.cells import Cell, CellFunction, Power
from fastpow._math.floats import DoubleDouble
from fastpow._math.logarithm import Split, log_by_atanh
from fastpow._math.normal_cells import STANDARD

from .chance import Chance
from .source import Source
from .state import BUFFER, BUFFER_WORDS, BUFFERED, LAST_EXPONENT, POWER, identity, write_words

_FEW = 4  # a stream's first draws are made one by one, since many children make no more
_WORDS, LOGS, NORMALS, CELLS, FRACTIONS = 1, 2, 4, 8, 16  # the flags

# The columns after the word, whose probabilities below and above are p and q:
#   _TWICE_P        2p, for a uniform draw
#   _LOG            ln q
#   _NORMAL         the absolute value of the normal quantile
#   _R              r, where q = m (1 + r) and m is the centre of q's cell
#   _COARSE, _FINE  two parts that add up to log2 m
#   _POWER          a power of q that draws keep asking for; the state's POWER holds its exponent
_TWICE_P, _LOG, _NORMAL, _R, _COARSE, _FINE, _POWER = (k * BUFFER_WORDS for k in range(1, 8))


def _complete(row: Memory, word: Value, flag: int) -> None:
    """Fill in the columns that follow from a word."""
    floats, u = row.view(F64), Chance.drawn(word, two_sided=flag == NORMALS)
    if flag == FRACTIONS:
        (floats + _TWICE_P).store(u.fraction(constant(True)))
    if flag == LOGS:
        (floats + _LOG).store(log_by_atanh(u.q))
    if flag == NORMALS:
        (floats + _NORMAL).store(u.apply(STANDARD, u.twice_tail))
    if flag == CELLS:
        m, gap = Cell.of(u.q)
        for column, x in zip((_R, _COARSE, _FINE), (gap * Power.rate(m), *cells.log2_of_centre(m))):
            (floats + column).store(x)


def _lacks(state: Memory, first: Value, flags: int) -> Value:
    return state[BUFFERED] & (-BUFFER_WORDS | flags) != first | flags


def _write_words(state: Memory, first: Value) -> tuple[()]:
    write_words(state, first, BUFFER_WORDS, state + BUFFER)
    state[BUFFERED] = first | _WORDS
    return ()


@functools.cache
def _column_writer(flag: int) -> Callable[[Memory], tuple[()]]:
    def write(state: Memory) -> tuple[()]:
        width = min(cpu.wide() // 2, BUFFER_WORDS)
        with loop(0, BUFFER_WORDS, width) as j:
            _complete(state + BUFFER + j, (state + BUFFER + j).load(width), flag)
        state[BUFFERED] |= flag
        return ()

    return write


@functools.cache
def _supplier(flag: int) -> Callable[[Memory, Value], tuple[()]]:
    """Code that puts a position's row into the buffer: alone, if it is one of the first few."""

    def supply(state: Memory, position: Value) -> tuple[()]:
        def alone() -> tuple[()]:
            state[BUFFER + position] = word = identity(state).word(position)
            _complete(state + BUFFER + position, word, flag)
            state[BUFFERED] = 0
            return ()

        def with_the_rest() -> tuple[()]:
            with when(_lacks(state, position & -BUFFER_WORDS, _WORDS)):
                out_of_line(_write_words, state, position & -BUFFER_WORDS)
            return out_of_line(_column_writer(flag), state) if flag else ()

        if flag == CELLS:
            state.view(F64)[POWER] = math.nan
        return branch(unsigned_less(position, _FEW), alone, with_the_rest)

    return supply


def _power(function: Power, row: Memory, width: int = 1) -> Value:
    def by_series() -> Value:
        r, *log2_m = ((row.view(F64) + column).load(width) for column in (_R, _COARSE, _FINE))
        return function.series(function.from_log2(Split(*log2_m)), r)

    def without_series() -> Value:
        return cells.without_series(function, Chance.drawn(row.load(width), False).q, None)

    return branch(function.by_series, by_series, without_series)


def _consider_caching(state: Memory, high: Value, low: Value, anchor: Value) -> None:
    """Compute a power for all rows, if the first row of the last buffer had its exponent too."""
    function, width = Power(DoubleDouble(high, low), anchor, size=anchor), cpu.narrow()
    with when(state[LAST_EXPONENT] == high.as_bits()):
        with loop(0, BUFFER_WORDS, width) as j:
            rows = state + BUFFER + j
            (rows.view(F64) + _POWER).store(_power(function, rows, width))
        (state + POWER).write((high, low, anchor))
    state[LAST_EXPONENT] = high.as_bits()


class Buffered(Source):
    """The source of one draw at a stream's position. `flag` names the columns that it can use."""

    def __init__(self, state: Memory, position: Value, flag: int) -> None:
        super().__init__(identity(state), position)
        self._state, self._flag = state, flag

    def _row(self, flag: int) -> Memory:
        state, position, supply = self._state, self.positions(), _supplier(flag)
        with when(_lacks(state, position & -BUFFER_WORDS, _WORDS | flag), likely=False):
            # For a new child the position is a constant, and inlined code keeps the row in
            # registers. In a hot loop that code would only crowd the loop's own values out.
            branch(
                llvm_call("llvm.is.constant.i64", BOOL, position),
                lambda: supply(state, position),
                lambda: out_of_line(supply, state, position),
            )
        return state + BUFFER + (position & BUFFER_WORDS - 1)

    def word(self) -> Value:
        return self._row(0)[0]

    def chance(self, two_sided: bool) -> Chance:
        flag = self._flag
        row = self._row(flag)
        u, floats = Chance.drawn(row[0], two_sided), row.view(F64)

        def evaluator(function: CellFunction, v: Value, less_one: Value | None) -> Value:
            if flag == NORMALS and function is STANDARD and v is u.twice_tail:
                return floats[_NORMAL]
            if flag == CELLS and isinstance(function, Power) and v is u.q:
                return self._power_of_q(function, row)
            return cells.for_draws(function, v, less_one)

        return u._replace(
            evaluator=evaluator,
            known_log=(u.q, floats[_LOG]) if flag == LOGS else None,
            known_fraction=floats[_TWICE_P] if flag == FRACTIONS else None,
        )

    def _power_of_q(self, function: Power, row: Memory) -> Value:
        state, position = self._state, self.positions()
        name, cached = (*function.c, function.anchor), state.view(F64) + POWER

        def compute() -> Value:
            with when((position & BUFFER_WORDS - 1 == 0) & (position != 0), likely=False):
                out_of_line(_consider_caching, state, *name)
            return _power(function, row)

        # The first test alone settles it where the exponent keeps changing.
        is_cached = branch(
            cached[0] == name[0],
            lambda: (cached[1] == name[1]) & (cached[2] == name[2]),
            lambda: constant(False),
        )
        return branch(is_cached, lambda: row.view(F64)[_POWER], compute)
