"""The mean and the variance of a law given by blocks of integers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastpow._inversion.blocks import FURTHEST, Blocks, slopes, sum_rule
from fastpow._math.arrays import Floats, Ints
from fastpow._math.chebyshev import gauss_points
from fastpow._math.moments import Moments, pareto_tail, weighted_moments

_LIGHT = 50.0  # A tail that falls faster than this power adds nothing to either moment.


class _Part(NamedTuple):
    """Distances from the centre with their probabilities."""

    points: Floats
    shares: Floats
    shape: float = math.inf  # Moments of this order and above are infinite.


def _inside(blocks: Blocks, masses: Floats, centre: int) -> Iterator[_Part]:
    starts, widths = (blocks.starts - centre).astype(np.float64), blocks.widths
    yield _Part(starts[widths == 1], masses[widths == 1])
    for width in np.unique(widths[widths > 1]).tolist():
        (t, rule), same = sum_rule(width), widths == width
        density = blocks.shapes[same[widths > 1]] @ slopes(t, 1 / width).T
        yield _Part(starts[same, None] + t * width, masses[same, None] * density * rule)


def _beyond(pmf: Callable[[Ints], Floats], centre: int, edge: int, end: float) -> _Part:
    """The tail from the blocks' edge to the support's end, taken as a power law.

    It has next to no probability, but may hold much of the variance.
    """
    sign, reach, limit = (1 if end > centre else -1), abs(edge - centre), abs(end - centre)
    near, far = pmf(np.array([centre + sign * (reach // 16), edge], np.int64))
    goes_on = reach < limit and (far * reach < 1e-18 or reach > FURTHEST / 2)
    if not (goes_on and 16 * far < near < 16**_LIGHT * far):
        return _Part(np.empty(0), np.empty(0))
    shape = math.log(near / far, 16) - 1
    if abs(shape - round(shape)) < 1e-3:  # Rounding must not decide whether a moment exists.
        shape = round(shape)
    x, rule = gauss_points(np.geomspace(reach, min(limit, 2.0**64), 65))
    shares = rule * far * (x / reach) ** (-shape - 1)
    if limit == math.inf and shape > 1:
        rest = far * reach / shape * (2.0**64 / reach) ** -shape
        x, shares = np.append(x, pareto_tail(2.0**64, shape)), np.append(shares, [rest / 2] * 2)
    return _Part(sign * x, shares, shape if limit == math.inf else math.inf)


def block_moments(
    blocks: Blocks, pmf: Callable[[Ints], Floats], centre: int, support: tuple[float, float]
) -> Moments:
    masses = np.exp(blocks.log_masses - blocks.log_masses.max())
    low, high = (_beyond(pmf, centre, *side) for side in zip(blocks.extent(), support))
    parts = [*_inside(blocks, masses / masses.sum(), centre), low, high]
    points = np.concatenate([part.points.ravel() for part in parts])
    shares = np.concatenate([part.shares.ravel() for part in parts])
    mean, unit, spread = weighted_moments(points, shares)
    mean += (math.inf if high.shape <= 1 else 0) - (math.inf if low.shape <= 1 else 0)
    return Moments(centre + mean, math.inf if min(low.shape, high.shape) <= 2 else unit, spread)
