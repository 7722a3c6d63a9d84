"""The quantile table: one polynomial per segment of probability, found with no search.

The tail probability min(p, 1 - p) picks a row by its exponent and top four mantissa bits, so rows
crowd towards both tails. A row that cannot meet the tolerance points to sixteen finer ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._kernels.chance import Chance
from fastpow._lanes.flow import loop_while, patch
from fastpow._lanes.lanes import Value, minimum, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.arrays import Floats
from fastpow._math.chebyshev import basis, product
from fastpow._math.floats import polynomial

TERMS = 8  # Eight coefficients fill one cache line.
FIRST_OCTAVE = -65
ROWS_PER_SIDE = 64 * 16
_DEEPEST = 10
_FLOATS_OF_SLACK = 3  # No table can place x more finely than a few floats.
_SUBNORMAL_SLACK = 1e-320  # Among subnormal x, every coefficient is rounded as coarsely as x.

Evaluate = Callable[[str, Floats], Floats]  # a law's ppf, isf, cdf or sf, by name


class _Rows(NamedTuple):
    """Segments of tail probability."""

    start: Floats
    width: Floats
    is_lower: NDArray[np.bool_]

    @classmethod
    def first(cls) -> _Rows:
        octaves = np.repeat(np.ldexp(1.0, np.arange(FIRST_OCTAVE, -1)), 16)
        start = np.tile(octaves * (1 + np.arange(octaves.size) % 16 / 16), 2)
        return cls(start, np.tile(octaves / 16, 2), np.arange(start.size) < ROWS_PER_SIDE)

    def fit(self, evaluate: Evaluate) -> tuple[Floats, Floats, Floats]:
        """Each row's polynomial, its error in probability, and a quantile near its middle."""
        (start, width, is_lower), rule = self, basis(TERMS)

        def by_side(lower: str, upper: str, values: Floats, flip: Floats | float = 0.0) -> Floats:
            result = np.empty_like(values)
            result[is_lower] = evaluate(lower, (values + flip)[is_lower])
            result[~is_lower] = evaluate(upper, (values - flip)[~is_lower])
            return result

        exact = by_side("ppf", "isf", start[:, None] + width[:, None] * rule.nodes)
        terms = rule.powers(exact)
        tests = np.concatenate([[0], (rule.nodes[1:] + rule.nodes[:-1]) / 2, [1]])
        x = product(terms, np.vander(2 * tests - 1, TERMS, increasing=True).T)
        slack = np.maximum(_FLOATS_OF_SLACK * np.spacing(np.abs(x)), _SUBNORMAL_SLACK)
        wanted = start[:, None] + width[:, None] * tests
        over = by_side("cdf", "sf", x, -slack) - wanted
        under = wanted - by_side("cdf", "sf", x, slack)
        error = np.maximum(np.maximum(over, under).max(1), 0)
        error = np.where(np.isfinite(error + np.abs(terms).sum(1)), error, np.inf)
        return terms, error, exact[:, TERMS // 2]

    def split(self, levels: list[Floats], finer: NDArray[np.bool_]) -> _Rows:
        """Point these rows of the last level to sixteen new ones each, and return those."""
        levels[-1][finer, -1] = np.nan
        levels[-1].view(np.int64)[finer, 0] = sum(map(len, levels)) + 16 * np.arange(finer.sum())
        width = np.repeat(self.width[finer] / 16, 16)
        start = np.repeat(self.start[finer], 16) + width * (np.arange(width.size) % 16)
        return _Rows(start, width, np.repeat(self.is_lower[finer], 16))


def build(evaluate: Evaluate, tol: float) -> tuple[Floats, float]:
    """The table, and the worst error in probability found."""
    rows, worst = _Rows.first(), 0.0
    levels: list[Floats] = []
    while rows.start.size:
        terms, error, middle = rows.fit(evaluate)
        # Rows are split for relative accuracy. If too many would be, absolute accuracy must do.
        finer = error > np.maximum(tol / 2, 4e-15) * rows.start
        if finer.sum() > 512:
            finer = error > max(tol / 4, 2e-15)
        if finer.sum() > 4096 or len(levels) == _DEEPEST:
            finer[:] = False
        wild = error > rows.width  # Such a polynomial is worse than a constant, which replaces it.
        terms[wild] = 0
        terms[wild, 0] = middle[wild]
        worst = max(worst, np.minimum(error, rows.width)[~finer].max(initial=0))
        levels.append(terms)
        rows = rows.split(levels, finer)
    return np.concatenate(levels), worst


def build_strictly(evaluate: Evaluate, tol: float) -> Floats:
    """A table that gives inf where it cannot soon meet `tol` relative to the tail."""
    rows, levels = _Rows.first(), []
    while rows.start.size:
        terms, error, _ = rows.fit(evaluate)
        fails = error > tol * rows.start
        terms[fails] = 0
        terms[fails, 0] = np.inf
        levels.append(terms)
        likeliest = np.sort(rows.start[fails])[-256:].min(initial=1.0)
        rows = rows.split(levels, fails & (rows.start >= likeliest) & (len(levels) < 4))
    return np.concatenate(levels)


def look_up(table: Memory, u: Chance) -> Value:
    bits = minimum(u.tail, 0.5 - 2.0**-54).as_bits()
    first = (bits >> 48) - ((1023 + FIRST_OCTAVE) << 4) + where(u.is_lower, 0, ROWS_PER_SIDE)
    x, _ = _evaluate(table, first, bits << 16)
    return patch(x, x != x, lambda: _descend(table, first, bits << 16))


def _evaluate(table: Memory, row: Value, place: Value) -> tuple[Value, Value]:
    """The polynomial, `place` / 2^64 of the way along its segment, and the row's first item."""
    terms = table.rows(row, TERMS)
    return polynomial(((place >> 12) | 0x4000000000000000).as_float() - 3.0, terms), terms[0]


def _descend(table: Memory, first_row: Value, first_place: Value) -> Value:
    """A row that points to finer ones ends in NaN, and begins with the number of the first."""
    row, place, x = Variable(first_row), Variable(first_place), Variable(math.nan, first_row.width)
    with loop_while(lambda: x.get() != x.get()):
        value, finer = _evaluate(table, row.get(), place.get())
        x.set(value)
        row.set(where(value != value, finer.as_bits() + (place.get() >> 60), row.get()))
        place.set(where(value != value, place.get() << 4, place.get()))
    return x.get()
