"""Quantiles of a law whose CDF is known only in Python, by a search over all floats or integers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._kernels.integer_family import LEAST, MOST
from fastpow._math.arrays import Floats, Ints

# Takes values, and which element each is for. Says whether each has reached its quantile.
Reached = Callable[[NDArray[Any], Ints], NDArray[np.bool_]]

_LAST_FLOAT = 2.0**63 - 1024  # that int64 holds


def _flipped(bits: Ints) -> Ints:
    """The bits of floats to integers in the floats' order, and back."""
    return bits ^ (bits >> 63 & MOST)


def ranks(x: NDArray[Any], is_integer: bool) -> Ints:
    """A new array of int64 in the order of x."""
    if is_integer and x.dtype.kind == "i":
        return x.astype(np.int64)
    if not is_integer:
        return _flipped(np.array(x, np.float64).view(np.int64))
    inside = np.clip(np.nan_to_num(x), LEAST, _LAST_FLOAT).astype(np.int64)
    return np.where(x > _LAST_FLOAT, MOST, inside)


def least_reached(
    reached: Reached, support: tuple[Any, Any], guess: NDArray[Any], is_integer: bool
) -> NDArray[Any]:
    """For each of a flat array of guesses, the least value that is reached, or else the last.

    Steps from the guess grow until they pass that value, and bisection does the rest.
    """

    def values(at: Ints) -> NDArray[Any]:
        return at if is_integer else _flipped(at).view(np.float64)

    low, high = (ranks(np.broadcast_to(x, guess.shape), is_integer) for x in support)
    busy, step = np.flatnonzero(low < high), 1
    probe = np.clip(ranks(guess, is_integer), low, high - 1)[busy]
    while busy.size:
        passed = reached(values(probe), busy)
        low[busy[~passed]], high[busy[passed]] = probe[~passed] + 1, probe[passed]
        goes_on = low[busy] < high[busy]
        busy, passed = busy[goes_on], passed[goes_on]
        first, last = low[busy], high[busy]
        half = (last - first) >> 1 & MOST  # the difference is unsigned
        probe = np.where(step < half, np.where(passed, last - step, first + step - 1), first + half)
        step = min(16 * step, MOST)
    return values(low) + 0


def with_ends(
    chance: Floats, inner: Floats, support: tuple[Any, Any], above: bool, is_integer: bool
) -> Floats:
    """The quantiles `inner`, with SciPy's values where the chance is not between 0 and 1."""
    ends = support[0] - float(is_integer), support[1]
    at_0, at_1 = ends[::-1] if above else ends
    outer = np.where(chance == 0, at_0, np.where(chance == 1, at_1, np.nan))
    return np.where((chance > 0) & (chance < 1), inner, outer)
