"""The gamma law, by the method of Marsaglia and Tsang (2000).

For a shape a >= 1, let d = a - 1/3, and t = Z / sqrt(9 d) with Z normal. Then d (1 + t)^3 is a
gamma draw, if it is accepted with probability exp(-h), where

    h = 3 d (t - t^2/2 + t^3/3 - ln(1 + t)) <= 3 d t^4 / (4 min(1, 1 + t)).

Z is a ziggurat's proposal, whose weight multiplies that probability. The bound settles nearly every
attempt that is accepted.

A shape below 1 is *boosted*: the draw is one of shape a + 1, times U^(1/a) with U uniform.
"""

from __future__ import annotations

from math import tau
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import Real
from fastpow._core.parametric import Parameter
from fastpow._core.rules import POSITIVE
from fastpow._core.window import Window
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, patch
from fastpow._lanes.lanes import Value, fma, maximum, minimum, sqrt, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.native import out_of_line
from fastpow._math.arrays import Floats, Number
from fastpow._math.exponential import exponent, scaled_exp2, two_power_within_range
from fastpow._math.floats import INF, LN2, LOG2E, TINY, log2_bound, polynomial
from fastpow._math.logarithm import log, log_by_atanh
from fastpow._math.moments import Moments

from . import ziggurat
from .base import SpecialDensity, SpecialFamily
from .densities import log_poisson

_SHORT = 1 / 16  # up to this |t|, h comes from its series
_SERIES = tuple((-1) ** k / (k + 4) for k in range(13))  # of h / (3 d t^4)
_SPARE = 2**52 - 1  # the bits of a test's word that the squeeze does not read
_ONE = 0x3FF0000000000000  # the bits of 1.0
_LEAST_ROOT = 2.0**-60  # stands in for a 1 + t that is not positive


class Shape(NamedTuple):
    """The constants of a standard gamma law."""

    a: Value
    d: Value
    spread: Value  # of t

    @classmethod
    def of(cls, a: Value) -> Shape:
        d = a + where(a < 1.0, 2 / 3, -1 / 3)
        return cls(a, d, (1 / 3) / sqrt(d))

    @property
    def is_boosted(self) -> Value:
        return self.a < 1.0


def _squeezed(spread: Value, first: Value, second: Value) -> tuple[Value, Value]:
    """The point of the first word, and whether the second surely accepts it."""
    z, is_plain = ziggurat.point(first)
    top = ((second & ~_SPARE) >> 12 | _ONE).as_float()
    rest = (2.0 - 2.0**-12) - top  # at most 1 - U
    square = z * z
    bound = (spread * spread * (1 / 12)) * (square * square)
    return z, is_plain & (rest * minimum(fma(spread, z, 1.0), 1.0) > bound)


def _judged(shape: Shape, z: Value, first: Value, second: Value) -> tuple[Value, Value]:
    """The proposal for that point, and whether it is accepted."""
    z, weight = ziggurat.weighted(first, z)
    t = shape.spread * z
    square = t * t
    by_log = t * polynomial(t, (1.0, -1 / 2, 1 / 3)) - log_by_atanh(maximum(1.0 + t, _LEAST_ROOT))
    h = shape.d * where(abs(t) < _SHORT, square * square * polynomial(t, _SERIES), by_log)
    chance = weight * two_power_within_range(exponent(maximum(h * (-3 * LOG2E), -100.0)))
    return z, (t > -1.0) & (cpu.to_midpoint(second, 2.0**-64) < chance)


def cube_and_uniform(shape: Shape, source: Source) -> tuple[Value, Value]:
    """(1 + t)^3 for the first attempt that is accepted, and a uniform draw for the boost.

    Each attempt takes one block. A boost takes the spare bits of the first, whose full test then
    gets others in their place.
    """

    def attempt(*words: Value) -> tuple[Value, Value]:
        z, is_sure = _squeezed(shape.spread, *words)
        return patch((z, is_sure), ~is_sure, lambda: out_of_line(_judged, shape, z, *words))

    def settled() -> Value:
        test = branch(
            shape.is_boosted,
            lambda: second & ~_SPARE | source.part(1).block()[0] & _SPARE,
            lambda: second,
        )
        proposal, accepted = out_of_line(_judged, shape, z, first, test)
        return source.retried(proposal, ~(is_sure | accepted), attempt, 1)

    first, second = source.block()
    z, is_sure = _squeezed(shape.spread, first, second)
    root = fma(shape.spread, source.rarely(z, ~is_sure, settled), 1.0)
    return root * root * root, (second & _SPARE | _ONE).as_float() - (1.0 - 2.0**-53)


def log_boost(shape: Shape, u: Value, unit: float = 1.0) -> Value:
    """ln U^(1/a) in that unit, or 0 if the shape is not boosted."""
    return log_by_atanh(u) * where(shape.is_boosted, (1 / unit) / shape.a, 0.0)


