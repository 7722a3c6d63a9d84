"""The negative binomial law, as a Poisson law whose mean is a gamma draw.

The gamma law has the shape n, and the scale (1 - p) / p, the *odds* of a failure.
"""

from __future__ import annotations

import contextlib
import functools
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.broadcast import common_shape
from fastpow._core.domain import REAL
from fastpow._core.law import DiscreteLaw, Real
from fastpow._core.parametric import Parameter
from fastpow._core.rules import NOT_NEGATIVE, POSITIVE, SUCCESS, Argument, Rule
from fastpow._core.sampler import Draw
from fastpow._core.window import IntegerWindow
from fastpow._kernels.integer_family import MOST, IntegerFamily, to_int64
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import lanes
from fastpow._lanes.lanes import Value, clip, constant, where
from fastpow._lanes.layout import Layout
from fastpow._laws.discrete.poisson import Poisson
from fastpow._laws.numerical.scipy_discrete import discrete_law
from fastpow._math.arrays import Floats, Ints, Number
from fastpow._math.floats import INF
from fastpow._math.logarithm import log, log1p
from fastpow._math.moments import Moments

from .base import SpecialFamily, SpecialLaw
from .beta import Beta
from .densities import log_binomial
from .gamma import Gamma, Shape, scaled_gamma

_MOST_MEAN = 9e18  # of a Poisson law


def _fits_int64(n: Any, mu: Any) -> Any:
    """A gamma draw passes n + sqrt(90 n) + 45 less often than once in 2^64."""
    room = _MOST_MEAN - mu - 45.0 * (mu / n)
    return (room >= 0.0) & (room * room >= 90.0 * mu * (mu / n))


def _most(n: Any, odds: Any, xp: Any) -> Any:
    """Fewer than one draw in 2^63 is greater."""
    mean = n * odds + (xp.sqrt(n) * 9.5 + 45.0) * odds
    return xp.floor(mean + 10.0 * xp.sqrt(mean) + 45.0)


class Constants(NamedTuple):
    shape: Shape
    odds: Value


class _Formulas(SpecialFamily[Constants], IntegerFamily[Constants]):
    layout = Layout(Constants)
    limits = 0, MOST
    functions = ("pmf", "logpmf")
    takes_integers = functions
    rules = (
        Rule(
            _fits_int64,
            "draws must fit int64, but n={n} with p={p}, a mean of {mu}, gives some above 9e18; "
            "raise p, or lower the mean",
        ),
    )

    def ends(self, xp: Any, n: Any, p: Any, mu: Any) -> tuple[Any, Any]:
        return 0, xp.where(mu > 0.0, MOST, 0)

    def prepare(self, window: IntegerWindow, n: Value, p: Value, mu: Value) -> Constants:
        return Constants(Shape.of(n), mu / n)

    def support_in_floats(self, c: Constants) -> tuple[Value, Value]:
        return constant(0.0), where(c.odds > 0.0, INF, 0.0)

    def draw_limits(self, c: Constants) -> tuple[Value, Value]:
        return constant(0), to_int64(_most(c.shape.a, c.odds, lanes))

    def draw(self, c: Constants, source: Source) -> Variate:
        mean = clip(scaled_gamma(c.shape, c.odds, source), 0.0, _MOST_MEAN)
        poisson = Poisson._family
        return Variate(poisson.draw(poisson.constants([mean]), source).x, *self.support(c))

    def logpmf(self, c: Constants, k: Value) -> Value:
        n, x, p = c.shape.a, k.to_float(), 1.0 / (1.0 + c.odds)
        inner = log_binomial(n, x, p, c.odds * p) + (log(n) - log(n + x))
        return where(k == 0, -n * log1p(c.odds), inner)


@functools.lru_cache(16)
def _tabulated(law: NegativeBinomial[Any, Any]) -> Any:
    """A table has quicker quantiles than a search of SciPy's CDF, but not every law fits in one."""
    with contextlib.suppress(ValueError):
        return discrete_law(law, repr(law))
    return law


