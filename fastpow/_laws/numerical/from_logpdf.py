"""A law from the logarithm of its density."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from fastpow._inversion.budget import Budgeted
from fastpow._inversion.logarithm import LogDensity
from fastpow._inversion.options import checked_options, checked_search, surveyed

from .tabulated import Tabulated

_TOL, _LOOSEST = 1e-10, 1e-6


def from_logpdf(
    logpdf: Callable[[Any], Any],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    points: Sequence[float] = (),
    tol: float | None = None,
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
    tol : float, optional
        The largest error in probability. A `ValueError` gives the error reached if it is not met.
        By default it is 1e-10, or up to 1e-6 if floats the size of the logpdf are that far apart.
    search : bool
        False skips the search for narrow peaks, for a smooth function that is slow to call.

    Examples
    --------
    >>> posterior = fp.from_logpdf(lambda x: 900 * np.log(x) + 1100 * np.log1p(-x), 0, 1)
    >>> print(round(posterior.mean() * 2002, 6))
    901.0
    """
    function = Budgeted("logpdf", logpdf, checked_search(search))
    lower, upper, points, least = checked_options(
        lower, upper, points, _TOL if tol is None else tol
    )
    density = LogDensity(function, least, _LOOSEST if tol is None else least)
    panels = surveyed(lambda _: density.panels(lower, upper, points, search), function)
    return Tabulated(*panels, lower, upper, density.tol, "a logpdf", density.level)
