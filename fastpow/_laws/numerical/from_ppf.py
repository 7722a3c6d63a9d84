"""A law from the user's own inverse CDF."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.arguments import show
from fastpow._core.law import Ordered, nothing_left
from fastpow._functions.callables import Callback
from fastpow._functions.ppf_kernel import PpfFamily
from fastpow._math.elementary import INF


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

    def _narrowed(self, lower: float, upper: float, age: float) -> Inverse:
        low, high, start, span, shift = self._numbers
        first, last = start + span * self.cdf([np.nextafter(lower, -INF), upper])
        if not first < last:
            raise nothing_left(self, lower, upper)
        if last - first < 1e-6 * last:
            raise ValueError(
                f"lower={lower} and upper={upper} leave a probability of {last - first:.1e}, "
                "too little for a ppf to resolve there; use from_pdf or from_cdf"
            )
        limits = max(low, lower) - age, min(high, upper) - age
        return Inverse(self._ppf, *limits, float(first), float(last - first), shift + age)

    def _state(self) -> tuple[Any, ...]:
        return self._ppf.pickled, *self._numbers

    def _key(self) -> tuple[Any, ...]:
        return self._ppf.identity(), *self._numbers

    @classmethod
    def _restore(cls, *state: Any) -> Inverse:
        return cls(Callback.unpickle("ppf", state[0]), *state[1:])

    def __repr__(self) -> str:
        return f"<law from the ppf {self._ppf!r} on [{self._numbers[0]!r}, {self._numbers[1]!r}]>"


def from_ppf(ppf: Callable[[Any], Any]) -> Inverse:
    """The law with a given inverse CDF, which is compiled into the sampling loop if Numba can.

    It is called with 0 < p < 1. A float resolves p near 1 only to 2^-53, and so the upper tail.

    Examples
    --------
    >>> logistic = fp.from_ppf(lambda p: np.log(p / (1 - p)))
    >>> logistic.median().item(), logistic.support()
    (0.0, (-inf, inf))
    """
    callback = Callback("ppf", ppf)
    tails = 2.0 ** -np.arange(11.0, 54)
    p = np.concatenate([[0], tails[::-1], np.arange(1, 1024) / 1024, 1 - tails, [1]])
    x = callback(p)
    inner = x[1:-1]
    if np.isnan(inner).any():
        raise ValueError(
            f"the ppf must give a number, but is nan at p = {p[1:][np.isnan(inner).argmax()]}"
        )
    if np.isinf(inner).all():
        raise ValueError("the ppf must give finite numbers, but is infinite wherever it was tried")
    with np.errstate(all="ignore"):
        falls = np.diff(inner) < -1e-9 * (np.abs(inner[1:]) + np.abs(np.diff(x[[300, -300]])))
    if falls.any():
        i = falls.argmax() + 1
        raise ValueError(
            f"the ppf must not fall, but goes from {show(x[i])} at p = {p[i]} "
            f"to {show(x[i + 1])} at p = {p[i + 1]}"
        )
    low, high = (x[0] if x[0] <= x[1] else -INF), (x[-1] if x[-1] >= x[-2] else INF)
    return Inverse(callback, float(low), float(high), 0.0, 1.0, 0.0)
