"""The distribution functions of a law in many windows at once, from the law's own.

With F the law's CDF, a window from a to b has the CDF (F(x) - F(a)) / (F(b) - F(a)). Where such a
difference cancels, the density is integrated instead, or the probabilities are added up.
"""

from __future__ import annotations

import copy
import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastpow._core.domain import LEAST
from fastpow._core.window import Cut, IntegerWindow, Window
from fastpow._laws.quantile_search import least_reached, ranks, with_ends
from fastpow._math.arrays import Floats, Ints
from fastpow._math.floats import INF, TINY

from .tails import NARROW, THIN, between, in_whole_law, is_upper, signed_tails

Self = TypeVar("Self", bound="Windows")
Mask = NDArray[np.bool_]

_NARROWEST = 2.0**-17  # down to this share of a tail, a difference of exact tails still meets 1e-10
_MOST_TERMS = 256  # of a sum of probabilities
_TIE = 2.0**-46  # a chance this close to a step, relatively, counts as on it

# Lobatto's rule on [0, 1]. Simpson's rule uses the same ends and middle, and so checks it.
_NODES = 0.5 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])[:, None] / 2


class Windows:
    """Flat arrays of one length: a window, and the signed tails of its two ends.

    The law has scalar parameters, or a set for each window. Methods take an x after the shift; a
    *point* is a value of the law itself. This class serves any law of floats, with atoms or not.
    """

    def __init__(self, law: Any, window: Any, first: Floats, last: Floats) -> None:
        self.law, self.window, self.first, self.last = law, window, first, last
        self.mass, tail = between(first, last)
        least = np.where(is_upper(first), *law._least_masses()[::-1])
        self.is_served = (self.mass >= _NARROWEST * tail) & (self.mass >= least)
        self.is_far = tail * _NARROWEST < least
        self._mend(tail, tail >= least)

    @classmethod
    def whole(cls: type[Self], law: Any, size: int) -> Self:
        window = law._domain.window._make(np.full(size, x) for x in cls.whole_window(law))
        return cls(law, window, np.zeros(size), -np.zeros(size))

    def take(self: Self, index: Ints) -> Self:
        part = copy.copy(self)
        part.law = self.law._part(self.law._shape, (index,)) if self.law._shape else self.law
        part.window = self.window._make(x[index] for x in self.window)
        part.first, part.last, part.mass = self.first[index], self.last[index], self.mass[index]
        return part

    # What differs for continuous laws and for integers.

    @staticmethod
    def whole_window(law: Any) -> Any:
        return Window.whole(*law.support())

    @staticmethod
    def is_valid(before: Any, lower: Any, upper: Any, age: Any) -> Mask:
        """Whether a cut is in order and meets the window before it."""
        return (np.maximum(before.lo, lower) <= np.minimum(before.hi, upper)) & np.isfinite(age)

    @staticmethod
    def narrowed(before: Any, cut: Cut, is_aged: bool) -> Any:
        """The window after a cut. Its a and b must put each atom on the right side."""
        below = _last_point(cut.age if is_aged else np.nextafter(cut.lower, -INF), before.shift)
        a = np.maximum(before.a, np.where(below == -INF, below, np.nextafter(below, INF)))
        b = np.minimum(before.b, _last_point(cut.upper, before.shift))
        return before.narrowed(*cut)._replace(a=a, b=b)

    @staticmethod
    def ends(window: Any) -> tuple[Any, Any]:
        """The last point below the window, and the last one in it."""
        return np.nextafter(window.a, -INF), window.b

    def _point(self, x: Any) -> Any:
        return np.clip(_last_point(x, self.window.shift), *self.ends(self.window))

    def _support(self) -> tuple[Any, Any]:
        return self.window.lo, self.window.hi

    def _mend(self, tail: Floats, is_trusted: Mask) -> None:
        """Find the mass of narrow windows some other way, and mark those that this serves."""

    def _mass_beside(self, x: Any, above: bool) -> Floats:
        """The whole law's probability between an x in the window and one of its ends."""
        return self._difference(x, above)[0]

    # What follows from that.

    def _difference(self, x: Any, above: bool) -> tuple[Floats, Floats]:
        tail = signed_tails(self.law, self._point(x))
        return between(tail, self.last) if above else between(self.first, tail)

    def evaluate(self, function: str, x: NDArray[Any]) -> Floats:
        if function in ("ppf", "isf"):
            chance = x.astype(np.float64)
            proper = np.where((chance > 0) & (chance < 1), chance, 0.5)
            inner, is_integer = self._quantile(proper, function == "isf"), isinstance(self, Counts)
            return with_ends(chance, inner, self._support(), function == "isf", is_integer)
        if function in ("cdf", "sf"):
            result = self._probability(x, function == "sf")
        elif function.startswith("log"):
            result = self._density(function, x, -INF) - np.log(self.mass)
        else:
            result = self._density(function, x, 0.0) / self.mass
        return np.where(np.isnan(x), np.nan, result)

    def _probability(self, x: Any, above: bool) -> Floats:
        lo, hi = self.window.lo, self.window.hi
        share = np.clip(self._mass_beside(np.clip(x, lo, hi), above) / self.mass, 0.0, 1.0)
        return np.where(x < lo, float(above), np.where(x >= hi, float(not above), share))

    def _density(self, function: str, x: Any, nothing: float) -> Floats:
        point, is_inside = self._point(x), (x >= self.window.lo) & (x <= self.window.hi)
        if function.endswith("pmf"):  # several points may round to x, and the atom is the one meant
            atoms = self.law._atoms()
            point = atoms[np.searchsorted(atoms, point, "right") - 1]
            is_inside &= (point - self.window.shift == x) & (point >= self.window.a)
        return np.where(is_inside, getattr(self.law, function)(point), nothing)

    def _inverted(self, p: Floats, q: Floats) -> Any:
        """Nearly the x with p of the window below it and q above. It may fall just outside."""
        point = self._whole_quantile(p, q)
        return np.where(point < self.window.a, -INF, point - self.window.shift)

    def _whole_quantile(self, p: Floats, q: Floats) -> Floats:
        below, above = in_whole_law(self.first, self.last, self.mass, p, q)
        points, law = np.empty(p.size), self.law
        for function, tail, chosen in (
            ("ppf", below, below <= above),
            ("isf", above, below > above),
        ):
            if (index := np.flatnonzero(chosen)).size:
                part = law._part(law._shape, (index,)) if law._shape else law
                points[index] = getattr(part, function)(np.maximum(tail[index], TINY))
        return points

    def _quantile(self, chance: Floats, above: bool) -> Any:
        """It inverts the very function that was named, so that ppf(cdf(x)) is x at a step."""
        p, q = (1 - chance, chance) if above else (chance, 1 - chance)
        return self._searched(chance, above, self._inverted(p, q))

    def _searched(self, chance: Floats, above: bool, guess: Any) -> Any:
        slack = np.minimum(chance, 1 - chance) * _TIE

        def reached(x: Any, which: Ints) -> Mask:
            excess = self.take(which)._probability(x, above) - chance[which]
            return (-excess if above else excess) >= -slack[which]

        limits = self.window.lo, self.window.hi
        return least_reached(reached, limits, guess, isinstance(self, Counts))

    def _is_doubtful(self, x: Any) -> Mask:
        return ~((x >= self.window.lo) & (x <= self.window.hi))

    def drawn(self, tails: Floats) -> Any:
        """The quantiles at these signed tails. Clipping might put one in a gap, so it searches."""
        upper, tails = is_upper(tails), np.abs(tails)
        x = self._inverted(np.where(upper, 1 - tails, tails), np.where(upper, tails, 1 - tails))
        is_doubtful = self._is_doubtful(x)
        for above in (False, True):
            if (index := np.flatnonzero(is_doubtful & (upper == above))).size:
                x[index] = self.take(index)._searched(tails[index], above, x[index])
        return x


