"""The exponential law.

    P(X > x) = exp(-x / scale),  so  x = -scale ln q.

It has no memory, so on [lo, hi] it is lo + scale E, with E a truncated unit exponential.
"""

from __future__ import annotations

import math
from typing import Any, ClassVar, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.closed_family import ClosedFamily
from fastpow._core.closed_form import ClosedForm, Parameter
from fastpow._core.labels import paired_axes
from fastpow._core.law import Real
from fastpow._core.rules import SCALE_RULE, ArgumentCheck, Rule
from fastpow._core.window import Window, call_text
from fastpow._kernels import buffer, truncated_exponential
from fastpow._kernels.chance import Chance
from fastpow._kernels.truncated_exponential import TruncatedExponential, scale_for, tail_probability
from fastpow._lanes import lanes
from fastpow._lanes.lanes import Value, fma, maximum, minimum, where
from fastpow._lanes.layout import Layout
from fastpow._math.arrays import Floats, Number
from fastpow._math.floats import INF, log2_bound
from fastpow._math.logarithm import log
from fastpow._math.moments import Moments


class Constants(NamedTuple):
    window: Window
    scale: Value  # less than the law's where the window is so narrow that the density is constant
    e: TruncatedExponential


class _Formulas(ClosedFamily[Constants]):
    parameters = ("scale",)
    rules = (Rule(lambda scale: scale > 0.0, SCALE_RULE.message),)  # a rate of 0 makes it inf
    layout = Layout(Constants)
    buffered = buffer.LOGS

    def is_plain(self, c: Constants) -> Value:
        return c.window.b == INF

    def plain_quantile(self, c: Constants, u: Chance) -> Value:
        return fma(u.log_q(), -c.scale, c.window.lo)

    def general_quantile(self, c: Constants, u: Chance) -> Value:
        return minimum(c.window.hi, fma(c.e.negated_quantile(u), -c.scale, c.window.lo))

    def probability(self, c: Constants, x: Value, above: bool) -> Value:
        lo, hi = self.support(c)
        after = where(hi == INF, INF, (hi - x) / c.scale)
        return tail_probability((x - lo) / c.scale, after, c.e.mass, above)

    def logpdf(self, c: Constants, x: Value) -> Value:
        return (c.window.lo - x) / c.scale - log(c.scale * c.e.mass)

    def ends(self, scale: Any) -> tuple[Any, Any]:
        return 0.0, INF

    def prepare(self, window: Window, scale: Value) -> Constants:
        width = window.width(lanes)
        scale = scale_for(width, scale, lanes)
        return Constants(window, scale, TruncatedExponential.up_to(width / scale))

    def log2_largest(self, window: Window, scale: Value) -> Value:
        return maximum(log2_bound(window.lo), log2_bound(scale) + 5)


_RATE_RULE = Rule(
    lambda rate: (rate == 0.0) | (rate > 1e-308) & (rate < INF),
    "rate must be 0, or finite and above 1e-308, got {rate}",
)


class Exponential(ClosedForm[Real], stored_as="Exponential"):
    """P(X > x) = exp(-x / scale) for x >= 0.

    Parameters
    ----------
    scale : float or array, optional
        The mean, 1 by default.
    rate : float or array, optional
        1 / scale. Give one of the two. At a rate of 0 the event never comes, and draws are inf.

    Examples
    --------
    >>> fp.Exponential(rate=4).mean()
    0.25
    """

    __slots__ = ()
    _family = _Formulas("exponential")
    _base_cost = 0.6
    _argument_checks: ClassVar[dict[str, ArgumentCheck]] = {
        "scale": ArgumentCheck("exponential", "scale", SCALE_RULE),
        "rate": ArgumentCheck("exponential", "rate", _RATE_RULE),
    }

    scale = Parameter(0, "The mean before any truncation.")

    @overload
    def __init__(
        self: Exponential[float], scale: Number | None = None, *, rate: Number | None = None
    ) -> None: ...
    @overload
    def __init__(
        self: Exponential[Floats], scale: ArrayLike | None = None, *, rate: ArrayLike | None = None
    ) -> None: ...
    def __init__(self, scale: ArrayLike | None = None, *, rate: ArrayLike | None = None) -> None:
        name, value = ("rate", rate) if rate is not None else ("scale", scale)
        axes = () if type(value) is float else paired_axes((), **{name: value})
        checked = None if value is None else self._argument_checks[name](value)
        given = {"scale": scale, "rate": None, name: checked}
        self._build(self._family.first_inputs(self._parameters_from(**given)), axes)

    @property
    def rate(self) -> Real:
        """1 / scale."""
        scale: Any = self.scale
        return 1 / scale

    @staticmethod
    def _parameters_from(**arguments: Any) -> tuple[Any, ...]:
        scale, rate = arguments["scale"], arguments["rate"]
        if rate is None:
            return (1.0 if scale is None else scale,)
        if scale is not None:
            raise ValueError("give scale or rate, not both: rate is 1 / scale")
        if isinstance(rate, float):
            return (1.0 / rate if rate else INF,)
        with np.errstate(divide="ignore"):
            return (1.0 / abs(rate),)

    def _share_beyond(self, limit: float) -> float:
        """The infinite draws at a rate of 0 are exact, and no overflow."""
        if self._log2_largest < math.log2(limit):
            return 0.0
        exact = np.logical_and(np.isinf(self._inputs[0]), np.isinf(self._window.hi))
        return float(np.mean(np.where(exact, 0.0, self._evaluate("sf", "x", limit))))

    @staticmethod
    def _block_moments(window: Window, scale: Floats) -> Moments:
        width = window.width()
        scale = scale_for(width, scale, np)
        mean, variance = truncated_exponential.moments(np.where(width < INF, width / scale, INF))
        return Moments(window.lo + scale * mean, scale, variance)

    def __repr__(self) -> str:
        text = super().__repr__()
        if not np.isinf(self._inputs[0]).any():
            return text
        return call_text("Exponential", rate=self.rate) + text[text.index(")") + 1 :]
