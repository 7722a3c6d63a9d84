"""Panels from a CDF. A CDF cannot hide a peak between probes, but it cancels in its tails."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastpow._core.arguments import show
from fastpow._math.arrays import Floats
from fastpow._math.chebyshev import basis

from .budget import Budgeted
from .ends import PowerEnd, anchors, power_slopes, probes
from .panels import NODES, Panels
from .refine import FEWEST_FLOATS, Fit, nodes_of, polished, refine, spacing

_ROUNDING = 2.0**-52
_CANDIDATES = 60


def _require_numbers(function: Budgeted, x: Floats, y: Floats) -> Floats:
    bad = ~np.isfinite(y)
    if bad.any():
        raise ValueError(
            f"the {function.name} is {show(y[bad][0])} at x = {show(x[bad][0])}"
            f"{function.last_error}: give lower and upper if the formula holds only in a range"
        )
    return y


def _require_rise(name: str, x: Floats, rising: Floats, allowed: float) -> None:
    falls = np.diff(rising) < -allowed
    if falls.any():
        left, right = x[..., :-1][falls][0], x[..., 1:][falls][0]
        way = "falls" if name == "cdf" else "rises"
        raise ValueError(
            f"the {name} must be monotone, but it {way} from x = {left} to x = {right}"
        )


def _power_tail(x: Floats, beyond: Floats, total: float) -> PowerEnd | None:
    """The power law, if any, that the mass beyond the probes follows on the way to infinity."""
    usable = np.flatnonzero((beyond > 1e-290) & (beyond < 1e-3 * total) & (x * x[-1] > 0))
    usable = usable[-_CANDIDATES:]
    if usable.size < 4:
        return None
    slopes, doubt = power_slopes(np.abs(x[usable]), beyond[usable])
    best = int(np.argmin(doubt))
    i, slope = usable[best], slopes[best]
    misfit = np.abs(beyond[i] * (x[i:] / x[i]) ** -slope - beyond[i:]).max()
    if not (doubt[best] < 1e-5 and slope > 1e-9 and misfit < 1e-14 * total):
        return None
    return PowerEnd(
        0.0,
        x[i],
        1 + slope,
        beyond[i],
        beyond[i] * doubt[best] / 10 + min(misfit, 1e-12 * beyond[i]),
    )


def _grain(tail: Floats, total: float) -> float:
    """The step in which a tail is rounded: 1 - exp(-x), say, falls to zero from 1e-16."""
    least = tail[tail > 0].min(initial=total)
    return least if 1e-20 * total < least < 1e-14 * total else 2e-323


def _first_edges(x: Floats, below: Floats, above: Floats, fixed: Floats) -> Floats:
    """Probes between which the mass is a fair part of the tail's, so that it survives rounding."""
    odds = np.log(np.maximum(below, 1e-320)) - np.log(np.maximum(above, 1e-320))
    near_fixed = np.zeros(x.size, bool)
    for level in np.interp(fixed, x, odds):
        near_fixed |= np.abs(odds - level) < 0.02
    edges, last = [x[0], x[-1], *fixed], odds[0]
    for place, level in zip(x[~near_fixed].tolist(), odds[~near_fixed].tolist()):
        if abs(level - last) > 0.02:
            edges.append(place)
            last = level
    return np.unique(edges)


def _usable(x: Floats, rising: Floats, valid: Any, limits: tuple[float, float]) -> slice:
    """A formula may break down towards an end, but only after it has levelled off.

    If it has not, the slice takes in the first bad probe, for the caller to report.
    """
    good = np.flatnonzero(valid)
    if good.size < 3:
        return slice(None)
    ends, flat = [good[0], good[-1]], 1e-13 * np.abs(rising[good]).max()
    for side, (limit, inward) in enumerate(zip(limits, (1, -1))):
        end = ends[side]
        if x[end] != limit and abs(rising[end + 2 * inward] - rising[end]) > flat:
            if not 0 <= end - inward < x.size:
                raise ValueError(f"the cdf must level off towards x = {limit}, and within float64")
            ends[side] -= inward
    return slice(ends[0], ends[1] + 1)