def scaled_gamma(shape: Shape, scale: Value, source: Source) -> Value:
    """A gamma draw. A large scale saves one that would underflow."""
    cube, u = cube_and_uniform(shape, source)
    factor = branch(
        shape.is_boosted,
        lambda: scaled_exp2(scale, exponent(log_boost(shape, u, LN2))),
        lambda: scale,
    )
    return shape.d * cube * factor


class Constants(NamedTuple):
    shape: Shape
    scale: Value


class _Formulas(SpecialFamily[Constants]):
    layout = Layout(Constants)
    limits = 0.0, INF

    def prepare(self, window: Window, shape: Value, scale: Value) -> Constants:
        return Constants(Shape.of(shape), scale)

    def log2_largest(self, window: Window, shape: Value, scale: Value) -> Value:
        return log2_bound(scale) + log2_bound(shape + 32.0) + 1

    def draw(self, c: Constants, source: Source) -> Variate:
        return Variate(scaled_gamma(c.shape, c.scale, source), *self.support(c))

    def logpdf(self, c: Constants, x: Value) -> Value:
        a, log_x = c.shape.a, log(x)
        excess = fma(a, c.scale, -x) / c.scale
        excess = where(abs(excess) < INF, excess, a - x / c.scale)
        inner = log_poisson(a, x / c.scale, log_x - log(c.scale), excess) + (log(a) - log_x)
        return where(x > 0.0, inner, at_zero(a, -log(c.scale)))


def at_zero(a: Value, at_one: Value) -> Value:
    """The limit at 0 of a log-density that goes like (a - 1) ln x, given that for a = 1."""
    return where(a == 1.0, at_one, where(a < 1.0, INF, -INF))


def _lower_tail_of_huge(a: Floats, x: Floats) -> Floats:
    """Temme's (1979) expansion, for x well below a. There SciPy cuts its series short."""
    from scipy.special import erfc

    step = (x - a) / a
    v = step / (2 + step)  # step - ln(1 + step) is a series in v that does not cancel
    gap = step * v - 2 * sum(v**k / k for k in range(3, 17, 2))
    eta = -np.sqrt(2 * gap)
    first = 1 / step - 1 / eta
    second = 1 / eta**3 - 1 / step**3 - 1 / step**2 - 1 / (12 * step)
    return erfc(np.sqrt(a * gap)) / 2 - np.exp(-a * gap) * (first + second / a) / np.sqrt(tau * a)


class Gamma(SpecialDensity[Real], stored_as="Gamma", formulas=_Formulas):
    """The gamma law: density proportional to x^(shape - 1) exp(-x / scale), for x > 0.

    Parameters
    ----------
    shape : float or array
        Above 0. At 1 the law is exponential. The chi-square law is ``Gamma(df / 2, 2)``.
    scale : float or array
        Above 0. It is 1 / rate, and the mean is shape * scale.

    Raises
    ------
    ValueError
        If a parameter is not positive and finite.

    See Also
    --------
    Beta, Exponential, Weibull
    CutoffPowerLaw : The same density with any exponent, from a least value.

    Notes
    -----
    Draws are exact for every shape, by the rejection method of Marsaglia and Tsang (2000). Below
    a shape of about 0.05 some round to 0. `cdf`, `sf` and the quantiles use SciPy, and need Python.
    With scalars, `truncate` and `remaining` return a table like that of `from_pdf`.

    Examples
    --------
    >>> print(round(fp.Gamma(2.5).truncate(900).median(), 6))
    900.694303
    >>> fp.Gamma([0.5, 2, 30], 10).sample((10**5, 3), rng=1).mean(axis=0).round()
    array([  5.,  20., 300.])
    """

    __slots__ = ()
    _base_cost = 3.0

    shape = Parameter("The shape, also called k or alpha.", POSITIVE)
    scale = Parameter("The scale, which is 1 / rate. The mean is shape * scale.", POSITIVE)

    @overload
    def __init__(self: Gamma[float], shape: Number, scale: Number = 1.0) -> None: ...
    @overload
    def __init__(self: Gamma[Floats], shape: ArrayLike, scale: ArrayLike = 1.0) -> None: ...
    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._begin(shape, scale)

    @classmethod
    def _tail(cls, above: bool, x: Floats, shape: Floats, scale: Floats) -> Floats:
        from scipy.special import gammainc, gammaincc, gammaln

        y = x / scale
        share = (gammaincc if above else gammainc)(shape, y)
        if (tiny := y < TINY).any():
            log_share = shape * (np.log(x) - np.log(scale)) - gammaln(1 + shape)
            share = np.where(tiny, -np.expm1(log_share) if above else np.exp(log_share), share)
        if (huge := (shape > 1e5) & (shape - y > 4 * np.sqrt(shape)) & (y > 0.8 * shape)).any():
            lower = _lower_tail_of_huge(shape[huge], y[huge])
            share[huge] = 1 - lower if above else lower
        return share

    @classmethod
    def _near_quantile(cls, above: bool, chance: Floats, shape: Floats, scale: Floats) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        return scale * (gammainccinv if above else gammaincinv)(shape, chance)

    @staticmethod
    def _block_moments(window: Window, shape: Floats, scale: Floats) -> Moments:
        return Moments(shape * scale, scale, shape)
