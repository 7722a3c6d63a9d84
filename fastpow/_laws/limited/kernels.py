"""Compiled draws between limits, for a continuous law with scalar parameters.

A draw is the whole law's quantile at a probability between those of its limits. The kernels serve
only the *plain* windows, in which that is accurate, and leave the rest to `windows.py`.
"""

from __future__ import annotations

import functools
import math
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpow._core.parametric_family import Pattern
from fastpow._core.window import Window
from fastpow._inversion import quantile_table
from fastpow._kernels import state
from fastpow._kernels.chance import Chance
from fastpow._kernels.family import Family
from fastpow._kernels.loops import Mapper, Picks, Run, Step, over_chunks
from fastpow._kernels.piecewise import PiecewiseFamily
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu, lanes
from fastpow._lanes.columns import reader, store
from fastpow._lanes.flow import loop
from fastpow._lanes.kernel import FLOAT, FLOATS, INTEGER, WORD, WORDS, Array, Kernel, vector_of
from fastpow._lanes.lanes import Value, any_lane, clip, constant, maximum, minimum, where, widen
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.arrays import Floats

from .tails import NARROW, THIN, between, in_whole_law

LEAST_PLAIN = 2.0**-50  # a fainter window would often draw beyond the table of quantiles
_TABLE_TOL = 1e-13  # relative to the tail, so that a window that is not narrow meets 1e-10

_tables: dict[int, Floats] = {}  # by the id of a law's data


class _Chances(Family[None]):
    """Its draws are the signed tails of the uniform law."""

    two_sided = True

    def load(self, data: Memory) -> None:
        return None

    def variate(self, c: None, u: Chance) -> Variate:
        return Variate(where(u.is_lower, u.tail, -u.tail), constant(-1.0), constant(1.0))


class _LookUp(Family[Memory]):
    """Its data are a table of quantiles."""

    def load(self, data: Memory) -> Memory:
        return data

    def quantile(self, c: Memory, u: Chance) -> Value:
        return quantile_table.look_up(c, u)


_CHANCES, _LOOK_UP = _Chances("chances"), _LookUp("look_up")


def chances(stream_state: Any, positions: Any) -> Floats:
    """The signed tails that the draws at these positions invert."""
    out = np.empty(positions.size)
    _CHANCES.fill_kernel(out.dtype, True).run((out, stream_state, positions, out))
    return out


def inverse_of(law: Any) -> tuple[Family, Floats]:
    """A family and its data, for quick quantiles. A law that solves for its own gets a table."""
    if isinstance(law._family, PiecewiseFamily) and not hasattr(law, "tol"):
        return law._family, law._data
    if (key := id(law._data)) not in _tables:
        _tables[key] = quantile_table.build_strictly(lambda f, x: getattr(law, f)(x), _TABLE_TOL)
        weakref.finalize(law._data, _tables.pop, key, None)
    return _LOOK_UP, _tables[key]


class _Element(NamedTuple):
    window: Window
    first: Value
    last: Value
    mass: Value
    is_plain: Value


# The kernels below take *columns*: the window before the cut, the cut, and the signed tails of the
# ends after it. There is one for each pattern of columns that vary. The rest come as plain numbers,
# and their work leaves the loop.


def _kinds(varying: Pattern) -> tuple[str, ...]:
    return tuple(FLOATS if varies else FLOAT for varies in varying)


def _reader(columns: Sequence[Any], least: Value, width: int) -> Callable[[Value], _Element]:
    readers = [x if isinstance(x, Value) else reader(x, width) for x in columns]

    def read(index: Value) -> _Element:
        *before, lower, upper, age, first, last = (
            x if isinstance(x, Value) else x(index) for x in readers
        )
        window = Window(*before).narrowed(lower, upper, age, lanes)
        mass, tail = between(first, last, lanes)
        is_plain = mass >= maximum(NARROW * tail, least)
        is_plain &= window.hi - window.lo > THIN * abs(window.shift)
        return _Element(window, first, last, mass, widen(is_plain, width))

    return read


@functools.cache
def survey_kernel(varying: Pattern) -> Kernel:
    """(columns, the least mass of a plain window, out): whether each window is not plain."""

    def body(columns: Sequence[Any], least: Value, out: Array) -> None:
        read = _reader(columns, least, cpu.wide() // 2)
        with loop(0, out.size, cpu.wide() // 2) as index:
            store(out, index, ~read(index).is_plain)

    return Kernel("limited.survey", body, (_kinds(varying), FLOAT, vector_of("u1")))


@functools.cache
def fill_kernel(family: Family, varying: Pattern, dtype: np.dtype[Any], listed: bool) -> Kernel:
    """(data, columns, least mass, stream state, positions, out) -> whether it left any NaN."""

    def body(
        data: Array, columns: Sequence[Any], least: Value, stream: Array, places: Any, out: Array
    ) -> Value:
        c, width = family.load(data.items), min(family.width(), cpu.wide() // 2)
        read, any_left = _reader(columns, least, width), Variable(False)

        def draw(step: Step) -> Variate:
            (_, _, lo, hi, shift), first, last, mass, is_plain = read(step.index)
            u = step.chance(two_sided=True)
            p, q = in_whole_law(first, last, mass, u.p, u.q, lanes)
            tail, faintest = minimum(p, q), 2.0**quantile_table.FIRST_OCTAVE
            whole = Chance.sided(clip(maximum(tail, faintest), 0.0, 0.5), p < q)
            x = family.quantile(c, whole._replace(word=u.word)) - shift
            is_drawn = is_plain & (tail >= faintest) & (x > lo) & (x < hi)
            any_left.set(any_left.get() | any_lane(~is_drawn))
            return Variate(where(is_drawn, x, math.nan), lo, hi)

        positions = (Picks if listed else Run)(state.identity(stream.items), places)
        with over_chunks(positions, out) as chunk:
            Mapper(width).write(draw, chunk)
        return where(any_left.get(), 1, 0)

    takes = (FLOATS, _kinds(varying), FLOAT, WORDS, WORDS if listed else WORD, vector_of(dtype))
    return Kernel(f"{family.name}.limited", body, takes, INTEGER)
