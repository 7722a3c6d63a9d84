"""A user's function of one number, called from Python on whole arrays."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._core.arguments import show, warn
from fastpow._core.labels import units_of
from fastpow._math.arrays import Floats

from .bounds import raising_index_errors
from .inspection import adds_comparisons, is_users

# This many points of an array are recomputed one by one: the most at first, and then ever fewer.
_FIRST_CHECKS, _FEWEST_CHECKS = 24, 3


def subsample(items: NDArray[Any], count: int) -> NDArray[Any]:
    """At most `count` of the items, evenly spaced, including the first and the last."""
    if items.size <= count:
        return items
    return items[np.arange(count, dtype=np.int64) * (items.size - 1) // (count - 1)]


def _close(a: float, b: float, relative: float, absolute: float) -> bool:
    return math.isclose(a, b, rel_tol=relative, abs_tol=absolute) or (a != a and b != b)


def _unmasked(y: Any) -> NDArray[Any]:
    """A plain array, with NaN for each masked element."""
    return np.where(y._mask, np.nan, np.asarray(y)) if hasattr(y, "_mask") else np.asarray(y)


def _on_plain_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    """Pass the function a Python float, and a NumPy one only if that fails.

    A sum of comparisons needs this, because True + True is 2 in Python but True in NumPy.
    """

    def call(x: Any) -> Any:
        with contextlib.suppress(Exception):
            if isinstance(x, float) and isinstance(y := function(float(x)), numbers.Real):
                return y
        return function(x)

    return call


class OnArrays:
    """Applies a function to each element of an array, as if it were called once for each.

    For speed it gets whole arrays, as long as spot checks agree with single calls. Errors of
    arithmetic, of domain and of indexing give NaN; an overflow gives `overflow`.

    Attributes
    ----------
    takes_arrays
        Whether whole arrays are still passed.
    mixes_points
        Whether a value was found to depend on the other elements of the array.
    units
        The units, such as Astropy's, that the values carried.
    """

    def __init__(self, name: str, function: Callable[..., Any], overflow: float = np.nan) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of one number, got {show(function)}")
        self.name, self._function, self.overflow = name, raising_index_errors(function), overflow
        self.takes_arrays = not (is_users(function) and adds_comparisons(function.__code__))
        if not self.takes_arrays:
            self._function = _on_plain_floats(self._function)
        self.mixes_points = False
        self._normalises = False  # This is set if they were mixed as in p / p.sum().
        self.last_error = ""
        self.units: set[str] = set()
        self._copies: int | None = None  # `_copies_needed` finds this at the first single call.
        self._checks, self._trusted = _FIRST_CHECKS, False
        self._least, self._most = math.inf, -math.inf  # These bound the single calls' values.

    @np.errstate(all="ignore")
    def __call__(self, x: Floats) -> Floats:
        flat = np.ravel(x)
        if not flat.size:
            return np.empty(np.shape(x))
        y = self._on_array(flat) if self.takes_arrays else None
        if not self._trusted:
            if y is not None and not self._passes_spot_check(flat, y):
                y, self.mixes_points = None, True
            self.takes_arrays = y is not None
        if y is None:
            y = self.elementwise(flat)[0]
            if self.mixes_points and not (self._trusted or self._normalises):
                self._normalises = self._has_normalised_factor(flat, y)
        return y.reshape(np.shape(x))

    def stop_checking(self) -> None:
        """Stop the spot checks, so that no later value depends on the calls before it."""
        self._trusted = True

    @np.errstate(all="ignore")
    def elementwise(self, x: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The values from one call per element, and a mask of where arithmetic raised an error."""
        if self._copies is None:
            self._copies = self._copies_needed(subsample(x, 8))
        y, undefined = np.empty(x.size), np.zeros(x.size, bool)
        for i, number in enumerate(x):
            try:
                y[i] = self._on_number(number, self._copies)
            except (ArithmeticError, ValueError, IndexError) as error:
                self.last_error = f"; it raised {error!r}"
                y[i] = self.overflow if isinstance(error, OverflowError) else np.nan
                undefined[i] = isinstance(error, ArithmeticError) or "math domain" in str(error)
        if len(self.units) > 1:
            raise ValueError(
                f"the {self.name} gives values in {' and in '.join(sorted(self.units))}; convert "
                "them to one unit, since only the numbers are used"
            )
        finite = y[np.isfinite(y) & ~undefined]
        self._least, self._most = finite.min(initial=self._least), finite.max(initial=self._most)
        return y, undefined

    def error_at(self, x: float) -> str:
        """A clause for a message that quotes the error raised at x, or "" if there is none."""
        self.last_error = ""
        self.elementwise(np.array([x]))
        return self.last_error

    def underflows_at(self, x: float) -> bool:
        """Whether NumPy meets an underflow on the way to the value at x."""
        seen: list[str] = []
        watch = np.errstate(all="ignore", under="call", call=lambda kind, _: seen.append(kind))
        with watch, contextlib.suppress(Exception):
            self._on_number(np.float64(x), self._copies)
        return bool(seen)

    def require_pointwise(self) -> None:
        """Refuse a function such as p / p.sum(), which is constant for a single number.

        If only one of its factors is of that kind, warn.
        """
        if self.mixes_points and not self._most - self._least > 1e-12 * abs(self._most):
            cure = ", which need not be normalised"
            if self.name == "pdf":
                cure += "; if it then overflows or underflows, give its logarithm to from_logpdf"
            raise ValueError(
                f"the {self.name}'s value depends on the other points of the call, and for one "
                "number it is constant or undefined: take max(), sum() and the like over x out of "
                f"the {self.name}{cure if self.name.endswith('pdf') else ''}"
            ) from None
        if self._normalises:
            warn(
                f"a factor of the {self.name} seems to be divided by its sum or maximum over the "
                "points of the call. For one number that factor is 1, so the law lacks it: leave "
                "the division out, or give axis=0 if the sum or extreme is over a list"
            )

    def _has_normalised_factor(self, x: Floats, alone: Floats) -> bool:
        """Whether a batch is the single values times a curve whose sum or maximum is 1."""
        index = subsample(np.flatnonzero(np.isfinite(alone) & (alone != 0)), 16)
        if index.size < 3 or (y := self._on_array(x[index])) is None or not np.any(y % 1):
            return False  # Whole numbers come from np.vectorize, if its first value was an int.
        curve = np.exp(y - alone[index]) if self.name == "logpdf" else y / alone[index]
        is_one = math.isclose(curve.sum(), 1) or math.isclose(curve.max(), 1)
        return is_one and np.unique(curve.round(6)).size > 2

    def _on_array(self, x: Floats) -> Floats | None:
        # An `if` accepts an array of one element but no longer one, so a lone element is doubled.
        given = np.repeat(x, 2) if x.size == 1 else x.copy()
        with contextlib.suppress(Exception):  # A real error is raised again by the single calls.
            y = _unmasked(self._function(given))
            if y.shape == given.shape and y.dtype.kind in "biuf":
                return y[: x.size].astype(np.float64)
        return None

    def _passes_spot_check(self, x: Floats, y: Floats) -> bool:
        """Recompute the highest value, some nonzero finite ones and some others, and compare."""
        finite = np.isfinite(y)
        ordinary = finite & (y != 0)
        spots = {
            np.where(finite, y, -np.inf).argmax(),
            *subsample(np.flatnonzero(ordinary), self._checks),
            *subsample(np.flatnonzero(~ordinary), max(self._checks // 2, 2)),
        }
        self._checks = max(self._checks * 2 // 3, _FEWEST_CHECKS)
        index, floor = np.array(sorted(spots)), 1e-12 if self.name == "logpdf" else 1e-320
        for i, alone in zip(index, self.elementwise(x[index])[0]):
            if _close(y[i], alone, 1e-11, floor):
                continue
            # NumPy may round a power differently in an array, and cancellation magnifies that.
            twice, size = self._on_array(x[i, None]), np.abs(y[finite]).max(initial=0)
            by_itself = twice is not None and _close(y[i], twice[0], 1e-11, floor)
            if not (by_itself and (alone != alone or _close(y[i], alone, 1e-6, 1e-13 * size))):
                return False
        return True

    def _copies_needed(self, x: Floats) -> int | None:
        """0 if the function takes a number, or else the length of the shortest array it takes."""
        for copies in (0, 1, 2):
            for number in x:
                with contextlib.suppress(Exception):
                    self._on_number(number, copies)
                    return copies
        return None

    def _on_number(self, x: np.float64, copies: int | None) -> float:
        y = self._function(np.full(copies, x) if copies else x)
        if isinstance(y, float):
            return y
        self.units.update(units_of(y))
        with contextlib.suppress(TypeError, ValueError):
            array = _unmasked(y)
            if array.dtype.kind not in "cSU" and array.size == (copies or 1):
                return float(array.item(0))
        raise TypeError(f"{self.name} must return a real number, got {show(y)} at x = {show(x)}")
