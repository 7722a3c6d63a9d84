"""Laws from SciPy's distributions."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from fastpow._core.arguments import numeric, show
from fastpow._core.labels import same_units
from fastpow._core.law import DiscreteLaw
from fastpow._inversion.atoms import Atoms
from fastpow._inversion.budget import Budgeted, TooSlow
from fastpow._inversion.density import panels_from_pdf
from fastpow._inversion.options import surveyed
from fastpow._inversion.panels import Panels
from fastpow._math.arrays import Floats

from .from_cdf import read_cdf
from .scipy_discrete import discrete_law
from .scipy_law import ScipyLaw, pickled, quiet, sf_and_ppf
from .tabulated import Tabulated
from .with_atoms import WithAtoms

_TOL = 1e-10
_AGREEMENT = 1e-7  # SciPy integrates some CDFs numerically, to about 1e-8
_CHECKED_AT = np.concatenate([10.0 ** -np.arange(8, 1, -1), np.linspace(0.02, 0.5, 13)])


def _is_discrete(dist: Any) -> bool:
    return any("iscrete" in kind.__name__ for kind in type(dist).__mro__)


def _require_distribution(dist: Any) -> None:
    has_all = all(sf_and_ppf(dist)) and hasattr(dist, "support")
    if isinstance(dist, type) or not has_all or not (_is_discrete(dist) or hasattr(dist, "pdf")):
        raise TypeError(f"dist must be a SciPy distribution, got {show(dist)}")
    if getattr(dist, "numargs", 0):
        raise TypeError(f"dist must be frozen: call {dist.name}({dist.shapes}) first")
    if hasattr(dist, "dist"):  # SciPy would use them without their masks and units
        names = [*(dist.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        parameters = {**dict(zip(names, dist.args)), **dist.kwds}
        same_units(**parameters)
        for name, value in parameters.items():
            numeric(f"the {name} of dist", value)


def _name(dist: Any) -> str:
    if not hasattr(dist, "dist"):
        return getattr(dist, "name", None) or " ".join(repr(dist).split())
    words = [*map(show, dist.args), *(f"{key}={show(x)}" for key, x in dist.kwds.items())]
    return f"{dist.dist.name}({', '.join(words)})"


def _mismatch(law: Tabulated | WithAtoms, dist: Any) -> float:
    """How far SciPy's CDF is from the law's, beyond what the spacing of floats explains."""
    x: Floats = np.concatenate([law.ppf(_CHECKED_AT), law.isf(_CHECKED_AT)])
    theirs, slack = Budgeted("cdf", dist.cdf)(x), 4 * np.spacing(np.abs(x))
    return float(np.max([law.cdf(x - slack) - theirs, theirs - law.cdf(x + slack)]))


def _guarded_pdf(dist: Any, middle: float) -> Budgeted:
    """The pdf, set to zero from where a tail has faded and then turns to rounding noise.

    The check of the area shows that no mass is lost.
    """
    pdf, limits = Budgeted("pdf", dist.pdf), []
    for sign in (-1, 1):
        limit, heaviest, last = sign * math.inf, 0.0, 0.0
        for d in np.exp2(np.arange(-64.0, 1024)).reshape(-1, 64):
            weights = np.append(last, pdf(middle + sign * d) * d)
            peaks = np.fmax.accumulate(np.append(heaviest, weights[1:]))
            turned = (weights[:-1] < 1e-14 * peaks[:-1]) & ~(weights[1:] < weights[:-1])
            if turned.any():
                limit = middle + sign * d[turned.argmax()] / 2
                break
            heaviest, last = peaks[-1], weights[-1]
        limits.append(limit)

    def guarded(x: Floats) -> Floats:
        y, inside = np.zeros_like(x), (x >= limits[0]) & (x <= limits[1])
        y[inside] = dist.pdf(x[inside])
        return y

    return Budgeted("pdf", guarded)


def _from_its_pdf(dist: Any, middle: float, *options: Any) -> tuple[Panels, Atoms]:
    build = functools.partial(panels_from_pdf, search=False)
    return surveyed(build, _guarded_pdf(dist, middle), *options), Atoms.merged([], [])


def _from_its_cdf(dist: Any, middle: float, *options: Any) -> tuple[Panels, Atoms]:
    cdf, sf = Budgeted("cdf", dist.cdf), Budgeted("sf", sf_and_ppf(dist)[0])
    return read_cdf(cdf, sf, *options)[1:]


def _continuous(dist: Any, lower: float, upper: float) -> Tabulated | WithAtoms:
    middle = float(sf_and_ppf(dist)[1](0.5))
    points, reasons = [middle] if lower < middle < upper else [], []
    routes = [("pdf", _from_its_pdf), ("cdf", _from_its_cdf)]
    if getattr(getattr(dist, "dist", None), "name", "") == "kstwo":
        routes.reverse()  # its pdf is a finite difference, whose noise takes a minute to chase
    for route, find in routes:
        try:
            panels, atoms = find(dist, middle, lower, upper, points, _TOL)
            rest = lower, upper, _TOL, _name(dist)
            law = (
                WithAtoms(panels, atoms, *rest)
                if atoms.points.size
                else ScipyLaw(pickled(dist), 0.0, 0.0, *panels, *rest)
            )
            if not abs(law.area - 1) <= _TOL:
                raise ValueError(f"its area is off by {law.area - 1:.1e}")
            if not (gap := _mismatch(law, dist)) <= _AGREEMENT:
                raise ValueError(f"the result differs from SciPy's cdf by {gap:.1e}")
            return law
        except (ValueError, ArithmeticError, RuntimeError) as error:
            reasons.append(f"From its {route}: {error}.")
            if isinstance(error, TooSlow):
                break
    raise ValueError(f"{_name(dist)} cannot be inverted to tol={_TOL:g}. {' '.join(reasons)}")


def from_scipy(dist: Any) -> Tabulated | WithAtoms | DiscreteLaw[Any, float]:
    """A SciPy distribution, continuous or discrete.

    A continuous one is inverted numerically, from its pdf or failing that its CDF. The result is
    accepted only if it meets tol=1e-10, has unit area to that accuracy, and agrees with SciPy's
    CDF. A discrete one draws int64, with probabilities as accurate as its pmf, which must add up
    to 1. Otherwise a `ValueError` says why not.

    Parameters
    ----------
    dist : SciPy distribution
        Frozen, as `stats.gamma(2)`, or in the new style, as `stats.Normal()`, with scalar
        parameters.

    Examples
    --------
    >>> from scipy import stats
    >>> print(round(fp.from_scipy(stats.norm()).truncate(8, 9).median(), 8))
    8.0848889
    """
    _require_distribution(dist)
    with quiet():
        ends = dist.support()
        if np.ndim(ends) > 1 or np.isnan(ends).any():
            raise ValueError(f"dist must have valid scalar parameters, got {_name(dist)}")
        if not _is_discrete(dist):
            return _continuous(dist, *map(float, ends))
    return discrete_law(dist, _name(dist))
