"""A mixture's parts in memory, and the way to each one's own formulas."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TypeVar

from fastpow._kernels.chance import Chance
from fastpow._kernels.family import Family
from fastpow._lanes.flow import branch, loop, loop_while
from fastpow._lanes.lanes import I64, Value, maximum, where, widen
from fastpow._lanes.layout import Integer
from fastpow._lanes.memory import Memory, Variable
from fastpow._lanes.native import out_of_line
from fastpow._math.exponential import exp
from fastpow._math.floats import HUGE, INF
from fastpow._math.logarithm import log

T = TypeVar("T")


class MixtureConstants:
    lo: Value
    hi: Value
    total: Value  # of the weights
    count: Integer
    drawn: Integer  # the parts from this one on are too rare to be drawn
    atom_count: Integer
    kinds: Memory  # each part's place among the kinds
    offsets: Memory  # of its data
    firsts: Memory  # the least word that chooses it, as a signed integer
    weights: Memory  # as given but for a power of two, so that whole numbers add up exactly
    weights_below: Memory  # of all the parts with a lower median
    weights_above: Memory
    log_shares: Memory  # ln(weight / total), also where the weight underflows
    lows: Memory
    medians: Memory
    highs: Memory
    atoms: Memory
    data: Memory


def last_at_most(table: Memory, count: Value, key: Value) -> Value:
    """The last place in a sorted table whose entry is at most the key, or else 0."""
    place, size = Variable(0, key.width), Variable(count)
    with loop_while(lambda: size.get() > 1):
        half = size.get() >> 1
        probe = place.get() + half
        place.set(where(table[probe] <= key, probe, place.get()))
        size.set(size.get() - half)
    return place.get()


@functools.cache
def _function_of(family: Family, function: str) -> Callable[[Memory, Value], Value]:
    return lambda data, x: widen(family.evaluate(function, family.load(data), x), x.width)


@functools.cache
def _quantile_of(family: Family) -> Callable[[Memory, Value, Value], Value]:
    return lambda data, *side: family.quantile(family.load(data), Chance.sided(*side))


class Parts:
    """Code is written for each *kind* of part, which is a family, however many parts it has."""

    def __init__(self, kinds: tuple[Family, ...], c: MixtureConstants) -> None:
        self._kinds, self.c = kinds, c

    def use(self, part: Value, formula: Callable[[Family, Memory], T]) -> T:
        """`formula` of one part's family and data."""
        kind, data = self.c.kinds.view(I64)[part], self.c.data + self.c.offsets.view(I64)[part]

        def among(first: int, stop: int) -> T:
            if stop - first == 1:
                return formula(self._kinds[first], data)
            middle = (first + stop) // 2
            return branch(kind < middle, lambda: among(first, middle), lambda: among(middle, stop))

        return among(0, len(self._kinds))

    def evaluate(self, function: str, part: Value, x: Value) -> Value:
        """A distribution function of one part."""
        return self.use(part, lambda kind, data: out_of_line(_function_of(kind, function), data, x))

    def quantile(self, part: Value, tail: Value, is_lower: Value) -> Value:
        return self.use(part, lambda kind, x: out_of_line(_quantile_of(kind), x, tail, is_lower))

    def average(self, function: str, x: Value) -> Value:
        total = Variable(0.0, x.width)
        with loop(0, self.c.count) as part:
            total.set(total.get() + self.c.weights[part] * self.evaluate(function, part, x))
        return total.get() / self.c.total

    def log_density(self, part: Value, x: Value) -> Value:
        """Of one part, times its share."""
        return self.c.log_shares[part] + self.evaluate("logpdf", part, x)

    def logpdf(self, x: Value) -> Value:
        total = LogSum(x.width)
        with loop(0, self.c.count) as part:
            total.add(self.log_density(part, x))
        return total.get()


class LogSum:
    """The logarithm of a running sum, given the logarithms of its terms."""

    def __init__(self, width: int) -> None:
        self._largest, self._multiple = Variable(-HUGE, width), Variable(0.0, width)

    def add(self, term: Value) -> None:
        largest, multiple = self._largest.get(), self._multiple.get()
        ratio = where(largest < INF, exp(-abs(term - largest)), 0.0)
        self._multiple.set(where(term > largest, multiple * ratio + 1.0, multiple + ratio))
        self._largest.set(maximum(term, largest))

    def get(self) -> Value:
        return self._largest.get() + log(self._multiple.get())
