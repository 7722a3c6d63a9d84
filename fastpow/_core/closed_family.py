"""Families in closed form: floats, drawn by a formula for the quantile."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fastpow._kernels.chance import Chance
from fastpow._kernels.passes import Formula
from fastpow._kernels.variate import Variate
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, constant, maximum, minimum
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

    # What a family supplies, beside `probability` and a density. Parameters come last.

    def general_quantile(self, c: Constants, u: Chance) -> Value:
        """The quantile for any window and parameters."""
        raise NotImplementedError

    def is_plain(self, c: Constants) -> Value:
        """Whether the textbook formula, `plain_quantile`, will do."""
        return constant(False)

    def plain_quantile(self, c: Constants, u: Chance) -> Value:
        raise NotImplementedError

    def ends(self, *parameters: Any, **_: Any) -> tuple[Any, Any]:
        """The support before any cut."""
        raise NotImplementedError

    def prepare(self, window: Window, *parameters: Any, **_: Any) -> Constants:
        raise NotImplementedError

    def log2_largest(self, window: Window, *parameters: Any, **_: Any) -> Value:
        """A cheap upper bound on log2 |x| for all but 1e-12 of the draws."""
        raise NotImplementedError

    # What follows from that.

    def quantile(self, c: Constants, u: Chance) -> Value:
        return branch(
            self.is_plain(c), lambda: self.plain_quantile(c, u), lambda: self.general_quantile(c, u)
        )

    def by_case(self, c: Constants, use: Callable[[Formula], None]) -> None:
        def case(quantile: Callable[[Constants, Chance], Value]) -> tuple[()]:
            use(lambda u: Variate(quantile(c, u), *self.support(c)))
            return ()

        branch(
            self.is_plain(c), lambda: case(self.plain_quantile), lambda: case(self.general_quantile)
        )

    def first_inputs(self, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
        lower, upper = self.ends(*parameters)
        return (*parameters, lower, upper, lower, upper, 0.0, *NO_CUT)

    def _largest(self, given: Inputs) -> Value:
        window = self.narrowed(given, lanes)
        likely = maximum(self.log2_largest(window, *given.parameters), log2_bound(window.shift)) + 1
        return minimum(likely, log2_bound(maximum(abs(window.lo), abs(window.hi))))
