"""Logarithms and exponentials from 16-entry tables, fused multiply-adds and short polynomials.

Logarithms and exponents travel as an exact coarse part plus a small fine part. A power therefore
keeps its accuracy however large its logarithm is. docs/accuracy.md has the measured errors.
"""

from __future__ import annotations

import math
import struct
import sys
from collections.abc import Sequence
from typing import NamedTuple

from fastpow._lanes.cpu import look_up, small_to_float
from fastpow._lanes.flow import patch
from fastpow._lanes.lanes import Operand, Value, clip, constant, fma, where
from fastpow._lanes.memory import Memory

from . import coefficients

INF = math.inf
TINY, HUGE = sys.float_info.min, sys.float_info.max
LN2 = 0.6931471805599453
LOG2E, LOG2E_REST = 1.4426950408889634, 2.0355273740931033e-17

# Adding one of these rounds to a whole number, or to sixteenths, which land in the low bits.
_UNITS, _SIXTEENTHS = 1.5 * 2.0**52, 1.5 * 2.0**48


_FIRST_INTERVAL = 0x3FE7800000000000  # the bits of 47/64, where the 16 intervals of log2 start
_ONE = 0x3FF0000000000000

# 2^(j/16), less what j adds when it is shifted into place along with the exponent.
_STEPS = tuple(
    struct.unpack("d", struct.pack("q", struct.unpack("q", struct.pack("d", x))[0] - (j << 48)))[0]
    for j, x in enumerate(coefficients.EXP_STEP)
)


class Split(NamedTuple):
    """A base-2 logarithm."""

    coarse: Value
    fine: Value

    def total(self) -> Value:
        return self.coarse + self.fine

    def natural(self) -> Value:
        return fma(self.coarse, LN2, self.fine * LN2)


class Exponent(NamedTuple):
    """A base-2 exponent. The coarse part is a number of sixteenths, held in a float's low bits."""

    marked: Value
    fine: Value

    @classmethod
    def of(cls, coarse: Operand, fine: Operand = 0.0) -> Exponent:
        return cls(constant(coarse) + _SIXTEENTHS, constant(fine))

    @property
    def coarse(self) -> Value:
        return self.marked - _SIXTEENTHS

    def subtracted_from(self, number: float) -> Exponent:
        return Exponent((2 * _SIXTEENTHS + number) - self.marked, -self.fine)


class DoubleDouble(NamedTuple):
    """A number as a float and what rounding took from it."""

    high: Value
    low: Value


def polynomial(x: Value, terms: Sequence[Operand]) -> Value:
    """Horner's rule, lowest power first."""
    result = constant(terms[-1])
    for term in reversed(terms[:-1]):
        result = fma(result, x, term)
    return result


def two_sum(a: Value, b: Operand) -> DoubleDouble:
    total = a + b
    part = total - a
    return DoubleDouble(total, (a - (total - part)) + (b - part))


def reciprocal(x: Value, low: Value | None = None) -> DoubleDouble:
    """1 / (x + low)."""
    high = 1.0 / x
    error = fma(-high, x, 1.0)
    return DoubleDouble(high, (error if low is None else error - high * low) * high)


def log2_bound(x: Value) -> Value:
    """A whole number above log2 |x|."""
    return ((abs(x).as_bits() >> 52) + constant(_UNITS).as_bits()).as_float() - (_UNITS + 1022)


def _reduce(x: Value, normal: bool) -> tuple[Value, Value, Value]:
    """(log2(c 2^k), m, 1 / c), where x = m 2^k and the table's point c is near m."""
    if not normal:
        small = x < TINY
        coarse, m, inverse = _reduce(where(small, x * 2.0**54, x), True)
        return coarse - where(small, 54.0, 0.0), m, inverse
    bits = x.as_bits() + (_ONE - _FIRST_INTERVAL)
    interval = bits >> 48  # 16 (k + 1023) + j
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
    return patch(usual, ~((ratio >= TINY) & (ratio < INF)), extreme)


def _round(x: Value, grid: float) -> Value:
    return (x + grid) - grid


def exponent(y: Value) -> Exponent:
    rounded = Exponent.of(y)
    return rounded._replace(fine=y - rounded.coarse)


def _near_product(a: Value, b: Operand) -> Exponent:
    return Exponent(fma(a, b, _SIXTEENTHS), constant(0.0))


