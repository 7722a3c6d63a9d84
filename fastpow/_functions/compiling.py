"""Machine code that applies a user's function to a batch."""

from __future__ import annotations

import contextlib
import ctypes
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from .bounds import source_of, with_bounds_checks
from .integers import ExactIntegers
from .reading import loops, names_in, rebound, subscripts
from .snapshot import JITABLE
from .swap_math import with_vector_math

# void batch(double *x, double *y, int64 count, int64 *done)
BATCH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p)
_DOUBLES, _INTEGERS = ctypes.POINTER(ctypes.c_double), ctypes.POINTER(ctypes.c_int64)
_TYPED_BATCH = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES, ctypes.c_int64, _INTEGERS)
ALONE = -1  # in `done` on entry: leave NaN where the code raises, and do not ask Python


def _jitted(source: types.FunctionType, from_python: bool) -> Any:
    """Integers keep the meaning that they had: Python's, or Numba's if the user compiled it."""
    switched_off = numba.config.BOUNDSCHECK == 0 and subscripts(source.__code__)
    if switched_off or "flat" in names_in(source.__code__):
        raise NotImplementedError("Numba would not check the bounds")
    source = rebound(source, lambda x: _jitted(x, True) if _is_marked(x) else x)
    options = {"pipeline_class": ExactIntegers} if from_python else {}
    return numba.njit(error_model="numpy", forceinline=True, boundscheck=True, **options)(source)


def _is_marked(item: Any) -> bool:
    return isinstance(item, types.FunctionType) and hasattr(item, JITABLE)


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
            holes = 0
            for i in range(count):
                holes += y[i] != y[i]
            if holes and done[0] != ALONE:
                interpret(x, y, count, done)
            else:
                done[0] = 1

        return batch
    return None


def candidates(function: Callable[..., Any], vector_math: bool, interpret: Any) -> Iterator[Any]:
    """Batch functions, the fastest first. Where one raises or gives NaN, it asks `interpret`."""
    if numba.config.DISABLE_JIT or isinstance(function, types.MethodType):
        return
    interpret = ctypes.cast(interpret, _TYPED_BATCH)
    safe = with_bounds_checks(function)
    source = source_of(safe) or safe  # without the user's fastmath, if any
    if isinstance(source, types.FunctionType):
        twin: Any = with_vector_math(source) if vector_math else None
        code = twin and _compiled(twin, source is safe, interpret)
        if code and "llvm.fma.v" in code.inspect_llvm():  # else vector math is the slower
            yield code
        if code := _compiled(source, source is safe, interpret):
            yield code
        if source is safe:
            return
    whole: Any = lambda x: safe(x)  # noqa: E731
    if code := _compiled(whole, False, interpret):
        yield code


def is_slow_in_python(function: Callable[..., Any]) -> bool:
    """Whether it has a loop, which may be a long one."""
    return isinstance(function, types.FunctionType) and loops(function.__code__)
