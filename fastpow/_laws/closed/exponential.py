"""The exponential law."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.arguments import reals, require_each
from fastpow._core.closed_family import SCALE_RULE, ClosedFamily
from fastpow._core.closed_form import ClosedForm, parameter
from fastpow._core.window import Window
from fastpow._kernels import decay
from fastpow._kernels.chance import Chance
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, fma, maximum, minimum
from fastpow._math.elementary import INF, LN2, log, log2_bound
from fastpow._math.moments import Moments


class _Own(NamedTuple):
    unit: Value  # the scale, or less where the window is so narrow that the law is flat
    rest: Value
    mass: Value


class _Formulas(ClosedFamily):
    parameters = ("scale",)
    rules = (SCALE_RULE,)
    own = _Own

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        return 0.0, INF

    def prepare(self, window: Window, *parameters: Value) -> _Own:
        unit = decay.unit_for(window.width(lanes), parameters[0], lanes)
        return _Own(unit, *decay.rest_and_mass(window.width(lanes) / unit))

    def reach(self, window: Window, *parameters: Value) -> Value:
        return maximum(log2_bound(window.lo), log2_bound(parameters[0]) + 5)

    def quantile(self, c: Any, u: Chance) -> Value:
        step = c.unit * -LN2
        return branch(
            c.b == INF,
            lambda: fma(u.log2_q().total(), step, c.lo),
            lambda: minimum(c.hi, fma(decay.log2_survival(u, c.rest, c.mass), step, c.lo)),
        )

    def share(self, c: Any, x: Value, above: bool) -> Value:
        return decay.share((x - c.lo) / c.unit, (c.hi - x) / c.unit, c.mass, above)

    def logpdf(self, c: Any, x: Value) -> Value:
        return (c.lo - x) / c.unit - log(c.unit * c.mass)


class Exponential(ClosedForm, stored_as="Exponential"):
    """P(X > x) = exp(-x / scale) for x >= 0.

    Parameters
    ----------
    scale : float or array, optional
        The mean, 1 by default.
    rate : float or array, optional
        1 / scale. Give one of the two.

    Examples
    --------
    >>> fp.Exponential(rate=4).mean()
    0.25
    """

    __slots__ = ()
    _family = _Formulas("exponential")
    _base_cost = 0.6

    scale = parameter(0, "The mean before any truncation.")

    def __init__(self, scale: ArrayLike | None = None, *, rate: ArrayLike | None = None) -> None:
        if rate is not None and scale is None:
            rate = reals("rate", rate)
            require_each("rate", rate, (rate > 1e-308) & (rate < INF), "positive and finite")
        self._begin(*self._parameters_from(scale=scale, rate=rate))

    @property
    def rate(self) -> Any:
        """1 / scale."""
        return 1 / self.scale

    @staticmethod
    def _parameters_from(**arguments: Any) -> tuple[Any, ...]:
        scale, rate = arguments["scale"], arguments["rate"]
        if rate is None:
            return (1.0 if scale is None else scale,)
        if scale is not None:
            raise ValueError("give scale or rate, not both: rate is 1 / scale")
        return (1.0 / rate,)

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        unit = decay.unit_for(window.width(np), parameters[0], np)
        mean, variance = decay.moments(window.width() / unit)
        return Moments(window.lo + unit * mean, unit, variance)
