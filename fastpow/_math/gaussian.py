"""The upper tail Q(z) of the standard normal law, by way of its hazard.

    h(z) = pdf(z) / Q(z) = z + g(z),  where g, the mean excess, falls from 0.8 like 1 / z.

One polynomial gives g. The cumulative hazard between z and z + t follows with no cancellation,

    ln Q(z) - ln Q(z + t) = t (z + t / 2) + ln(h(z + t) / h(z)),

and quantiles solve that for t. All of it holds for z >= -1/64.
"""

from __future__ import annotations

import math

from fastpow._lanes.lanes import Value, constant, fma, sqrt, where

from . import coefficients
from .exponential import exp
from .floats import DoubleDouble, polynomial, two_sum
from .logarithm import log, log1p

HAZARD_AT_ZERO = math.sqrt(2 / math.pi)


def hazard(z: Value) -> Value:
    y = 1.0 / (z + 4.0)
    return fma(polynomial((z - 4.0) * y, coefficients.NORMAL_EXCESS), y, z)


def _hazard_and_growth(z: Value, t: Value) -> tuple[Value, Value]:
    """h(z), and h(z + t) - h(z) by a divided difference of the polynomial."""
    y, later_y = 1.0 / (z + 4.0), 1.0 / (z + t + 4.0)
    x, later_x = (z - 4.0) * y, (z + t - 4.0) * later_y
    value, slope = constant(coefficients.NORMAL_EXCESS[-1]), constant(0.0)
    for term in reversed(coefficients.NORMAL_EXCESS[:-1]):
        value, slope = fma(value, x, term), fma(slope, later_x, value)
    excess_slope = fma(8.0 * later_y, slope, -value) * y * later_y
    return fma(value, y, z), fma(t, excess_slope, t)


def _hazard_between(z: Value, t: Value) -> tuple[Value, Value]:
    """The cumulative hazard from z to z + t, and h(z + t)."""
    first, growth = _hazard_and_growth(z, t)
    return fma(t, fma(t, 0.5, z), log1p(growth / first)), first + growth


def hazard_between(z: Value, t: Value) -> Value:
    """ln Q(z) - ln Q(z + t)."""
    return _hazard_between(z, t)[0]


def hazard_from_zero(z: Value) -> Value:
    """-ln 2Q(z), to an absolute accuracy."""
    return fma(0.5 * z, z, log(hazard(z) * (1 / HAZARD_AT_ZERO)))


def tail_ratio(z: DoubleDouble, t: DoubleDouble) -> Value:
    """Q(z + t) / Q(z), to a few roundings however small it is."""
    middle = two_sum(z.high, 0.5 * t.high)
    fall = t.high * middle.high
    lost = fma(t.high, middle.low + z.low, fma(t.high, middle.high, -fall))
    lost = fma(t.low, z.high + t.high, lost)
    ratio = exp(-fall) * (hazard(z.high) / hazard(z.high + t.high))
    return fma(ratio, -lost, ratio)


def rough_quantile(total: Value) -> Value:
    """The z with -ln 2Q(z) = total, to seven digits for a total up to 2.5e6."""
    y_squared = 1.0 / sqrt(total + 1.0)
    return total * y_squared * polynomial(sqrt(y_squared), coefficients.NORMAL_GUESS)


def first_guess(z: Value, added: Value, total: Value) -> Value:
    """Roughly the t at which the hazard from z comes to `added`, and that from zero to `total`."""
    is_short = abs(added) < 1e-3 * fma(z, z, 1.0)
    return where(is_short, added / hazard(z), rough_quantile(total) - z)


def refined(z: Value, added: Value, guess: Value) -> Value:
    """The t with hazard_between(z, t) = added. One step of Halley's method cubes the error."""
    reached, rate = _hazard_between(z, guess)
    miss, excess = reached - added, rate - (z + guess)
    return guess - miss / fma(-0.5 * miss, excess, rate)
