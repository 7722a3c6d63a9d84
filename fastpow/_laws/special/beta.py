"""The beta law, as X / (X + Y) for gamma draws of shapes a and b.

The boosts of small shapes may both underflow, so only their ratio is computed, from logarithms.
"""

from __future__ import annotations

from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import Real
from fastpow._core.parametric import Parameter
from fastpow._core.rules import POSITIVE
from fastpow._core.window import Window
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, constant, where
from fastpow._lanes.layout import Layout
from fastpow._math.arrays import Floats, Number
from fastpow._math.exponential import exponent, scaled_exp2
from fastpow._math.floats import LN2
from fastpow._math.logarithm import log, log1p
from fastpow._math.moments import Moments

from .base import SpecialDensity, SpecialFamily
from .densities import log_binomial
from .gamma import Shape, at_zero, cube_and_uniform, log_boost

_UNIT = 2.0**100  # of the boosts' logarithms, in which they are finite for the least shapes
_HUGE = 1e9  # SciPy's CDF is wrong at some points if both shapes are far above this


class Constants(NamedTuple):
    first: Shape
    second: Shape


class _Formulas(SpecialFamily[Constants]):
    layout = Layout(Constants)
    limits = 0.0, 1.0

    def prepare(self, window: Window, a: Value, b: Value) -> Constants:
        return Constants(Shape.of(a), Shape.of(b))

    def log2_largest(self, window: Window, a: Value, b: Value) -> Value:
        return constant(0.0)

    def draw(self, c: Constants, source: Source) -> Variate:
        cubes, uniforms = zip(*(cube_and_uniform(c[k], source.part(k + 1)) for k in range(2)))
        x, y = (0.25 * shape.d * cube for shape, cube in zip(c, cubes))  # so x + y is finite

        def boosted() -> tuple[Value, Value]:
            first, second = (log_boost(shape, u, _UNIT * LN2) for shape, u in zip(c, uniforms))
            log2_ratio = abs(first - second) * -_UNIT
            smaller = scaled_exp2(where(first < second, x, y), exponent(log2_ratio))
            return where(first < second, smaller, x), where(first < second, y, smaller)

        top, other = branch(c.first.is_boosted | c.second.is_boosted, boosted, lambda: (x, y))
        return Variate(top / (top + other), *self.support(c))

    def logpdf(self, c: Constants, x: Value) -> Value:
        a, b = c.first.a, c.second.a
        factor = log(a) + (log(b) - log(a + b)) - log(x) - log1p(-x)
        inner = log_binomial(a, b, x, 1.0 - x) + factor
        return where(x == 0.0, at_zero(a, log(b)), where(x == 1.0, at_zero(b, log(a)), inner))


def _tail_of_huge(above: bool, x: Floats, a: Floats, b: Floats) -> Floats:
    """The saddle-point approximation, whose error is of order min(a, b)^-1.5.

    P(X <= x) = Phi(w) + phi(w) (1/w - 1/u), where u is x in standard units and w^2 / 2 is the
    deviance. With w^2 = u^2 (1 - e), a series gives e / u, so that nothing cancels at the mean.
    """
    from scipy.special import ndtr

    p, q = 1 / (1 + b / a), 1 / (1 + a / b)
    s, t = np.sqrt(q) / np.sqrt(a), -np.sqrt(p) / np.sqrt(b)  # of x and 1 - x, relative, per unit
    u = np.clip(np.where(p <= q, (x - p) / p / s, (1 - x - q) / q / t), -40, 40)
    slope = sum(2 * (q * s * (-u * s) ** k + p * t * (-u * t) ** k) / (k + 3) for k in range(6))
    root = np.sqrt(1 - u * slope)
    w = u * root
    correction = np.exp(-w * w / 2) / np.sqrt(2 * np.pi) * slope / (root * (1 + root))
    return ndtr(-w) - correction if above else ndtr(w) + correction


class Beta(SpecialDensity[Real], stored_as="Beta", formulas=_Formulas):
    """The beta law: density proportional to x^(a - 1) (1 - x)^(b - 1), from 0 to 1.

    Parameters
    ----------
    a, b : float or array
        The shapes, above 0. The mean is a / (a + b).

    Raises
    ------
    ValueError
        If a parameter is not positive and finite.

    See Also
    --------
    Gamma, Binomial, Uniform

    Notes
    -----
    A draw is X / (X + Y) for two gamma draws, and is exact for all shapes. With small ones it may
    round to 0 or to 1. `cdf`, `sf` and the quantiles use SciPy, and need Python. With scalars,
    `truncate` and `remaining` return a table like that of `from_pdf`.

    Examples
    --------
    Thompson sampling: play the arm whose draw from its posterior is highest.

    >>> wins, losses = np.array([10, 90, 2]), np.array([90, 10, 30])
    >>> int(fp.Beta(1 + wins, 1 + losses).sample(rng=1).argmax())
    1
    """

    __slots__ = ()
    _base_cost = 6.0

    a = Parameter("The first shape. The mean is a / (a + b).", POSITIVE)
    b = Parameter("The second shape.", POSITIVE)

    @overload
    def __init__(self: Beta[float], a: Number, b: Number) -> None: ...
    @overload
    def __init__(self: Beta[Floats], a: ArrayLike, b: ArrayLike) -> None: ...
    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        self._begin(a, b)

    @classmethod
    def _tail(cls, above: bool, x: Floats, a: Floats, b: Floats) -> Floats:
        from scipy.stats import beta  # scipy.special has the upper tail only from 1.12

        share, huge = np.empty(x.shape), np.minimum(a, b) >= _HUGE
        share[~huge] = (beta.sf if above else beta.cdf)(x[~huge], a[~huge], b[~huge])
        share[huge] = _tail_of_huge(above, x[huge], a[huge], b[huge])
        return share

    @classmethod
    def _near_quantile(cls, above: bool, chance: Floats, a: Floats, b: Floats) -> Floats:
        from scipy.special import betaincinv

        return 1 - betaincinv(b, a, chance) if above else betaincinv(a, b, chance)

    @staticmethod
    def _block_moments(window: Window, a: Floats, b: Floats) -> Moments:
        mean, rest = 1 / (1 + b / a), 1 / (1 + a / b)
        return Moments(mean, np.sqrt(mean) / np.sqrt(a + b + 1), rest)
