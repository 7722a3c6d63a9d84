"""Checks that many public functions share."""

from __future__ import annotations

import math
import numbers
import os
import reprlib
import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._math.arrays import Floats

from .labels import is_masked, units_of, without_units
from .labels import same_units as same_units


def show(value: object) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def unlabelled(name: str, value: Any) -> Any:
    if is_masked(value):
        raise ValueError(f"{name} must have no masked elements; fill them, or leave them out")
    if units := units_of(value):
        same_units(**{name: value})
        warn(f"the unit of {name}, {units[0]}, is dropped: fastpow takes and gives plain numbers")
    return without_units(value)


def numeric(name: str, value: Any) -> NDArray[Any]:
    """An array of integers or floats, not copied if it need not be."""
    if type(value) is not np.ndarray and type(value) is not float:
        value = unlabelled(name, value)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(x, numbers.Real) for x in array.flat):
            array = array.astype(np.float64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name} must fit an array of floats, got {show(value)}") from error
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, got {show(value)}")
    return array


def reals(name: str, value: Any) -> float | Floats:
    """A float, or a private, read-only array of them."""
    if type(value) is float:
        return value
    if type(value) is int and -(2**63) < value < 2**63:
        return float(value)
    array = numeric(name, value)
    if array.ndim == 0:
        return float(array)
    array = np.array(array, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def real(name: str, value: Any) -> float:
    number = reals(name, value)
    if not isinstance(number, float):
        raise TypeError(f"{name} must be a single number here, got {show(value)}")
    if math.isnan(number):
        raise ValueError(f"{name} must be a number, got nan")
    return number


def sequence(name: str, value: Any) -> Floats:
    array = reals(name, value)
    if isinstance(array, float) or array.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence of numbers, got {show(value)}")
    return array


def first_failure(holds: Any) -> tuple[tuple[int, ...], str]:
    """The index of the first false element, and words for it that suit scalars too."""
    index = tuple(map(int, np.unravel_index(np.argmin(holds), np.shape(holds))))
    return index, f" at index {index[0] if len(index) == 1 else index}" if index else ""


def require_each(name: str, values: float | Floats, holds: Any, rule: str) -> None:
    if holds is not True and not np.all(holds):
        index, place = first_failure(holds)
        raise ValueError(f"{name} must be {rule}, got {show(np.asarray(values)[index])}{place}")


def require_increasing(name: str, values: Floats) -> None:
    rises = np.concatenate([values[:1] == values[:1], values[1:] > values[:-1]])
    require_each(name, values, rises, "strictly increasing")


def interval(lower: Any, upper: Any) -> tuple[float, float]:
    """Limits in order. None means no limit."""
    same_units(lower=lower, upper=upper)
    low = -math.inf if lower is None else real("lower", lower)
    high = math.inf if upper is None else real("upper", upper)
    if not low < high:
        raise ValueError(f"lower must be below upper, got lower={low!r} and upper={high!r}")
    return low, high


def whole(name: str, value: Any, least: int = 0, most: int | None = None) -> int:
    """An integer in range. A float that is a whole number will do."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a whole number, got {show(value)}")
        if not isinstance(value, numbers.Integral) and not float(value).is_integer():
            raise ValueError(f"{name} must be a whole number, got {show(value)}")
        value = int(value)  # type: ignore[call-overload]
    if value < least or (most is not None and value > most):
        allowed = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} must be {allowed}, got {show(value)}")
    return value


def indices(name: str, value: Any) -> NDArray[np.uint64]:
    """Whole numbers from 0 to 2^64 - 1, not copied if they need not be."""
    if isinstance(value, numbers.Number):
        return np.array(whole(name, value, 0, 2**64 - 1), np.uint64)
    array = numeric(name, value)
    if array.dtype.kind == "f" and not hasattr(value, "dtype"):  # NumPy rounds a list of huge ints
        items = np.array(value, object)
        return np.array([indices(name, x) for x in items.flat], np.uint64).reshape(items.shape)
    if array.dtype.kind == "f":
        raise TypeError(f"{name} must hold integers, got an array of {array.dtype}")
    if array.dtype.kind == "i" and array.min(initial=0) < 0:
        require_each(name, array, array >= 0, "at least 0")
    return array.view(np.uint64) if array.dtype == np.int64 else array.astype(np.uint64, copy=False)


def shape_of(size: Any) -> tuple[int, ...]:
    if isinstance(size, np.ndarray):
        size = size.tolist()
    sizes = size if isinstance(size, (tuple, list)) else (size,)
    return tuple(whole("size", n, 0, sys.maxsize) for n in sizes)


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Issue a warning that points at the caller's own code."""
    frame: Any = sys._getframe()
    level, package = 1, os.path.dirname(os.path.dirname(__file__)) + os.sep
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
