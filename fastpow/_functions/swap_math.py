"""A copy of a user's function that calls vector math in place of NumPy's and `math`'s functions."""

from __future__ import annotations

import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._math import exponential, logarithm

from .reading import rebound
from .vector_function import VectorFunction

_NAMES = ("exp", "expm1", "log", "log1p")


def _twin(name: str) -> Callable[..., Any]:
    def twin(x: Any) -> Any:
        return vector(x)

    twin.__name__ = name
    vector = VectorFunction(twin, getattr(logarithm if "log" in name else exponential, name))
    return twin


@functools.cache
def _stand_ins() -> dict[int, Any]:
    """By the identity of what each one replaces: the two modules, and their functions."""
    twins = {name: _twin(name) for name in _NAMES}
    found: dict[int, Any] = {}
    for module in (np, math):
        twin = found[id(module)] = types.ModuleType(module.__name__)
        vars(twin).update(vars(module), **twins)
        found.update({id(getattr(module, name)): twins[name] for name in _NAMES})
    return found


def with_vector_math(function: Any) -> Callable[..., Any] | None:
    """The copy, or None if the function does not itself call any of them."""
    if not isinstance(function, types.FunctionType):
        return None
    code, swaps = function.__code__, _stand_ins()
    if not set(_NAMES) & {*code.co_names, *code.co_freevars}:
        return None
    return rebound(function, lambda value: swaps.get(id(value), value))
