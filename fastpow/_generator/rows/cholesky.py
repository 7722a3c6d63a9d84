"""Cholesky's factor of a covariance matrix: the upper triangle U with U'U = C.

Every sum runs in one fixed order, so the bits are the same on every CPU, as LAPACK's are not.

A singular matrix is factored again with pivoting (Higham, 1990): each step takes the variable with
the greatest share of its own variance still unexplained. No entry may explain more of a variance
than is left. So every variance is right even if C is a little indefinite, and the *misfit* says
how far off the covariances are: it is the greatest |C - U'U|[a, b] / sqrt(C[a, a] C[b, b]).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastpow._lanes import cpu
from fastpow._lanes.flow import loop, loop_while, when
from fastpow._lanes.lanes import (
    I64,
    Operand,
    Value,
    clip,
    constant,
    fma,
    lane_numbers,
    maximum,
    minimum,
    sqrt,
    where,
)
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._math.floats import INF, TINY

PANEL = 16  # columns of U that are stored together, row after row, down to the diagonal

Left = Callable[[int, Value], Value]  # an entry of the left matrix of a product


def factor_size(k: int) -> int:
    """The floats that a `Factor` takes. Compiled code calls it too."""
    width = k + -k % PANEL
    return 9 + 5 * width + width * (width + PANEL) // 2


def tile_rows() -> int:
    """The rows of a product whose sums fit in the registers together."""
    return 8 if cpu.register_lanes() == 8 else 2


class Factor(NamedTuple):
    """U and what goes with it, for the variables in the order of the pivots."""

    is_pivoted: Memory  # the first item of the data, so that Python can read it
    mean: Memory
    left: Memory  # the variance that the rows so far leave unexplained
    units: Memory  # 1 over the standard deviation
    order: Memory
    swaps: Memory  # step i swapped variable i with this one
    panels: Memory

    @classmethod
    def within(cls, data: Memory, k: Value) -> Factor:
        start, width = data + (8 - (data.address >> 3 & 7)), k + (-k & PANEL - 1)
        mean, left, units, order, swaps, panels = (start + i * width for i in range(6))
        return cls(data, mean, left, units, order.view(I64), swaps.view(I64), panels)

    def at(self, row: Value | int, column: Value) -> Memory:
        """U[row, column], which the rest of that row of the panel follows."""
        first = column & -PANEL
        return self.panels + ((first * (first + PANEL) >> 1) + row * PANEL + (column - first))

    def add_product(
        self, sums: Sequence[Value], left: Left, first: Value, start: Operand, stop: Value
    ) -> list[Value]:
        """Add left(r, j) U[j, first : first + PANEL] to each sums[r], for j from start to stop."""
        totals, panel = [Variable(x, PANEL) for x in sums], self.at(0, first)
        with loop(start, stop) as j:
            u = (panel + j * PANEL).load(PANEL)
            for r, total in enumerate(totals):
                total.set(fma(left(r, j), u, total.get()))
        return [total.get() for total in totals]

    def share_left(self, i: Value) -> Value:
        return self.left[i] * self.units[i] * self.units[i]


def _begin(u: Factor, cov: Memory, k: Value) -> None:
    with loop(0, k + (-k & PANEL - 1)) as i:
        u.order[i] = own = minimum(i, k - 1)  # the last variable pads the last panel
        u.left[i] = maximum(cov[own * (k + 1)], 0.0)
    with loop(0, k, PANEL) as first:
        (u.units + first).store(1.0 / sqrt(maximum((u.left + first).load(PANEL), TINY)))


def _pivot(u: Factor, i: Value, k: Value) -> None:
    best, most = Variable(i), Variable(u.share_left(i))
    with loop(i + 1, k) as other, when(u.share_left(other) > most.get()):
        best.set(other)
        most.set(u.share_left(other))
    u.swaps[i] = other = best.get()
    for column in (u.left, u.units, u.order):
        column[i], column[other] = column[other], column[i]
    with loop(0, i) as j:
        a, b = u.at(j, i), u.at(j, other)
        a[0], b[0] = b[0], a[0]


def _begin_rows(u: Factor, i: Value, k: Value, depth: Value) -> None:
    """Set a tile of rows from i to what the first `depth` rows explain of their covariances."""
    above, zeros = u.at(0, i), [constant(0.0)] * tile_rows()
    with loop(i & -PANEL, k, PANEL) as first:
        for r, x in enumerate(
            u.add_product(zeros, lambda r, j: above[j * PANEL + r], first, 0, depth)
        ):
            u.at(i + r, first).store(x)


def _end_row(
    u: Factor, cov: Memory, i: Value, k: Value, depth: Value, root: Value, misfit: Variable
) -> None:
    """Finish row i, whose diagonal is `root`. It holds what the first `depth` rows explain."""
    above, inverse, a = u.at(0, i), where(root > 0.0, 1.0 / root, 0.0), u.order[i]
    with loop(i & -PANEL, k, PANEL) as first:
        row, column = u.at(i, first), first + lane_numbers(PANEL)
        [explained] = u.add_product(
            [row.load(PANEL)], lambda _, j: above[j * PANEL], first, depth, i
        )
        b, left = (u.order + first).load(PANEL), (u.left + first).load(PANEL)
        across, down = (cov + a * k).gather(b), (cov + a).gather(b * k)
        rest, limit = where(b < a, across, down) - explained, sqrt(left)  # of the lower triangle
        is_due = (column >= i) & (column < k)
        x = where(column == i, root, where(is_due, clip(rest * inverse, -limit, limit), 0.0))
        row.store(x)
        (u.left + first).store(maximum(fma(-x, x, left), 0.0))
        error = maximum(abs(fma(-x, root, rest)), abs(across - down)) * u.units[i]
        misfit.set(maximum(where(is_due, error, 0.0) * (u.units + first).load(PANEL), misfit.get()))


def _factor(u: Factor, cov: Memory, k: Value) -> Value:
    """Return the misfit. Without pivoting, it starts again with it when no variance is left."""
    i, misfit, is_pivoted = Variable(0), Variable(0.0, PANEL), Variable(False)
    rounding = k.to_float() * 2.0**-50
    with loop_while(lambda: i.get() < k):
        with when(i.get() == 0):
            _begin(u, cov, k)
            misfit.set(0.0)
        with when(is_pivoted.get()):
            _pivot(u, i.get(), k)
        # Pivoting does not know the rows ahead, so it cannot begin them together.
        depth = where(is_pivoted.get(), 0, i.get() & -tile_rows())
        with when(i.get() & tile_rows() - 1 == 0):
            _begin_rows(u, i.get(), k, depth)
        is_spent = ~(u.share_left(i.get()) > rounding)
        _end_row(u, cov, i.get(), k, depth, where(is_spent, 0.0, sqrt(u.left[i.get()])), misfit)
        i.set(where(is_spent & ~is_pivoted.get(), 0, i.get() + 1))
        is_pivoted.set(is_pivoted.get() | is_spent)
    u.is_pivoted[0] = where(is_pivoted.get(), 1.0, 0.0)
    return functools.reduce(maximum, map(misfit.get().lane, range(PANEL)))


def factorise(mean: Array, cov: Array, data: Array) -> Value:
    """Write the `Factor` into `data`. Return the misfit, or NaN if the matrix is not finite."""
    k, is_finite, misfit = mean.size, Variable(True), Variable(math.nan)
    with loop(0, cov.size) as i:
        is_finite.set(is_finite.get() & (abs(cov.items[i]) < INF))
    with when(is_finite.get()):
        u = Factor.within(data.items, k)
        misfit.set(_factor(u, cov.items, k))
        with loop(0, k + (-k & PANEL - 1)) as i:
            u.mean[i] = mean.items[u.order[i]]
    return misfit.get()
