"""Laws: samplers that know their distribution."""

# A number is also array-like, but gets a number back.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import math
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._math.arrays import Floats, Number
from fastpow._math.moments import Moments

from .arguments import interval, real
from .sampler import Draw, Item, Sampler
from .window import Window

Self = TypeVar("Self", bound="Ordered")
Real = TypeVar("Real", covariant=True)  # float, or an array if the law's parameters are arrays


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


class Ordered(Sampler[Draw, Item], Generic[Draw, Item, Real]):
    """A sampler with a CDF and quantiles, which can therefore be conditioned.

    The functions broadcast like ufuncs, and follow SciPy outside the support.
    """

    __slots__ = ()

    @overload
    def cdf(self, x: Number) -> Real: ...
    @overload
    def cdf(self, x: ArrayLike) -> Floats: ...
    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return self._evaluate("cdf", "x", x)

    @overload
    def sf(self, x: Number) -> Real: ...
    @overload
    def sf(self, x: ArrayLike) -> Floats: ...
    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), accurate far into the upper tail."""
        return self._evaluate("sf", "x", x)

    @overload
    def ppf(self, p: Number) -> Real: ...
    @overload
    def ppf(self, p: ArrayLike) -> Floats: ...
    def ppf(self, p: ArrayLike) -> Any:
        """The quantile with probability p below it."""
        return self._evaluate("ppf", "p", p)

    @overload
    def isf(self, q: Number) -> Real: ...
    @overload
    def isf(self, q: ArrayLike) -> Floats: ...
    def isf(self, q: ArrayLike) -> Any:
        """The quantile with probability q above it."""
        return self._evaluate("isf", "q", q)

    def median(self) -> Real:
        """The quantile at one half."""
        return self.ppf(0.5)

    def truncate(self: Self, lower: Any = None, upper: Any = None) -> Self:
        """The law given lower <= X <= upper. No draw is discarded, however rare the range.

        Parameters
        ----------
        lower, upper : float, optional
            The limits. None means no limit.

        Examples
        --------
        >>> print(round(fp.Exponential().truncate(800, 801).median(), 6))
        800.379885
        """
        return self._narrowed(*interval(lower, upper), 0.0)

    def remaining(self: Self, age: Any) -> Self:
        """The law of X - age given X > age: the time left to a survivor.

        Parameters
        ----------
        age : float
            The time survived so far.

        Examples
        --------
        >>> print(round(fp.Weibull(5, 80).remaining(60).median(), 6))
        18.854915
        """
        age = finite_age(age)
        if not age < self._draw_limits()[1]:
            raise ValueError(f"age must be below the end of the support of {self!r}, got {age!r}")
        return self._narrowed(age, math.inf, age)

    def _atoms(self) -> Floats:
        """In order, the points that have a probability of their own, in a law of floats."""
        return np.empty(0)

    def _narrowed(self: Self, lower: Any, upper: Any, age: Any) -> Self:
        """The law of X - age given lower <= X <= upper."""
        raise NotImplementedError


class Law(Ordered[Draw, Item, Real]):
    """A probability law: draws, distribution functions, conditioning and moments."""

    __slots__ = ()

    def mean(self) -> Real:
        """The mean; inf or nan where there is none."""
        with np.errstate(all="ignore"):
            return self._shaped(self._moments().mean)

    def var(self) -> Real:
        """The variance; inf or nan where there is none."""
        with np.errstate(all="ignore"):
            _, unit, spread = self._moments()
            return self._shaped(spread * unit * unit)

    def std(self) -> Real:
        """The standard deviation; inf or nan where there is none."""
        with np.errstate(all="ignore"):
            _, unit, spread = self._moments()
            return self._shaped(np.sqrt(spread) * unit)

    def _moments(self) -> Moments:
        raise NotImplementedError

    def _shaped(self, value: Any) -> Any:
        return np.broadcast_to(value, self._shape).copy() if self._shape else float(value)


class ContinuousLaw(Law[Real, np.float64, Real]):
    """A law with a density."""

    __slots__ = ()

    @overload
    def pdf(self, x: Number) -> Real: ...
    @overload
    def pdf(self, x: ArrayLike) -> Floats: ...
    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return self._evaluate("pdf", "x", x)

    @overload
    def logpdf(self, x: Number) -> Real: ...
    @overload
    def logpdf(self, x: ArrayLike) -> Floats: ...
    def logpdf(self, x: ArrayLike) -> Any:
        """The natural logarithm of the density."""
        return self._evaluate("logpdf", "x", x)

    def _share_beyond(self, limit: float) -> float:
        low, high = self._draw_limits()
        if np.all(low >= -limit) and np.all(high <= limit):
            return 0.0
        return float(np.mean(self._evaluate("sf", "x", limit) + self._evaluate("cdf", "x", -limit)))


class Discrete(Sampler[Draw, np.int64], Generic[Draw, Real]):
    """A sampler of integers that knows the probability of each."""

    __slots__ = ()
    _cost = 2.5

    @overload
    def pmf(self, k: Number) -> Real: ...
    @overload
    def pmf(self, k: ArrayLike) -> Floats: ...
    def pmf(self, k: ArrayLike) -> Any:
        """P(X = k). Pass integers, not floats, to tell apart values above 2^53."""
        return self._evaluate("pmf", "k", k)

    @overload
    def logpmf(self, k: Number) -> Real: ...
    @overload
    def logpmf(self, k: ArrayLike) -> Floats: ...
    def logpmf(self, k: ArrayLike) -> Any:
        """The natural logarithm of P(X = k)."""
        return self._evaluate("logpmf", "k", k)

    def _operand(self, function: str, x: NDArray[Any]) -> NDArray[Any]:
        fits = x.dtype.kind == "i" or (x.dtype.kind == "u" and x.max(initial=0) <= 2**63 - 1)
        exact = fits and function in self._family.takes_integers
        return x.astype(np.int64 if exact else np.float64, copy=False)


class DiscreteLaw(Discrete[Draw, Real], Law[Draw, np.int64, Real]):
    """A law of integers."""

    __slots__ = ()
