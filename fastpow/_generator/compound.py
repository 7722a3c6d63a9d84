"""The methods that are more than one law's draws. Each leaves unusual arguments to NumPy."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from typing import Any

import numpy as np

from fastpow._core.stream import Stream
from fastpow._laws.discrete.choice import Choice
from fastpow._laws.discrete.zipf import Zipf
from fastpow._runtime import loader

from . import shuffling
from .calls import shape_for
from .integers import below

WEIGHTED, RANKS = Choice, Zipf  # the laws of `choice` and `zipf`, for compiled code
TOLERANCE = math.sqrt(np.finfo(float).eps)  # NumPy's, on the sum of probabilities

# Compiled code finds the tables of the first exponents here: pairs of an exponent and an address,
# up to a pair of zeros. They are kept for good, so that it need not count references to them.
ZIPF_SYMBOL, _KEPT = "fastpow_zipf_tables", 64
_zipf_tables = np.zeros((_KEPT + 1, 2), np.uint64)
_kept: dict[float, Zipf] = {}
_slots = itertools.count()
loader.define(ZIPF_SYMBOL, _zipf_tables.ctypes.data)


@functools.lru_cache(_KEPT)
def _zipf(a: float) -> Zipf:
    """Like NumPy's, it is conditioned on fitting int64 without a word."""
    law = Zipf._restore(a, None, 1, 0)
    if len(_kept) < _KEPT and _kept.setdefault(a, law) is law and (slot := next(_slots)) < _KEPT:
        _zipf_tables[slot, 1] = law._data.ctypes.data
        _zipf_tables.view(np.float64)[slot, 0] = a
    return law


def zipf_law(a: Any) -> Zipf | None:
    if type(a) is float and a in _kept:
        return _kept[a]
    is_number = isinstance(a, (int, float, np.integer, np.floating))
    return _zipf(float(a)) if is_number and 1 < a < 1e300 else None


def zipf(rng: Any, a: Any, size: Any) -> Any:
    if (law := zipf_law(a)) is None:
        return NotImplemented
    if size is None:
        return law.draw(rng._stream)
    return law.sample(rng=rng._stream, out=np.empty(size, np.int64))


def distinct(stream: Stream, p: Any, k: int) -> Any:
    return Choice(p).distinct(k, rng=stream)


def _weighted(stream: Stream, n: int, shape: tuple[int, ...], replace: bool, p: Any) -> Any:
    weights = np.asarray(p)
    if weights.dtype.kind not in "iuf" or weights.shape != (n,):
        return None
    tolerance = math.sqrt(np.finfo(weights.dtype).eps) if weights.dtype.kind == "f" else 0.0
    if not abs(weights.sum(dtype=float) - 1) <= max(tolerance, TOLERANCE):
        return None
    if not replace:
        return distinct(stream, weights, math.prod(shape)).reshape(shape)
    law, k = Choice(weights), math.prod(shape)
    return law.sample(k, rng=stream).reshape(shape) if shape else np.array(law.draw(stream))


def choice(rng: Any, a: Any, size: Any, replace: bool, p: Any, axis: int, _: bool) -> Any:
    items = np.asarray(a)
    if not (items.dtype.kind in "iu" if not items.ndim else -items.ndim <= axis < items.ndim):
        return NotImplemented
    n = items.shape[axis] if items.ndim else int(items)
    if not 0 < n < 2**63:
        return NotImplemented
    try:
        shape = shape_for(size)
    except (TypeError, ValueError):
        return NotImplemented
    k = math.prod(shape)
    if p is not None:
        index = _weighted(rng._stream, n, shape, replace, p)
    elif replace or size is None:
        index = below(rng, n, size)
    else:
        index = shuffling.chosen(rng._stream, n, k).reshape(shape) if k <= n else None
    if index is None:
        return NotImplemented
    if not items.ndim:
        return int(index) if size is None else index
    if size is not None and not index.ndim and items.ndim == 1:
        return items[index[None]].reshape(())
    return items.take(index, axis)


def shuffle(rng: Any, x: Any, axis: int) -> Any:
    stream = rng._stream
    if not isinstance(axis, (int, np.integer)):
        return NotImplemented
    if type(x) is list and axis == 0:
        x[:] = map(x.__getitem__, shuffling.chosen(stream, len(x), len(x)).tolist())
        return None
    if not isinstance(x, np.ndarray) and axis == 0 and len(x) > 1:
        x[0] = x[0]  # NumPy would draw before it finds that a tuple cannot change
    if type(x) is not np.ndarray or not x.flags.writeable or not -x.ndim <= axis < x.ndim:
        return NotImplemented
    if x.ndim == 1 and x.itemsize == 8 and x.flags.carray and not x.dtype.hasobject:
        shuffling.shuffle(stream, x, len(x))
    else:
        x[...] = x.take(shuffling.chosen(stream, x.shape[axis], x.shape[axis]), axis)
    return None


def permutation(rng: Any, x: Any, axis: int) -> Any:
    if isinstance(x, (int, np.integer)):
        return shuffling.chosen(rng._stream, n := max(int(x), 0), n)
    items = np.asarray(x)
    if not items.ndim or not -items.ndim <= operator.index(axis) < items.ndim:
        return NotImplemented
    return items.take(permutation(rng, items.shape[axis], 0), axis)
