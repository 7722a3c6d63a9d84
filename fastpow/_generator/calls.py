"""A scalar method's kernels, and its call with any arguments that NumPy would take."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
from numpy import asarray, empty, ndarray

from fastpow._core import driver
from fastpow._lanes.kernel import FLOAT, INTEGER, OBJECT, WORD, WORDS, Kernel, vector_of

ALL, CHECK, FILL = range(3)  # what an array kernel is to do

_SHORT = 8192  # Up to so many draws, broadcasting a parameter by copying it is the quickest.
_NO_BYTES = np.dtype([])
# The type of a kernel's column and the types that cast to it safely, by whether it is of integers.
_COLUMNS = np.dtype(np.float64), np.dtype(np.int64)
_SAFE = [{x for x in "?bhilqBHILQefd" if np.can_cast(x, column)} for column in _COLUMNS]


def shape_for(size: Any) -> tuple[int, ...]:
    """The shape that `size` stands for, with NumPy's own errors."""
    return () if size is None else empty(size, _NO_BYTES).shape


class Kernels:
    """Those of a method for one type of result. family.py has their bodies.

    `array` is the array kernel for parameters that are all numbers.
    """

    def __init__(self, method: Any, dtype: np.dtype[Any]) -> None:
        self._method, self.dtype, count = method, dtype, len(method.parameters)
        # Integers of one size are stored alike, and one alone is always given as an int64.
        self._stored = dtype if dtype.kind == "f" else np.dtype(f"i{dtype.itemsize}")
        self._takes, is_single = (WORDS, (OBJECT,) * count), dtype == np.float32
        self.array, self.number = (
            self.for_arrays((False,) * count),
            Kernel(
                f"rng.{method.title}.number{'.float32' * is_single}",
                lambda *arguments: method.family.number(is_single, *arguments),
                self._takes,
                OBJECT,
                nogil=False,
            ),
        )

    @functools.cache
    def for_arrays(self, varying: tuple[bool, ...]) -> Kernel:
        pattern = "".join("01"[x] for x in varying)
        return Kernel(
            f"rng.{self._method.title}.array.{self._stored}.{pattern}",
            lambda *arguments: self._method.family.array(varying, *arguments),
            (*self._takes, vector_of(self._stored), INTEGER, WORD),
            FLOAT,
            nogil=False,
        )


class KernelsByDtype(dict[Any, Kernels]):
    """The keys are the ways to spell a dtype. One that the method cannot give is a TypeError."""

    def __init__(self, method: Any) -> None:
        self.method = method

    def __missing__(self, spelling: Any) -> Kernels:
        dtype = np.dtype(spelling)
        allowed = "fd" if self.method.dtype.kind == "f" else "?bhilqBHILQ"
        if dtype.char not in allowed or not dtype.isnative:
            raise TypeError(f"{self.method.title} cannot give {dtype}")
        self[spelling] = Kernels(self.method, dtype)
        return self[spelling]


def _read(x: Any, is_whole: bool) -> Any:
    """A Python number or an array of the kernel's type. It raises where NumPy might."""
    if type(x) is float or type(x) is int:
        return x
    array = asarray(x, None if is_whole or type(x) not in (list, tuple) else np.float64)
    if array.dtype is not _COLUMNS[is_whole]:
        if is_whole and isinstance(x, (float, np.floating, np.integer)):
            return np.int64(int(x)).item()
        if array.dtype.char not in _SAFE[is_whole]:
            raise TypeError(f"{array.dtype} does not cast safely")
        array = array.astype(_COLUMNS[is_whole])
    if array.ndim:
        return array if array.flags.aligned else array.copy()
    if isinstance(x, ndarray) and type(x) is not ndarray:
        raise TypeError("a subclass may have its own way to become a number")
    return array.item()


def _suits(out: Any, dtype: np.dtype[Any], size: Any, is_broadcast: bool) -> bool:
    """Whether NumPy would write to it."""
    if not (isinstance(out, ndarray) and out.dtype == dtype and out.flags.behaved):
        return False
    is_in_order = out.flags.c_contiguous if is_broadcast else out.flags.forc
    return is_in_order and (size is None or shape_for(size) == out.shape)


def _spread(x: Any, shape: tuple[int, ...]) -> Any:
    """The parameter as a kernel takes it: one item, or one for each draw and in their order."""
    if type(x) is not ndarray or x.size == 1 or (x.shape == shape and x.flags.c_contiguous):
        return x
    column = empty(shape, x.dtype)
    column[...] = x
    return column


