"""The jumps of a CDF, each narrowed down to two neighbouring floats."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._math.arrays import Floats

from .atoms import Atoms
from .refine import FEWEST_FLOATS, spacing
from .survey import ROUNDING, SHARP, Survey, whole_slack

MOST_JUMPS = 2**18
_CUT = 0.4721359549995794  # off the middle, where equal jumps on both sides would hide each other


class Jumps(NamedTuple):
    atoms: Atoms
    edges: Floats  # the float at which the function shows each jump, which panels must not span
    alone: bool  # whether the law has nothing else


class _Stretches(NamedTuple):
    """Stretches of x from a to b, with `Survey.levels` at both ends."""

    a: Floats
    b: Floats
    low: Floats
    high: Floats

    @classmethod
    def between(cls, survey: Survey, cuts: Floats) -> _Stretches:
        """Those between neighbours in each row."""
        y = survey.levels(cuts, cuts[:, 0])
        return cls(*(x.ravel() for x in (cuts[:, :-1], cuts[:, 1:], y[:, :-1], y[:, 1:])))

    @classmethod
    def joined(cls, parts: list[_Stretches]) -> _Stretches:
        """All of them, in order."""
        whole = cls(*map(np.concatenate, zip(*parts)))
        return whole.only(np.argsort(whole.b))

    def only(self, index: NDArray[np.bool_ | np.intp]) -> _Stretches:
        return _Stretches(*(column[index] for column in self))

    def gains(self) -> Floats:
        return self.high - self.low

    def noise(self) -> Floats:
        return ROUNDING * np.maximum(np.abs(self.low), np.abs(self.high))


def _chased(survey: Survey, stretches: _Stretches, least: float) -> _Stretches:
    """Bisect towards the side that rises faster, until the difference is too small for a jump."""
    a, b, low, high = result = _Stretches(*(column.copy() for column in stretches))
    i = np.flatnonzero(np.nextafter(a, b) < b)
    while i.size:
        x = np.clip(a[i] + _CUT * (b[i] - a[i]), np.nextafter(a[i], b[i]), np.nextafter(b[i], a[i]))
        y = survey.levels(x, a[i], ordered=False)
        excess = (y - low[i]) - (x - a[i]) / (b[i] - a[i]) * (high[i] - low[i])
        left = (excess > 0) | (y == high[i])
        b[i[left]], high[i[left]] = x[left], y[left]
        a[i[~left]], low[i[~left]] = x[~left], y[~left]
        i = i[(np.abs(excess) >= least / 4) & (np.nextafter(a[i], b[i]) < b[i])]
    return result


def _are_jumps(survey: Survey, steps: _Stretches, least: float) -> NDArray[np.bool_]:
    """Which stand out from rounding, and from a CDF that is merely steep."""
    gains = steps.gains()
    result = (np.nextafter(steps.a, steps.b) == steps.b) & (gains > least + 4 * steps.noise())
    a, b = steps.a[result, None], steps.b[result, None]
    reach = 8 * np.arange(5) * np.spacing(np.abs(b))
    beside = 0.0
    for x in (a - reach, b + reach):
        y = survey.levels(np.clip(x, survey.x[0], survey.x[-1]), a[:, 0], ordered=False)
        # The second least of four rises: another jump may be near, and noise may vanish by chance.
        beside = np.maximum(beside, np.sort(np.abs(np.diff(y)))[:, 1])
    result[result] = gains[result] > SHARP * beside
    return result


def _misfits(survey: Survey, stretches: _Stretches) -> Floats:
    """How far a polynomial misses each. It misses a jump by at least a thirtieth of its height."""
    a, b = stretches.a, stretches.b
    fit = survey.fit(a, b)
    return np.where(spacing(a, b) < 1 / FEWEST_FLOATS, fit.error - fit.noise, stretches.gains())


def _worth_splitting(survey: Survey, misfits: Floats, least: float) -> NDArray[np.bool_]:
    """A jump may hide behind a misfit. So may noise, but in ever more stretches as they split."""
    for level, most in ((least / 32, 500), (survey.tol / 10 * survey.total, 20_000)):
        if np.count_nonzero(misfits > level) < most:
            return misfits > level
    return np.zeros(misfits.size, bool)


def _rounds(survey: Survey, live: _Stretches, least: float) -> Iterator[tuple[_Stretches, float]]:
    """The jumps above `least` that each round finds, and the mass in which it chased one in vain.

    With a `least` of 0 the CDF is taken for a step function, and such mass is searched no further.
    """
    while (live := live.only(live.gains() > least)).a.size:
        misfits = _misfits(survey, live) if least else np.zeros(live.a.size)
        live, misfits = live.only(rough := misfits >= least / 32), misfits[rough]
        steps = _chased(survey, live, least)
        found = _are_jumps(survey, steps, least)
        yield steps.only(found), live.gains()[~found].sum()
        divisible = spacing(live.a, live.b) < 1 / FEWEST_FLOATS
        again = found | _worth_splitting(survey, misfits * (divisible & ~found), least)
        a, b, jumps = live.a[again], live.b[again], steps.b[found]
        quarters = (np.minimum(a + part * (b - a), b) for part in (0.25, 0.5, 0.75))
        cuts = np.column_stack([a, *quarters, b, steps.a[again], steps.b[again]])
        live = _Stretches.between(survey, np.sort(cuts))
        live = live.only(~np.isin(live.b, jumps))


def _rest(survey: Survey, jumps: _Stretches) -> _Stretches:
    """The stretches between the probes and the jumps."""
    cuts = np.unique(np.concatenate([survey.x, jumps.a, jumps.b]))
    pairs = np.column_stack([cuts[:-1], cuts[1:]])
    return _Stretches.between(survey, pairs[~np.isin(cuts[1:], jumps.b)])


def _large_jumps(survey: Survey, least: float) -> _Stretches:
    parts = [_Stretches(*np.empty((4, 0)))]
    for jumps, _ in _rounds(survey, _rest(survey, parts[0]), least):
        parts.append(jumps)
        if sum(part.a.size for part in parts) > MOST_JUMPS:
            raise ValueError(
                f"tol={survey.tol:g} cannot be met: the cdf has more than {MOST_JUMPS} jumps. If "
                "they come from rounding, as in float32, a larger tol smooths them over; if they "
                "are meant, use from_scipy, Zipf, or Choice with their values and weights"
            )
    return _Stretches.joined(parts)


def _all_jumps(survey: Survey, large: _Stretches) -> _Stretches | None:
    """With the small ones too, however far out in a tail, if the CDF only ever jumps."""
    rest, parts, missed = _rest(survey, large), [large], 0.0
    heaviest = np.arange(rest.a.size) == rest.gains().argmax()
    for live in (rest.only(heaviest), rest.only(~heaviest)):  # the first may settle the matter
        for jumps, mass in _rounds(survey, live, 0.0):
            parts.append(jumps)
            missed += mass
            too_many = sum(part.a.size for part in parts) > 2 * MOST_JUMPS
            if too_many or missed > survey.tol / 4 * survey.total:
                return None
    return _Stretches.joined(parts)


def _meant(survey: Survey, jumps: _Stretches) -> Floats:
    """The jumps' points, less what rounding, or a > written for a >=, has added to them."""
    before, at, whole = jumps.a, jumps.b, np.round(jumps.b)
    early = (whole >= at) & (whole - at < whole_slack(at))
    # A lone jump just below 0 is no sign of a lattice: its law may have a tiny scale.
    if np.all((whole == before) | early & (at.size > 1)) and np.all(np.diff(whole) > 0):
        return whole
    return np.where(np.isin(before, [0.0, survey.lower, *survey.points]), before, at)


def find_jumps(survey: Survey) -> Jumps:
    """The point masses of the law, with those on its limits."""
    least = min(survey.tol / 2, 1 / MOST_JUMPS) * survey.total
    jumps = _large_jumps(survey, least)
    step = survey.step if jumps.a.size or survey.step > least else 0.0
    ends = survey.beyond if survey.clip else (step, 0.0)
    every = _all_jumps(survey, jumps) if jumps.a.size or any(ends) else None
    jumps = jumps if every is None else every
    limits = np.array([survey.lower, survey.upper])
    atoms = Atoms.merged(
        np.append(np.clip(_meant(survey, jumps), *limits), limits),
        np.append(jumps.gains(), ends),
        np.append(jumps.noise(), ROUNDING * np.array(ends)),
    )
    if every is not None:  # jumps too small to stand out from rounding go to the next that does
        rest = _rest(survey, jumps)
        heirs = np.minimum(np.searchsorted(atoms.points, rest.b), atoms.points.size - 1)
        crumbs = np.bincount(heirs, np.maximum(rest.gains(), 0), atoms.points.size)
        atoms = Atoms(atoms.points, atoms.masses + crumbs, atoms.errors + crumbs)
    return Jumps(atoms, jumps.b, every is not None)
