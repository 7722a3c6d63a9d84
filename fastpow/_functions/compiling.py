"""Compile a user's function of one number into a C function that fills a batch of values."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from fastpow._math import exponential, logarithm

from .bounds import source_of, with_bounds_checks
from .inspection import has_indexing, names_in, rebind
from .integers import ExactIntegers
from .snapshot import is_marked_jitable
from .vector_function import VectorFunction

# A batch function is void batch(double *x, double *y, int64 count, int64 *done). It sets *done to 1
# unless Python raised an error.
BATCH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
_DOUBLES, _INTEGERS = ctypes.POINTER(ctypes.c_double), ctypes.POINTER(ctypes.c_int64)
_TYPED_BATCH = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES, ctypes.c_int64, _INTEGERS)
KEEP_NANS = -1  # If *done holds this on entry, Python is not asked to recompute the NaNs in y.
_VECTORISED = ("exp", "expm1", "log", "log1p")


def _jitted(source: types.FunctionType, from_python: bool) -> Any:
    """The `njit` version. Its integers follow Python's rules, unless the user had compiled it."""
    switched_off = numba.config.BOUNDSCHECK == 0 and has_indexing(source.__code__)
    if switched_off or "flat" in names_in(source.__code__):
        raise NotImplementedError("Numba would not check the bounds")
    source = rebind(source, lambda x: _jitted(x, True) if is_marked_jitable(x) else x)
    options = {"pipeline_class": ExactIntegers} if from_python else {}
    return numba.njit(error_model="numpy", forceinline=True, boundscheck=True, **options)(source)


def _compiled(source: types.FunctionType, from_python: bool, interpret: Any) -> Any:
    """The batch function, or None if Numba cannot compile it."""
    pointer = numba.types.CPointer(numba.float64)
    signature = numba.void(pointer, pointer, numba.int64, numba.types.CPointer(numba.int64))
    with warnings.catch_warnings(), contextlib.suppress(Exception):
        warnings.simplefilter("ignore")
        scalar = _jitted(source, from_python)

        @numba.cfunc(signature, error_model="numpy")
        def batch(x: Any, y: Any, count: int, done: Any) -> None:
            for i in range(count):
                try:
                    y[i] = scalar(x[i])
                except Exception:
                    y[i] = np.nan
            nans = 0
            for i in range(count):
                nans += y[i] != y[i]
            if nans and done[0] != KEEP_NANS:
                interpret(x, y, count, done)
            else:
                done[0] = 1

        return batch
    return None


def _vector_version(name: str) -> Callable[..., Any]:
    def public(x: Any) -> Any:
        return vector(x)

    public.__name__ = name
    vector = VectorFunction(public, getattr(logarithm if "log" in name else exponential, name))
    vector.teach_numba()
    return public


@functools.cache
def _vector_replacements() -> dict[int, Any]:
    """What replaces `numpy`, `math` and their slow functions, by the id of the thing replaced."""
    functions = {name: _vector_version(name) for name in _VECTORISED}
    found: dict[int, Any] = {}
    for module in (np, math):
        clone = found[id(module)] = types.ModuleType(module.__name__)
        vars(clone).update(vars(module), **functions)
        found.update({id(getattr(module, name)): functions[name] for name in _VECTORISED})
    return found


def candidates(function: Callable[..., Any], vector_math: bool, interpret: Any) -> Iterator[Any]:
    """Batch functions, the fastest first. They call `interpret` on an error or a NaN.

    With `vector_math`, the first one uses our own exp and log, which LLVM can vectorise.
    """
    if numba.config.DISABLE_JIT or isinstance(function, types.MethodType):
        return
    interpret = ctypes.cast(interpret, _TYPED_BATCH)
    safe = with_bounds_checks(function)
    source = source_of(safe) or safe  # Compiling the Python source drops the user's fastmath.
    if isinstance(source, types.FunctionType):
        names = {*source.__code__.co_names, *source.__code__.co_freevars}
        if vector_math and names.intersection(_VECTORISED):
            clone = rebind(source, lambda value: _vector_replacements().get(id(value), value))
            code = _compiled(clone, source is safe, interpret)
            # In a loop that stays scalar, our functions are slower than the C library's.
            if code and "llvm.fma.v" in code.inspect_llvm():
                yield code
        if code := _compiled(source, source is safe, interpret):
            yield code
        if source is safe:
            return
    whole: Any = lambda x: safe(x)  # noqa: E731
    if code := _compiled(whole, False, interpret):
        yield code
