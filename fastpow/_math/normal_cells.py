"""Normal quantiles by cells of the tail probability, as cells.py has them for powers.

Let z0 be the quantile at the centre of a cell, and w the probability from there over pdf(z0). The
Taylor series of the quantile, in a = z0 w and b = w^2, is

    z = z0 + w (1 + a/2 + a^2/3 + ... + b (1/6 + 7a/24 + ...) + b^2 (7/120 + ...) + ...)
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from fastpow._lanes.flow import either, loop, select
from fastpow._lanes.kernel import FLOATS, Array, Kernel
from fastpow._lanes.lanes import Value, constant, fma, where
from fastpow._lanes.memory import Memory
from fastpow._lanes.native import out_of_line

from .cells import CELL_SHIFT, centre_of
from .floats import polynomial
from .gaussian import first_guess, hazard, refined
from .logarithm import Split, log2_split

# The terms in b^0, b^1 and b^2, each a polynomial in a.
_SERIES = (
    (1.0, 1 / 2, 1 / 3, 1 / 4, 1 / 5, 1 / 6),
    (1 / 6, 7 / 24, 46 / 120, 326 / 720),
    (7 / 120, 127 / 720),
)
LEAST_IN_TABLE = 2.0**-16
_ROWS, _FIRST_CELL = 16 * 128 + 1, (1023 - 16) * 128


def _slope(z0: Value, w: Value, order: int) -> Value:
    """(z - z0) / w, for the series up to w^order."""
    a = z0 * w
    return polynomial(w * w, [polynomial(a, row[: order - 2 * k]) for k, row in enumerate(_SERIES)])


class Offset(NamedTuple):
    """The t with Q(anchor + t) = v Q(anchor), for v up to `top`.

    The anchor lies `span` beyond the mode, where v is `top`.
    """

    anchor: Value
    total: Value  # -ln 2Q(anchor)
    mode: Value
    span: Value
    top: Value
    log2_top: Split

    @property
    def by_series(self) -> Value:
        return constant(True)

    def general(self, log2_v: Split) -> Value:
        """Rounding grows with the hazard crossed, so it starts from the mode if that is nearer."""
        from_anchor = -log2_v.natural()
        from_mode = Split(*(top - v for top, v in zip(self.log2_top, log2_v))).natural()
        inner = from_mode + 2.0 < -from_anchor
        z, added = where(inner, self.mode, self.anchor), where(inner, from_mode, from_anchor)
        t = refined(z, added, first_guess(z, added, self.total + from_anchor))
        return t - where(inner, self.span, 0.0)

    def near(self, at_centre: Value, r: Value) -> Value:
        """The first term left out is at most 5e-16 of the step."""
        z0 = self.anchor + at_centre
        w = -r / hazard(z0)
        return fma(w, _slope(z0, w, 6), at_centre)


def _solved(v: Value) -> Value:
    """The z with 2Q(z) = v, with no table."""
    zero, added = constant(0.0), -log2_split(v).natural()
    return refined(zero, added, first_guess(zero, added, added))


def _write_rows(out: Array) -> None:
    with loop(0, _ROWS) as j:
        m = ((j + _FIRST_CELL) << CELL_SHIFT).as_float()
        z0 = _solved(m)
        (out.items + 2 * j).write((z0, 1.0 / (m * hazard(z0))))


@functools.cache
def _rows() -> tuple[float, ...]:
    rows = np.empty(2 * _ROWS)
    Kernel("normal.table", _write_rows, (FLOATS,)).run((rows,))
    return tuple(rows.tolist())


def table() -> Memory:
    """z0 and 1 / (2 pdf(z0)) at each centre m, in row (m's bits >> CELL_SHIFT).

    It has the rows from LEAST_IN_TABLE to 1. A kernel computes them, so every CPU has the same.
    """
    return Memory.constants(_rows()) + -2 * _FIRST_CELL


def from_row(z0: Value, rate: Value, gap: Value) -> Value:
    """The z at v = m - gap. The first term left out is at most 3e-16 of it."""
    w = gap * rate
    return fma(w, _slope(z0, w, 5), z0)


def _from_table(m: Value, gap: Value) -> Value:
    z0, rate = table().rows(m.as_bits() >> CELL_SHIFT, 2)
    return from_row(z0, rate, gap)


def _is_in_table(m: Value) -> Value:
    return (m >= LEAST_IN_TABLE) & (m <= 1.0)


def _anywhere(v: Value, gap: Value) -> Value:
    m = centre_of(v)
    listed = _is_in_table(m)
    return select(listed, _from_table(where(listed, m, 1.0), gap), _solved(v))


def standard_quantile(v: Value, less_one: Value | None = None) -> Value:
    """The z with 2Q(z) = v, for 0 < v <= 1. `less_one` is v - 1 free of the rounding of v."""
    m = centre_of(v)
    gap = m - v if less_one is None else where(less_one > -0.375, (m - 1.0) - less_one, m - v)
    return either(
        ~_is_in_table(m), lambda: _from_table(m, gap), lambda: out_of_line(_anywhere, v, gap)
    )
