"""A law from the logarithm of its density."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from fastpow._inversion.budget import Budgeted
from fastpow._inversion.logarithm import LogDensity
from fastpow._inversion.options import checked_options, checked_search, surveyed

from .tabulated import Tabulated


def from_logpdf(
    logpdf: Callable[[Any], Any],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    points: Sequence[float] = (),
    tol: float = 1e-10,
    search: bool = True,
) -> Tabulated:
    """The law with a given log-density, for one whose density would overflow or underflow.

    Parameters
    ----------
    logpdf : callable
        Any function of one number, with any constant added. It is -inf where the density is 0.
    lower, upper : float
        The support. The density may have an integrable pole at either end.
    points : sequence of floats
        Where there are poles, or narrow peaks that the slope of the logpdf does not lead to.
    tol : float
        The largest error in probability. A `ValueError` gives the error reached if it is not met.
    search : bool
        False skips the search for narrow peaks, for a smooth function that is slow to call.

    Examples
    --------
    >>> posterior = fp.from_logpdf(lambda x: 900 * np.log(x) + 1100 * np.log1p(-x), 0, 1)
    >>> print(round(posterior.mean() * 2002, 6))
    901.0
    """
    function = Budgeted("logpdf", logpdf, checked_search(search))
    lower, upper, points, tol = checked_options(lower, upper, points, tol)
    density = LogDensity(function)
    panels = surveyed(lambda _: density.panels(lower, upper, points, tol, search), function)
    return Tabulated(*panels, lower, upper, tol, "a logpdf", density.level)
