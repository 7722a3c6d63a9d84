"""A law given by a list of weights: an alias table for draws, and running sums for the rest.

Its data are a header, the weights, the values if it has any, the sums and the alias table: from 24
to 40 bytes a weight. They are built in place, by steps that Python and compiled code both run.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastpow._kernels import alias
from fastpow._kernels.faults import Fault
from fastpow._kernels.integer_family import IntegerFamily
from fastpow._kernels.loops import Mapper, Positions, Step, over_chunks
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop, loop_while, when
from fastpow._lanes.kernel import FLOATS, INTEGER, Array, Kernel
from fastpow._lanes.lanes import F64, I64, Value, constant, maximum, minimum, where
from fastpow._lanes.layout import Integer, Layout
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.floats import INF, TINY, two_sum
from fastpow._math.logarithm import log

HEADER = 16  # This many floats come before the weights.
VALID, ALL_ZERO = -1, -2  # A survey gives one of these, or the index of a bad weight.
_CACHED = 2**20  # Tables of up to this many items stay in the cache, where prefetching only costs.
_AHEAD = 96  # A column is requested this many draws early. A chunk's buffer has room for that.


class Constants(NamedTuple):
    size: Integer
    first: Integer  # the value that index 0 stands for
    low: Integer  # the first and the last index with any weight
    high: Integer
    heaviest: Integer
    middle: Integer  # the median's index
    mask: Integer  # one less than the columns of the alias table
    unit: Value
    total: Value
    weights: Memory
    values: Memory
    # Each sum is that of the smaller tail, so that both tails are accurate. For i < middle, sums[i]
    # adds up the weights from 0 to i. For any other i, it adds up the weights after i.
    sums: Memory
    columns: Memory


_LAYOUT: Layout[Constants] = Layout(Constants)


def room_for(size: int, values: int) -> tuple[int, int]:
    """The floats of data, and the columns among them. Compiled code calls it too."""
    columns = 2
    while columns < size:
        columns *= 2
    return HEADER + 2 * size + values + columns, columns


class _Sum:
    """A running sum that keeps what rounding takes."""

    def __init__(self) -> None:
        self._high, self._low = Variable(0.0), Variable(0.0)

    def add(self, term: Value) -> None:
        high, lost = two_sum(self._high.get(), term)
        self._high.set(high)
        self._low.set(self._low.get() + lost)

    def get(self) -> Value:
        return self._high.get() + self._low.get()


def survey(data: Array, size: Value, columns: Value, first: Value) -> Value:
    """Check the weights, which are in place, and write the header."""
    weights = data.items + HEADER
    bad, low, high, heaviest = (Variable(x) for x in (VALID, size, -1, 0))
    most = Variable(0.0)
    with loop(0, size) as i:
        weight = weights[i]
        bad.set(where((weight >= 0.0) & (weight < INF) | (bad.get() != VALID), bad.get(), i))
        low.set(where(weight > 0.0, minimum(low.get(), i), low.get()))
        high.set(where(weight > 0.0, i, high.get()))
        heaviest.set(where(weight > most.get(), i, heaviest.get()))
        most.set(maximum(weight, most.get()))
    unit = where(most.get() > 2.0**500, 2.0**-600, where(most.get() < 2.0**-500, 2.0**600, 1.0))
    total = _Sum()
    with loop(0, size) as i:
        total.add(weights[i] * unit)
    places = HEADER, HEADER + size, data.size - columns - size, data.size - columns
    indices = low.get(), high.get(), heaviest.get(), 0, columns - 1
    data.items.write((size, first, *indices, unit, total.get(), *places))
    return where((bad.get() == VALID) & (high.get() < 0), ALL_ZERO, bad.get())


def _weights(c: Constants) -> alias.Weights:
    return alias.Weights(c.weights, c.size, c.unit, c.total, c.heaviest)


def _share_out(data: Array) -> None:
    c = _LAYOUT.load(data.items)
    alias.share_out(_weights(c), c.sums.view(I64))  # the sums' room is still free


def _deal(data: Array) -> None:
    c = _LAYOUT.load(data.items)
    alias.deal(_weights(c), c.sums.view(I64), c.columns.view(I64), c.mask)


def _add_up(data: Array) -> None:
    c = _LAYOUT.load(data.items)
    below, above, i = _Sum(), _Sum(), Variable(0)
    below.add(c.weights[0] * c.unit)
    with loop_while(lambda: (below.get() < 0.5 * c.total) & (i.get() < c.high)):
        c.sums[i.get()] = below.get()
        i.set(i.get() + 1)
        below.add(c.weights[i.get()] * c.unit)
    data.items.view(I64)[Constants._fields.index("middle")] = i.get()
    with loop(0, c.size - i.get()) as j:
        c.sums[c.size - 1 - j] = above.get()
        above.add(c.weights[c.size - 1 - j] * c.unit)


STEPS: tuple[Callable[[Array], None], ...] = (_share_out, _deal, _add_up)  # after the survey

survey_kernel = Kernel("weights.survey", survey, (FLOATS, *[INTEGER] * 3), INTEGER)
step_kernels = [Kernel(f"weights.{step.__name__}", step, (FLOATS,)) for step in STEPS]


class WeightedFamily(IntegerFamily[Constants]):
    layout = _LAYOUT

    def value_of(self, c: Constants, index: Value) -> Value:
        return c.first + index

    def support(self, c: Constants) -> tuple[Value, Value]:
        return c.first + c.low, c.first + c.high

    def width(self) -> int:
        return cpu.wide() // 4

    def pick(self, c: Constants, source: Source) -> Value:
        """An index, by the alias method."""
        word, entry = source.look_up(c.columns.view(I64), lambda word: word & c.mask)
        return alias.pick(word, entry, c.mask)

    def draw(self, c: Constants, source: Source) -> Variate:
        return Variate(self.value_of(c, self.pick(c, source)), constant(-INF), constant(INF))

    def fill(
        self, c: Constants, positions: Positions, out: Array, _: Memory | None = None
    ) -> Fault:
        mapper, values = Mapper(self.width()), c.sums.address - c.values.address >> 3
        is_large = c.mask + 1 + values > _CACHED

        def prefetching(step: Source) -> Variate:
            if isinstance(step, Step):  # The lanes that are drawn again have no place in the chunk.
                for k in range(self.width()):
                    self.prefetch(c, chunk.words.items + (step.index - chunk.first) + k)
            return self.draw(c, step)

        with over_chunks(positions, out) as chunk:
            with when(is_large):
                mapper.write(prefetching, chunk)
            with when(~is_large):
                mapper.write(functools.partial(self.draw, c), chunk)
        return Fault.of()

    def prefetch(self, c: Constants, words: Memory) -> None:
        """Start to load what later words will need. Past the chunk they are harmless junk."""
        (c.columns + (words[_AHEAD] & c.mask)).prefetch(1)

    def tail(self, c: Constants, k: Value, above: Value) -> Value:
        kept = c.sums[k - c.first]
        return where(above ^ (k - c.first < c.middle), kept, c.total - kept) / c.total

    def pmf(self, c: Constants, k: Value) -> Value:
        return c.weights[k - c.first] * c.unit / c.total

    def logpmf(self, c: Constants, k: Value) -> Value:
        p, weight = self.pmf(c, k), c.weights[k - c.first]
        return branch(p >= TINY, lambda: log(p), lambda: log(weight) + log(c.unit) - log(c.total))

    def near_quantile(self, c: Constants, chance: Value, above: Value) -> Value:
        return c.first + c.middle

    def moments(self, c: Constants) -> tuple[Value, Value]:
        def average(of: Callable[[Value], Value]) -> Value:
            total = _Sum()
            with loop(c.low, c.high + 1) as i:
                total.add(c.weights[i] * c.unit * of((i - c.middle).to_float()))
            return total.get() / c.total

        step = average(lambda j: j)
        return (c.first + c.middle).to_float() + step, average(lambda j: (j - step) * (j - step))


class ValuedFamily(WeightedFamily):
    """It draws the items of a table of int64 or float64."""

    functions = takes_integers = ()

    def __init__(self, name: str, kind: str) -> None:
        super().__init__(name)
        self.dtypes = np.dtype(kind + "8"), np.dtype(kind + "4")
        self._item = F64 if kind == "f" else I64

    def value_of(self, c: Constants, index: Value) -> Value:
        return c.values.view(self._item)[index]

    def prefetch(self, c: Constants, words: Memory) -> None:
        super().prefetch(c, words)
        word = words[_AHEAD // 2]  # Its column has arrived by now.
        (c.values + alias.pick(word, c.columns.view(I64)[word & c.mask], c.mask)).prefetch(1)

    def draw_limits(self, c: Constants) -> tuple[Value, Value]:
        least, most = (Variable(self.value_of(c, c.low)) for _ in range(2))
        with loop(c.low, c.high + 1) as i, when(c.weights[i] > 0.0):
            least.set(minimum(least.get(), self.value_of(c, i)))
            most.set(maximum(most.get(), self.value_of(c, i)))
        return least.get(), most.get()


INDICES = WeightedFamily("weights")
VALUED = {kind: ValuedFamily(f"weights.{kind}8", kind) for kind in "if"}