def _last_point(x: Floats, shift: Floats) -> Floats:
    """The greatest float that is at most x once the shift has been subtracted and rounded."""
    if not np.any(shift):
        return x
    point = (x + shift) + np.nan_to_num(np.nextafter(x, INF) - x, posinf=0.0) / 2
    point = np.where(point - shift > x, np.nextafter(point, -INF), point)
    return np.where(np.nextafter(point, INF) - shift <= x, np.nextafter(point, INF), point)


class Continuous(Windows):
    """The law has a density and no atoms."""

    @staticmethod
    def is_valid(before: Any, lower: Any, upper: Any, age: Any) -> Mask:
        return np.maximum(before.lo, lower) - age < np.minimum(before.hi, upper) - age

    @staticmethod
    def narrowed(before: Any, cut: Cut, is_aged: bool) -> Any:
        return before.narrowed(*cut)

    @staticmethod
    def ends(window: Any) -> tuple[Any, Any]:
        return window.a, window.b

    def _point(self, x: Any) -> Any:
        return np.clip(x + self.window.shift, self.window.a, self.window.b)

    def _mend(self, tail: Floats, is_trusted: Mask) -> None:
        width = self.window.width()
        self.is_served &= width > THIN * np.abs(self.window.shift)
        index = self._integrate(self.mass, tail, self.window.a, width)
        self.is_served[index] = is_trusted[index]

    def _mass_beside(self, x: Any, above: bool) -> Floats:
        mass, tail = self._difference(x, above)
        if above:
            self._integrate(mass, tail, self._point(x), self.window.hi - x)
        else:
            self._integrate(mass, tail, self.window.a, x - self.window.lo)
        return np.where(x == (self.window.hi if above else self.window.lo), 0.0, mass)

    def _cancels(self, mass: Floats, tail: Floats, width: Floats) -> Ints:
        return np.flatnonzero((mass < NARROW * tail) | (width < THIN * np.abs(self.window.shift)))

    def _integrate(self, mass: Floats, tail: Floats, start: Floats, width: Floats) -> Ints:
        """Replace the masses that have cancelled, if the density is smooth there. Say which."""
        if not (index := self._cancels(mass, tail, width)).size:
            return index
        part, start, width = self.take(index), start[index], width[index]
        f = part.law.pdf(np.minimum(start + width * _NODES, part.window.b))
        height = (9 * (f[0] + f[4]) + 49 * (f[1] + f[3]) + 64 * f[2]) / 180
        area, rough = height * width, (f[0] + f[4] + 4 * f[2]) / 6
        rounding = 1e-13 * tail[index] + 4 * np.spacing(np.abs(start) + width) * height
        is_smooth = (np.abs(height - rough) < 1e-11 * height) & (np.minimum(height, area) > TINY)
        is_smooth &= np.abs(area - mass[index]) <= rounding  # or else the nodes missed something
        mass[index[is_smooth]] = area[is_smooth]
        return index[is_smooth]

    def _inverted(self, p: Floats, q: Floats) -> Any:
        x = self._whole_quantile(p, q) - self.window.shift
        for above, chance, end in ((False, p, self.window.lo), (True, q, self.window.hi)):
            sought, tail = chance * self.mass, np.abs(self.last if above else self.first)
            index = self._cancels(sought, tail, np.abs(x - end))
            if (index := index[(p > q)[index] == above]).size:
                x[index] = self.take(index)._from_end(sought[index], above, x[index])
        return x

    def _from_end(self, sought: Floats, above: bool, otherwise: Floats) -> Floats:
        """The x with this little mass between it and an end, if Newton's method settles on it."""
        sign, end = (-1.0, self.window.hi) if above else (1.0, self.window.lo)
        x = end + sign * sought / self.law.pdf(self._point(end))
        for _ in range(3):
            x = np.clip(x, self.window.lo, self.window.hi)
            step = (sought - self._mass_beside(x, above)) / self.law.pdf(self._point(x))
            x = x + sign * step
        is_settled = np.abs(step) <= 1e-7 * np.abs(x - end) + np.spacing(np.abs(x))
        return np.where(is_settled, np.clip(x, self.window.lo, self.window.hi), otherwise)

    def _quantile(self, chance: Floats, above: bool) -> Any:
        tails = np.minimum(chance, 1 - chance)
        return self.drawn(np.where((chance > 0.5) != above, -tails, tails))


