"""The jumps of a CDF, each narrowed down to two neighbouring floats."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._math.arrays import Floats

from .atoms import Atoms
from .probed_cdf import ROUNDING, SHARP, ProbedCdf, integer_slack
from .refine import FEWEST_FLOATS, spacing

MOST_JUMPS = 2**18
_CUT = 0.4721359549995794  # At the exact middle, equal jumps on both sides would hide each other.


class Jumps(NamedTuple):
    """The point masses, and whether they are `alone`, with no continuous part between them.

    `edges` holds the float at which the function makes each jump. No panel may span one.
    """

    atoms: Atoms
    edges: Floats
    alone: bool


class _Intervals(NamedTuple):
    """Intervals of x from a to b, with `ProbedCdf.levels` at both ends."""

    a: Floats
    b: Floats
    low: Floats
    high: Floats

    @classmethod
    def between(cls, cdf: ProbedCdf, cuts: Floats) -> _Intervals:
        """The intervals between neighbouring cuts in each row."""
        y = cdf.levels(cuts, cuts[:, 0])
        return cls(*(x.ravel() for x in (cuts[:, :-1], cuts[:, 1:], y[:, :-1], y[:, 1:])))

    @classmethod
    def joined(cls, parts: list[_Intervals]) -> _Intervals:
        """The intervals of all the parts, sorted."""
        whole = cls(*map(np.concatenate, zip(*parts)))
        return whole.only(np.argsort(whole.b))

    def only(self, index: NDArray[np.bool_ | np.intp]) -> _Intervals:
        return _Intervals(*(column[index] for column in self))

    def gains(self) -> Floats:
        return self.high - self.low

    def noise(self) -> Floats:
        return ROUNDING * np.maximum(np.abs(self.low), np.abs(self.high))


def _bisected(cdf: ProbedCdf, intervals: _Intervals, least: float) -> _Intervals:
    """Bisect towards the side that rises faster, until the difference is too small for a jump."""
    a, b, low, high = result = _Intervals(*(column.copy() for column in intervals))
    i = np.flatnonzero(np.nextafter(a, b) < b)
    while i.size:
        x = np.clip(a[i] + _CUT * (b[i] - a[i]), np.nextafter(a[i], b[i]), np.nextafter(b[i], a[i]))
        y = cdf.levels(x, a[i], ordered=False)
        excess = (y - low[i]) - (x - a[i]) / (b[i] - a[i]) * (high[i] - low[i])
        left = (excess > 0) | (y == high[i])
        b[i[left]], high[i[left]] = x[left], y[left]
        a[i[~left]], low[i[~left]] = x[~left], y[~left]
        i = i[(np.abs(excess) >= least / 4) & (np.nextafter(a[i], b[i]) < b[i])]
    return result


def _are_jumps(cdf: ProbedCdf, steps: _Intervals, least: float) -> NDArray[np.bool_]:
    """Which steps are too high to come from rounding, or from a CDF that is merely steep."""
    gains = steps.gains()
    result = (np.nextafter(steps.a, steps.b) == steps.b) & (gains > least + 4 * steps.noise())
    a, b = steps.a[result, None], steps.b[result, None]
    reach = 8 * np.arange(5) * np.spacing(np.abs(b))
    beside: float | Floats = 0.0
    for x in (a - reach, b + reach):
        y = cdf.levels(np.clip(x, cdf.x[0], cdf.x[-1]), a[:, 0], ordered=False)
        # Take the second least of four rises, as one may hold a jump and one be 0 by chance.
        beside = np.maximum(beside, np.sort(np.abs(np.diff(y)))[:, 1])
    result[result] = gains[result] > SHARP * beside
    return result


def _misfits(cdf: ProbedCdf, intervals: _Intervals) -> Floats:
    """The error of a polynomial on each interval. A jump adds at least 1/30 of its height."""
    a, b = intervals.a, intervals.b
    fit = cdf.fit(a, b)
    return np.where(spacing(a, b) < 1 / FEWEST_FLOATS, fit.error - fit.noise, intervals.gains())


def _worth_splitting(cdf: ProbedCdf, misfits: Floats, least: float) -> NDArray[np.bool_]:
    """Which intervals fit badly enough to hold a jump.

    Noise also spoils a fit, but in ever more intervals as they split, so their number is capped.
    """
    for level, most in ((least / 32, 500), (cdf.tol / 10 * cdf.total, 20_000)):
        if np.count_nonzero(misfits > level) < most:
            return misfits > level
    return np.zeros(misfits.size, bool)


def _rounds(cdf: ProbedCdf, live: _Intervals, least: float) -> Iterator[tuple[_Intervals, float]]:
    """For each round, the jumps above `least`, and the mass of the intervals that gave none.

    With a `least` of 0 the CDF is taken for a step function, and such mass is searched no further.
    """
    while (live := live.only(live.gains() > least)).a.size:
        misfits = _misfits(cdf, live) if least else np.zeros(live.a.size)
        live, misfits = live.only(rough := misfits >= least / 32), misfits[rough]
        steps = _bisected(cdf, live, least)
        found = _are_jumps(cdf, steps, least)
        yield steps.only(found), live.gains()[~found].sum()
        divisible = spacing(live.a, live.b) < 1 / FEWEST_FLOATS
        again = found | _worth_splitting(cdf, misfits * (divisible & ~found), least)
        a, b, jumps = live.a[again], live.b[again], steps.b[found]
        quarters = (np.minimum(a + part * (b - a), b) for part in (0.25, 0.5, 0.75))
        cuts = np.column_stack([a, *quarters, b, steps.a[again], steps.b[again]])
        live = _Intervals.between(cdf, np.sort(cuts))
        live = live.only(~np.isin(live.b, jumps))


def _between_jumps(cdf: ProbedCdf, jumps: _Intervals) -> _Intervals:
    """The intervals between the probes and the jumps."""
    cuts = np.unique(np.concatenate([cdf.x, jumps.a, jumps.b]))
    pairs = np.column_stack([cuts[:-1], cuts[1:]])
    return _Intervals.between(cdf, pairs[~np.isin(cuts[1:], jumps.b)])


def _large_jumps(cdf: ProbedCdf, least: float) -> _Intervals:
    parts = [_Intervals(*np.empty((4, 0)))]
    for jumps, _ in _rounds(cdf, _between_jumps(cdf, parts[0]), least):
        parts.append(jumps)
        if sum(part.a.size for part in parts) > MOST_JUMPS:
            raise ValueError(
                f"tol={cdf.tol:g} cannot be met: the cdf has more than {MOST_JUMPS} jumps. If "
                "they come from rounding, as in float32, a larger tol smooths them over; if they "
                "are meant, use from_scipy, Zipf, or Choice with their values and weights"
            )
    return _Intervals.joined(parts)


def _all_jumps(cdf: ProbedCdf, large: _Intervals) -> _Intervals | None:
    """All the jumps, however small, if the CDF is a step function; otherwise None."""
    rest, parts, missed = _between_jumps(cdf, large), [large], 0.0
    heaviest = np.arange(rest.a.size) == rest.gains().argmax()
    for live in (rest.only(heaviest), rest.only(~heaviest)):  # A slope would show in the first.
        for jumps, mass in _rounds(cdf, live, 0.0):
            parts.append(jumps)
            missed += mass
            too_many = sum(part.a.size for part in parts) > 2 * MOST_JUMPS
            if too_many or missed > cdf.tol / 4 * cdf.total:
                return None
    return _Intervals.joined(parts)


def _intended_points(cdf: ProbedCdf, jumps: _Intervals) -> Floats:
    """Where the jumps belong, after undoing rounding or a > that was written for a >=."""
    before, at, whole = jumps.a, jumps.b, np.round(jumps.b)
    early = (whole >= at) & (whole - at < integer_slack(at))
    # A lone jump just below 0 is no sign of a lattice: its law may have a tiny scale.
    if np.all((whole == before) | early & (at.size > 1)) and np.all(np.diff(whole) > 0):
        return whole
    return np.where(np.isin(before, [0.0, cdf.lower, *cdf.points]), before, at)


def find_jumps(cdf: ProbedCdf) -> Jumps:
    """The point masses of the law, with those on its limits."""
    least = min(cdf.tol / 2, 1 / MOST_JUMPS) * cdf.total
    jumps = _large_jumps(cdf, least)
    step = cdf.step if jumps.a.size or cdf.step > least else 0.0
    ends = cdf.beyond if cdf.clip else (step, 0.0)
    every = _all_jumps(cdf, jumps) if jumps.a.size or any(ends) else None
    jumps = jumps if every is None else every
    limits = np.array([cdf.lower, cdf.upper])
    atoms = Atoms.merged(
        np.append(np.clip(_intended_points(cdf, jumps), *limits), limits),
        np.append(jumps.gains(), ends),
        np.append(jumps.noise(), ROUNDING * np.array(ends)),
    )
    if every is not None:  # The mass of jumps that are lost in rounding goes to the next one.
        rest = _between_jumps(cdf, jumps)
        following = np.minimum(np.searchsorted(atoms.points, rest.b), atoms.points.size - 1)
        leftover = np.bincount(following, np.maximum(rest.gains(), 0), atoms.points.size)
        atoms = Atoms(atoms.points, atoms.masses + leftover, atoms.errors + leftover)
    return Jumps(atoms, jumps.b, every is not None)
