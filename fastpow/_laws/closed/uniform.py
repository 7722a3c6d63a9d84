"""The uniform law."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.closed_family import ClosedFamily, Rule
from fastpow._core.closed_form import ClosedForm, parameter
from fastpow._core.window import Window
from fastpow._kernels.chance import Chance
from fastpow._kernels.loops import Variate
from fastpow._lanes.lanes import Value, clip, constant, fma, where
from fastpow._math.elementary import INF, next_above
from fastpow._math.moments import Moments


class _Own(NamedTuple):
    half: Value  # of the width, which may itself overflow
    first: Value  # the floats just inside the ends
    last: Value


def _has_interior(lo: Any, hi: Any) -> Any:
    middle = lo * 0.5 + hi * 0.5
    return (lo < middle) & (middle < hi)


class _Formulas(ClosedFamily):
    parameters = ("lower", "upper")
    rules = (
        Rule(
            lambda lower, upper: _has_interior(lower, upper),
            "lower and upper must be finite and in order, with a float between them, "
            "got lower={lower} and upper={upper}",
        ),
    )
    own = _Own
    two_sided = True

    def all_rules(self) -> tuple[Rule, ...]:
        message = "the truncation leaves no float between its ends, {new_lo} and {new_hi}"
        rule = Rule(lambda new_lo, new_hi: _has_interior(new_lo, new_hi), message)
        return (*super().all_rules(), rule)

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        return parameters[0], parameters[1]

    def prepare(self, window: Window, *parameters: Value) -> _Own:
        return _Own(
            window.hi * 0.5 - window.lo * 0.5, next_above(window.lo), -next_above(-window.hi)
        )

    def reach(self, window: Window, *parameters: Value) -> Value:
        return constant(INF)

    def quantile(self, c: Any, u: Chance) -> Value:
        step, end = where(u.is_lower, c.half, -c.half), where(u.is_lower, c.lo, c.hi)
        return fma(u.tail + u.tail, step, end)

    def variate(self, c: Any, u: Chance) -> Variate:
        return Variate(clip(self.quantile(c, u), c.first, c.last), c.first, c.last)

    def share(self, c: Any, x: Value, above: bool) -> Value:
        return (c.hi * 0.5 - x * 0.5 if above else x * 0.5 - c.lo * 0.5) / c.half

    def pdf(self, c: Any, x: Value) -> Value:
        return 0.5 / c.half


class Uniform(ClosedForm, stored_as="Uniform"):
    """Equal density between lower and upper. A draw is never either end.

    Examples
    --------
    >>> fp.Uniform(2, 6).mean()
    4.0
    """

    __slots__ = ()
    _family = _Formulas("uniform")
    _base_cost = 0.45

    lower = parameter(0, "The lower end before any truncation.")
    upper = parameter(1, "The upper end before any truncation.")

    def __init__(self, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> None:
        self._begin(lower, upper)

    def _draw_limits(self) -> tuple[Any, Any]:
        low, high = self.support()
        return np.nextafter(low, INF), np.nextafter(high, -INF)

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        low, high = window.lo / 2, window.hi / 2
        return Moments(low + high, high - low, np.full_like(low, 1 / 3))
