"""A law from the user's own inverse CDF."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.arguments import show, warn
from fastpow._core.law import Ordered, nothing_left
from fastpow._functions.callables import Callback
from fastpow._functions.ppf_kernel import PpfFamily
from fastpow._math.floats import INF

_RESOLVED = 1e-6  # Floats resolve a range of p this narrow, relative to its end, to 1e-10.


class Inverse(Ordered[float, np.float64, float], stored_as="Inverse"):
    """The law that `from_ppf` returns. It knows neither its density nor its moments."""

    __slots__ = ("_cost", "_numbers", "_one_thread", "_ppf")
    _family: PpfFamily = PpfFamily("inverse")

    def __init__(self, ppf: Callback, *numbers: float) -> None:
        self._ppf, self._numbers = ppf, numbers
        self._one_thread, self._cost = not ppf.is_compiled, 1 + ppf.cost(0.3)
        fields = dict(zip(("lo", "hi", "start", "span", "shift"), numbers))
        self._start(self._family.layout.pack(**fields, ppf=ppf.address))

    def support(self) -> tuple[float, float]:
        return self._numbers[0], self._numbers[1]

    def _share_beyond(self, limit: float) -> float:
        if np.abs(self.ppf([1e-13, 1 - 1e-13])).max() <= limit:
            return 0.0
        return float(self.sf(limit) + self.cdf(-limit))

    def _least_masses(self) -> tuple[float, float]:
        _, _, start, span, _ = self._numbers
        return max(_RESOLVED * start / span, 1e-200), _RESOLVED * (start + span) / span

    def _survivors(self, age: float) -> Inverse:
        law = super()._survivors(age)
        return law.truncate(math.ulp(0.0)) if law.cdf(0.0) else law

    def _narrowed(self, lower: float, upper: float, age: float) -> Inverse:
        low, high, start, span, shift = self._numbers
        first, last = start + span * self.cdf([np.nextafter(lower, -INF), upper])
        if not first < last:
            raise nothing_left(self, lower, upper)
        if last - first < _RESOLVED * last:
            raise ValueError(
                f"lower={lower} and upper={upper} leave a probability of {last - first:.1e}, "
                "too little for a ppf to resolve there; use from_pdf or from_cdf"
            )
        limits = max(low, lower) - age, min(high, upper) - age
        return Inverse(self._ppf, *limits, float(first), float(last - first), shift + age)

    def _state(self) -> tuple[Any, ...]:
        return self._ppf.pickled, *self._numbers

    def _key(self) -> tuple[Any, ...]:
        return self._ppf.identity, *self._numbers

    @classmethod
    def _restore(cls, *state: Any) -> Inverse:
        return cls(Callback.unpickle("ppf", state[0]), *state[1:])

    def __repr__(self) -> str:
        return f"<law from the ppf {self._ppf!r} on [{self._numbers[0]!r}, {self._numbers[1]!r}]>"


def from_ppf(ppf: Callable[[Any], Any]) -> Inverse:
    """The law with a given inverse CDF, which is compiled into the sampling loop if Numba can.

    A draw is ppf(p), for a uniform number p with 0 < p < 1.

    Parameters
    ----------
    ppf : callable
        A function of one number, which must not fall for 0 < p < 1. It is tried at 0 and 1 to
        find the support, and may fail there. The law keeps a copy of it and of what it reads.
        A float resolves p near 1 only to 2^-53, and so the upper tail.

    Returns
    -------
    law
        It draws, and has `cdf`, `sf`, `ppf`, `isf`, `truncate` and `remaining`, but no density and
        no moments. Where the ppf is constant, it has a point mass.

    Raises
    ------
    ValueError
        If the ppf falls, is NaN for some 0 < p < 1, which a draw may also discover later, or is
        infinite wherever it is tried.
    TypeError
        If `ppf` is not a function that returns a real number.

    See Also
    --------
    from_cdf, from_pdf : For a full law, when the inverse has no formula.
    fastpow.vmath : Vectorised exp, log and pow, which make a compiled ppf faster.

    Notes
    -----
    This is the inversion method [1]_. The compiled function is used only if it gives Python's
    values; otherwise the function is called from Python, which is slower. `cdf` and `sf` are found
    by bisection.

    References
    ----------
    .. [1] L. Devroye, "Non-Uniform Random Variate Generation", Springer, 1986, section II.2.

    Examples
    --------
    >>> logistic = fp.from_ppf(lambda p: np.log(p / (1 - p)))
    >>> logistic.median().item(), logistic.support()
    (0.0, (-inf, inf))
    >>> print(logistic.sample(10**6, rng=1).std().round(1))
    1.8
    """
    callback = Callback("ppf", ppf)
    tails = 2.0 ** -np.arange(11.0, 54)
    p = np.concatenate([tails[::-1], np.arange(1, 1024) / 1024, 1 - tails])
    x = callback(p)
    if np.isnan(x).any():
        place = min(p[np.isnan(x)], key=lambda bad: abs(bad - 0.5))
        raise ValueError(
            f"the ppf must give a number for every 0 < p < 1, but is nan at p = {place}"
            f"{callback.error_at(place)}"
        )
    if np.isinf(x).all():
        raise ValueError("the ppf must give finite numbers, but is infinite wherever it was tried")
    # Rounding may make it fall a little, relative to its size or, near zero, to the law's spread.
    lower_quartile, upper_quartile = x[np.searchsorted(p, [0.25, 0.75])]
    with np.errstate(all="ignore"):
        sizes = np.abs(x[1:]) + np.abs(upper_quartile - lower_quartile)
        falls = np.diff(x) < -1e-9 * np.nan_to_num(sizes)
    if falls.any():
        i = falls.argmax()
        raise ValueError(
            f"the ppf must not fall, but goes from {show(x[i])} at p = {p[i]} "
            f"to {show(x[i + 1])} at p = {p[i + 1]}"
        )
    for unit in callback.units:
        warn(f"the unit of the ppf's values, {unit}, is dropped: the draws are plain numbers in it")
    return Inverse(callback, *_support(callback, x[0], x[-1]), 0.0, 1.0, 0.0)


def _support(ppf: Callback, first: float, last: float) -> tuple[float, float]:
    """The ppf at 0 and 1. If it fails at one, that end is infinite, unless it is flat nearby."""
    low, high = _tried(ppf, 0.0), _tried(ppf, 1.0)
    if not low <= first:
        low = first if _tried(ppf, 5e-324) == first else -INF
    if not high >= last:
        high = last if _tried(ppf, 1 - 2.0**-30) == last else INF
    return float(low), float(high)


def _tried(ppf: Callback, p: float) -> float:
    try:
        return ppf(np.array([p]))[0]
    except Exception:
        return math.nan
