"""`integers`, for every dtype."""

from __future__ import annotations

import functools
import operator
from typing import Any

import numpy as np
from numpy import empty

from . import calls
from .calls import ALL
from .methods import INTEGERS, holds_integers

_MOST = 2**63 - 1
_INT64 = INTEGERS.kernels[np.int64]


@functools.cache
def limits_of(dtype: np.dtype[Any]) -> tuple[int, int, int]:
    """The least and the most that it holds, and what to subtract to bring those into int64."""
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return least, most, 2**63 * (most > _MOST)


_PLANS: dict[Any, tuple[Any, ...]] = {}  # by the spelling of a dtype


def _plan(spelling: Any) -> tuple[Any, ...]:
    """A dtype's kernels, what turns an int into one draw, and its limits within int64."""
    kernels = INTEGERS.kernels[spelling]
    least, most, _ = limits_of(kernels.dtype)
    scalar: Any = spelling if spelling is int or spelling is bool else kernels.dtype.type
    if scalar is np.int64:  # An addition takes half as long as the constructor.
        scalar = functools.partial(operator.add, np.int64(0))
    return _PLANS.setdefault(spelling, (kernels, scalar, least, min(most, _MOST)))


def integers(rng: Any, low: Any, high: Any, size: Any, dtype: Any, endpoint: Any) -> Any:
    if high is None:
        low, high = 0, low
    try:
        kernels, scalar, least, most = _PLANS.get(dtype) or _plan(dtype)
        inputs = low, high, 0 if endpoint else 1, least, most
        if size is None:
            x = kernels.number.run((rng._state, inputs))
            if x is not None:
                return scalar(x)
        else:
            x = empty(size, kernels.dtype)
            if kernels.array.run((rng._state, inputs, x, ALL, 0)) < 0.0:
                return x
            del x
    except (TypeError, ValueError):
        return NotImplemented
    if type(low) is type(high) is int:
        x = _of_ints(rng, low, high - inputs[2], size, kernels.dtype)
    elif (x := calls.draw(INTEGERS, rng, inputs, size, dtype, None)) is NotImplemented:
        x = _beyond_int64(rng, low, high, inputs[2], size, kernels.dtype)
    return scalar(x) if type(x) is int else x


def below(rng: Any, n: int, size: Any) -> Any:
    """`integers(n, size=size)` for an n that is known to be good. One draw is a Python int."""
    x = _INT64.number.run((rng._state, (0, n, 1, 0, _MOST))) if size is None else None
    return integers(rng, 0, n, size, np.int64, False) if x is None else x


def _moved_up(x: Any, shift: int) -> Any:
    """The draws of uint64 are made 2^63 lower, where int64 holds their limits."""
    if x is NotImplemented or not shift:
        return x
    if type(x) is int:
        return x + shift
    x ^= np.int64(-shift)
    return x.view(np.uint64)


def _of_ints(rng: Any, first: int, last: int, size: Any, dtype: Any) -> Any:
    least, most, shift = limits_of(dtype)
    if not holds_integers(first, last, least, most):
        return NotImplemented
    inputs = first - shift, last - shift, 0, least - shift, most - shift
    if size is not None or (x := _INT64.number.run((rng._state, inputs))) is None:
        x = calls.draw(INTEGERS, rng, inputs, size, np.int64 if shift else dtype, None)
    return _moved_up(x, shift)


def _exact(x: Any) -> Any:
    """An int or an array of them, with its least and its most. It raises for anything else."""
    if type(x) is not int:
        x = np.asarray(x)
        if x.ndim and (x.dtype.kind in "biu" or all(type(item) is int for item in x.flat)):
            return x, int(x.min()), int(x.max())
        if x.ndim or not (x.dtype.kind in "biuf" or type(x.item()) is int):
            raise TypeError("the limits are not integers")
    return (int(x),) * 3


def _wrapped(x: Any, offset: int) -> Any:
    """x + offset, modulo 2^64, as int64."""
    if isinstance(x, int):
        return (x + offset + 2**63) % 2**64 - 2**63
    if x.dtype == object:
        return ((x + offset) % 2**64).astype(np.uint64).view(np.int64)
    return (x.astype(np.uint64) + np.uint64(offset % 2**64)).view(np.int64)


def _beyond_int64(rng: Any, low: Any, high: Any, excluded: int, size: Any, dtype: Any) -> Any:
    """For limits, arrays among them, that int64 may not hold."""
    try:
        (low, *lows), (high, *highs) = _exact(low), _exact(high)
    except (TypeError, ValueError, OverflowError):
        return NotImplemented
    least, most, shift = limits_of(dtype)
    if not (
        holds_integers(lows[0], lows[1], least, most)
        and holds_integers(highs[0] - excluded, highs[1] - excluded, least, most)
    ):
        return NotImplemented
    first, last = _wrapped(low, -shift), _wrapped(high, -shift - excluded)
    inputs = first, last, 0, least - shift, most - shift
    return _moved_up(
        calls.draw(INTEGERS, rng, inputs, size, np.int64 if shift else dtype, None), shift
    )
