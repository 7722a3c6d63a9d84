"""The values of a choice: how they are read, and their distribution if they are numbers."""

from __future__ import annotations

from collections.abc import KeysView, Sequence, ValuesView
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._core.arguments import show, unlabelled
from fastpow._kernels.integer_family import MOST

from .weighted import Weighted


def as_values(values: Any) -> NDArray[Any]:
    """A flat array, perhaps not a copy. It holds objects if NumPy would change any item."""
    if hasattr(values, "__array__"):
        array = np.asarray(unlabelled("values", values))
        if array.ndim != 1:
            raise ValueError(
                f"values must be flat, got an array of shape {array.shape}; "
                "to choose rows, index it with the draws of Choice(weights)"
            )
        return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
    if isinstance(values, (str, bytes)) or not isinstance(values, (Sequence, KeysView, ValuesView)):
        raise TypeError(f"values must be a sequence, such as a list, got {show(values)}")
    items = list(values)
    if all(isinstance(x, (int, float, complex, str, bytes, np.generic)) for x in items):
        array = np.array(items)
        if array.dtype == np.int32 and int in map(type, items):  # as NumPy 1 does on Windows
            return array.astype(np.int64)
        if array.dtype.kind not in "fcSU" or all(
            a == b or b != b for a, b in zip(array.tolist(), items)
        ):
            return array
    return np.fromiter(items, object, len(items))


def kernel_kind(values: NDArray[Any]) -> str:
    """ "i" or "f" if int64 or float64 holds every value exactly, and "" if neither does."""
    kind = values.dtype.kind
    if kind in "bi" or (kind == "u" and int(values.max(initial=0)) <= MOST):
        return "i"
    return "f" if kind == "f" and values.itemsize <= 8 else ""


class SortedValues:
    """The possible values in order, as int64 or float64, and the law of their places."""

    def __init__(self, values: NDArray[Any], indices: Weighted[int]) -> None:
        possible = np.flatnonzero(indices._table("weights"))
        wide = values[possible].astype(kernel_kind(values) + "8", copy=False)
        self.points, places = np.unique(wide, return_inverse=True)
        weights = indices._table("weights")[possible]
        if weights.max() > 2.0**960:  # Their sums might overflow.
            weights = np.maximum(weights * 2.0**-64, 5e-324)
        self.law: Weighted[int] = object.__new__(Weighted)._build(np.bincount(places, weights))

    def evaluate(self, function: str, x: NDArray[Any]) -> Any:
        points, formula = self.points, getattr(self.law, function)
        if function in ("ppf", "isf"):
            places = formula(x)
            before = points[0] - float(points.dtype.kind == "i")  # SciPy's ppf(0) is one less.
            found = points[np.nan_to_num(places).astype(np.intp)]
            return np.where(places >= 0, found, np.where(places < 0, before, np.nan))[()]
        places = np.searchsorted(points, x, "right") - 1
        if function in ("pmf", "logpmf"):
            places = np.where(points[places] == x, places, -1)
        return np.where(np.isnan(x), np.nan, formula(places))[()]
