"""Zipf's law."""

from __future__ import annotations

import functools
import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.arguments import numeric, reals, require_each, warn
from fastpow._core.broadcast import common_shape
from fastpow._core.domain import INTEGERS, integers
from fastpow._core.labels import paired_axes, same_units
from fastpow._core.law import DiscreteLaw, Real, nothing_left
from fastpow._core.parametric_family import pattern_of
from fastpow._core.rules import NOT_NEGATIVE
from fastpow._core.sampler import Draw
from fastpow._core.stream import Seed, Stream
from fastpow._core.window import Cut, call_text
from fastpow._lanes.kernel import Kernel
from fastpow._math.arrays import Floats, Ints, Number
from fastpow._math.moments import Moments

from .scrambled import ScrambledZipf
from .zipf_each import EACH
from .zipf_formulas import CELL_STARTS, CELL_WIDTHS, ZipfFamily, slots_and_gains
from .zipf_sums import Series

LARGEST = 2**63 - 1
_CELLS = np.column_stack([CELL_STARTS, CELL_WIDTHS - 1, CELL_STARTS, CELL_STARTS]).view(np.float64)


def _last_rank(kmax: Any) -> tuple[Any, Any]:
    """The checked kmax, and where it is absent."""
    if kmax is None or (isinstance(kmax, float) and kmax == math.inf):
        return None, True
    absent: Any = False
    if np.ndim(kmax) and (given := numeric("kmax", kmax)).dtype.kind == "f":
        absent = given == math.inf
        if absent.any():  # As objects, the large integers beside it keep their digits.
            kmax = np.where(absent, LARGEST, np.array(kmax, object))
    return integers("kmax", kmax, 1, LARGEST), absent


