"""The power law, and Pareto's way of writing it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.closed_family import SCALE_RULE, SHAPE_RULE, ClosedFamily, Rule
from fastpow._core.closed_form import ClosedForm, parameter
from fastpow._core.window import Window
from fastpow._kernels import decay
from fastpow._kernels.chance import Chance
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, where
from fastpow._math.arrays import Floats
from fastpow._math.chebyshev import gauss_points
from fastpow._math.elementary import (
    INF,
    LN2,
    grow,
    log,
    log2_bound,
    log2_ratio,
    log2_split,
    reciprocal,
    times,
    two_sum,
)
from fastpow._math.moments import Moments, growth_moments, log_ratio, merge, moments_from_logs


class _Own(NamedTuple):
    """With s = alpha - 1, v = (x / anchor)^-s runs linearly in probability from v_lo to v_hi."""

    slope: Value  # s, moved off zero: alpha = 1 then needs no formula of its own
    power: Value  # -1 / s, in two parts
    power_rest: Value
    anchor: Value  # the end where most draws fall
    origin: Value  # anchor - shift
    v_lo: Value
    v_hi: Value
    d_lo: Value  # v_lo - 1
    d_hi: Value
    mass: Value


class PowerFormulas(ClosedFamily):
    parameters: tuple[str, ...] = ("alpha", "xmin", "xmax")
    rules: tuple[Rule, ...] = (
        Rule(lambda alpha: abs(alpha) < INF, "alpha must be finite, got {alpha}"),
        Rule(
            lambda xmin: (xmin >= 0.0) & (xmin < INF),
            "xmin must be finite and at least 0, got {xmin}",
        ),
        Rule(
            lambda xmin, xmax: xmin < xmax,
            "xmin must be below xmax, got xmin={xmin} and xmax={xmax}",
        ),
        Rule(
            lambda alpha, xmax: (alpha > 1.0) | (xmax < INF),
            "alpha must be above 1 unless xmax is finite, got alpha={alpha}",
        ),
        Rule(
            lambda alpha, xmin: (alpha < 1.0) | (xmin > 0.0),
            "alpha must be below 1 when xmin is 0, got alpha={alpha}",
        ),
    )
    own = _Own

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        return parameters[1], parameters[2]

    def slope(self, exponent: Value) -> tuple[Value, Value]:
        """alpha - 1, in two parts."""
        return two_sum(exponent, -1.0)

    def prepare(self, window: Window, *parameters: Value) -> _Own:
        s, s_rest = self.slope(parameters[0])
        zero, one = constant(0.0), constant(1.0)

        def own(s: Value, *rest: Value) -> _Own:
            return _Own(s, *reciprocal(-s, -s_rest), *rest)

        def unbounded() -> _Own:
            return own(maximum(s, 2.0**-1000), window.a, window.lo, one, zero, zero, -one, one)

        def bounded() -> _Own:
            length = maximum(
                log2_ratio(window.b, window.a, window.width(lanes)).total() * LN2, 1e-280
            )
            slope = where(abs(s) * length < decay.SHALLOWEST, decay.SHALLOWEST / length, s)
            depth = abs(slope) * length
            rest, mass = decay.rest_and_mass(depth)
            # A time left can be tiny beside the age, so it is measured from the lower end.
            top = (slope < 0.0) & ~((window.lo < window.a) & (depth < 600.0))
            climbs = (slope < 0.0) & ~top
            return own(
                slope,
                where(top, window.b, window.a),
                where(top, window.hi, window.lo),
                where(top, rest, 1.0),
                where(top, 1.0, where(climbs, 1.0 / rest, rest)),
                where(top, -mass, 0.0),
                where(top, 0.0, where(climbs, mass / rest, -mass)),
                mass,
            )

        return branch(window.b == INF, unbounded, bounded)

    def reach(self, window: Window, *parameters: Value) -> Value:
        s, _ = self.slope(parameters[0])
        return where(s > 0.0, log2_bound(window.a) + 41.0 / s, INF)

    def quantile(self, c: Any, u: Chance) -> Value:
        return branch(
            (c.b == INF) & (c.shift == 0.0),
            lambda: grow(c.anchor, times(u.log2_q(), c.power, c.power_rest), wild=u.wild(c.power)),
            lambda: self.windowed_quantile(c, u),
        )

    def windowed_quantile(self, c: Any, u: Chance) -> Value:
        v, less_one = fma(u.q, c.v_lo, u.p * c.v_hi), fma(u.q, c.d_lo, u.p * c.d_hi)
        y = times(log2_split(v, less_one, u.is_draw), c.power, c.power_rest)
        x = branch(
            c.shift == 0.0, lambda: grow(c.anchor, y), lambda: grow(c.anchor, y, c.origin, c.shift)
        )
        return clip(x, c.lo, c.hi)

    def _depths(self, c: Any, x: Value) -> tuple[Value, Value, Value]:
        """x in the law's own units, and its depths from the end of most draws and to the other."""
        total = where(c.shift == 0.0, x, c.a + (x - c.lo))
        lower = log2_ratio(total, c.a, x - c.lo).total() * LN2 * abs(c.slope)
        upper = log2_ratio(c.b, total, c.hi - x).total() * LN2 * abs(c.slope)
        return total, where(c.slope > 0.0, lower, upper), where(c.slope > 0.0, upper, lower)

    def share(self, c: Any, x: Value, above: bool) -> Value:
        _, before, after = self._depths(c, x)
        return branch(
            c.slope > 0.0,
            lambda: decay.share(before, after, c.mass, above),
            lambda: decay.share(before, after, c.mass, not above),
        )

    def logpdf(self, c: Any, x: Value) -> Value:
        total, before, _ = self._depths(c, x)
        at_zero = where(c.slope == -1.0, -log(c.b), (c.slope + 1.0) * INF)
        return where(total > 0.0, log(abs(c.slope) / c.mass) - log(total) - before, at_zero)