class NegativeBinomial(
    SpecialLaw[Draw, np.int64, Real],
    DiscreteLaw[Draw, Real],
    stored_as="NegativeBinomial",
    formulas=_Formulas,
):
    """The failures before the n-th success: P(k) = C(k + n - 1, k) p^n (1 - p)^k.

    It is the usual law of counts that vary more than Poisson's: the variance is mean + mean^2 / n.

    Parameters
    ----------
    n : float or array
        The successes to wait for, above 0. It need not be whole, and is also called the size or
        the dispersion.
    p : float or array, optional
        The chance that a trial succeeds, above 0 and at most 1.
    mean : float or array, optional
        n (1 - p) / p. Give this or `p`. The attribute `mu` holds it, since `mean()` is a method.

    Raises
    ------
    ValueError
        If a parameter is out of its range, or if draws might not fit int64.
    TypeError
        Unless just one of `p` and `mean` is given.

    See Also
    --------
    Poisson : The limit for a large n.
    Geometric : One more than the law with n = 1.

    Notes
    -----
    A draw is exact: it is a Poisson draw whose mean is a gamma draw. `cdf`, `sf` and the quantiles
    use SciPy, and need Python. With scalars, `truncate` and `remaining` return a table.

    Examples
    --------
    The people whom each case infects, in an outbreak with superspreaders:

    >>> offspring = fp.NegativeBinomial(0.16, mean=3)
    >>> print(round(offspring.pmf(0), 4), (offspring.sample(10**6, rng=1) == 0).mean().round(2))
    0.6205 0.62
    """

    __slots__ = ()
    _base_cost = 10.0
    _arguments = (
        Argument("n", "The successes to wait for, which need not be whole.", POSITIVE, REAL),
        Argument("p", "The chance that a trial succeeds.", SUCCESS, REAL),
        Argument("mean", "n (1 - p) / p; give this or p.", NOT_NEGATIVE, REAL),
    )

    n = Parameter("The successes to wait for.", POSITIVE)
    p = Parameter("The chance that a trial succeeds.")
    mu = Parameter("The mean, as `mean()` gives it.")

    @overload
    def __init__(
        self: NegativeBinomial[int, float],
        n: Number,
        p: Number | None = None,
        *,
        mean: Number | None = None,
    ) -> None: ...
    @overload
    def __init__(
        self: NegativeBinomial[Ints, Floats],
        n: ArrayLike,
        p: ArrayLike | None = None,
        *,
        mean: ArrayLike | None = None,
    ) -> None: ...
    def __init__(
        self, n: ArrayLike, p: ArrayLike | None = None, *, mean: ArrayLike | None = None
    ) -> None:
        self._begin(n, p, mean)

    @staticmethod
    def _parameters_from(n: Any, p: Any, mean: Any) -> tuple[Any, ...]:
        """Both are kept, since p alone loses the digits of a mean that is tiny beside n."""
        if n is None:
            raise TypeError("n must be a real number or an array of them, got None")
        if (p is None) == (mean is None):
            raise TypeError("give p or mean, and just one of them: mean is n (1 - p) / p")
        if isinstance(n, np.ndarray):
            common_shape(n=n.shape, p=np.shape(p), mean=np.shape(mean))
        with np.errstate(over="ignore"):
            return (n, p, n * (1.0 - p) / p) if mean is None else (n, n / (n + mean), mean)

    def _is_unbounded(self) -> Any:
        return np.greater(self._parameters[2], 0.0)

    def _draw_limits(self) -> tuple[Any, Any]:
        n, _, mu = self._parameters
        return 0, _most(n, mu / n, np)

    def _support_for(self, parameters: Any) -> tuple[Any, Any]:
        return 0.0, np.where(parameters[2] > 0, INF, 0.0)

    @classmethod
    def _tail(cls, above: bool, x: Floats, n: Floats, p: Floats, mu: Floats) -> Floats:
        """A beta law's, at the smaller of p and 1 - p."""
        k, low, share = np.floor(x) + 1, p < 0.5, np.empty(x.shape)
        share[low] = Beta._tail(above, p[low], n[low], k[low])
        share[~low] = Beta._tail(not above, (mu / (n + mu))[~low], k[~low], n[~low])
        return share

    @classmethod
    def _near_quantile(
        cls, above: bool, chance: Floats, n: Floats, p: Floats, mu: Floats
    ) -> Floats:
        return np.floor(Gamma._near_quantile(above, chance, mu * p, 1 / p))

    @staticmethod
    def _block_moments(window: IntegerWindow, n: Floats, p: Floats, mu: Floats) -> Moments:
        return Moments(mu, np.ones_like(mu), mu / p)

    def _narrowed(self, lower: Any, upper: Any, age: int) -> Any:
        if lower <= 0 and upper == INF and not age:
            return self
        return discrete_law(self, repr(self))._narrowed(lower, upper, age)

    def _for_limits(self, age: float = -INF, upper: float = INF) -> Any:
        return self if self._shape else _tabulated(self)

    def _shown(self) -> dict[str, Any]:
        """The spelling that gives this very law, or the shorter if both do."""
        n, p, mu = self._parameters
        is_from_p = np.all(p > 0) and np.array_equal(self._parameters_from(n, p, None)[2], mu)
        is_from_mean = np.array_equal(self._parameters_from(n, None, mu)[1], p)
        shows_p = is_from_p and not (is_from_mean and len(str(mu)) < len(str(p)))
        return {"n": n, "p": p} if shows_p else {"n": n, "mean": mu}
