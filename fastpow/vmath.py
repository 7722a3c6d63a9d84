"""exp, log, log1p, expm1 and pow that vectorise inside a user's pdf or ppf.

Numba compiles `np.exp`, `math.exp` and `**` to one C library call per element. These functions
compile to plain arithmetic, which LLVM turns into vector code. They take numbers and arrays, in
Python and inside `@njit`, compute in float64, treat infinities, NaN, zeros and subnormals as C
does, and give the same bits on every CPU. They never warn or raise on account of a value.

`Rejection` swaps them in by itself for the exp, expm1, log and log1p that a pdf calls directly.

Examples
--------
>>> from fastpow import vmath
>>> glow = fp.Rejection(lambda x: x**3 / vmath.expm1(2 * x), 0, 20)
>>> vmath.pow([4.0, 9.0], 0.5)
array([2., 3.])
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from ._functions.vector_function import VectorFunction
from ._math import exponential, logarithm

__all__ = ["exp", "expm1", "log", "log1p", "pow"]


def exp(x: ArrayLike) -> Any:
    """e^x."""
    return _FUNCTIONS[exp](x)


def expm1(x: ArrayLike) -> Any:
    """e^x - 1, accurate near 0."""
    return _FUNCTIONS[expm1](x)


def log(x: ArrayLike) -> Any:
    """The natural logarithm."""
    return _FUNCTIONS[log](x)


def log1p(x: ArrayLike) -> Any:
    """log(1 + x), accurate near 0."""
    return _FUNCTIONS[log1p](x)


def pow(x: ArrayLike, y: ArrayLike) -> Any:
    """x^y."""
    return _FUNCTIONS[pow](x, y)


_FUNCTIONS: dict[Callable[..., Any], VectorFunction] = {
    exp: VectorFunction(exp, exponential.exp),
    expm1: VectorFunction(expm1, exponential.expm1),
    log: VectorFunction(log, logarithm.log),
    log1p: VectorFunction(log1p, logarithm.log1p),
    pow: VectorFunction(pow, exponential.power),
}
