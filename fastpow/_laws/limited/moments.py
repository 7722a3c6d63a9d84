"""The moments in many windows: integrals of their quantiles, by the tanh-sinh rule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastpow._math.arrays import Floats, Ints
from fastpow._math.moments import Moments, weighted_moments

from .routes import Router
from .windows import Continuous, Mask, Windows

_REACH = 4.75  # of the rule's variable, where a tail's probability is 1e-79


def moments_of(router: Router, columns: Sequence[Any], index: Ints) -> Floats:
    """A row for each field of `Moments`. A kink, an atom or a heavy tail takes a scalar cut."""
    results, left = np.empty((3, index.size)), np.arange(index.size)
    for density in (8, 32) if router.kind is Continuous else ():
        is_done = np.zeros(left.size, bool)
        for part, windows in router.shared(columns, index[left]):
            results[:, left[part]], is_done[part] = _integrated(windows, density)
        left = left[~is_done]
    for part, law in router.scalars(columns, index[left]):
        results[:, np.searchsorted(index, part)] = np.array(law._moments(), float)[:, None]
    return results


def _integrated(windows: Windows, density: int) -> tuple[Moments, Mask]:
    """The moments, and whether half the nodes agree and the outermost add nothing."""
    steps = np.arange(-_REACH * density, _REACH * density + 1) / density
    tails = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(steps))))
    weights, size = np.cosh(steps) * tails * (1 - tails), windows.mass.size
    repeated = windows.take(np.arange(size).repeat(steps.size))
    x = repeated.drawn(np.tile(np.copysign(tails, -steps), size)).reshape(size, -1)
    fine, coarse = (weighted_moments(x[:, ::k], weights[::k]) for k in (1, 2))
    deviation, rough = (one.unit * np.sqrt(one.spread) for one in (fine, coarse))
    error = np.abs(fine.mean - coarse.mean) + np.abs(deviation - rough)
    outermost = np.abs(x[:, [0, -1]] - fine.mean[:, None]).max(1) * np.sqrt(weights[0])
    is_settled = error < 1e-10 * deviation + 8 * np.spacing(np.abs(fine.mean))
    return fine, is_settled & (outermost < 1e-7 * deviation)
