"""The checks that come before and after a function is turned into panels."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.arguments import interval, real, reals, require_each, show
from fastpow._core.labels import same_units

from .budget import faithfully
from .panels import Panels
from .refusals import RESCALE


def checked_options(lower: Any, upper: Any, points: Any, tol: Any) -> tuple[Any, ...]:
    same_units(lower=lower, upper=upper, points=points)
    lower, upper = interval(lower, upper)
    marks, tol = np.ravel(reals("points", points)), real("tol", tol)
    inside = (marks >= lower) & (marks <= upper)
    require_each("points", marks, inside, f"between lower={lower} and upper={upper}")
    require_each("tol", tol, 0 < tol < 1, "between 0 and 1")
    return lower, upper, marks.tolist(), tol


def checked_search(search: Any) -> str:
    """What is left to advise, given this option, if the function proves too slow."""
    if not isinstance(search, (bool, np.bool_)):
        raise TypeError(f"search must be True or False, got {show(search)}")
    last_resort = "give its values on a grid to from_table"
    return f"if it is smooth, give search=False; or {last_resort}" if search else last_resort


def surveyed(build: Callable[..., tuple[Panels, float]], *args: Any) -> Panels:
    """The panels that `build` finds, provided that float64 can hold the draws."""
    with np.errstate(all="ignore"):
        panels, overflow = faithfully(build, *args)
        area = panels.masses().sum()
    if not area < math.inf:
        raise ValueError(f"the area under the function overflows float64; {RESCALE}")
    share = overflow / (area + overflow)
    if not share <= 1e-12:
        raise ValueError(
            f"the tail is too heavy: a share {share:.3g} of the mass lies beyond the range of "
            "float64; give finite limits"
        )
    return panels
