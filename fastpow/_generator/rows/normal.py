"""The multivariate normal law: X = mean + Z U, where Z is a row of standard normal draws.

U is Cholesky's factor of the covariance, whatever NumPy's `method` says. That argument only decides
how a doubtful matrix is judged.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastpow._core.arguments import warn
from fastpow._kernels.chance import Chance
from fastpow._kernels.source import Source
from fastpow._lanes.flow import loop, when
from fastpow._lanes.kernel import FLOAT, FLOATS, Kernel
from fastpow._lanes.lanes import F64, Value, constant, minimum
from fastpow._lanes.memory import Array, Memory
from fastpow._runtime.exclusive import interruptibly

from .cholesky import PANEL, Factor, factor_size, factorise, tile_rows
from .family import RowFamily, Rows, floats, shape_of_rows

METHODS, CHECKS = ("svd", "eigh", "cholesky"), ("warn", "raise", "ignore")
INVALID = "covariance is not symmetric positive-semidefinite."  # NumPy's words, which users filter
NOT_FINITE = "multivariate_normal: cov must be finite, but holds NaN or inf"
_LEAST_ROWS = 64  # that share one pass over a large factor
_SLIGHT = 1e-4  # a misfit that rounding to float32 can cause
_SLOW = 1000  # variables; with more, the factor takes long enough to hold up Ctrl-C


def _standard_normal(j: Value, source: Source) -> Value:
    from fastpow._laws.closed.truncated_normal import normal_quantile

    return normal_quantile(Chance.drawn(source.block()[0], True), constant(0.0), constant(1.0))


def _transform(rows: Rows, u: Factor) -> None:
    """Replace each Z by X. Columns go from the right, since each needs only those on its left."""
    k, step = rows.k, tile_rows()
    tile = Memory.on_stack(F64, step * PANEL)
    with loop(0, k, PANEL) as done, loop(0, rows.height, step) as top:
        first = (k - 1 & -PANEL) - done
        stop = minimum(first + PANEL, k)
        z = [rows.items + minimum(top + r, rows.height - 1) * k for r in range(step)]
        sums = u.add_product([constant(0.0)] * step, lambda r, j: z[r][j], first, 0, stop)
        for r, x in enumerate(sums):
            (tile + r * PANEL).store(x + (u.mean + first).load(PANEL))
        with loop(0, minimum(rows.height - top, step)) as i:
            (z[0] + i * k + first).copy_from(tile + i * PANEL, stop - first)


def _fill(rows: Rows, factor: Array) -> None:
    u = Factor.within(factor.items, rows.k)
    with rows.blocks(least=_LEAST_ROWS) as block:
        block.map(_standard_normal)
        _transform(block, u)
        with when(u.is_pivoted[0] != 0.0), block.each() as row, loop(0, rows.k) as undone:
            i = rows.k - 1 - undone
            row[i], row[u.swaps[i]] = row[u.swaps[i]], row[i]


def _cost(k: Value, factor: Array) -> Value:
    return k.to_float() * (2.0 + k.to_float() / 64.0)


NORMAL = RowFamily("multivariate_normal", np.float64, (FLOATS,), _cost, _fill)
_factor_kernel = Kernel("cholesky", factorise, (FLOATS, FLOATS, FLOATS), FLOAT)


def _factor(*arrays: Any) -> float:
    if len(arrays[0]) > _SLOW:
        return interruptibly(lambda: _factor_kernel.run(arrays))
    return _factor_kernel.run(arrays)


def examine(
    method: str, check_valid: str, mean: Any, cov: Any, factor: Any, misfit: float, tol: float
) -> None:
    """Judge a doubtful covariance as NumPy does, and warn or raise.

    If it is far from valid, the factor becomes that of the matrix which NumPy would draw from.
    """
    if method == "cholesky":
        np.linalg.cholesky(cov)
        return
    if method == "svd":
        vectors, values, right = np.linalg.svd(cov)
        is_valid = (abs((right.T * values) @ right - cov) <= tol + tol * abs(cov)).all()
    else:
        values, vectors = np.linalg.eigh(cov)
        is_valid = values[0] >= -tol
    if not is_valid and check_valid == "raise":
        raise ValueError(INVALID)
    if not is_valid and check_valid == "warn":
        warn(INVALID)
    if not is_valid and misfit > _SLIGHT:
        root = vectors * np.sqrt(abs(values))
        _factor(mean, root @ root.T, factor)


def multivariate_normal(
    rng: Any, mean: Any, cov: Any, size: Any, check_valid: Any, tol: Any, method: Any
) -> Any:
    if method not in METHODS or check_valid not in CHECKS:
        return NotImplemented
    mean, cov = floats(mean), floats(cov)
    if mean is None or cov is None or mean.ndim != 1 or cov.shape != 2 * mean.shape:
        return NotImplemented
    if not (k := len(mean)) or not (shape := shape_of_rows(size, k)):
        return NotImplemented
    factor = np.empty(factor_size(k))
    if math.isnan(misfit := _factor(mean, cov, factor)):
        raise np.linalg.LinAlgError(NOT_FINITE)  # NumPy raises that, or gives NaN, or never returns
    is_singular = factor[0] != 0
    if is_singular if method == "cholesky" else misfit > tol:
        examine(method, check_valid, mean, cov, factor, misfit, tol)
    return NORMAL.draw(rng, np.empty(shape), (factor,))
