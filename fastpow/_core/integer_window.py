"""The window of a law of integers, and the arguments that set it, all exact in int64."""

from __future__ import annotations

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from fastpow._kernels.integer_family import LEAST, MOST
from fastpow._lanes.layout import Integer
from fastpow._math.arrays import Ints

from .arguments import numeric, require_each, whole
from .rules import Rule
from .window import Cut, describe_cuts

NO_CUT = Cut(LEAST, MOST, 0)

CUT_RULES = (
    Rule(
        lambda age, hi: (age == 0) | (age < hi),
        "age must be below the end of the support, {hi}, got {age}",
    ),
    Rule(
        lambda age, hi: (age >= 0) | (hi <= MOST + age),
        "age must leave the end of the support inside int64, got {age}; truncate() the law first",
    ),
    Rule(
        lambda cut_lo, cut_hi, lo, hi: (cut_lo <= cut_hi) & (cut_lo <= hi) & (cut_hi >= lo),
        "the truncation is empty: the whole numbers from lower={cut_lo} to upper={cut_hi} must "
        "include one of the support, which runs from {lo} to {hi}",
    ),
)


class IntegerWindow(NamedTuple):
    """The law of X - shift given a <= X <= b. Its support is [lo, hi]."""

    a: Integer
    b: Integer
    shift: Integer

    @property
    def lo(self) -> Any:
        return self.a - self.shift

    @property
    def hi(self) -> Any:
        return self.b - self.shift

    def within(self, a: Any, b: Any, xp: Any) -> IntegerWindow:
        return IntegerWindow(xp.maximum(self.a, a), xp.minimum(self.b, b), self.shift)

    def narrowed(self, lower: Any, upper: Any, age: Any, xp: Any) -> IntegerWindow:
        """Cut to [lower, upper], then count from `age`. `xp` is NumPy or the lane language."""
        a, b = xp.maximum(self.lo, lower), xp.minimum(self.hi, upper)
        return IntegerWindow(a + self.shift, b + self.shift, self.shift + age)

    def describe(self, a: Any, b: Any) -> str:
        """The calls that lead here from the support [a, b], for a window of arrays."""
        age: Any = self.shift
        start = np.maximum(a, age + 1) if np.any(age != 0) else a
        return describe_cuts(age[()], (self.lo, self.hi), (start - age, b - age))


def integers(name: str, value: Any, least: int = LEAST, most: int = MOST) -> int | Ints:
    """An int, or a private, read-only array of them. Whole floats will do. 2^63 wraps round."""
    if isinstance(value, numbers.Number):
        return (whole(name, value, least, most) - LEAST) % 2**64 + LEAST
    array = numeric(name, value)
    if array.ndim == 0:
        return integers(name, array.item(), least, most)
    if array.dtype.kind == "f" and _has_rounded(value, array):
        items = [integers(name, x, least, most) for x in np.array(value, object).flat]
        array = np.array(items, np.int64).reshape(array.shape)
    else:
        if array.dtype.kind == "f":
            require_each(name, array, array == np.floor(array), "a whole number")
        if array.size and not least <= array.min().item() <= array.max().item() <= most:
            exact = array.astype(object)
            require_each(name, array, (exact >= least) & (exact <= most), f"from {least} to {most}")
        if array.dtype.kind == "f":
            wide = array.astype(np.promote_types(array.dtype, np.float64), copy=False)
            array = np.where(wide == 2.0**63, -(2.0**63), wide)
        array = np.array(array, dtype=np.int64, order="C")
    array.flags.writeable = False
    return array


def _has_rounded(value: Any, array: Any) -> bool:
    """Whether NumPy may have rounded huge ints to make floats of them."""
    is_floats = getattr(getattr(value, "dtype", None), "kind", "") == "f"
    return not is_floats and bool(np.any(np.abs(array) >= 2.0**53))


def limit(name: str, value: Any) -> int | Ints:
    """`lower` or `upper`, rounded inward to a whole number. None means no limit."""
    is_lower = name == "lower"
    end = LEAST if is_lower else MOST
    if value is None:
        return end
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return integers(name, (max if is_lower else min)(int(value), end))
    array = numeric(name, value)
    if array.dtype.kind == "f" and array.ndim and _has_rounded(value, array):
        items = [limit(name, x) for x in np.array(value, object).flat]
        return integers(name, np.array(items, np.int64).reshape(array.shape))
    if array.dtype.kind != "f":
        unsigned = array.dtype == np.uint64 and not is_lower
        return integers(name, np.minimum(array, np.uint64(MOST)) if unsigned else array)
    x = (np.ceil if is_lower else np.floor)(array.astype(np.float64))
    inside = x < 2.0**63 if is_lower else x >= -(2.0**63)
    require_each(name, array, inside, f"a number that leaves some int64 {_SIDE[name]} it")
    beyond = np.abs(x) >= 2.0**63
    ends = np.where(x < 0, np.int64(LEAST), np.int64(MOST))
    return integers(name, np.where(beyond, ends, np.where(beyond, 0, x).astype(np.int64)))


_SIDE = {"lower": "above", "upper": "below"}


def unbounded_as_inf(end: Any, is_unbounded: Any) -> Any:
    """The end of a support: ints, unless there is an inf among them."""
    if np.ndim(end) == 0:
        return math.inf if is_unbounded else int(end)
    return np.where(is_unbounded, math.inf, end) if np.any(is_unbounded) else end