class _Survey:
    """The CDF at the probes, as the mass below and the mass above each."""

    def __init__(self, cdf: Budgeted, sf: Budgeted | None, marks: Floats, tol: float) -> None:
        x = np.concatenate([probes(*pair) for pair in itertools.pairwise(marks)])
        x = np.unique([*x, *marks[np.isfinite(marks)]])
        rising = cdf(x)
        falling = sf(x) if sf else -rising
        usable = _usable(x, rising, np.isfinite(rising + falling), (marks[0], marks[-1]))
        x, rising, falling = x[usable], rising[usable], falling[usable]
        size = np.abs(_require_numbers(cdf, x, rising)).max()
        _require_rise("cdf", x, rising, 1e-13 * size)
        if sf:
            mismatch = np.abs(_require_numbers(sf, x, falling) + rising - (falling[0] + rising[0]))
            if mismatch[i := mismatch.argmax()] > max(tol, 1e-14) * size:
                raise ValueError(
                    f"the sf must be 1 - cdf, but is off by {mismatch[i]:.1e} at x = {x[i]}"
                )
        self.x, self.below, self.above = x, rising - rising[0], falling - falling[-1]
        self.total = max(self.below[-1], self.above[0])
        if not self.total > 0:
            raise ValueError(f"the cdf does not rise between {marks[0]} and {marks[-1]}")
        self.grains = _grain(self.below, self.total), _grain(self.above, self.total)
        self._functions, self._allowed_fall = (cdf, sf), 1e-13 * size + tol / 10 * self.total
        self._middle = x[np.argmax(self.below > self.above)]
        self._sf_from = x[np.argmax(np.abs(falling) < np.abs(rising))] if sf else np.inf

    def fit(self, a: Floats, b: Floats) -> Fit:
        rule, nodes, y = basis(NODES), nodes_of(a, b), np.empty((a.size, NODES))
        upper = a >= self._sf_from
        for function, sign, rows in zip(self._functions, (1, -1), (~upper, upper)):
            if function and rows.any():
                y[rows] = sign * _require_numbers(function, nodes[rows], function(nodes[rows]))
                _require_rise(function.name, nodes[rows], y[rows], self._allowed_fall)
        noise = np.maximum(_ROUNDING * np.abs(y).max(1), np.where(a < self._middle, *self.grains))
        gains, error, jitter = polished(y - y[:, :1], nodes, a, b)
        values = rule.slopes(gains)
        narrow = spacing(a, b) >= 1 / FEWEST_FLOATS
        values[narrow] = gains[narrow, -1:]
        error[narrow] = np.abs(gains - gains[:, -1:] * rule.nodes)[narrow].max(1)
        # The masses are exact, so a misplacing by a few floats stays local and is not an error.
        error = np.maximum(error - np.maximum(jitter, 2 * gains[:, -1] * spacing(a, b)), 0)
        return Fit(values, np.diff(gains) / np.diff(rule.nodes), error, noise, 0.0)


def panels_from_cdf(
    cdf: Budgeted,
    sf: Budgeted | None,
    lower: float,
    upper: float,
    points: Sequence[float],
    tol: float,
) -> tuple[Panels, float]:
    """The panels, and the mass that lies beyond the range of float64."""
    survey = _Survey(cdf, sf, anchors(lower, upper, points), tol)
    x, below, above, total = survey.x, survey.below, survey.above, survey.total
    left = _power_tail(x[::-1], below[::-1], total) if lower == -np.inf else None
    right = _power_tail(x, above, total) if upper == np.inf else None
    start = left.start if left else x[max(int(np.argmax(below > 0)) - 1, 0)]
    end = right.start if right else x[x.size - np.argmax(above[::-1] > 0)]
    clear = (below > 1e9 * survey.grains[0]) & (above > 1e9 * survey.grains[1])
    kept = clear & (x > start) & (x < end) | (x == start) | (x == end)
    fixed = np.array([point for point in points if start < point < end])
    edges = _first_edges(x[kept], below[kept], above[kept], fixed)
    if edges[0] - lower < 1e-6 * (edges[1] - edges[0]):  # only rounding kept the CDF at zero
        edges[0] = lower
    parts = [
        left and left.panels(),
        refine(survey.fit, edges, tol, total),
        right and right.panels(),
    ]
    overflow = sum(tail.overflow() for tail in (left, right) if tail)
    return Panels.joined([part for part in parts if part]).trimmed(), overflow
