"""The vector methods inside compiled code, with the bits of Python's."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import overload_method, register_jitable
from numba.np.numpy_support import as_dtype

from fastpow._generator.rows import cholesky, normal
from fastpow._generator.rows.dirichlet import DIRICHLET
from fastpow._generator.rows.family import EPSILONS, RowFamily, Rows
from fastpow._generator.rows.multinomial import MULTINOMIAL, NO_INTEGERS
from fastpow._lanes import native
from fastpow._lanes.flow import when
from fastpow._lanes.lanes import Value, builder, constant, divided

from . import binding, drawing, streams
from .arrays import from_numba
from .attributes import ask_python
from .generator import GeneratorType

_factor_size = register_jitable(cholesky.factor_size)
# A caller's fastmath would be inherited, and let NaN through the checks.
_overload = functools.partial(overload_method, GeneratorType, jit_options={"fastmath": False})


def _expose(family: RowFamily, name: str) -> None:
    """`rng.name(out, inputs)` fills the rows of `out`, and returns whether it took the inputs."""

    def takes(*arguments: Any) -> Value:
        return family.survey(*arguments) >= 0.0

    def lower(context: Any, typed: Any, rng: Any, out: Any, inputs: Any) -> Any:
        kind, given = typed.args[1], from_numba(context, typed.args[2], inputs)
        shape = context.make_array(kind)(context, builder(), out).shape
        k = Value(builder().extract_value(shape, kind.ndim - 1))
        is_taken = native.call(context, f"{family.name}.survey", takes, k, *given, inline=False)
        with when(is_taken):
            items, size = from_numba(context, kind, out)
            count, _ = divided(size, k)
            run = drawing.claimed(context, streams.state_of(context, rng), count)
            rows = Rows(run, items, k, count, constant(0))
            native.call(context, f"{family.name}.fill", family.fill, rows, *given, inline=False)
        return is_taken.ir

    def typer(kind: GeneratorType, out: Any, inputs: Any) -> tuple[types.Type, ...]:
        return types.boolean, out, inputs

    binding.method(GeneratorType, lambda self, out, inputs: None, typer, lower, name)


_expose(DIRICHLET, "_dirichlet")
_expose(MULTINOMIAL, "_multinomial")
_expose(normal.NORMAL, "_multivariate_normal")


def _item_type(name: str, kind: types.Type, ndim: int) -> types.Type:
    """That of the numbers in an array, or in lists or tuples."""
    item, depth = kind, 0
    while isinstance(item, (types.Array, types.List, types.ListType, types.BaseTuple)):
        depth += getattr(item, "ndim", 1)
        item = next(iter(item), types.none) if isinstance(item, types.BaseTuple) else item.dtype
    if depth != ndim or not isinstance(item, (types.Integer, types.Float, types.Boolean)):
        raise TypingError(f"in compiled code {name} must be a {ndim}-D array of reals, got {kind}")
    return item


def _to_floats(name: str, kind: types.Type, ndim: int) -> Any:
    """A function that makes such an argument a contiguous float64 array."""
    if _item_type(name, kind, ndim) == types.float64 and getattr(kind, "layout", "") == "C":
        return _unchanged
    return _converted


@register_jitable
def _unchanged(x: Any) -> Any:
    return x


@register_jitable
def _converted(x: Any) -> Any:
    return np.ascontiguousarray(np.asarray(x).astype(np.float64))


_SHAPES = [
    register_jitable(x)
    for x in (lambda size, k: k, lambda size, k: (size, k), lambda size, k: (*size, k))
]


def _to_shape(size: Any) -> Any:
    """A function of such a size and k, which gives the result's shape."""
    if size is None or binding.plain_type(size) == types.none:
        return _SHAPES[0]
    is_tuple = isinstance(size, types.BaseTuple)
    for x in size if is_tuple else [binding.plain_type(size)]:
        binding.require("size", x, types.Integer, "an integer or a tuple of them")
    return _SHAPES[1 + is_tuple]


