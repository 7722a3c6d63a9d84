"""How each legacy function differs from the Generator's method that draws for it."""

from __future__ import annotations

import copy
import functools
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


# The legacy functions refuse some arguments that the methods take. NumPy is left to say so.


def _array(x: Any) -> Any:
    try:
        return np.asarray(x)
    except ValueError:  # It is ragged.
        return np.empty((0, 0))


def _choice(body: Any, rng: Any, a: Any, *others: Any) -> Any:
    """A list is judged by its first item. If the others are unlike it, NumPy raises."""
    is_flat = type(a) is int or (type(a) in (list, tuple, range) and a and type(a[0]) in _SCALARS)
    if not is_flat and (a := _array(a)).ndim > 1:
        return NotImplemented
    return body(rng, a, *others)


def _dirichlet(body: Any, rng: Any, alpha: Any, size: Any) -> Any:
    alpha = _array(alpha)
    return body(rng, alpha, size) if np.count_nonzero(alpha) == alpha.size else NotImplemented


def _multinomial(body: Any, rng: Any, n: Any, pvals: Any, size: Any) -> Any:
    """The method forgives the rounding of a narrow dtype, and it broadcasts."""
    if type(pvals) is np.ndarray and pvals.itemsize < 8 and pvals.dtype.kind == "f":
        pvals = pvals.astype(float)
    return body(rng, n, pvals, size, False)


_STRICTER: dict[str, Callable[..., Any]] = {
    "choice": _choice,
    "dirichlet": _dirichlet,
    "multinomial": _multinomial,
}


def function_for(name: str) -> Callable[..., Any]:
    """Our code for a method of `RandomState`."""
    ours, signature, given = _SIGNATURES.get(name, (name, None, {}))
    method = METHODS[ours]
    if name in _STRICTER:
        method = copy.copy(method)
        method.body = functools.partial(_STRICTER[name], method.body)
    return method.function(getattr(np.random.RandomState, name), signature, **given)