def _nothing(kernels: Kernels, rng: Any, inputs: tuple[Any, ...], result: Any) -> Any:
    """The empty result, if the numbers among the parameters would do beside some other."""
    if any(type(x) is ndarray and x.size for x in inputs):
        return NotImplemented
    for stand_in in (2, 1):
        numbers = tuple([stand_in if type(x) is ndarray else x for x in inputs])
        if kernels.array.run((rng._state, numbers, result, ALL, 0)) < 0.0:
            return result
    return NotImplemented


def _as_they_are(
    kernels: Kernels, rng: Any, inputs: tuple[Any, ...], are_whole: Any, size: Any
) -> Any:
    """The draws, if the call is short and its arrays need no conversion; or else None."""
    varying: list[bool] = []
    out: Any = None
    for x, is_whole in zip(inputs, are_whole):
        varying.append(varies := type(x) is ndarray)
        if varies:
            out = empty(x.shape if size is None else size, kernels.dtype) if out is None else out
            is_column = x.dtype is _COLUMNS[is_whole] and x.flags.carray
            if not (is_column and x.shape == out.shape and x.ndim and x.size):
                return None
    is_done = (
        out is not None
        and kernels.for_arrays(tuple(varying)).run((rng._state, inputs, out, ALL, 0)) < 0
    )
    return out if is_done else None


def draw(method: Any, rng: Any, arguments: tuple[Any, ...], size: Any, dtype: Any, out: Any) -> Any:
    """The draws, or NotImplemented if NumPy must decide what the call means."""
    try:
        kernels, are_whole = method.kernels[dtype], method.are_whole
        if (
            out is None
            and (x := _as_they_are(kernels, rng, arguments, are_whole, size)) is not None
        ):
            return x
        inputs = tuple(map(_read, arguments, are_whole))
        varying = tuple([type(x) is ndarray for x in inputs])
        arrays = list(compress(inputs, varying))
        own_shape = (np.broadcast(*arrays) if arrays[1:] else arrays[0]).shape if arrays else ()
        if out is not None:
            if not _suits(out, kernels.dtype, size, bool(own_shape)):
                return NotImplemented
            # A rejected draw reads its parameters again, after `out` has been written.
            inputs = tuple([x.copy() if np.may_share_memory(x, out) else x for x in inputs])
        shape = out.shape if out is not None else own_shape if size is None else shape_for(size)
        if (
            own_shape != shape[len(shape) - len(own_shape) :]
            and np.broadcast(empty(shape, _NO_BYTES), *arrays).shape != shape
        ):
            return NotImplemented
    except (TypeError, ValueError, OverflowError):
        return NotImplemented
    if not (count := math.prod(shape)):
        return _nothing(kernels, rng, inputs, empty(shape, kernels.dtype) if out is None else out)
    run, state, result = kernels.for_arrays(varying).run, rng._state, out
    if count <= _SHORT and (out is None or out.flags.c_contiguous):
        result = empty(shape, kernels.dtype) if out is None else out
        if run((state, tuple([_spread(x, shape) for x in inputs]), result, ALL, 0)) < 0.0:
            return result.item() if size is out is None and not shape else result

    cost = method.cost * (driver.PER_ELEMENT if own_shape else 1)
    largest = driver.survey(lambda x, y: run((state, x, y, CHECK, 0)), inputs, own_shape, cost)
    if math.isnan(largest):
        return NotImplemented
    if kernels.dtype.kind == "f" and largest >= (1023 if kernels.dtype.itemsize == 8 else 127):
        method.family.warn_of_overflow(inputs, kernels.dtype)
    result = empty(shape, kernels.dtype) if result is None else result
    driver.fill(lambda i, x, y: run((state, x, y, FILL, i)), inputs, result, rng._stream, cost)
    return result.item() if size is out is None and not shape else result


def leave_to(fallback: Callable[[], Any], method: Any, arguments: tuple[Any, ...]) -> Any:
    """NumPy decides whether it is an error, and of what type. Our words name the element."""
    try:
        return fallback()
    except (ValueError, OverflowError) as error:
        try:
            # Python's own numbers would pass through `_read` unconverted.
            given = [np.array(x)[()] if isinstance(x, (int, float)) else x for x in arguments]
            inputs = tuple(map(_read, given, method.are_whole))
            words = method.family.check(inputs).complaint(inputs).args
        except (KeyError, TypeError, ValueError, OverflowError):  # it breaks no rule of ours
            raise error from None
        raise type(error)(*words) from None
