"""The formulas of Zipf's law, in exact integers. An offset j stands for the rank kmin + j."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastpow._kernels.integer_family import IntegerFamily
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.flow import loop_while, patch
from fastpow._lanes.lanes import I16, Value, clip, constant, floor, fma, where
from fastpow._lanes.layout import Integer, Layout
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.arrays import Floats
from fastpow._math.exponential import Exponent, exp, expm1, scaled_exp2, times
from fastpow._math.floats import BERNOULLI, INF
from fastpow._math.logarithm import log, log1p, log2_split

_SLOT_BITS = 14
_TEST_BITS = 64 - _SLOT_BITS


# The first 32 cells hold one rank each, and then there are 16 cells to each octave.
CELL_WIDTHS = 2 ** np.maximum(np.arange(960, dtype=np.int64) // 16 - 1, 0)
CELL_STARTS = np.append(0, CELL_WIDTHS[:-1].cumsum())


def slots_and_gains(weights: Floats) -> tuple[Any, Floats]:
    """Divide the slots among cells in proportion to their weights, rounding up.

    A cell's gain scales its chance of acceptance, to cancel the extra that rounding gave it.
    """
    unit = weights.sum() / (2**_SLOT_BITS - weights.size)
    counts = np.ceil(weights / unit).astype(np.int64)
    counts[weights.argmax()] += 2**_SLOT_BITS - counts.sum()
    slots = np.repeat(np.arange(weights.size, dtype=np.int16), counts)
    return slots, 2.0**_TEST_BITS / (np.maximum(counts, 1) * unit)


def _squeeze(alpha: Value, d: Value, height: Value, test: Value) -> tuple[Value, Value]:
    """Whether the test is surely below, and surely above, height (1 + d)^-alpha.

    That lies between its tangent and its parabola at d = 0, which settles all but a few attempts.
    """
    tangent, parabola = (
        fma(d, -alpha, 1.0 - 1e-9),
        fma(d, fma(d, 0.5 * alpha * (alpha + 1.0), -alpha), 1.0 + 1e-9),
    )
    return test < height * tangent, test > height * parabola


class ZipfConstants:
    alpha: Value
    kmin: Value
    total: Value  # This is the sum of the weights (k / kmin)^-alpha.
    top: Value  # The support ends here, perhaps at inf.
    first: Integer  # This is the least draw.
    last: Integer  # This is the largest offset.
    slots: Memory
    gains: Memory
    cells: Memory  # A row holds: first offset, width - 1, gain * first weight, 1 / first rank.


class ZipfFamily(IntegerFamily[Any]):
    """An attempt picks one of 2^14 equal slots, which names a cell; then a rank in the cell, from
    bits of its own; and accepts it in proportion to its weight. No float ever holds a rank, so
    every integer up to 2^63 - 1 gets its share.
    """

    functions: tuple[str, ...] = ("pmf", "logpmf", "cdf", "sf", "ppf", "isf")
    layout = Layout(ZipfConstants)

    def width(self) -> int:
        return cpu.wide() // 2

    def support(self, c: ZipfConstants) -> tuple[Value, Value]:
        return c.first, c.first + c.last

    def key_of(self, c: ZipfConstants, offset: Value) -> Value:
        return offset

    def offset_of(self, c: ZipfConstants, key: Value) -> Value:
        return key

    def _log2_weight(self, c: ZipfConstants, offset: Value) -> Exponent:
        """log2 of (k / kmin)^-alpha."""
        step = offset.to_float() * (1.0 / c.kmin)
        return times(log2_split(1.0 + step, step, normal=True), -c.alpha)

    def _weight(self, c: ZipfConstants, offset: Value, factor: Value | float = 1.0) -> Value:
        return scaled_exp2(constant(factor), self._log2_weight(c, offset))

    def attempt(self, c: ZipfConstants, first: Value, second: Value) -> tuple[Value, Value]:
        """An offset from kmin, and whether it is accepted."""
        cell = c.slots.view(I16).gather(first >> _TEST_BITS)
        start, mask, height, step = c.cells.rows(cell, 4)
        within = second & mask.as_bits()
        offset = start.as_bits() + within
        test = cpu.small_to_float(first & (1 << _TEST_BITS) - 1) + 0.5
        accepted, rejected = _squeeze(c.alpha, cpu.to_fraction(within, 1.0) * step, height, test)
        accepted = patch(
            accepted, ~(accepted | rejected), lambda: test < self._weight(c, offset, c.gains[cell])
        )
        inside = offset <= c.last
        return where(inside, offset, 0), inside & accepted

    def draw(self, c: ZipfConstants, source: Source) -> Variate:
        offset = source.by_rejection(lambda *words: self.attempt(c, *words))
        key = c.first + self.key_of(c, offset)
        return Variate(key, key, key)

    def _sum(self, c: ZipfConstants, start: Value, count: Value) -> Value:
        """The weights of `count` offsets from `start`: one by one, then by Euler-Maclaurin."""
        width = max(start.width, count.width)
        at, left, total = Variable(start, width), Variable(count, width), Variable(0.0, width)

        def rough() -> Value:
            return (left.get() > 0) & (c.kmin + at.get().to_float() < 2.0 * c.alpha + 20.0)

        with loop_while(rough):  # The terms fall so fast here that about a hundred suffice.
            busy, term = rough(), self._weight(c, at.get())
            total.set(where(busy, total.get() + term, total.get()))
            at.set(where(busy, at.get() + 1, at.get()))
            left.set(where(busy, where(term > 1e-18 * total.get(), left.get() - 1, 0), left.get()))

        a, span = c.kmin + at.get().to_float(), (left.get() - 1).to_float()
        length = log1p(span / a)
        ratio = exp(-c.alpha * length)
        integral = a * where(
            c.alpha == 1.0, length, expm1((1.0 - c.alpha) * length) / (1.0 - c.alpha)
        )
        series, near, far = (
            fma(0.5, 1.0 + ratio, integral),
            c.alpha / a,
            ratio * c.alpha / (a + span),
        )
        for j, coefficient in enumerate(BERNOULLI):
            series = fma(coefficient, near - far, series)
            rise = (c.alpha + (2 * j + 1)) * (c.alpha + (2 * j + 2))
            near, far = near * rise / (a * a), far * rise / ((a + span) * (a + span))
        return total.get() + where(left.get() > 0, self._weight(c, at.get(), series), 0.0)

    def _share(self, c: ZipfConstants, offset: Value, above: bool) -> Value:
        """The probability above an offset, or up to and at it, from the smaller side."""
        head = self._sum(c, constant(0), offset + 1) / c.total
        tail = self._sum(c, offset + 1, c.last - offset) / c.total
        side, other = (tail, head) if above else (head, tail)
        return where(side < 0.5, side, 1.0 - other)

    def _invert(self, c: ZipfConstants, chance: Value, above: bool) -> Value:
        low, high = Variable(0, chance.width), Variable(c.last, chance.width)
        with loop_while(lambda: low.get() < high.get()):
            middle = low.get() + ((high.get() - low.get()) >> 1)
            share = self._share(c, middle, above)
            reached = (share <= chance if above else share >= chance) | (low.get() == high.get())
            low.set(where(reached, low.get(), middle + 1))
            high.set(where(reached, middle, high.get()))
        first, last = (c.first - 1).to_float(), c.top
        ends = where(chance == 0.0, last if above else first, first if above else last)
        x = where((chance == 0.0) | (chance == 1.0), ends, (c.first + low.get()).to_float())
        return where((chance >= 0.0) & (chance <= 1.0), x, math.nan)

    def evaluate(self, function: str, c: ZipfConstants, x: Value) -> Value:
        if function in ("ppf", "isf"):
            return self._invert(c, x, function == "isf")
        k, whole, beyond = x, constant(True), constant(False)
        if x.is_float:
            k = where(x == x, clip(floor(x), -(2.0**63), 2.0**63 - 1024), 0.0).to_int()
            whole, beyond = k.to_float() == x, x >= 2.0**63
        below, beyond = k < c.first, beyond | (k > c.first + c.last)
        offset = where(below | beyond, 0, k - c.first)
        if function in ("cdf", "sf"):
            above = function == "sf"
            result = where(
                below, float(above), where(beyond, float(not above), self._share(c, offset, above))
            )
        else:
            offset, possible = self.offset_of(c, offset), whole & ~(below | beyond)
            if function == "pmf":
                result = where(possible, self._weight(c, offset, 1.0 / c.total), 0.0)
            else:
                step = offset.to_float() / c.kmin
                result = where(possible, -c.alpha * log1p(step) - log(c.total), -INF)
        return where(x == x, result, x) if x.is_float else result
