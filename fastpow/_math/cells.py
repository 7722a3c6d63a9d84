"""Logarithms and powers by cells: one look-up and a short series.

A *cell* is the range of floats that round to the same exponent and top seven mantissa bits. With m
that rounded value, the cell's centre, v = m (1 + r) where |r| <= 2^-8, and

    ln v = ln m + r - r^2 / 2 + ... - r^6 / 6
    v^c  = m^c (1 + c r + c (c - 1) r^2 / 2 + ... + C(c, 6) r^6)

These formulas define the result. A table of the values at the centres only saves time, so a draw
has the same bits with or without one. 1 is a centre, so a result near v = 1 keeps its digits.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple, Protocol

from fastpow._lanes.cpu import small_to_float
from fastpow._lanes.flow import branch, patch
from fastpow._lanes.lanes import Operand, Value, constant, fma, where
from fastpow._lanes.memory import Memory

from . import coefficients
from .elementary import (
    DoubleDouble,
    Split,
    log2_near_one,
    log2_split,
    polynomial,
    scaled_exp2,
    times,
)

CELL_SHIFT = 45  # the mantissa bits that a centre lacks
LEAST = 2.0**-70  # below it, where no draw's probability goes, the general formula is used


def centre_of(v: Value) -> Value:
    return ((v.as_bits() + (1 << CELL_SHIFT - 1)) & -(1 << CELL_SHIFT)).as_float()


class Cell(NamedTuple):
    """The number m (1 + r)."""

    m: Value
    r: Value

    @classmethod
    def of(cls, v: Value, less_one: Value | None = None) -> Cell:
        """`less_one` is v - 1 free of the rounding of v."""
        m = centre_of(v)
        if less_one is None:
            return cls(m, (v - m) / m)
        return cls(m, where(abs(less_one) < 0.375, less_one - (m - 1.0), v - m) / m)

    def log2_centre(self) -> Split:
        bits = self.m.as_bits()
        table = Memory.constants(coefficients.CELL_LOG2)
        coarse, fine = table.rows((bits >> CELL_SHIFT) & 127, 2)
        return Split(coarse + (small_to_float(bits >> 52) - 1023.0), fine)


class CellFunction(Protocol):
    @property
    def top(self) -> Operand:
        """Its table ends here: arguments are seldom larger."""

    @property
    def by_series(self) -> Value:
        """Whether the series holds, and so whether a table is of any use."""

    def general(self, log2_v: Split) -> Value:
        """The function without the series."""

    def near(self, at_centre: Value, r: Value) -> Value:
        """The function at m (1 + r), from its value at m."""


def evaluate(function: CellFunction, log2_centre: Split, r: Value) -> Value:
    """The function at m (1 + r), with no table."""
    coarse, fine = log2_centre
    fine = branch(function.by_series, lambda: fine, lambda: fine + log2_near_one(r))
    value = function.general(Split(coarse, fine))
    return branch(function.by_series, lambda: function.near(value, r), lambda: value)


class Log(NamedTuple):
    """ln v."""

    top: Operand = 1.0

    @property
    def by_series(self) -> Value:
        return constant(True)

    def general(self, log2_v: Split) -> Value:
        return log2_v.natural()

    def near(self, at_centre: Value, r: Value) -> Value:
        return fma(r, polynomial(r, [(-1) ** k / (k + 1) for k in range(6)]), at_centre)


class Power(NamedTuple):
    """anchor v^c - shift. `origin` is anchor - shift, known exactly, if there is a shift."""

    c: DoubleDouble
    anchor: Value
    size: Value  # of the law's scale, limits and shift: the series must not meet an overflow
    top: Operand = 1.0
    origin: Value | None = None
    shift: Operand = 0.0

    @property
    def by_series(self) -> Value:
        """The first term left out is C(c, 7) r^7, at most 1.7e-15."""
        return (abs(self.c.high) <= 4.0) & (self.size < 2.0**700)

    def general(self, log2_v: Split) -> Value:
        return scaled_exp2(self.anchor, times(log2_v, *self.c), self.origin, self.shift)

    def near(self, at_centre: Value, r: Value) -> Value:
        c = self.c.high
        ratios = [c, *(fma(c, 1 / (k + 1), -k / (k + 1)) for k in range(1, 6))]
        binomials = list(itertools.accumulate(ratios, lambda a, b: a * b))
        unshifted = at_centre if self.origin is None else at_centre + self.shift
        return fma(unshifted * r, polynomial(r, binomials), at_centre)


# Takes a function, v, and v - 1 if that is known better than v. Loops have their own.
Evaluator = Callable[[CellFunction, Value, "Value | None"], Value]


def for_draws(function: CellFunction, v: Value, less_one: Value | None) -> Value:
    cell = Cell.of(v, less_one)
    return evaluate(function, cell.log2_centre(), cell.r)


def for_any(function: CellFunction, v: Value, less_one: Value | None) -> Value:
    """v may be as small as floats go."""
    return patch(
        for_draws(function, v, less_one), v < LEAST, lambda: function.general(log2_split(v))
    )
