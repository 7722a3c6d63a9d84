"""The law of a continuous SciPy distribution, which is tabulated again for a far tail."""

from __future__ import annotations

import contextlib
import math
import pickle
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastpow._inversion.budget import Budgeted
from fastpow._inversion.checks import build_panels
from fastpow._inversion.density import panels_from_pdf
from fastpow._inversion.panels import Panels

from .tabulated import Tabulated

_FAR = 1e-3  # In a range with less of the mass, what the whole law could neglect may matter.


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence the warnings that SciPy gives when it is probed far out in a tail."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def sf_and_ppf(dist: Any) -> tuple[Any, Any]:
    """Those two methods, by their names in SciPy's old or new interface. A missing one is None."""
    sf, ppf = ("ccdf", "icdf") if hasattr(dist, "icdf") else ("sf", "ppf")
    return getattr(dist, sf, None), getattr(dist, ppf, None)


def is_scipys_own(dist: Any) -> bool:
    """Whether it is one of SciPy's frozen distributions, and so runs none of the user's code."""
    return type(getattr(dist, "dist", None)).__module__.startswith("scipy.stats.")


def pickled(dist: Any) -> bytes:
    """The pickle, or b"" if that fails, since only truncation beyond the table needs it."""
    from fastpow._functions.pickling import dumps

    with contextlib.suppress(Exception):
        return dumps(dist)
    return b""


class ScipyLaw(Tabulated, stored_as="ScipyLaw"):
    """A table that keeps its distribution, whose logpdf reaches tails where the density underflows.

    The distribution stays pickled until it is needed, so the law loads under any SciPy.
    """

    __slots__ = ("_least", "_shift", "_source")

    def __init__(self, source: bytes, shift: float, log_unit: float, *state: Any) -> None:
        self._source, self._shift = source, shift
        self._least: Any = None
        super().__init__(*state, log_unit=log_unit)  # type: ignore[misc]

    def _distribution(self) -> Any:
        """SciPy's object, or None unless it comes back from its pickle as this very law."""
        x = self.ppf([0.2, 0.4, 0.7])
        ours = self.logpdf(x) + math.log(self._mass()) + self._log_unit
        with quiet(), contextlib.suppress(Exception):
            dist = pickle.loads(self._source)
            if np.median(np.abs(dist.logpdf(x + self._shift) - ours)) < 1e-6:
                return dist
        return None

    def _least_masses(self) -> tuple[float, float]:
        if self._least is None:
            dist, least = self._distribution(), super()._least_masses()
            misses = (dist is not None and self._misses(dist, above) for above in (False, True))
            self._least = tuple(max(x, _FAR * miss) for x, miss in zip(least, misses))
        return self._least

    def _misses(self, dist: Any, above: bool) -> bool:
        """Whether a cut finds more than the table in the furthest tail where SciPy has more."""
        shares = 0.1 ** (2.0 ** np.arange(2, 8))
        with quiet(), contextlib.suppress(ValueError, ArithmeticError, RuntimeError, TypeError):
            x = self.isf(shares) if above else self.ppf(shares)
            tail = sf_and_ppf(dist)[0] if above else dist.cdf
            theirs = tail(x + self._shift) - tail(self.support()[above] + self._shift)
            ours = self.area * (self.sf(x) if above else self.cdf(x))
            for i in np.flatnonzero(theirs > ours * (1 + self._tol))[-1:]:
                cut = self.truncate(x[i]) if above else self.truncate(upper=x[i])
                return cut.area > ours[i] * (1 + self._tol)
        return False

    def _narrowed(self, lower: float, upper: float, age: float) -> ScipyLaw:
        low, high = max(lower, self._lower), min(upper, self._upper)
        try:
            law = super()._narrowed(lower, upper, age)
        except ValueError as error:
            if not low < high:
                raise
            if (dist := self._distribution()) is None:
                raise ValueError(
                    f"{error}. SciPy's object did not survive pickling, so it cannot help: give "
                    "its logpdf and these limits to from_logpdf"
                ) from None
            return self._tabulated_again(dist, low, high, age)
        if law._mass() < _FAR * self._mass() and (dist := self._distribution()) is not None:
            return self._confirmed(law, dist, low, high, age)
        return law

    def _confirmed(self, law: ScipyLaw, dist: Any, low: float, high: float, age: float) -> ScipyLaw:
        """The law cut from the table, unless a new table agrees better with SciPy's CDF.

        The first table may have missed a faint second mode. But SciPy's CDF can also be wrong in a
        tail, so a disagreement alone does not decide.
        """
        with quiet(), contextlib.suppress(ValueError, ArithmeticError, RuntimeError):
            ends = np.array([low, high]) + self._shift
            tail = min(dist.cdf(ends), sf_and_ppf(dist)[0](ends), key=np.max)
            area = abs(tail[1] - tail[0])
            if (miss := area - law.area) > self._tol * area + 2.0**-50 * tail.max():
                fresh = self._tabulated_again(dist, low, high, age)
                if abs(area - fresh.area) < miss / 2:
                    return fresh
        return law

    def _tabulated_again(self, dist: Any, lower: float, upper: float, age: float) -> ScipyLaw:
        low, high = lower + self._shift, upper + self._shift
        with quiet():
            ends = [np.nextafter(a, b) for a, b in ((low, high), (high, low)) if abs(a) < math.inf]
            level = float(np.max(dist.logpdf(np.array(ends)), initial=-math.inf))
            if not math.isfinite(level):
                raise ValueError(f"{self!r} has no probability between {lower!r} and {upper!r}")
            pdf = Budgeted("pdf", lambda x: np.exp(dist.logpdf(x) - level))
            panels = build_panels(panels_from_pdf, pdf, low, high, (), self._tol)
        return self._with(panels.shifted(-self._shift), lower, upper, age, level)

    def _with(
        self, panels: Panels, lower: float, upper: float, age: float, level: float | None = None
    ) -> ScipyLaw:
        state = (*panels.shifted(-age), lower - age, upper - age, self._tol, self._name)
        log_unit = self._log_unit if level is None else level
        return ScipyLaw(self._source, self._shift + age, log_unit, *state)

    def _state(self) -> tuple[Any, ...]:
        return self._source, self._shift, self._log_unit, *super()._state()[:-1]

    def _key(self) -> tuple[Any, ...]:
        return super()._state()
