"""Panels from a CDF. A CDF cannot hide a peak between probes, but it cancels in its tails."""

from __future__ import annotations

import numpy as np

from fastpow._math.arrays import Floats

from .ends import PowerEnd, power_slopes
from .panels import Panels
from .refine import refine
from .survey import Survey

_CANDIDATES = 60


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


def panels_from_cdf(survey: Survey, jumps: Floats) -> tuple[Panels, float]:
    """The panels between the jumps, and the mass that lies beyond the range of float64."""
    lower, upper, points, tol = survey.lower, survey.upper, survey.points, survey.tol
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
    if jumps.size:
        cuts = np.append(jumps, survey.sf_from)
        edges = np.union1d(edges, cuts[(cuts > start) & (cuts < end)])
    parts = [
        left and left.panels(),
        refine(lambda a, b: survey.fit(a, b, jumps), edges, tol, total),
        right and right.panels(),
    ]
    overflow = sum(tail.overflow() for tail in (left, right) if tail)
    return Panels.joined([part for part in parts if part]).trimmed(), overflow
