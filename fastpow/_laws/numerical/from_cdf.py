"""A law from its CDF."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from fastpow._core.arguments import show, warn
from fastpow._inversion.atoms import Atoms
from fastpow._inversion.budget import Budgeted, faithfully
from fastpow._inversion.cumulative import panels_from_cdf
from fastpow._inversion.jumps import find_jumps
from fastpow._inversion.options import checked_options, surveyed
from fastpow._inversion.panels import Panels
from fastpow._inversion.survey import Survey

from .scipy_discrete import stepwise
from .tabulated import Tabulated
from .with_atoms import WithAtoms

_UNNOTICED = 1e-6  # the share of the mass that the limits may drop without a warning


@np.errstate(all="ignore")
def read_cdf(cdf: Budgeted, sf: Budgeted | None, *options: Any) -> tuple[Survey, Panels, Atoms]:
    """The survey of a CDF, with the options of `Survey`; its continuous part; its point masses."""

    def read(cdf: Budgeted, sf: Budgeted | None) -> tuple[Survey, Panels, Atoms]:
        survey = Survey(cdf, sf, *options)
        jumps = find_jumps(survey)
        panels = Panels.none() if jumps.alone else surveyed(panels_from_cdf, survey, jumps.edges)
        return survey, panels, jumps.atoms

    return faithfully(read, cdf, sf)


def _warn_of_loss(survey: Survey) -> None:
    below, above = survey.beyond
    below = max(below - survey.step, 0.0)
    whole = below + survey.total + above
    if below + above > _UNNOTICED * whole:
        sides = (below, f"below lower={survey.lower}"), (above, f"above upper={survey.upper}")
        lost = " and ".join(f"{100 * x / whole:.3g}% {place}" for x, place in sides if x)
        warn(
            f'the cdf puts mass outside the limits, which is dropped: {lost}. Give outside="drop" '
            'to condition on the range, or outside="clip" to put that mass on the limits'
        )


def from_cdf(
    cdf: Callable[[Any], Any],
    lower: float = -math.inf,
    upper: float = math.inf,
    *,
    sf: Callable[[Any], Any] | None = None,
    points: Sequence[float] = (),
    tol: float = 1e-10,
    outside: Literal["drop", "clip"] | None = None,
) -> Tabulated | WithAtoms:
    """The law with a given CDF, by numerical inversion. A jump is a point mass.

    Parameters
    ----------
    cdf : callable
        P(X <= x), as any function of one number. It need not be normalised, nor take arrays.
    lower, upper : float
        The support, with both ends. A jump at either one belongs to the law.
    sf : callable, optional
        1 - cdf. A CDF rounds to 1 in the upper tail, and this keeps that tail accurate.
    points : sequence of floats
        Where the density has poles or narrow peaks. Jumps are found without it.
    tol : float
        The largest error in probability. A `ValueError` gives the error reached if it is not met.
    outside : {None, "drop", "clip"}
        What becomes of the mass that the limits leave out. "drop" conditions on the range, and
        "clip" puts the mass on the limits, an infinite one too. None drops it, and warns if it
        exceeds 1e-6.

    Examples
    --------
    >>> law = fp.from_cdf(lambda x: -np.expm1(-x), 0, sf=lambda x: np.exp(-x))
    >>> print(round(law.isf(1e-100), 6))
    230.258509
    >>> wait = fp.from_cdf(lambda t: 1 - 0.7 * np.exp(-t), 0, outside="clip")
    >>> print(wait.ppf(0.25), round(wait.mean(), 9))
    0.0 0.7
    """
    if not (outside is None or (isinstance(outside, str) and outside in ("drop", "clip"))):
        raise ValueError(f'outside must be None, "drop" or "clip", got {show(outside)}')
    functions = Budgeted("cdf", stepwise(cdf)), None if sf is None else Budgeted("sf", stepwise(sf))
    lower, upper, points, tol = checked_options(lower, upper, points, tol)
    survey, panels, atoms = read_cdf(*functions, lower, upper, points, tol, outside == "clip")
    if outside is None:
        _warn_of_loss(survey)
    if atoms.points.size:
        return WithAtoms(panels, atoms, lower, upper, tol, "a cdf")
    return Tabulated(*panels, lower, upper, tol, "a cdf")
