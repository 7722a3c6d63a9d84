"""Laws: samplers that know their distribution."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._math.moments import Moments

from .arguments import interval, real
from .sampler import Sampler
from .window import Window

Self = TypeVar("Self", bound="Ordered")


def finite_age(age: Any) -> float:
    number = real("age", age)
    if math.isinf(number):
        raise ValueError(f"age must be finite, got {number}")
    return number


def nothing_left(law: Sampler, lower: float, upper: float) -> ValueError:
    return ValueError(f"{law!r} has no probability between lower={lower!r} and upper={upper!r}")


def narrowed_window(law: Sampler, window: Window, lower: float, upper: float, age: float) -> Window:
    """A law's scalar window after a cut, which must leave something."""
    narrowed = window.narrowed(lower, upper, age).plain()
    if not narrowed.lo < narrowed.hi:
        raise nothing_left(law, lower, upper)
    return narrowed


class Ordered(Sampler):
    """A sampler with a CDF and quantiles, which can therefore be conditioned.

    The functions broadcast like ufuncs, and follow SciPy outside the support.
    """

    __slots__ = ()

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._evaluate("cdf", "x", x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate far into the upper tail."""
        return self._evaluate("sf", "x", x)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile with probability p below it."""
        return self._evaluate("ppf", "p", p)

    def isf(self, q: ArrayLike) -> Any:
        """The quantile with probability q above it."""
        return self._evaluate("isf", "q", q)

    def median(self) -> Any:
        """The quantile at one half."""
        return self.ppf(0.5)

    def truncate(self: Self, lower: Any = None, upper: Any = None) -> Self:
        """The law given lower <= X <= upper. No draw is discarded, however rare the range.

        Examples
        --------
        >>> print(round(fp.Exponential().truncate(800, 801).median(), 6))
        800.379885
        """
        return self._narrowed(*interval(lower, upper), 0.0)

    def remaining(self: Self, age: Any) -> Self:
        """The law of X - age given X > age: the time left to a survivor.

        Examples
        --------
        >>> print(round(fp.Weibull(5, 80).remaining(60).median(), 6))
        18.854915
        """
        age = finite_age(age)
        if not age < self.support()[1]:
            raise ValueError(f"age must be below the end of the support of {self!r}, got {age!r}")
        return self._narrowed(age, math.inf, age)

    def _narrowed(self: Self, lower: Any, upper: Any, age: Any) -> Self:
        """The law of X - age given lower <= X <= upper."""
        raise NotImplementedError


class Law(Ordered):
    """A probability law: draws, distribution functions, conditioning and moments."""

    __slots__ = ()

    def mean(self) -> Any:
        """The mean; inf or nan where there is none."""
        with np.errstate(all="ignore"):
            return self._shaped(self._moments().mean)

    def var(self) -> Any:
        """The variance; inf or nan where there is none."""
        with np.errstate(all="ignore"):
            _, unit, spread = self._moments()
            return self._shaped(spread * unit * unit)

    def std(self) -> Any:
        """The standard deviation; inf or nan where there is none."""
        with np.errstate(all="ignore"):
            _, unit, spread = self._moments()
            return self._shaped(np.sqrt(spread) * unit)

    def _moments(self) -> Moments:
        raise NotImplementedError

    def _shaped(self, value: Any) -> Any:
        return np.broadcast_to(value, self._shape).copy() if self._shape else float(value)


class ContinuousLaw(Law):
    """A law with a density."""

    __slots__ = ()

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return self._evaluate("pdf", "x", x)

    def logpdf(self, x: ArrayLike) -> Any:
        """The natural logarithm of the density."""
        return self._evaluate("logpdf", "x", x)

    def _share_beyond(self, limit: float) -> float:
        low, high = self.support()
        if np.all(low >= -limit) and np.all(high <= limit):
            return 0.0
        return float(np.mean(self.sf(limit) + self.cdf(-limit)))


class Discrete(Sampler):
    """A sampler of integers that knows the probability of each."""

    __slots__ = ()
    _cost = 2.5

    def pmf(self, k: ArrayLike) -> Any:
        """P(X = k). Pass integers, not floats, to tell apart values above 2^53."""
        return self._evaluate("pmf", "k", k)

    def logpmf(self, k: ArrayLike) -> Any:
        """The natural logarithm of P(X = k)."""
        return self._evaluate("logpmf", "k", k)

    def _operand(self, function: str, x: NDArray[Any]) -> NDArray[Any]:
        fits = x.dtype.kind == "i" or (x.dtype.kind == "u" and x.max(initial=0) <= 2**63 - 1)
        exact = fits and function in self._family.takes_integers
        return x.astype(np.int64 if exact else np.float64, copy=False)


class DiscreteLaw(Discrete, Law):
    """A law of integers."""

    __slots__ = ()