class Zipf(DiscreteLaw[Draw, Real], stored_as="Zipf"):
    """Integers from kmin to kmax, with P(k) proportional to k^-alpha. Sampling is exact.

    With the defaults, P(k) = k^-alpha / zeta(alpha), which is the `zipf` of NumPy and SciPy. With a
    kmax it is SciPy's `zipfian`.

    Parameters
    ----------
    alpha : float or array
        At least 0, and above 1 if there is no kmax.
    kmax : int or array, optional
        At most 2**63 - 1. Without it the law is conditioned on fitting int64, with a warning if
        that removes more than 1e-6 of it.
    kmin : int or array
        At least 1.

    Raises
    ------
    ValueError
        If alpha is negative or not finite, if it is at most 1 with no kmax, or unless 1 <= kmin <=
        kmax are whole numbers that fit int64.

    Warns
    -----
    RuntimeWarning
        If there is no kmax and alpha is below about 1.31, so that more than 1e-6 of the law lies
        beyond int64.

    See Also
    --------
    Zipf.scrambled : The same frequencies on keys that are spread over the range.
    PowerLaw : The continuous power law.
    fit : Estimate alpha from data.

    Notes
    -----
    The ranks are split into fewer than 1,000 ranges, on each of which P(k) is nearly constant. A
    draw picks a range from a table and a rank uniformly within it, and then corrects for the slope
    by rejection [1]_. Set-up and memory do not grow with kmax.

    With an array among the parameters, each element is drawn by rejection-inversion [2]_, which
    needs no table. The law is the same, but the draws for a seed are not those of the scalars.

    References
    ----------
    .. [1] L. Devroye, "Non-Uniform Random Variate Generation", Springer, 1986, section II.3.
    .. [2] W. Hörmann and G. Derflinger, "Rejection-inversion to generate variates from monotone
       discrete distributions", ACM TOMACS 6, 1996.

    Examples
    --------
    >>> print(round(fp.Zipf(0.99, 10**10).pmf(1), 10))
    0.0377800043
    >>> print(np.mean(fp.Zipf(2).sample(10**6, rng=1) == 1).round(2))
    0.61
    >>> print(fp.Zipf(0.99, [500, 10**9]).pmf(1).round(4))
    [0.1431 0.0424]
    """

    __slots__ = ("_alpha", "_axes", "_endless", "_fields", "_kmax", "_kmin", "_shape", "_shift")
    _family = ZipfFamily("zipf")

    @overload
    def __init__(
        self: Zipf[int, float], alpha: Number, kmax: Number | None = None, kmin: Number = 1
    ) -> None: ...
    @overload
    def __init__(
        self: Zipf[Ints, Floats],
        alpha: ArrayLike,
        kmax: ArrayLike | None = None,
        kmin: ArrayLike = 1,
    ) -> None: ...
    def __init__(self, alpha: Any, kmax: Any = None, kmin: Any = 1) -> None:
        axes = paired_axes((), alpha=alpha, kmax=kmax, kmin=kmin)
        alpha, kmin = reals("alpha", alpha), integers("kmin", kmin, 1, LARGEST)
        kmax, absent = _last_rank(kmax)
        shape = common_shape(alpha=np.shape(alpha), kmax=np.shape(kmax), kmin=np.shape(kmin))

        def require(name: str, value: Any, holds: Any, rule: str) -> None:
            if holds is not True and not np.all(holds):
                require_each(
                    name, np.broadcast_to(value, shape), np.broadcast_to(holds, shape), rule
                )

        require_each("alpha", alpha, NOT_NEGATIVE.holds(alpha), NOT_NEGATIVE.words)
        require("alpha", alpha, (alpha > 1) >= absent, "above 1 unless kmax is given")
        require("kmax", kmax, kmax is None or kmax >= kmin, "at least kmin")
        self._build(alpha, kmax, kmin, 0, absent)._axes = axes
        self._warn_of_conditioning()

    def _build(self, alpha: Any, kmax: Any, kmin: Any, shift: Any, absent: Any) -> Zipf:
        """`absent` marks the places where an array of kmax holds 2^63 - 1 for want of a limit."""
        self._endless: Any = kmax is None or (absent if np.any(absent) else False)
        self._alpha, self._kmax, self._kmin, self._shift = state = alpha, kmax, kmin, shift
        self._axes, self._shape = (), np.broadcast(*state).shape
        if self._shape:
            self._start(np.empty(0))
            return self
        series = Series(*state)
        total = series.total()
        starts = CELL_STARTS[: CELL_STARTS.searchsorted(series.last, "right")]
        weights = series.weights(starts) * CELL_WIDTHS[: starts.size]
        count = np.flatnonzero(weights > 2.0**-70 * total)[-1] + 1
        slots, gains = slots_and_gains(weights[:count])
        cells = _CELLS[:count].copy()
        cells[:, 2], cells[:, 3] = gains * weights[:count], 1 / (starts[:count] + float(kmin))
        self._fields: dict[str, Any] = {
            "alpha": alpha,
            "kmin": kmin,
            "total": total,
            "top": math.inf if kmax is None else kmax - shift,
            "first": kmin - shift,
            "last": series.last,
            "slots": slots,
            "gains": gains * CELL_WIDTHS[:count],
            "cells": cells,
        }
        self._start(self._family.layout.pack(**self._fields))
        return self

    def _inputs(self) -> tuple[Any, ...]:
        """What the kernels for arrays take."""
        kmax = LARGEST if self._kmax is None else self._kmax
        return self._alpha, self._kmin, kmax, self._shift, *INTEGERS.no_cut

    def _series(self, index: int) -> Series:
        """That of one element, by its place in C order."""
        columns = (*self._inputs()[: EACH.state_size], self._endless)
        alpha, kmin, kmax, shift, endless = (
            np.broadcast_to(x, self._shape).item(index) for x in columns
        )
        return Series(alpha, None if endless else kmax, kmin, shift)

    def _warn_of_conditioning(self) -> None:
        """Look closely at the element that loses most, which is about (kmin / 2^63)^(alpha - 1)."""
        if (endless := self._endless) is False:
            return
        logs = (self._alpha - 1.0) * np.log(self._kmin / 2.0**63)
        logs = logs if endless is True else np.where(endless, logs, -math.inf)
        if np.max(logs, initial=-math.inf) < math.log(1e-7) or 0 in self._shape:
            return
        series = self._series(int(np.broadcast_to(logs, self._shape).argmax()))
        lost = series.lost_weight() / (series.lost_weight() + series.total())
        if lost > 1e-6:
            warn(
                f"{self!r} is conditioned on fitting int64, which removes a share {lost:.3g} of "
                f"{'an element' if self._shape else 'it'}; give a kmax to choose the limit yourself"
            )

    @property
    def alpha(self) -> Real:
        """The exponent."""
        return self._alpha

    @property
    def kmin(self) -> Draw:
        """The first rank."""
        return self._kmin

    @property
    def kmax(self) -> Draw | None:
        """The last rank, or None. In an array, 2**63 - 1 stands for none."""
        return self._kmax

    def support(self) -> tuple[Draw, Draw | float]:
        if not self._shape:
            return self._fields["first"], self._fields["top"]
        zeros, endless = np.zeros(self._shape, np.int64), self._endless
        low, high = (zeros + end - self._shift for end in self._inputs()[1:3])
        top: Any = np.where(endless, math.inf, high) if np.any(endless) else high
        return low, top

    def scrambled(self: Zipf[Any, Any], seed: Seed) -> ScrambledZipf[Zipf[int, float]]:
        """The same frequencies on keys that a permutation of the range spreads out.

        Parameters
        ----------
        seed : int or any other seed
            It picks the permutation, and has no bearing on the draws' own seed.

        Examples
        --------
        >>> keys = fp.Zipf(0.99, 10**9).scrambled(7)
        >>> bool(keys.pmf(keys.key(1)) == fp.Zipf(0.99, 10**9).pmf(1))
        True
        """
        self._require_scalar("scrambled()")
        if self._kmax is None:
            raise ValueError(
                f"scrambled() needs a finite kmax to spread the keys over, got {self!r}"
            )
        root = Stream(seed)
        return ScrambledZipf(self, *(root.child(i)._head()[0] for i in range(2)))

    def _cut(self, cut: Cut, given: dict[str, Any]) -> Any:
        if not self._shape and not any(map(np.ndim, cut)):
            return super()._cut(cut, given)
        same_units(**given)
        axes = paired_axes(self._axes, **given)
        common_shape(parameters=self._shape, **{name: np.shape(x) for name, x in given.items()})
        inputs = (*self._inputs()[: EACH.state_size], *cut)
        if not EACH.check(inputs).holds(inputs):
            raise EACH.check(inputs).complaint(inputs)
        kmin, kmax, shift = EACH.window([np.asarray(x, np.int64) for x in (0, *inputs[1:])], np)
        absent = (kmax == LARGEST) & self._endless
        law = self._restore(
            self._alpha, None if absent.ndim == 0 and absent else kmax, kmin, shift, absent
        )
        law._axes = axes
        law._warn_of_conditioning()
        return law

    def _narrowed(self, lower: Any, upper: Any, age: int) -> Zipf:
        first, top = self._fields["first"], self._fields["top"]
        low, high = max(lower, first), min(upper, top)
        if not low <= min(high, first + self._fields["last"]):
            raise nothing_left(self, lower, upper)
        kmax = None if high == math.inf else min(high + self._shift, LARGEST)
        law = self._restore(self._alpha, kmax, low + self._shift, self._shift + age)
        law._warn_of_conditioning()
        return law

    def _moments(self) -> Moments:
        if not self._shape:
            return Series(*self._state()).moments()
        moments = functools.lru_cache(1024)(Series.moments)
        rows = [moments(self._series(i)) for i in range(math.prod(self._shape))]
        return Moments(*np.transpose(rows).reshape(3, *self._shape))

    def _fill_plan(
        self, kind: np.dtype[Any], listed: bool = False
    ) -> tuple[Kernel, tuple[Any, ...]]:
        if not self._shape:
            return super()._fill_plan(kind, listed)
        return EACH.fill_each_kernel(pattern_of(self._inputs()), kind, listed), self._inputs()

    def _function_plan(self, function: str, kind: np.dtype[Any]) -> tuple[Kernel, tuple[Any, ...]]:
        if not self._shape:
            return super()._function_plan(function, kind)
        return EACH.function_each_kernel(pattern_of(self._inputs()), function, kind), self._inputs()

    def _evaluate(self, function: str, name: str, value: ArrayLike) -> Any:
        """The kernels for arrays take a kmax of 2^63 - 1 for none."""
        result = super()._evaluate(function, name, value)
        if not self._shape or function not in ("ppf", "isf"):
            return result
        return np.minimum(result, np.asarray(self.support()[1]))

    def _part(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> Zipf:
        if not (self._shape and index):
            return self
        state = self._state()
        return self._restore(
            *(np.broadcast_to(x, shape)[index] if np.ndim(x) else x for x in state)
        )

    def _state(self) -> tuple[Any, ...]:
        state = self._alpha, self._kmax, self._kmin, self._shift
        return (*state, self._endless) if np.ndim(self._endless) else state

    @classmethod
    def _restore(cls, *state: Any) -> Zipf:
        kmax, kmin, shift = (x if x is None else integers("a limit", x) for x in state[1:4])
        absent = state[4] if len(state) > 4 else False
        return object.__new__(cls)._build(reals("alpha", state[0]), kmax, kmin, shift, absent)

    def __repr__(self) -> str:
        text = call_text("Zipf", alpha=self._alpha, kmax=self._kmax, kmin=self._kmin)
        age = call_text(".remaining", age=self._shift).replace("age=", "")
        return text + age * bool(np.any(self._shift))
