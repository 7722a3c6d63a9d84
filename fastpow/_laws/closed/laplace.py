"""The Laplace law."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.closed_family import SCALE_RULE, ClosedFamily, Rule
from fastpow._core.closed_form import ClosedForm, parameter
from fastpow._core.window import Window
from fastpow._kernels import decay
from fastpow._kernels.chance import Chance
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch, select
from fastpow._lanes.lanes import Value, clip, fma, maximum, where
from fastpow._math.elementary import INF, LN2, expm1, log, log2_bound, log2_split
from fastpow._math.moments import Moments


class _Own(NamedTuple):
    """Two cut exponentials, back to back. On each, |x - origin| = unit |ln(base + weight tail)|."""

    unit: Value
    centre: Value  # the mode
    left_mass: Value
    left_origin: Value  # the centre, or the side's end if that is nearer to zero
    left_base: Value
    left_weight: Value
    right_mass: Value
    right_origin: Value
    right_base: Value
    right_weight: Value


def _centre(window: Window, loc: Any, xp: Any) -> Any:
    return xp.minimum(xp.maximum(loc - window.shift, window.lo), window.hi)


class _Formulas(ClosedFamily):
    parameters = ("loc", "scale")
    rules = (Rule(lambda loc: abs(loc) < INF, "loc must be finite, got {loc}"), SCALE_RULE)
    own = _Own
    two_sided = True

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        return -INF, INF

    def prepare(self, window: Window, *parameters: Value) -> _Own:
        unit, centre = (
            decay.unit_for(window.width(lanes), parameters[1], lanes),
            _centre(window, parameters[0], lanes),
        )
        ends = (window.lo, window.hi)
        sides = [decay.rest_and_mass(abs(end - centre) / unit) for end in ends]
        total, constants = sides[0][1] + sides[1][1], [unit, centre]
        for end, (rest, mass) in zip(ends, sides):
            from_end = (abs(end) < abs(centre)) & (rest > 1e-260)
            constants += [mass, *select(from_end, (end, 1.0, total / rest), (centre, rest, total))]
        return _Own(*constants)

    def reach(self, window: Window, *parameters: Value) -> Value:
        return maximum(
            log2_bound(_centre(window, parameters[0], lanes)), log2_bound(parameters[1]) + 5
        )

    def quantile(self, c: Any, u: Chance) -> Value:
        step = c.unit * LN2

        def plain() -> Value:
            return fma(u.log2_twice_tail().total(), where(u.is_lower, step, -step), c.centre)

        def windowed() -> Value:
            past_centre = u.p * c.right_mass - u.q * c.left_mass
            tail, origin, base, weight, signed = select(
                past_centre < 0.0,
                (u.p, c.left_origin, c.left_base, c.left_weight, step),
                (u.q, c.right_origin, c.right_base, c.right_weight, -step),
            )
            rise = tail * weight
            less_one = where(origin == c.centre, -abs(past_centre), rise)
            x = fma(log2_split(base + rise, less_one, u.is_draw).total(), signed, origin)
            return clip(x, c.lo, c.hi)

        return branch((c.lo == -INF) & (c.hi == INF), plain, windowed)

    def share(self, c: Any, x: Value, above: bool) -> Value:
        end, mass = (c.hi, c.right_mass) if above else (c.lo, c.left_mass)
        total, depth = c.left_mass + c.right_mass, self._depth(c, x)
        outward = decay.share(depth, abs(end - x) / c.unit, total, above=True)
        return where(
            x >= c.centre if above else x <= c.centre, outward, (mass - expm1(-depth)) / total
        )

    def _depth(self, c: Any, x: Value) -> Value:
        return abs(x - c.centre) / c.unit

    def logpdf(self, c: Any, x: Value) -> Value:
        return -self._depth(c, x) - log(c.unit) - log(c.left_mass + c.right_mass)


class Laplace(ClosedForm, stored_as="Laplace"):
    """Density exp(-|x - loc| / scale) / (2 scale). The variance is 2 scale^2.

    Examples
    --------
    >>> print(round(fp.Laplace(0, 1 / 3).ppf(0.25), 6))
    -0.231049
    """

    __slots__ = ()
    _family = _Formulas("laplace")
    _base_cost = 0.6

    loc = parameter(0, "The centre.")
    scale = parameter(1, "The mean distance from the centre before any truncation.")

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._begin(loc, scale)

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        unit, centre = (
            decay.unit_for(window.width(np), parameters[1], np),
            _centre(window, parameters[0], np),
        )
        depths = np.abs([window.lo - centre, window.hi - centre]) / unit
        shares = np.expm1(-depths) / np.expm1(-depths).sum(0)
        means, variances = np.nan_to_num(decay.moments(depths))
        spread = (shares * variances).sum(0) + shares.prod(0) * means.sum(0) ** 2
        return Moments(centre + unit * (shares[1] * means[1] - shares[0] * means[0]), unit, spread)
