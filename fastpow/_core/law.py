"""Laws: samplers that know their distribution."""

# A number is also array-like, but gets a number back.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import importlib
import math
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._math.arrays import Floats, Ints, Number
from fastpow._math.moments import Moments

from .arguments import interval, real
from .domain import DOMAINS, MOST, Domain
from .labels import same_units
from .sampler import Draw, Item, Sampler
from .window import Cut, Window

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

    @overload
    def truncate(self: Self, lower: Number | None = None, upper: Number | None = None) -> Self: ...
    @overload
    def truncate(  # type: ignore[misc]
        self: ContinuousLaw[Any], lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> ContinuousLaw[Floats]: ...
    @overload
    def truncate(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> DiscreteLaw[Ints, Floats]: ...
    def truncate(self, lower: Any = None, upper: Any = None) -> Any:
        """The law given lower <= X <= upper. No draw is discarded, however rare the range.

        Parameters
        ----------
        lower, upper : number or array, optional
            The limits, both included. None means no limit, and integers are taken exactly. Arrays
            broadcast against the parameters, and give each element its own limits.

        Returns
        -------
        law
            A new law. This one does not change.

        Raises
        ------
        ValueError
            If the limits are NaN, out of order, or leave no probability.

        See Also
        --------
        remaining

        Examples
        --------
        >>> print(round(fp.Exponential().truncate(800, 801).median(), 6))
        800.379885
        >>> int(fp.Poisson(0.1).truncate(lower=1).sample(1000, rng=1).min())
        1
        """
        return self._cut(self._domain.between(lower, upper), {"lower": lower, "upper": upper})

    @overload
    def remaining(self: Self, age: Number) -> Self: ...
    @overload
    def remaining(self: ContinuousLaw[Any], age: ArrayLike) -> ContinuousLaw[Floats]: ...  # type: ignore[misc]
    @overload
    def remaining(self, age: ArrayLike) -> DiscreteLaw[Ints, Floats]: ...
    def remaining(self, age: Any) -> Any:
        """The law of X - age given X > age: the time left to a survivor.

        Parameters
        ----------
        age : number or array
            The time survived so far, which is a whole number for a law of integers. A point mass at
            that very age is left out. An age below the support, negative or not, only shifts the
            law. An array gives each element its own age.

        Returns
        -------
        law
            A new law. This one does not change.

        Raises
        ------
        ValueError
            If the age is not finite, or not below the end of the support.

        See Also
        --------
        truncate

        Examples
        --------
        >>> print(round(fp.Weibull(5, 80).remaining(60).median(), 6))
        18.854915
        >>> fp.Integers(0, 10).remaining(8).sample(3, rng=1)
        array([1, 1, 1])
        """
        domain = self._domain
        return self._cut(domain.beyond(domain.kinds.age.checked("age", age)), {"age": age})

    @property
    def _domain(self) -> Domain:
        return DOMAINS[self._family.dtypes[0].kind]

    def _cut(self, cut: Cut, given: dict[str, Any]) -> Any:
        """Cut a law whose formulas take only scalar limits. `given` has the call's arguments."""
        if self._shape or np.ndarray in map(type, cut):  # that law is built on this module
            return importlib.import_module("fastpow._laws.limited.law").limited(self, cut, given)
        same_units(**given)
        is_integer = self._domain.values.is_integer
        if "age" not in given and not is_integer:
            return self._narrowed(*interval(cut.lower, cut.upper), 0.0)
        if "age" not in given:
            ends = zip(given.values(), cut, (-math.inf, math.inf))
            lower, upper = (end if x in (None, end) else k for x, k, end in ends)
            return self._narrowed(lower, upper, 0)
        age, last = cut.age, self._draw_limits()[1]
        if is_integer and min(last, MOST) - age > MOST:
            raise ValueError(f"age must leave the support of {self!r} inside int64, got {age!r}")
        if not (age < self.support()[1] if is_integer else finite_age(age) < last):
            raise ValueError(f"age must be below the end of the support of {self!r}, got {age!r}")
        return self._survivors(age)

    def _survivors(self: Self, age: Any) -> Self:
        """`remaining`, for a valid age. A law with a point mass there must leave it out."""
        return self._narrowed(self._domain.beyond(age).lower, math.inf, age)

    def _atoms(self) -> Floats:
        """In order, the points that have a probability of their own, in a law of floats."""
        return np.empty(0)

    def _for_limits(self, age: float = -math.inf, upper: float = math.inf) -> Any:
        """The law, or one tail of it, as arrays of limits use it: for its functions alone."""
        if age > -math.inf:
            return self.remaining(age)
        return self.truncate(upper=upper) if upper < math.inf else self

    def _least_masses(self) -> tuple[float, float]:
        """How faint a range in the lower and the upper tail may be, for `cdf` and `sf` to serve."""
        return 1e-200, 1e-200

    def _narrowed(self: Self, lower: Any, upper: Any, age: Any) -> Self:
        """The law of X - age given lower <= X <= upper. An absent limit is infinite."""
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
        """By default the family's kernels have them."""
        return Moments(self._evaluate("mean", "x", 0.0), 1.0, self._evaluate("var", "x", 0.0))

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
