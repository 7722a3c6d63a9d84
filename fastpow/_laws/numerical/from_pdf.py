"""A law from its density."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from fastpow._inversion.budget import Budgeted
from fastpow._inversion.density import panels_from_pdf
from fastpow._inversion.options import checked_options, checked_search, surveyed
from fastpow._inversion.underflow import in_range

from .tabulated import Tabulated


def from_pdf(
    pdf: Callable[[Any], Any],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    points: Sequence[float] = (),
    tol: float = 1e-10,
    search: bool = True,
) -> Tabulated:
    """The law with a given density, by numerical inversion.

    Parameters
    ----------
    pdf : callable
        Any function of one number. It need not be normalised, nor take arrays.
    lower, upper : float
        The support. The pdf may have an integrable pole, or be 0/0, at either end.
    points : sequence of floats
        Where there are poles, or peaks so narrow that a search could miss them.
    tol : float
        The largest error in probability. A `ValueError` gives the error reached if it is not met.
    search : bool
        False skips the search for narrow peaks, and spends little on tails beyond the reach of
        any draw. It suits a smooth function that is slow to call.

    Examples
    --------
    >>> glow = fp.from_pdf(lambda x: x**3 / np.expm1(2 * x), 0, np.inf)
    >>> print(round(glow.area * 240 / np.pi**4, 12), round(glow.median(), 9))
    1.0 1.751509413
    """
    function = Budgeted("pdf", pdf, checked_search(search))
    lower, upper, points, tol = checked_options(lower, upper, points, tol)
    panels = surveyed(panels_from_pdf, function, lower, upper, points, tol, search, not search)
    panels, log_unit = in_range(panels)
    return Tabulated(*panels, lower, upper, tol, "a pdf", log_unit)
