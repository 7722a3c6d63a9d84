"""A law from its CDF."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from fastpow._inversion.budget import Budgeted
from fastpow._inversion.cumulative import panels_from_cdf
from fastpow._inversion.options import checked_options, surveyed

from .tabulated import Tabulated


def from_cdf(
    cdf: Callable[[Any], Any],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    sf: Callable[[Any], Any] | None = None,
    points: Sequence[float] = (),
    tol: float = 1e-10,
) -> Tabulated:
    """The law with a given CDF, by numerical inversion. The options are those of `from_pdf`.

    A CDF rounds to 1 in the upper tail. Give `sf`, which is 1 - cdf, to keep that tail accurate.

    Examples
    --------
    >>> law = fp.from_cdf(lambda x: -np.expm1(-x), 0, sf=lambda x: np.exp(-x))
    >>> print(round(law.isf(1e-100), 6))
    230.258509
    """
    functions = Budgeted("cdf", cdf), None if sf is None else Budgeted("sf", sf)
    lower, upper, points, tol = checked_options(lower, upper, points, tol)
    panels = surveyed(panels_from_cdf, *functions, lower, upper, points, tol)
    return Tabulated(*panels, lower, upper, tol, "a cdf")