class Counts(Windows):
    """The law draws integers."""

    @staticmethod
    def whole_window(law: Any) -> Any:
        """An end that is infinite leaves room for an age within int64, if the draws do."""
        (low, high), (first, last) = law.support(), law._draw_limits()
        low = np.where(np.isinf(low), np.minimum(_int64(first), -(2**62)), _int64(low))
        high = np.where(np.isinf(high), np.maximum(_int64(last), 2**62), _int64(high))
        return IntegerWindow._make((low, high, np.int64(0)))

    @staticmethod
    def is_valid(before: Any, lower: Any, upper: Any, age: Any) -> Mask:
        low, high = np.maximum(before.lo, lower), np.minimum(before.hi, upper)
        return (low <= high) & ((age >= 0) | (high - age > high))

    @staticmethod
    def narrowed(before: Any, cut: Cut, is_aged: bool) -> Any:
        return before.narrowed(*cut, np)

    @staticmethod
    def ends(window: Any) -> tuple[Any, Any]:
        return np.maximum(window.a, LEAST + 1) - 1, window.b

    def _point(self, x: Any) -> Any:
        return x + self.window.shift

    def _support(self) -> tuple[Any, Any]:
        return open_ended(self.law, self.window)

    def _mend(self, tail: Floats, is_trusted: Mask) -> None:
        index = self._add_up(self.mass, tail, self.window.a, self.window.b)
        self.is_served[index] = is_trusted[index] & (self.mass[index] > TINY)
        self.is_served &= (self.window.a > LEAST) | (self.first == 0)

    def _mass_beside(self, x: Any, above: bool) -> Floats:
        (mass, tail), k = self._difference(x, above), self._point(x)
        self._add_up(mass, tail, *((k + 1, self.window.b) if above else (self.window.a, k)))
        return mass

    def _add_up(self, mass: Floats, tail: Floats, low: Ints, high: Ints) -> Ints:
        """Replace the masses that have cancelled, if they have few terms. Say which."""
        is_short = (low <= high) & ((high - low).view(np.uint64) < _MOST_TERMS)
        index = busy = np.flatnonzero((mass < _NARROWEST * tail) & is_short)
        mass[index], step = 0.0, 0
        while busy.size:
            mass[busy] += self.take(busy).law.pmf(low[busy] + step)
            busy, step = busy[low[busy] + step < high[busy]], step + 1
        return index

    def _probability(self, x: Any, above: bool) -> Floats:
        return super()._probability(_int64(x), above)

    def _density(self, function: str, x: Any, nothing: float) -> Floats:
        k = _int64(x)
        is_inside = (k == x) & (k >= self.window.lo) & (k <= self.window.hi)
        return np.where(is_inside, getattr(self.law, function)(self._point(k)), nothing)

    def _inverted(self, p: Floats, q: Floats) -> Any:
        return _int64(self._whole_quantile(p, q)) - self.window.shift

    def _is_doubtful(self, x: Any) -> Mask:
        """The law's quantiles are floats, and know nothing of a mass that was added up."""
        is_narrow = self.mass < _NARROWEST * between(self.first, self.last)[1]
        return super()._is_doubtful(x) | is_narrow | (np.abs(self._point(x) + 0.0) >= 2.0**53)


def _int64(x: Any) -> Ints:
    """Rounded down, and limited to the range of int64."""
    x = np.asarray(x)
    return ranks(x if x.dtype.kind == "i" else np.floor(x), is_integer=True)


def open_ended(law: Any, window: IntegerWindow) -> tuple[Any, Any]:
    """The window's support, with an infinite end where it still has the law's."""
    ends = zip(law.support(), Counts.whole_window(law), window, (window.lo, window.hi))
    low, high = (
        np.where(is_open, end, x) if np.any(is_open := np.isinf(end) & (new == old)) else x
        for end, old, new, x in ends
    )
    return low, high
