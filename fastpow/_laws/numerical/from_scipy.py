"""Laws from SciPy's continuous distributions."""

from __future__ import annotations

import contextlib
import functools
import math
import pickle
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastpow._core.arguments import show
from fastpow._inversion.budget import Budgeted, TooSlow
from fastpow._inversion.cumulative import panels_from_cdf
from fastpow._inversion.density import panels_from_pdf
from fastpow._inversion.options import surveyed
from fastpow._inversion.panels import Panels
from fastpow._math.arrays import Floats

from .tabulated import Tabulated

_TOL = 1e-10
_AGREEMENT = 1e-7  # SciPy integrates some CDFs numerically, to about 1e-8
_CHECKED_AT = np.concatenate([10.0 ** -np.arange(8, 1, -1), np.linspace(0.02, 0.5, 13)])


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """SciPy warns when it is probed far outside the range that matters."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class ScipyLaw(Tabulated, stored_as="ScipyLaw"):
    """It keeps the distribution, whose logpdf reaches tails where the density underflows.

    The distribution stays pickled until it is needed, so the law loads under any SciPy.
    """

    __slots__ = ("_shift", "_source")

    def __init__(self, source: bytes, shift: float, log_unit: float, *state: Any) -> None:
        self._source, self._shift = source, shift
        super().__init__(*state, log_unit=log_unit)  # type: ignore[misc]

    def _narrowed(self, lower: float, upper: float, age: float) -> ScipyLaw:
        try:
            return super()._narrowed(lower, upper, age)
        except ValueError:
            low, high = max(lower, self._lower), min(upper, self._upper)
            if not (low < high and self._source):
                raise
        level, panels = self._far_panels(low + self._shift, high + self._shift)
        return self._with(panels.shifted(-self._shift), low, high, age, level)

    def _with(
        self, panels: Panels, lower: float, upper: float, age: float, level: float | None = None
    ) -> ScipyLaw:
        state = (*panels.shifted(-age), lower - age, upper - age, self._tol, self._name)
        return ScipyLaw(
            self._source, self._shift + age, self._log_unit if level is None else level, *state
        )

    def _far_panels(self, lower: float, upper: float) -> tuple[float, Panels]:
        logpdf = pickle.loads(self._source).logpdf
        with _quiet():
            ends = [
                np.nextafter(a, b) for a, b in ((lower, upper), (upper, lower)) if abs(a) < math.inf
            ]
            level = np.max(logpdf(np.array(ends)), initial=-math.inf)
            if not math.isfinite(level):
                raise ValueError(f"{self!r} has no probability between {lower!r} and {upper!r}")
            pdf = Budgeted("pdf", lambda x: np.exp(logpdf(x) - level))
            return float(level), surveyed(panels_from_pdf, pdf, lower, upper, (), self._tol)

    def _state(self) -> tuple[Any, ...]:
        return self._source, self._shift, self._log_unit, *super()._state()[:7]

    def _key(self) -> tuple[Any, ...]:
        return super()._state()


def _functions(dist: Any) -> tuple[Any, ...]:
    """The sf and the ppf, in SciPy's old or new interface."""
    names = ("ccdf", "icdf") if hasattr(dist, "icdf") else ("sf", "ppf")
    discrete = any("iscrete" in kind.__name__ for kind in type(dist).__mro__)
    if (
        isinstance(dist, type)
        or discrete
        or not all(hasattr(dist, x) for x in (*names, "pdf", "support"))
    ):
        raise TypeError(f"dist must be a continuous SciPy distribution, got {show(dist)}")
    if getattr(dist, "numargs", 0):
        raise TypeError(f"dist must be frozen: call {dist.name}({dist.shapes}) first")
    return tuple(getattr(dist, name) for name in names)


def _name(dist: Any) -> str:
    if not hasattr(dist, "dist"):
        return getattr(dist, "name", None) or " ".join(repr(dist).split())
    words = [*map(show, dist.args), *(f"{key}={show(x)}" for key, x in dist.kwds.items())]
    return f"{dist.dist.name}({', '.join(words)})"


def _pickled(dist: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(dist)
    except Exception:  # only truncation beyond the table needs it
        return b""


def _mismatch(law: Tabulated, dist: Any) -> float:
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


def from_scipy(dist: Any) -> Tabulated:
    """A continuous SciPy distribution, frozen or in the new style, by numerical inversion.

    The table is built from its pdf, or failing that its CDF. It is accepted only if it meets
    tol=1e-10, has unit area to that accuracy, and agrees with SciPy's CDF. Otherwise
    a `ValueError` says why not.

    Examples
    --------
    >>> from scipy import stats
    >>> print(round(fp.from_scipy(stats.norm()).truncate(8, 9).median(), 8))
    8.0848889
    """
    sf, ppf = _functions(dist)
    with _quiet():
        ends = dist.support()
        if np.ndim(ends) > 1 or np.isnan(ends).any():
            raise ValueError(f"dist must have valid scalar parameters, got {_name(dist)}")
        lower, upper = map(float, ends)
        middle = float(ppf(0.5))
        points = [middle] if lower < middle < upper else []
        routes: dict[str, Any] = {
            "pdf": (functools.partial(panels_from_pdf, search=False), _guarded_pdf(dist, middle)),
            "cdf": (panels_from_cdf, Budgeted("cdf", dist.cdf), Budgeted("sf", sf)),
        }
        reasons = []
        for route, how in routes.items():
            try:
                panels = surveyed(*how, lower, upper, points, _TOL)
                law = ScipyLaw(_pickled(dist), 0.0, 0.0, *panels, lower, upper, _TOL, _name(dist))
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
