"""Logarithms from 16-entry tables, fused multiply-adds and a short polynomial.

    log2(2^k m) = k + log2 c + log2(1 + r),  with c the table's point near m, and r = m / c - 1.

A logarithm travels as an exact coarse part plus a small fine part, so a power keeps its accuracy
however large its logarithm is. Draws take `log_by_atanh`, which needs no table.
docs/accuracy.md has the measured errors.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from fastpow._lanes.cpu import look_up, small_to_float
from fastpow._lanes.flow import patch
from fastpow._lanes.lanes import Value, constant, fma, where
from fastpow._lanes.memory import Memory
from fastpow._lanes.presume import presumed

from . import coefficients
from .floats import (
    INF,
    LN2,
    LOG2E,
    LOG2E_REST,
    TINY,
    gap_to,
    polynomial,
    two_sum,
)

_FIRST_INTERVAL = 0x3FE7800000000000  # The 16 intervals of log2 start at 47/64, with these bits.
_ONE, _SQRT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


class Split(NamedTuple):
    """A base-2 logarithm."""

    coarse: Value
    fine: Value

    def total(self) -> Value:
        return self.coarse + self.fine

    def natural(self) -> Value:
        return fma(self.coarse, LN2, self.fine * LN2)


def _reduce(x: Value, normal: bool) -> tuple[Value, Value, Value]:
    """(log2(c 2^k), m, 1 / c), where x = m 2^k and the table's point c is near m."""
    if not normal:
        small = x < TINY
        coarse, m, inverse = _reduce(where(small, x * 2.0**54, x), True)
        return coarse - where(small, 54.0, 0.0), m, inverse
    bits = x.as_bits() + (_ONE - _FIRST_INTERVAL)
    interval = bits >> 48  # This is 16 (k + 1023) + j, in octave k and interval j.
    offsets = tuple(centre - j / 16 - 1023 for j, centre in enumerate(coefficients.LOG_CENTRE))
    return (
        fma(small_to_float(interval), 1 / 16, look_up(Memory.constants(offsets), interval)),
        ((bits & (1 << 52) - 1) + _FIRST_INTERVAL).as_float(),
        look_up(Memory.constants(coefficients.LOG_INVERSE), interval),
    )


def _log2_near_one(r: Value) -> Value:
    """log2(1 + r) for |r| <= 1/32."""
    return r * polynomial(r, coefficients.LOG2)


def log2_split(x: Value, less_one: Value | None = None, normal: bool = False) -> Split:
    """log2 of a positive finite x. `normal` vouches that x is not subnormal.

    Near 1 the result comes from `less_one`, which is x - 1 free of the rounding of x.
    """
    coarse, m, inverse = _reduce(x, normal)
    if less_one is None:
        return Split(coarse, _log2_near_one(fma(m, inverse, -1.0)))
    near = m == x
    r = fma(where(near, less_one, m), inverse, where(near, inverse - 1.0, -1.0))
    return Split(coarse, _log2_near_one(r))


def log_by_atanh(x: Value, less_one: Value | None = None) -> Value:
    """ln x = k ln 2 + 2 atanh(s), with s = (x - 2^k) / (x + 2^k), for x from TINY to 2^1022.

    Without AVX-512, a division costs much less than a table's look-up.
    """
    # This is the nearest 2^k.
    power = ((x.as_bits() + (_ONE - _SQRT_HALF)) & -(1 << 52)).as_float()
    k = (power.as_bits() >> 52 | constant(2.0**52).as_bits()).as_float() - (2.0**52 + 1023)
    gap = gap_to(x, power, less_one)
    s = gap / (x + power)
    if less_one is None:
        return fma(s, polynomial(s * s, coefficients.ATANH_SHORT), k * LN2)
    # This x was rounded, and a Weibull's power may multiply the errors by ten. So the first term,
    # 2s, is taken as f - s f, where f = x / 2^k - 1 has none of the division's rounding.
    f = gap * (2 * _ONE - power.as_bits()).as_float()
    return fma(k, LN2, fma(s, polynomial(s * s, (-f, *coefficients.ATANH[1:])), f))


def log_limits(x: Value, usual: Value) -> Value:
    """A logarithm of x with its values at zero, infinity, negatives and NaN put in."""
    return where(x > 0.0, where(x < INF, usual, x), where(x == 0.0, -INF, math.nan))


def log2(x: Value, less_one: Value | None = None) -> Value:
    return log_limits(x, log2_split(x, less_one).total())


def log(x: Value, less_one: Value | None = None) -> Value:
    return log_limits(x, log2_split(x, less_one).natural())


def log1p(x: Value) -> Value:
    return where(abs(x) < 2.0**-54, x, log(1.0 + x, x))


def log2_ratio(x: Value, y: Value, difference: Value) -> Split:
    """log2(x / y) given x - y: accurate near 1, and where the ratio leaves the float range."""
    near = abs(difference) < 0.5 * y
    r = where(near, difference, x) / y
    ratio = where(near, 1.0 + r, r)

    def extreme() -> Split:
        top, bottom = log2_split(x), log2_split(y)
        return Split(
            log_limits(x, top.coarse) - log_limits(y, bottom.coarse), top.fine - bottom.fine
        )

    usual = log2_split(ratio, where(near, r, r - 1.0), normal=True)
    return patch(usual, ~presumed((ratio >= TINY) & (ratio < INF)), extreme)


def log2_precise(x: Value) -> tuple[Value, Value]:
    """log2 of a positive finite x as the sum of two floats, to about 1e-19 relative."""
    coarse, m, inverse = _reduce(x, False)
    interval = (m.as_bits() - _FIRST_INTERVAL) >> 48
    product = m * inverse
    r, r_rest = product - 1.0, fma(m, inverse, -product)
    # The series is needed here, not the minimax fit: its first two terms are taken exactly.
    second = -0.5 * r * r
    later = r * r * r * polynomial(r, [(-1) ** (k + 1) / k for k in range(3, 15)])
    ln, ln_rest = two_sum(r, second)
    ln, ln_rest = two_sum(ln, ln_rest + (fma(-0.5 * r, r, -second) + r_rest / product + later))
    fine = ln * LOG2E
    total, lost = two_sum(coarse, fine)
    lost = lost + look_up(Memory.constants(coefficients.LOG_CENTRE_REST), interval)
    return total, lost + (fma(ln, LOG2E, -fine) + fma(ln, LOG2E_REST, ln_rest * LOG2E))