@_overload("dirichlet")
def _dirichlet(rng: Any, alpha: Any, size: Any = None) -> Any:
    floats, shape = _to_floats("alpha", alpha, 1), _to_shape(size)

    def dirichlet(rng: Any, alpha: Any, size: Any = None) -> Any:
        out = np.empty(shape(size, len(alpha)))
        if not rng._dirichlet(out, (floats(alpha),)):
            raise ValueError("dirichlet: alpha must be finite and at least 0, and not all 0")
        return out

    return dirichlet


@_overload("multinomial")
def _multinomial(rng: Any, n: Any, pvals: Any, size: Any = None) -> Any:
    binding.real("n", n)
    most = 2**63 - 1 if isinstance(n, types.Integer) else 2.0**63 - 1024
    floats, shape = _to_floats("pvals", pvals, 1), _to_shape(size)
    epsilon = EPSILONS[as_dtype(_item_type("pvals", pvals, 1))]

    def multinomial(rng: Any, n: Any, pvals: Any, size: Any = None) -> Any:
        if not (-1 < n <= most and np.int64(n) >= 0):
            raise ValueError("multinomial: n must be from 0 to 2**63 - 1")
        out = np.zeros(shape(size, len(pvals)), np.int64)
        inputs = floats(pvals), epsilon, np.int64(n), NO_INTEGERS, NO_INTEGERS
        if not rng._multinomial(out, inputs):
            raise ValueError("multinomial: pvals must be from 0 to 1, and add up to at most 1")
        return out

    return multinomial


def _factorise(context: Any, typed: Any, rng: Any, arrays: Any) -> Any:
    given = from_numba(context, typed.args[1], arrays)
    return native.call(context, "cholesky", cholesky.factorise, *given, inline=False).ir


def _is_accepted(method: int, check_valid: int, *arguments: Any) -> bool:
    try:
        normal.examine(normal.METHODS[method], normal.CHECKS[check_valid], *arguments)
    except (ValueError, np.linalg.LinAlgError):
        return False
    return True


def _examine(context: Any, typed: Any, rng: Any, arguments: Any) -> Any:
    kinds = tuple(typed.args[1])
    return ask_python(
        context, _is_accepted, types.boolean, kinds, cgutils.unpack_tuple(builder(), arguments)
    )


for _lower, _result in ((_factorise, types.float64), (_examine, types.boolean)):
    _typer = functools.partial(lambda result, kind, arguments: (result, arguments), _result)
    binding.method(GeneratorType, lambda self, arguments: None, _typer, _lower, _lower.__name__)


def _place(name: str, given: Any, choices: tuple[str, ...]) -> int:
    text = getattr(given, "literal_value", getattr(given, "value", given))
    if text not in choices:
        raise TypingError(f"in compiled code {name} must be a constant among {choices}, got {text}")
    return choices.index(text)


@_overload("multivariate_normal", prefer_literal=True)
def _multivariate_normal(
    rng: Any,
    mean: Any,
    cov: Any,
    size: Any = None,
    check_valid: Any = "warn",
    tol: Any = 1e-8,
    method: Any = "svd",
) -> Any:
    vector, matrix, shape = _to_floats("mean", mean, 1), _to_floats("cov", cov, 2), _to_shape(size)
    judge = (
        _place("method", method, normal.METHODS),
        _place("check_valid", check_valid, normal.CHECKS),
    )
    is_strict = normal.METHODS[judge[0]] == "cholesky"
    error = np.linalg.LinAlgError if is_strict else ValueError
    complaint = "Matrix is not positive definite" if is_strict else normal.INVALID

    def multivariate_normal(
        rng: Any,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: Any = "warn",
        tol: Any = 1e-8,
        method: Any = "svd",
    ) -> Any:
        k, factor = len(mean), np.empty(_factor_size(len(mean)))
        arrays = vector(mean), matrix(cov), factor
        if k == 0 or arrays[1].shape != (k, k):
            raise ValueError("multivariate_normal: mean must have k > 0 items, and cov be k by k")
        misfit = rng._factorise(arrays)
        if misfit != misfit:
            raise np.linalg.LinAlgError(normal.NOT_FINITE)
        is_doubtful = factor[0] != 0 if is_strict else misfit > tol
        if is_doubtful and not rng._examine((*judge, *arrays, misfit, float(tol))):
            raise error(complaint)
        out = np.empty(shape(size, k))
        rng._multivariate_normal(out, (factor,))
        return out

    return multivariate_normal
