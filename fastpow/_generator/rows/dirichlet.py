"""The Dirichlet law: X[j] = G[j] / sum(G), where G[j] is a gamma draw of shape alpha[j].

The draws G are scaled up, so that one underflows only if X[j] does. If every shape is small, no
scale is enough, and their logarithms are drawn.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastpow._kernels.source import Source
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.flow import branch, loop, when
from fastpow._lanes.kernel import FLOATS
from fastpow._lanes.lanes import Value, maximum, where
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._math.exponential import exp, exponent, scaled_exp2
from fastpow._math.floats import INF, LN2
from fastpow._math.logarithm import log

from .family import WIDTH, RowFamily, Rows, floats, shape_of_rows

_COST = 4.0  # nanoseconds an entry
_SMALL = 0.125  # from this shape up, a gamma draw is above 2^-610
_SCALE = 2.0**900
# Below this shape a row is a corner of the simplex, and only the ratios of the shapes matter.
_LEAST = 1e-100


def _greatest(x: Memory, k: Value) -> Value:
    top = Variable(-INF)
    with loop(0, k) as j:
        top.set(maximum(x[j], top.get()))
    return top.get()


def _survey(k: Value, alpha: Array) -> Value:
    are_valid, has_mass = Variable(True), Variable(False)
    with loop(0, k) as j:
        are_valid.set(are_valid.get() & (alpha.items[j] >= 0.0) & (alpha.items[j] < INF))
        has_mass.set(has_mass.get() | (alpha.items[j] > 0.0))
    return where(are_valid.get() & has_mass.get(), _COST * k.to_float(), math.nan)


def _exponentiate(rows: Rows) -> None:
    """Replace logarithms by their numbers, in units of each row's greatest."""
    with rows.each() as row:
        top = _greatest(row, rows.k)
        with loop(0, rows.k) as j:
            row[j] -= top
    out = Array(rows.items, rows.height * rows.k)
    with over_columns([out], out.size, WIDTH) as (index, [x]):
        store(out, index, exp(x))


def _fill(rows: Rows, alpha: Array) -> None:
    from fastpow._laws.special.gamma import Shape, cube_and_uniform, log_boost

    top = _greatest(alpha.items, rows.k)
    in_logs, scale, stretch = top < _SMALL, _SCALE / maximum(top, 1.0), maximum(_LEAST / top, 1.0)

    def gamma(j: Value, source: Source) -> Value:
        shape = Shape.of(abs(alpha.items.gather(j)) * stretch)  # abs turns -0.0 into 0.0
        cube, u = cube_and_uniform(shape, source)

        def boosted() -> Value:
            return scaled_exp2(scale, exponent(log_boost(shape, u, LN2)))

        return branch(
            in_logs,
            lambda: log(shape.d * cube) + log_boost(shape, u),
            lambda: shape.d * cube * branch(shape.is_boosted, boosted, lambda: scale),
        )

    with rows.blocks() as block:
        block.map(gamma)
        with when(in_logs):
            _exponentiate(block)
        with block.each() as row:
            total = Variable(0.0)
            with loop(0, rows.k) as j:
                total.set(total.get() + row[j])
            with loop(0, rows.k) as j:
                row[j] /= total.get()


DIRICHLET = RowFamily("dirichlet", np.float64, (FLOATS,), _survey, _fill)


def dirichlet(rng: Any, alpha: Any, size: Any) -> Any:
    alpha = floats(alpha)
    if alpha is None or alpha.ndim != 1 or not (shape := shape_of_rows(size, len(alpha))):
        return NotImplemented
    return DIRICHLET.draw(rng, np.empty(shape), (alpha,))
