"""Arithmetic on the columns of a trace. A result that would be wrong raises an error instead."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .syntax import KEEP_INTEGERS, exactly

Values = NDArray[Any]

_INTEGERS = np.iinfo(np.int64)
_DIVISIONS = (np.divide, np.floor_divide, np.mod)
_MAY_WRAP = (np.add, np.subtract, np.multiply, np.negative, np.abs)


def fitting(number: Any) -> Any:
    if isinstance(number, int) and not _INTEGERS.min <= number <= _INTEGERS.max:
        raise OverflowError(f"{number:.4g} does not fit a 64-bit integer; use floats instead")
    return number


def as_numbers(values: Values) -> Values:
    """A condition counts as 1 where it holds, and as 0 elsewhere."""
    return values.astype(np.int64) if values.dtype == bool else values


def calculate(operation: Any, *operands: Any) -> Values:
    """An operator or a function, of columns and constants."""
    if operation in _DIVISIONS and np.any(operands[1] == 0):
        raise ZeroDivisionError("division by zero")
    has_floats = any(np.asarray(x).dtype.kind == "f" for x in operands)
    if has_floats or operation not in KEEP_INTEGERS or operation in (np.divide, np.power):
        return _on_floats(operation, *(np.asarray(x, np.float64) for x in operands))
    return _on_integers(operation, *(np.asarray(fitting(x), np.int64) for x in operands))


def _on_floats(operation: Any, *operands: Values) -> Values:
    with np.errstate(all="ignore"):
        result = operation(*operands)
    if not np.isfinite(result).all():
        from_finite = functools.reduce(np.logical_and, map(np.isfinite, operands))
        for i in np.flatnonzero(np.isnan(result) | (np.isinf(result) & from_finite))[:1]:
            given = " and ".join(f"{x[i] if x.ndim else x:g}" for x in operands)
            raise ArithmeticError(f"this overflows or is undefined for {given}")
    return result


def _on_integers(operation: np.ufunc, *operands: Values) -> Values:
    """NumPy's integers wrap around in silence, so doubtful blocks are checked with Python's."""
    with np.errstate(over="raise"):
        result = operation(*operands)
    if result.size and operation in _MAY_WRAP:
        corners = itertools.product(*((int(x.min()), int(x.max())) for x in operands))
        if any(abs(exactly(operation, *corner)) > _INTEGERS.max for corner in corners):
            exact = operation(*(x.astype(object) for x in operands))
            fitting(exact.min())
            fitting(exact.max())
    return result


def on_bits(operation: np.ufunc, *operands: Any) -> Values:
    """A bitwise operator, of integers in two's complement."""
    x, *rest = (np.asarray(fitting(x), np.int64) for x in operands)
    if operation in (np.left_shift, np.right_shift) and rest[0].min(initial=0) < 0:
        raise ValueError(f"a shift must be at least 0, got {rest[0].min()}")
    result = operation(x, *rest)
    if operation is np.left_shift and np.any(result >> rest[0] != x):
        raise OverflowError("the shifted number does not fit a 64-bit integer")
    return result


def to_integers(rounding: Callable[[Values], Values], values: Values) -> Values:
    if values.dtype.kind != "f":
        return as_numbers(values)
    if not (largest := np.abs(values).max(initial=0)) < 2.0**63:
        raise OverflowError(
            f"{largest:.4g} does not fit a 64-bit integer; limit the law with "
            ".truncate(upper=...), or keep floats with round(..., 0)"
        )
    return rounding(values).astype(np.int64)


def to_decimals(digits: int, values: Values) -> Values:
    if values.dtype.kind != "f":
        unit = 10 ** max(-digits, 0)
        quotient, rest = np.divmod(as_numbers(values), unit)
        up = (rest > unit - rest) | ((rest == unit - rest) & (quotient % 2 == 1))
        return calculate(np.multiply, quotient + up, unit)
    has_digits = np.abs(values) < 2.0**53 / 10.0**digits  # larger floats have none to round off
    return np.where(has_digits, np.round(np.where(has_digits, values, 0), digits), values) + 0.0


def running_sum(total: Any, values: Values) -> Values:
    """It adds one value after another to the total, so the size of a block changes no bit."""
    values = as_numbers(values)
    sums = np.empty(values.size + 1, values.dtype)
    sums[0], sums[1:] = total, values
    with np.errstate(all="raise", under="ignore"):
        np.cumsum(sums, out=sums)
    if values.dtype.kind != "f" and np.any((sums[1:] < sums[:-1]) != (values < 0)):
        raise OverflowError("the sum does not fit a 64-bit integer; sum floats instead")
    return sums[1:]
