"""Sums over the ranks of one Zipf law, in NumPy."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._kernels.integer_family import MOST
from fastpow._math.arrays import Floats
from fastpow._math.chebyshev import gauss_points
from fastpow._math.moments import Moments, pareto_tail

_SUMMED = 4096  # This many ranks are added one by one. Beyond them the weights are smooth.


def _sum_rule(last: int) -> tuple[Floats, Floats]:
    """Points and weights that sum a smooth function over the offsets 0 to `last`."""
    if last < 2 * _SUMMED:
        return np.arange(last + 1.0), np.ones(last + 1)
    edges = np.geomspace(_SUMMED - 0.5, last + 0.5, (last // _SUMMED).bit_length() + 1)
    points, weights = gauss_points(edges)
    # The midpoint form of Euler-Maclaurin, with differences for the derivatives at both ends.
    ends, corrections = [_SUMMED - 1, _SUMMED, last, last + 1.0], np.array([-1, 1, 1, -1]) / 24
    return (
        np.concatenate([np.arange(_SUMMED), points, ends]),
        np.concatenate([np.ones(_SUMMED), weights, corrections]),
    )


class Series(NamedTuple):
    """The weights (k / kmin)^-alpha, for k from kmin to kmax, of the values k - shift."""

    alpha: float
    kmax: int | None
    kmin: int
    shift: int

    @property
    def last(self) -> int:
        """The largest offset from kmin."""
        return (self.kmax or MOST) - self.kmin

    def weights(self, offsets: NDArray[Any]) -> Floats:
        with np.errstate(all="ignore"):
            return np.exp(-self.alpha * np.log1p(offsets / float(self.kmin)))

    def _weighted_offsets(self) -> tuple[Floats, Floats]:
        offsets, weights = _sum_rule(self.last)
        return offsets, weights * self.weights(offsets)

    def total(self) -> float:
        return float(self._weighted_offsets()[1].sum())

    def lost_weight(self) -> float:
        """The weight of the ranks that int64 cannot hold."""
        return float(self.weights(np.array(self.last + 0.5))) * 2.0**63 / (self.alpha - 1)

    def moments(self) -> Moments:
        """Without a kmax they are those of the law on all integers from kmin, as in SciPy."""
        alpha, first, unbounded = self.alpha, self.kmin - self.shift, self.kmax is None
        if unbounded and alpha <= 2:
            return Moments(math.inf, math.inf, 1.0)
        offsets, weights = self._weighted_offsets()
        if unbounded:  # Two more points stand for the ranks beyond int64.
            offsets = np.append(offsets, pareto_tail(2.0**63, alpha - 1) - self.kmin)
            weights = np.append(weights, [self.lost_weight() / 2] * 2)
        mean = np.average(offsets, weights=weights)
        unit = math.inf if unbounded and alpha <= 3 else 1.0
        return Moments(first + mean, unit, np.average((offsets - mean) ** 2, weights=weights))