class _ParetoFormulas(PowerFormulas):
    parameters = ("shape", "scale")
    rules = (SHAPE_RULE, SCALE_RULE)

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        return parameters[1], INF

    def slope(self, exponent: Value) -> tuple[Value, Value]:
        return exponent, constant(0.0)


def log_integral(s: Floats, length: Floats) -> Floats:
    """ln of the integral of exp(-|s| y) from 0 to `length`."""
    s = np.maximum(np.abs(s), decay.SHALLOWEST / length)
    return np.log(-np.expm1(-s * length) / s)


def _power_moments(window: Window, s: Floats) -> Moments:
    a, b = window.a, window.b
    length = log_ratio(b, a, window.width())
    unbounded = Moments(
        np.where(s > 1, window.lo + a / (s - 1), INF),
        np.where(s > 2, a / (s - 1), INF),
        np.where(s > 2, s / (s - 2), 1.0),
    )

    # Each integral of x^(n - s) is taken from the end where it is largest.
    anchor = np.where(s > 0, a, b)

    def log_moment(n: int) -> Floats:
        """ln E[(X / anchor)^n]."""
        across = np.where((s > 0) & (n > s), (n - s) * length, 0.0)
        return across + log_integral(s - n, length) - log_integral(s, length)

    wide = moments_from_logs(anchor, log_moment(1), log_moment(2), window.shift)

    # Where the spread is small beside the mean, that difference would cancel.
    reach = np.minimum(length, 50 / np.maximum(np.abs(s) - 2, 0))
    y, weights = gauss_points(reach[:, None] * np.linspace(0, 1, 13))
    log_weights = np.log(weights) - np.abs(s)[:, None] * y
    origin = np.where(s > 0, window.lo, window.hi)
    narrow = growth_moments(anchor, origin, np.where(s[:, None] > 0, y, -y), log_weights)
    return merge(b == INF, unbounded, merge(reach < 8, narrow, wide))


class PowerLaw(ClosedForm, stored_as="PowerLaw"):
    """Density proportional to x^-alpha between xmin and xmax.

    Parameters
    ----------
    alpha : float or array
        Any real number. Up to 1 it needs a finite xmax. Below 1.04 or so, with no xmax, enough
        draws overflow float64 to call for a warning.
    xmin, xmax : float or array
        The support. xmin may be 0 if alpha is below 1.

    Examples
    --------
    >>> print(round(fp.PowerLaw(2.5).median(), 6))
    1.587401
    """

    __slots__ = ()
    _family: PowerFormulas = PowerFormulas("powerlaw")

    alpha = parameter(0, "The exponent of the density.")
    xmin = parameter(1, "The lower end before any truncation.")
    xmax = parameter(2, "The upper end before any truncation.")

    def __init__(self, alpha: ArrayLike, xmin: ArrayLike = 1.0, xmax: ArrayLike = math.inf) -> None:
        self._begin(alpha, xmin, xmax)

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        return _power_moments(window, parameters[0] - 1)


class Pareto(ClosedForm, stored_as="Pareto"):
    """P(X > x) = (scale / x)^shape for x >= scale.

    It is `PowerLaw(shape + 1, scale)` without rounding a tiny shape away. NumPy's `pareto` is this
    law minus 1.

    Examples
    --------
    >>> fp.Pareto(3, 10).mean()
    15.0
    """

    __slots__ = ()
    _family = _ParetoFormulas("pareto")

    shape = parameter(0, "The exponent of the survival function.")
    scale = parameter(1, "The lower end before any truncation.")

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._begin(shape, scale)

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        return _power_moments(window, parameters[0])
