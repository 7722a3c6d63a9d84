"""Call a user's function of one number on whole arrays, from Python or from a kernel."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import pickle
import time
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir

from fastpow._core.arguments import show
from fastpow._kernels import faults
from fastpow._kernels.faults import Code, Fault
from fastpow._lanes.lanes import I64, Value, builder
from fastpow._lanes.memory import Memory
from fastpow._math.arrays import Floats

from .swap_math import with_vector_math

# void batch(double *x, double *y, int64 count, int64 *done)
_PROTOTYPE = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p
)


class OnArrays:
    """The function on arrays: in one call if it allows that, else element by element.

    Arithmetic errors, such as those of the `math` module, give NaN; an overflow gives `overflow`.
    """

    def __init__(self, name: str, function: Callable[..., Any], overflow: float = np.nan) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of one number, got {show(function)}")
        self.name, self._function, self._overflow = name, function, overflow
        self.takes_arrays = True
        self.last_error = ""

    def __call__(self, x: Floats) -> Floats:
        flat = np.ravel(x)
        if not flat.size:
            return np.empty(np.shape(x))
        with np.errstate(all="ignore"):
            # One element alone would slip through an `if`, and so by another route than the rest.
            y = self._at_once(np.resize(flat, max(flat.size, 2))) if self.takes_arrays else None
            if y is None:
                y = np.fromiter(map(self._one, flat), np.float64, flat.size)
        return y[: flat.size].reshape(np.shape(x))

    def _at_once(self, x: Floats) -> Floats | None:
        with contextlib.suppress(Exception):  # a real error comes again, element by element
            y = np.asarray(self._function(x))
            if y.shape == x.shape and y.dtype.kind in "biuf":
                return y.astype(np.float64)
        self.takes_arrays = False
        return None

    def _one(self, x: np.float64) -> float:
        try:
            y = self._function(x)
        except (ArithmeticError, ValueError) as error:
            self.last_error = f"; it raised {error!r}"
            return self._overflow if isinstance(error, OverflowError) else np.nan
        if isinstance(y, float):
            return y
        try:
            if not np.iscomplexobj(y) and not isinstance(y, (str, bytes)):
                return float(np.asarray(y).item())
        except (TypeError, ValueError):
            pass
        raise TypeError(f"{self.name} must return a real number, got {show(y)} at x = {show(x)}")


def _compiled(function: Callable[..., Any]) -> Any:
    """The batch function in machine code, or None if Numba cannot compile it."""
    source = function if hasattr(function, "__closure__") else lambda x: function(x)
    pointer = numba.types.CPointer(numba.float64)
    signature = numba.void(pointer, pointer, numba.int64, numba.types.CPointer(numba.int64))
    with warnings.catch_warnings(), contextlib.suppress(Exception):
        warnings.simplefilter("ignore")
        scalar = numba.njit(error_model="numpy", forceinline=True)(source)

        @numba.cfunc(signature, error_model="numpy")
        def batch(x: Any, y: Any, count: int, done: Any) -> None:
            for i in range(count):
                try:
                    y[i] = scalar(x[i])
                except Exception:
                    y[i] = np.nan
            done[0] = 1

        return batch
    return None


def _vectorised(function: Callable[..., Any]) -> Any:
    """The batch function on vector math, or None unless that makes LLVM vectorise it."""
    with contextlib.suppress(ValueError):  # an empty cell
        if (twin := with_vector_math(function)) and (code := _compiled(twin)):
            return code if "llvm.fma.v" in code.inspect_llvm() else None
    return None


class Callback:
    """A user's "pdf" or "ppf" at an address that kernels can call, compiled if Numba can do it.

    A pdf is only compared with random numbers, so its last digit is free to come from `vmath`.
    Its overflow is taken as 0: one that truly grew so large would long have passed its bound.
    """

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        is_pdf = name == "pdf"
        self.function = function
        self._on_arrays = OnArrays(name, function, overflow=0.0 if is_pdf else math.inf)
        plain = getattr(function, "py_func", function)  # without the user's fastmath, if any
        self._code = (_vectorised(plain) if is_pdf else None) or _compiled(plain)
        self.is_compiled = self._code is not None
        self._entry = _PROTOTYPE(self._code.address if self._code else self._interpret)
        self.address = ctypes.cast(self._entry, ctypes.c_void_p).value

    def _interpret(self, x: int, y: int, count: int, done: int) -> None:
        try:
            floats: Any = ctypes.c_double * count
            given, results = (np.frombuffer(floats.from_address(at)) for at in (x, y))
            results[:] = self._on_arrays(given)
            ctypes.c_int64.from_address(done).value = 1
        except BaseException as error:
            faults.raised.error = error

    def __call__(self, x: Floats) -> Floats:
        if not self.is_compiled:
            return self._on_arrays(x)
        x = np.ascontiguousarray(x, np.float64)
        y, done = np.empty_like(x), np.zeros(1, np.int64)
        self._entry(x.ctypes.data, y.ctypes.data, x.size, done.ctypes.data)
        return y

    def cost(self, x: float) -> float:
        """Roughly the nanoseconds of one value near x. It only guides the scheduling of threads."""
        best = math.inf
        for count in (16, 64, 256, 1024, 4096):
            batch, began = np.full(count, x), time.perf_counter_ns()
            self(batch)
            took = time.perf_counter_ns() - began
            best = min(best, took / count)
            if took >= 1e6:
                break
        return best

    @functools.cached_property
    def pickled(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(self.function)

    def identity(self) -> Any:
        """What equal functions share."""
        try:
            return self.pickled
        except Exception:
            return id(self.function)

    @classmethod
    @functools.lru_cache(32)  # a worker that gets one law many times compiles it once
    def unpickle(cls, name: str, pickled: bytes) -> Callback:
        callback = cls(name, pickle.loads(pickled))
        callback.pickled = pickled
        return callback

    def __repr__(self) -> str:
        return getattr(self.function, "__name__", None) or show(self.function)


def call_back(address: Value, x: Memory, y: Memory, count: Value) -> Fault:
    """Emit a call of the `Callback` at an address."""
    done = Memory.on_stack(I64, 1)
    done[0] = 0
    args = [x.pointer, y.pointer, count.ir, done.pointer]
    kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
    builder().call(builder().inttoptr(address.ir, kind.as_pointer()), args)
    return Fault.provided(done[0] == 0, Code.CALLBACK_RAISED)
