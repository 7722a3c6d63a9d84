"""`choice` from Python: read the population, draw indices, and give NumPy's type of result."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy import asarray, ndarray

from fastpow._lanes import objects
from fastpow._lanes.kernel import INTEGER, OBJECT, Kernel

from .calls import shape_for
from .integers import below
from .shuffling import chosen
from .weighted_choice import by_weight

# How far from 1 NumPy lets probabilities add up, by their type. Integers have that of float64.
TOLERANCES = {x: math.sqrt(np.finfo(x if x in "ef" else float).eps) for x in "?bhilqBHILQefd"}

_FLOAT64, _TOLERANCE = np.dtype(np.float64), TOLERANCES["d"]
_IN_C_ORDER = 0x101  # the flags C_CONTIGUOUS and ALIGNED
_alike = Kernel("alike", objects.are_alike, (OBJECT, INTEGER), INTEGER, nogil=False)


def _converts_item_by_item(a: Any) -> bool:
    """Whether each item of a list or a tuple is the same in an array of it alone as of them all."""
    if not a or isinstance(a[0], ndarray) or not _alike.run((a, isinstance(a[0], int))):
        return False
    if type(a[0]) in (int, float, str):
        return True
    first = asarray(a[:1])
    return first.ndim == 1 and first.dtype.kind in "biufcSUO"


def _indices(rng: Any, n: int, size: Any, replace: Any, p: Any) -> Any:
    """An int, or an array of the shape `size`; or None if NumPy would object."""
    if p is None and (size is None or replace):
        return None if (x := below(rng, n, size)) is NotImplemented else x
    k, tolerance = 1, _TOLERANCE
    try:
        if size is not None:
            k = math.prod(shape := shape_for(size))
        if p is not None and type(p) is not ndarray:
            p = asarray(p, _FLOAT64 if type(p) in (list, tuple) else None)
        if p is not None and (p.dtype is not _FLOAT64 or p.flags.num & _IN_C_ORDER != _IN_C_ORDER):
            tolerance, p = TOLERANCES[p.dtype.char], p.astype(_FLOAT64, order="C")
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    if p is None:
        return chosen(rng, n, k).reshape(shape) if k <= n else None
    if p.shape != (n,) or (x := by_weight(rng, p, k, replace, tolerance)) is None:
        return None
    return x.item() if size is None else x.reshape(shape)


def choice(rng: Any, a: Any, size: Any, replace: Any, p: Any, axis: Any, shuffle: Any) -> Any:
    items: Any
    is_first = type(axis) is int and not axis
    if type(a) is int:
        items, n = None, a
    elif size is None and is_first and type(a) in (list, tuple) and _converts_item_by_item(a):
        i = _indices(rng, len(a), None, replace, p)
        return NotImplemented if i is None else asarray(a[i : i + 1])[0]
    elif not (items := asarray(a)).ndim:
        items, n = None, items.item() if items.dtype.kind in "iu" else 0
    elif is_first or (isinstance(axis, (int, np.integer)) and -items.ndim <= axis < items.ndim):
        n = items.shape[axis]
    else:
        return NotImplemented
    if not 0 < n < 2**63 or (index := _indices(rng, n, size, replace, p)) is None:
        return NotImplemented
    if items is None:
        return index
    if items.ndim == 1 and size is None:
        return items[index]
    if items.ndim == 1 and not index.ndim:
        return items[index[None]].reshape(())
    return items.take(index, axis)
