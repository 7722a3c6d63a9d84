"""Families whose draw is a row of k numbers.

A row takes one position. Its entry j reads the blocks of `Source.entry(j)` there, so lanes can run
along a row or across rows, and get the same bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numpy import asarray

from fastpow._core import driver
from fastpow._core.threads import WORTH_A_THREAD
from fastpow._generator.calls import shape_for
from fastpow._kernels import state
from fastpow._kernels.generators import Identity
from fastpow._kernels.loops import CHUNK, Chunk, Gathered, Mapper, Run, Step
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu, objects
from fastpow._lanes.flow import branch, loop, when
from fastpow._lanes.kernel import FLOAT, INTEGER, OBJECT, WORD, WORDS, Kernel, Kind
from fastpow._lanes.lanes import (
    F64,
    I64,
    Value,
    constant,
    floor,
    fma,
    lane_numbers,
    maximum,
    minimum,
    where,
)
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._math.floats import UNITS

FLOAT64 = np.dtype(np.float64)
# The dtypes of plain real numbers, each with the precision of its values as float64.
EPSILONS = {
    np.dtype(order + code): {"e": 2.0**-10, "f": 2.0**-23}.get(code, 2.0**-52)
    for code in "?bhilqBHILQefd"
    for order in "<>"
}
_WHOLE_CALL = 0, 0, 0
WIDTH = 16  # lanes of a step, for every CPU; AVX2 is a little slower with 8
_BLOCK = 2048  # numbers that stay in the L1 cache from one pass to the next
_WORTH_THE_GIL = 4000.0  # nanoseconds; a shorter fill does not let other threads run meanwhile
_LONGEST = 2**32  # entries; the generators' counters have room for no more


class Rows(NamedTuple):
    """Consecutive rows of a call's output."""

    run: Run  # their positions
    items: Memory
    k: Value
    height: Value  # the number of rows
    first: Value  # the rows of the call that come before them

    def part(self, start: Value, height: Value) -> Rows:
        items = self.items + start * self.k
        return Rows(self.run.skip(start), items, self.k, height, self.first + start)

    @contextmanager
    def blocks(self, least: int = 1, most: int = _BLOCK) -> Iterator[Rows]:
        """Loop over as many rows at a time as the cache holds, within those limits."""
        step = minimum(maximum((_BLOCK / self.k.to_float()).to_int(), least), most)
        with loop(0, self.height, step) as start:
            yield self.part(start, minimum(self.height - start, step))

    @contextmanager
    def each(self) -> Iterator[Memory]:
        with loop(0, self.height) as i:
            yield self.items + i * self.k

    def map(self, formula: Callable[[Value, Source], Value]) -> None:
        """Set every entry j to `formula(j, source)`. The lanes run on from one row to the next."""
        out = Array(self.items, self.height * self.k)
        entries: Any = _Entries(*self.run, self.k.to_float())
        mapper = Mapper(WIDTH)

        def draw(source: Step | Gathered) -> Variate:
            index = source.index + (0 if isinstance(source, Gathered) else lane_numbers(WIDTH))
            j = entries.split(index)[1]
            x = formula(j, source.entry(j))
            return Variate(x, x, x)

        with loop(0, out.size, CHUNK) as first:
            no_words = Array(self.items, minimum(out.size - first, CHUNK))
            mapper.write(draw, Chunk(entries, out, first, no_words))


class _Entries(NamedTuple):
    """The positions of the entries of rows that lie end to end."""

    identity: Identity
    start: Value
    k: Value

    def split(self, index: Value) -> tuple[Value, Value]:
        """divmod(index, k), in floats because vector units cannot divide integers."""
        x = cpu.small_to_float(index)
        row = floor((x + 0.5) * (1.0 / self.k))
        row, j = ((y + UNITS).as_bits() & 2**51 - 1 for y in (row, fma(row, -self.k, x)))
        return row, j

    def at(self, index: Value) -> Value:
        return self.start + self.split(index)[0]


class RowFamily:
    """A law of rows, given by two formulas of its inputs, which are of the kinds in `takes`.

    `survey(k, *inputs)` gives a row's rough cost in nanoseconds, or NaN to refuse the inputs.
    `fill(rows, *inputs)` writes the draws. `read` makes the inputs of what Python passes.
    """

    def __init__(
        self,
        name: str,
        dtype: type,
        takes: tuple[Kind, ...],
        survey: Callable[..., Value],
        fill: Callable[..., None],
        read: Callable[..., tuple[Any, ...]] = lambda *inputs: inputs,
    ) -> None:
        self.name, self._survey, self.fill, self._read = f"rng.{name}", survey, fill, read
        self._item = F64 if dtype is np.float64 else I64
        kinds = WORDS, OBJECT, takes, (WORD, INTEGER, INTEGER)
        self._kernel = Kernel(self.name, self._body, kinds, FLOAT, nogil=False)

    def survey(self, k: Value, *inputs: Any) -> Value:
        fits = (k > 0) & (k < _LONGEST)
        return branch(fits, lambda: self._survey(k, *inputs), lambda: constant(math.nan))

    def _body(self, words: Array, array: Value, given: Any, part: Any) -> Value:
        """Fill the rows of `part`, which is (the call's first position, start, stop), and give 0.

        _WHOLE_CALL also claims the positions. If it is long or refused, the survey is the result.
        """
        out, shape = objects.as_array(array, self._item), objects.shape_of(array)
        k = branch(shape.size > 0, lambda: shape.items[shape.size - 1], lambda: constant(0))
        first, start, stop = map(Variable, part)
        inputs, result, is_long = self._read(*given), Variable(0.0), Variable(True)
        with when(stop.get() == 0):
            cost, count = self.survey(k, *inputs), out.size.to_float() / k.to_float()
            result.set(cost)
            with when(cost * count < 2.0 * WORTH_A_THREAD):
                position, overrun = state.claim(words.items, count.to_int())
                first.set(position)
                stop.set(count.to_int())
                is_long.set(cost * count > _WORTH_THE_GIL)
                result.set(where(overrun, cost, 0.0))
        with when(result.get() == 0.0), objects.without_gil(is_long.get()):
            run = Run(state.identity(words.items), first.get())
            rows = Rows(run, out.items, k, stop.get(), constant(0))
            self.fill(rows.part(start.get(), stop.get() - start.get()), *inputs)
        return result.get()

    def draw(self, rng: Any, out: Any, inputs: tuple[Any, ...]) -> Any:
        """Return `out` with a draw along its last axis, or NotImplemented for refused inputs."""
        cost = self._kernel.run((rng._state, out, inputs, _WHOLE_CALL))
        return self._draw_long(rng, out, inputs, cost) if cost else out

    def _draw_long(self, rng: Any, out: Any, inputs: tuple[Any, ...], cost: float) -> Any:
        def task(*part: int) -> None:
            self._kernel.run((rng._state, out, inputs, part))

        if math.isnan(cost):
            return NotImplemented
        driver.run(task, rng._stream, out.size // out.shape[-1], cost)
        return out


def floats(x: Any) -> Any:
    """A contiguous float64 array, or None if x does not hold plain real numbers."""
    x = asarray(x, None, "C")
    return x if x.dtype is FLOAT64 else x.astype(FLOAT64) if x.dtype in EPSILONS else None


def shape_of_rows(size: Any, k: int) -> tuple[int, ...] | None:
    """The shape of the result, or None for a bad size."""
    if size is None:
        return (k,)
    try:
        return (size, k) if type(size) is int and size >= 0 else (*shape_for(size), k)
    except (TypeError, ValueError):
        return None
