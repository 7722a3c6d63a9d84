"""Exponentials and powers from a 16-entry table, fused multiply-adds and a short polynomial.

    2^y = 2^k 2^(j/16) 2^r,  with whole k and j, and |r| <= 1/32.

docs/accuracy.md has the measured errors.
"""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

from fastpow._lanes.cpu import look_up
from fastpow._lanes.flow import patch
from fastpow._lanes.lanes import Operand, Value, clip, constant, fma, where
from fastpow._lanes.memory import Memory
from fastpow._lanes.presume import presumed

from . import coefficients
from .floats import (
    INF,
    LOG2E,
    LOG2E_REST,
    SIXTEENTHS,
    UNITS,
    polynomial,
)
from .logarithm import (
    Split,
    log2_precise,
    log_limits,
)

# 2^(j/16), less what j adds when it is shifted into place along with the exponent.
_STEPS = tuple(
    struct.unpack("d", struct.pack("q", struct.unpack("q", struct.pack("d", x))[0] - (j << 48)))[0]
    for j, x in enumerate(coefficients.EXP_STEP)
)


class Exponent(NamedTuple):
    """A base-2 exponent. The coarse part is a number of sixteenths, held in a float's low bits."""

    marked: Value
    fine: Value

    @classmethod
    def of(cls, coarse: Operand, fine: Operand = 0.0) -> Exponent:
        return cls(constant(coarse) + SIXTEENTHS, constant(fine))

    @property
    def coarse(self) -> Value:
        return self.marked - SIXTEENTHS

    def subtracted_from(self, number: float) -> Exponent:
        return Exponent((2 * SIXTEENTHS + number) - self.marked, -self.fine)


def _round(x: Value, grid: float) -> Value:
    return (x + grid) - grid


def exponent(y: Value) -> Exponent:
    rounded = Exponent.of(y)
    return rounded._replace(fine=y - rounded.coarse)


def _near_product(a: Value, b: Operand) -> Exponent:
    return Exponent(fma(a, b, SIXTEENTHS), constant(0.0))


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


def two_power_within_range(y: Exponent, less: Operand | None = None) -> Value:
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
    third = _round((coarse - clip(coarse, -64.0, 64.0)) * (1 / 3), UNITS)
    factor = ((third + (UNITS + 1023)).as_bits() << 52).as_float()
    fine = where(abs(y.coarse) > 2200.0, 0.0, y.fine)
    return Exponent.of(coarse - 3.0 * third, fine), anchor * factor * factor * factor


def two_power(y: Exponent, less: Operand | None = None) -> Value:
    """2^y - less, for any y. It has no branch, so that LLVM can vectorise a loop around it."""
    if presumed(abs(y.coarse) <= 64.0).known:
        return two_power_within_range(y, less)
    small, scale = _shrink(y, 1.0)
    if less is None:
        return scale * two_power_within_range(small)
    return where(y.coarse < -64.0, -less, scale * two_power_within_range(small, less))


def exp2(y: Value) -> Value:
    return two_power(exponent(y))


def exp(x: Value) -> Value:
    return two_power(natural_exponent(x))


def expm1(x: Value) -> Value:
    return where(abs(x) < 2.0**-54, x, two_power(natural_exponent(x), 1.0))


def scaled_exp2_within_range(
    anchor: Value, y: Exponent, origin: Value | None = None, shift: Operand = 0.0
) -> Value:
    """anchor 2^y - shift with no cancellation, for |y| up to 1000.

    `origin` is anchor - shift, known exactly. Without it the shift is zero.
    """
    if origin is None:
        return anchor * two_power_within_range(y)
    near = y.coarse > -0.5
    return fma(
        anchor, two_power_within_range(y, where(near, 1.0, 0.0)), where(near, origin, -shift)
    )


def scaled_exp2(
    anchor: Value, y: Exponent, origin: Value | None = None, shift: Operand = 0.0
) -> Value:
    """The same for any y, with no overflow on the way."""

    def extreme() -> Value:
        small, scale = _shrink(y, anchor)
        return fma(scale, two_power_within_range(small), -shift)

    usual = scaled_exp2_within_range(anchor, y, origin, shift)
    return patch(usual, ~presumed(abs(y.coarse) < 1000.0), extreme)


def power(x: Value, y: Value) -> Value:
    """x^y with the special values of C's pow."""
    size = abs(x)
    high, low = log2_precise(size)
    product = _near_product(y, log_limits(size, high))
    result = two_power(product._replace(fine=fma(y, low, fma(y, high, -product.coarse))))
    result = where((y == 0.0) | (size == 1.0) & ((y == y) | (x > 0.0)), 1.0, result)

    def is_whole(v: Value) -> Value:
        return (v >= 2.0**52) | (_round(v, 2.0**52) == v)

    integer = is_whole(abs(y))
    odd = integer & ~is_whole(0.5 * abs(y))
    result = where((x < 0.0) & (x > -INF) & ~integer, math.nan, result)
    return where(odd & (x.as_bits() < 0), -result, result)
