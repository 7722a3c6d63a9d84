"""The cut points, or marks, between which `check` counts samples.

A float32 sample is a rounded draw. So marks lie midway between the samples' floats, where rounding
moves nothing across them, and away from the point masses and the ends of the support.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._core.law import Ordered
from fastpow._math.arrays import Floats
from fastpow._math.floats import HUGE

from .samples import integer_marks, of_integers


class Marks:
    """Chooses marks for one law, and samples of this number and dtype."""

    @np.errstate(all="ignore")
    def __init__(self, law: Ordered, size: int, dtype: np.dtype[Any]) -> None:
        self._law, self._size, self._discrete = law, size, of_integers(law)
        self._narrow = narrow = dtype.kind == "f" and dtype.itemsize < 8 and not self._discrete
        self.floats: np.dtype[Any] = dtype if narrow else np.dtype(float)
        self._atoms = atoms = np.empty(0) if self._discrete else law._atoms()
        self._zones = self._around(np.union1d(atoms, law.support()) if narrow else atoms)
        edges = np.concatenate(self._around(atoms))
        self.beside_atoms = self._outside_zones(np.unique(np.clip(edges, -HUGE, HUGE)))

    def _step(self, x: NDArray[Any], direction: float) -> NDArray[Any]:
        return np.nextafter(x.astype(self.floats), self.floats.type(direction))

    def _midway(self, x: NDArray[Any], direction: float) -> Floats:
        """The points midway between x and the next float of the samples' dtype."""
        return (x.astype(self.floats).astype(float) + self._step(x, direction)) / 2

    def _around(self, points: Floats) -> tuple[Floats, Floats]:
        """The range (low, high] of the samples that stand for each point.

        A float32 draw may be rounded either way there, to keep it inside the support.
        """
        if not self._narrow:
            return np.nextafter(points, -np.inf), points
        low, high = (self._midway(self._step(points, way), way) for way in (-np.inf, np.inf))
        return low, high

    def _outside_zones(self, x: Floats) -> Floats:
        low, high = self._zones
        return x[np.searchsorted(low, x) <= np.searchsorted(high, x, "right")]

    @np.errstate(all="ignore")
    def near(self, x: NDArray[Any]) -> NDArray[Any]:
        """Sorted marks at or close to these numbers, but none where rounding would sway a count."""
        if self._discrete:
            return integer_marks(x)
        law, atoms = self._law, self._atoms
        at_atoms = np.intersect1d(self._around(np.intersect1d(x, atoms))[1], self.beside_atoms)
        x = self._outside_zones(self._midway(x, np.inf) if self._narrow else x)
        # Where single floats hold much of the probability, counts would test only the rounding.
        slack = np.maximum(2 * np.spacing(np.abs(x)), 1e-320)
        blurred = self._size * (law.cdf(x + slack) - law.cdf(x - slack))
        expected = self._size * np.minimum(law.cdf(x), law.sf(x))
        return np.union1d(x[(expected > 0) & (blurred < 0.3 * np.sqrt(expected))], at_atoms)

    @np.errstate(all="ignore")
    def support(self) -> list[NDArray[Any]]:
        """The lowest and the highest sample that rounding allows, each in an array."""
        low, high = (
            np.array([end], np.int64 if type(end) is int else None) for end in self._law.support()
        )
        if not self._narrow:
            return [low, high]
        return [
            np.minimum(low, low.astype(self.floats)),
            np.maximum(high, high.astype(self.floats)),
        ]

    @np.errstate(all="ignore")
    def rounding(self, ordered: NDArray[Any]) -> float | None:
        """The least step between sorted samples, if more of them tie than their type explains."""
        if self._discrete:
            return None
        x = ordered[np.isfinite(ordered)]
        values, counts = np.unique(x, return_counts=True)
        low, high = self._zones
        free = np.searchsorted(low, values) <= np.searchsorted(high, values)
        repeats = counts[free] - 1
        if np.count_nonzero(repeats) < 2:  # one repeated value is a limit, not a grid
            return None
        probes = np.repeat(values[free], counts[free])[:: x.size // 4096 + 1]
        above, below = (self._step(probes, way).astype(float) for way in (np.inf, -np.inf))
        chances = np.minimum(x.size * (self._law.cdf(above) - self._law.cdf(below)), 1)
        if repeats.sum() - repeats.max() <= 3 + 3 * x.size * chances.mean():
            return None
        return float(np.diff(values[free].astype(float)).min())
