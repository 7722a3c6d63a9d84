"""How each legacy function differs from the Generator's method that draws for it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._generator.methods import METHODS

_SCALARS = {int, float, bool, str, np.int64, np.float64}

# The method, the legacy signature, and what the method's other arguments are.
_SIGNATURES: dict[str, tuple[str, str, dict[str, str]]] = {
    "rand": ("random", "*args", {"size": "args or None"}),
    "randn": ("standard_normal", "*args", {"size": "args or None"}),
    "random": ("random", "size=None", {}),
    "random_sample": ("random", "size=None", {}),
    "randint": ("integers", "low, high=None, size=None, dtype=int", {}),
    "standard_normal": ("standard_normal", "size=None", {}),
    "standard_exponential": ("standard_exponential", "size=None", {}),
    "standard_gamma": ("standard_gamma", "shape, size=None", {}),
    "choice": ("choice", "a, size=None, replace=True, p=None", {}),
    "shuffle": ("shuffle", "x", {}),
    "permutation": ("permutation", "x", {}),
    "multivariate_normal": (
        "multivariate_normal",
        "mean, cov, size=None, check_valid='warn', tol=1e-8",
        {},
    ),
}


def _dimensions(x: Any) -> int:
    """A long list is judged by its first item. If the others are unlike it, NumPy raises."""
    if type(x) is np.ndarray:
        return x.ndim
    if type(x) in _SCALARS:
        return 0
    if type(x) in (list, tuple, range) and x and type(x[0]) in _SCALARS:
        return 1
    try:
        return np.ndim(x)
    except ValueError:  # It is ragged.
        return 2


def _is_too_much(pvals: Any) -> bool:
    """The method forgives the rounding of a narrow dtype, and the legacy function does not."""
    is_narrow = type(pvals) is np.ndarray and pvals.dtype.char in "ef"
    return is_narrow and sum(pvals.tolist()[:-1]) > 1 + 1e-12


def _has_no_zero(alpha: Any) -> bool:
    return 0 not in alpha if type(alpha) in (list, tuple) else np.count_nonzero(alpha) == len(alpha)


# The legacy functions refuse some arguments that the methods take. NumPy is left to say so.
_TAKES: dict[str, Callable[..., bool]] = {
    "choice": lambda a, _: _dimensions(a) < 2,
    "dirichlet": lambda alpha, _: _dimensions(alpha) == 1 and _has_no_zero(alpha),
    "multinomial": lambda n, pvals: (
        _dimensions(n) == 0 and _dimensions(pvals) == 1 and not _is_too_much(pvals)
    ),
}


def function_for(name: str) -> Callable[..., Any]:
    """Our code for a method of `RandomState`."""
    ours, signature, given = _SIGNATURES.get(name, (name, None, {}))
    method = METHODS[ours]
    if takes := _TAKES.get(name):
        body, method = method.body, copy.copy(method)
        method.body = lambda rng, *x: body(rng, *x) if takes(x[0], x[1]) else NotImplemented
    return method.function(getattr(np.random.RandomState, name), signature, **given)
