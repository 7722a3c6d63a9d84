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

from .bounds import guarded
from .reading import adds_comparisons, is_users

_FIRST_CHECKS, _FEWEST_CHECKS = 24, 3  # points of a batch that are computed again, one by one


def spread(items: NDArray[Any], count: int) -> NDArray[Any]:
    """At most that many of the items, evenly spaced, with the first and the last."""
    if items.size <= count:
        return items
    return items[np.arange(count) * (items.size - 1) // (count - 1)]


def _close(a: float, b: float, relative: float, absolute: float) -> bool:
    return math.isclose(a, b, rel_tol=relative, abs_tol=absolute) or (a != a and b != b)


def _unmasked(y: Any) -> NDArray[Any]:
    """A masked element has no value, whatever lies under the mask."""
    return np.where(y._mask, np.nan, np.asarray(y)) if hasattr(y, "_mask") else np.asarray(y)


def _on_plain_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    """True + True is 2 in Python, but True in NumPy. Where a float will not do, NumPy's must."""

    def call(x: Any) -> Any:
        with contextlib.suppress(Exception):
            if isinstance(x, float) and isinstance(y := function(float(x)), numbers.Real):
                return y
        return function(x)

    return call


class OnArrays:
    """What the function gives for each number alone.

    It is called on whole arrays for as long as a sample of each result bears that out. Errors of
    arithmetic, of domain and of indexing give NaN; an overflow gives `overflow`.
    """

    def __init__(self, name: str, function: Callable[..., Any], overflow: float = np.nan) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function of one number, got {show(function)}")
        self.name, self._function, self.overflow = name, guarded(function), overflow
        self.takes_arrays = not (is_users(function) and adds_comparisons(function.__code__))
        if not self.takes_arrays:
            self._function = _on_plain_floats(self._function)
        self.mixes_points = False  # whether a value in a batch proved to depend on the others
        self._normalises = False  # whether they did so as in p / p.sum()
        self.last_error = ""
        self.units: set[str] = set()  # that its values carried
        self._copies: int | None = None  # of a number, in an array, for a function that needs one
        self._checks, self._settled = _FIRST_CHECKS, False
        self._least, self._most = math.inf, -math.inf  # of the finite values for one number

    @np.errstate(all="ignore")
    def __call__(self, x: Floats) -> Floats:
        flat = np.ravel(x)
        if not flat.size:
            return np.empty(np.shape(x))
        y = self._at_once(flat) if self.takes_arrays else None
        if not self._settled:
            if y is not None and not self._bears_out(flat, y):
                y, self.mixes_points = None, True
            self.takes_arrays = y is not None
        if y is None:
            y = self.singly(flat)[0]
            if self.mixes_points and not (self._settled or self._normalises):
                self._normalises = self._has_normalised_factor(flat, y)
        return y.reshape(np.shape(x))

    def settle(self) -> None:
        """Keep to the present route, so that no later value depends on the calls before it."""
        self._settled = True

    @np.errstate(all="ignore")
    def singly(self, x: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The values from one call each, and where Python's arithmetic raised instead."""
        if self._copies is None:
            self._copies = self._form(spread(x, 8))
        y, undefined = np.empty(x.size), np.zeros(x.size, bool)
        for i, number in enumerate(x):
            try:
                y[i] = self._one(number, self._copies)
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
        """Words that quote what the function raises at x, if it does."""
        self.last_error = ""
        self.singly(np.array([x]))
        return self.last_error

    def underflows_at(self, x: float) -> bool:
        """Whether NumPy meets an underflow on the way to the value at x."""
        seen: list[str] = []
        watch = np.errstate(all="ignore", under="call", call=lambda kind, _: seen.append(kind))
        with watch, contextlib.suppress(Exception):
            self._one(np.float64(x), self._copies)
        return bool(seen)

    def require_meaning(self) -> None:
        """Refuse a function that takes all its shape from the other points of a call, or warn."""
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
        index = spread(np.flatnonzero(np.isfinite(alone) & (alone != 0)), 16)
        if index.size < 3 or (y := self._at_once(x[index])) is None or not np.any(y % 1):
            return False  # whole numbers are np.vectorize's doing
        curve = np.exp(y - alone[index]) if self.name == "logpdf" else y / alone[index]
        is_one = math.isclose(curve.sum(), 1) or math.isclose(curve.max(), 1)
        return is_one and np.unique(curve.round(6)).size > 2

    def _at_once(self, x: Floats) -> Floats | None:
        # One element alone would slip through an `if`, and so by another route than the rest.
        given = np.repeat(x, 2) if x.size == 1 else x.copy()
        with contextlib.suppress(Exception):  # a real error comes again, element by element
            y = _unmasked(self._function(given))
            if y.shape == given.shape and y.dtype.kind in "biuf":
                return y[: x.size].astype(np.float64)
        return None

    def _bears_out(self, x: Floats, y: Floats) -> bool:
        """Compare the highest value, and a spread of the ordinary ones and of the rest."""
        finite = np.isfinite(y)
        ordinary = finite & (y != 0)
        spots = {
            np.where(finite, y, -np.inf).argmax(),
            *spread(np.flatnonzero(ordinary), self._checks),
            *spread(np.flatnonzero(~ordinary), max(self._checks // 2, 2)),
        }
        self._checks = max(self._checks * 2 // 3, _FEWEST_CHECKS)
        index, grain = np.array(sorted(spots)), 1e-12 if self.name == "logpdf" else 1e-320
        for i, alone in zip(index, self.singly(x[index])[0]):
            if _close(y[i], alone, 1e-11, grain):
                continue
            # NumPy may round a power differently in an array, and cancellation magnifies that.
            twice, size = self._at_once(x[i, None]), np.abs(y[finite]).max(initial=0)
            by_itself = twice is not None and _close(y[i], twice[0], 1e-11, grain)
            if not (by_itself and (alone != alone or _close(y[i], alone, 1e-6, 1e-13 * size))):
                return False
        return True

    def _form(self, x: Floats) -> int | None:
        """A number if the function takes one, or else the shortest array."""
        for copies in (0, 1, 2):
            for number in x:
                with contextlib.suppress(Exception):
                    self._one(number, copies)
                    return copies
        return None

    def _one(self, x: np.float64, copies: int | None) -> float:
        y = self._function(np.full(copies, x) if copies else x)
        if isinstance(y, float):
            return y
        self.units.update(units_of(y))
        with contextlib.suppress(TypeError, ValueError):
            array = _unmasked(y)
            if array.dtype.kind not in "cSU" and array.size == (copies or 1):
                return float(array.item(0))
        raise TypeError(f"{self.name} must return a real number, got {show(y)} at x = {show(x)}")
