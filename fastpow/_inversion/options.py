"""The checks that come before and after a function is turned into panels."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.arguments import interval, real, reals, require_each

from .panels import Panels


def checked_options(lower: Any, upper: Any, points: Any, tol: Any) -> tuple[Any, ...]:
    lower, upper = interval(lower, upper)
    marks, tol = np.ravel(reals("points", points)), real("tol", tol)
    inside = (marks >= lower) & (marks <= upper)
    require_each("points", marks, inside, f"between lower={lower} and upper={upper}")
    require_each("tol", tol, 0 < tol < 1, "between 0 and 1")
    return lower, upper, marks.tolist(), tol


def surveyed(build: Callable[..., tuple[Panels, float]], *args: Any) -> Panels:
    """The panels that `build` finds, provided that float64 can hold the draws."""
    with np.errstate(all="ignore"):
        panels, overflow = build(*args)
        area = panels.masses().sum()
    if not area < math.inf:
        raise ValueError("the area under the function overflows float64; divide it by a constant")
    share = overflow / (area + overflow)
    if not share <= 1e-12:
        raise ValueError(
            f"the tail is too heavy: a share {share:.3g} of the mass lies beyond the range of "
            "float64; give finite limits"
        )
    return panels
