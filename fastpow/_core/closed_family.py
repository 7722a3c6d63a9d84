"""Families in closed form: floats, drawn by a formula for the quantile."""

from __future__ import annotations

from typing import Any

from fastpow._lanes import lanes
from fastpow._lanes.lanes import Value, maximum, minimum
from fastpow._lanes.layout import Constants
from fastpow._math.floats import INF, log2_bound

from .parametric_family import Inputs, ParametricFamily
from .rules import Rule
from .window import Cut, Window

NO_CUT = Cut()

_CUT_RULES = (
    Rule(lambda age: abs(age) < INF, "age must be finite, got {age}"),
    Rule(
        lambda age, cut_lo, hi: (age != cut_lo) | (age < hi) | (age == 0.0),
        "age must be below the end of the support, {hi}, got {age}",
    ),
    Rule(
        lambda cut_lo, cut_hi: cut_lo < cut_hi,
        "the truncation is empty: lower must be below upper, got lower={cut_lo} and upper={cut_hi}",
    ),
    Rule(
        lambda new_lo, new_hi: new_lo < new_hi,
        "the truncation is empty: lower={cut_lo} and upper={cut_hi} must overlap "
        "the support, which runs from {lo} to {hi}",
    ),
)


class ClosedFamily(ParametricFamily[Constants]):
    window_type = Window
    no_cut = NO_CUT
    cut_rules = _CUT_RULES

    # What a family supplies, beside the formulas of every Family. Each takes the parameters last.

    def ends(self, *parameters: Any, **_: Any) -> tuple[Any, Any]:
        """The support before any cut."""
        raise NotImplementedError

    def prepare(self, window: Window, *parameters: Any, **_: Any) -> Constants:
        raise NotImplementedError

    def log2_largest(self, window: Window, *parameters: Any, **_: Any) -> Value:
        """A cheap upper bound on log2 |x| for all but 1e-12 of the draws."""
        raise NotImplementedError

    # What follows from that.

    def first_inputs(self, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
        lower, upper = self.ends(*parameters)
        return (*parameters, lower, upper, lower, upper, 0.0, *NO_CUT)

    def _largest(self, given: Inputs) -> Value:
        window = self.narrowed(given, lanes)
        likely = maximum(self.log2_largest(window, *given.parameters), log2_bound(window.shift)) + 1
        return minimum(likely, log2_bound(maximum(abs(window.lo), abs(window.hi))))