def natural_exponent(x: Value) -> Exponent:
    """The base-2 exponent of e^x."""
    y = _near_product(x, LOG2E)
    return y._replace(fine=fma(x, LOG2E_REST, fma(x, LOG2E, -y.coarse)))


def times(logarithm: Split, factor: Value, factor_low: Value | None = None) -> Exponent:
    """logarithm * (factor + factor_low). Only the fine part's product is rounded."""
    total = logarithm.total()
    y = _near_product(total, factor)
    left = fma(factor, logarithm.fine, fma(factor, logarithm.coarse, -y.coarse))
    return y._replace(fine=left if factor_low is None else fma(factor_low, total, left))


def _two_to(y: Exponent, less: Operand | None = None) -> Value:
    """2^y - less, for |y| up to 1000."""
    bits = y.marked.as_bits()
    step = (look_up(Memory.constants(_STEPS), bits).as_bits() + (bits << 48)).as_float()
    if less is None:
        return fma(step, y.fine * polynomial(y.fine, coefficients.EXP2_SHORT), step)
    rest = look_up(Memory.constants(coefficients.EXP_STEP_REST), bits)
    return fma(step, fma(y.fine, polynomial(y.fine, coefficients.EXP2), rest), step - less)


def _shrink(y: Exponent, anchor: Operand) -> tuple[Exponent, Value]:
    """A small exponent and an anchor that give the same anchor 2^y, for any y."""
    coarse = clip(y.coarse, -2200.0, 2200.0)
    third = _round((coarse - clip(coarse, -64.0, 64.0)) * (1 / 3), _UNITS)
    factor = ((third + (_UNITS + 1023)).as_bits() << 52).as_float()
    fine = where(abs(y.coarse) > 2200.0, 0.0, y.fine)
    return Exponent.of(coarse - 3.0 * third, fine), anchor * factor * factor * factor


def two_power(y: Exponent, less: Operand | None = None) -> Value:
    """2^y - less, for any y. It has no branch, so that LLVM can vectorise a loop around it."""
    small, scale = _shrink(y, 1.0)
    if less is None:
        return scale * _two_to(small)
    return where(y.coarse < -64.0, -less, scale * _two_to(small, less))


def exp2(y: Value) -> Value:
    return two_power(exponent(y))


def exp(x: Value) -> Value:
    return two_power(natural_exponent(x))


def expm1(x: Value) -> Value:
    return where(abs(x) < 2.0**-54, x, two_power(natural_exponent(x), 1.0))


def exp2_within_range(
    anchor: Value, y: Exponent, origin: Value | None = None, shift: Operand = 0.0
) -> Value:
    """anchor 2^y - shift with no cancellation, for |y| up to 1000.

    `origin` is anchor - shift, known exactly. Without it the shift is zero.
    """
    if origin is None:
        return anchor * _two_to(y)
    near = y.coarse > -0.5
    return fma(anchor, _two_to(y, where(near, 1.0, 0.0)), where(near, origin, -shift))


def scaled_exp2(
    anchor: Value, y: Exponent, origin: Value | None = None, shift: Operand = 0.0
) -> Value:
    """The same for any y, with no overflow on the way."""

    def extreme() -> Value:
        small, scale = _shrink(y, anchor)
        return fma(scale, _two_to(small), -shift)

    return patch(exp2_within_range(anchor, y, origin, shift), ~(abs(y.coarse) < 1000.0), extreme)


def _log2_precise(x: Value) -> tuple[Value, Value]:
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


def power(x: Value, y: Value) -> Value:
    """x^y with the special values of C's pow."""
    size = abs(x)
    high, low = _log2_precise(size)
    product = _near_product(y, log_limits(size, high))
    result = two_power(product._replace(fine=fma(y, low, fma(y, high, -product.coarse))))
    result = where((y == 0.0) | (size == 1.0) & ((y == y) | (x > 0.0)), 1.0, result)

    def is_whole(v: Value) -> Value:
        return (v >= 2.0**52) | (_round(v, 2.0**52) == v)

    integer = is_whole(abs(y))
    odd = integer & ~is_whole(0.5 * abs(y))
    result = where((x < 0.0) & (x > -INF) & ~integer, math.nan, result)
    return where(odd & (x.as_bits() < 0), -result, result)


def next_above(x: Value) -> Value:
    """The next float above a finite x."""
    bits = (x + 0.0).as_bits()  # the sum turns -0.0 into 0.0
    return (bits + where(bits < 0, -1, 1)).as_float()
