"""The generalized Pareto law, with shape k and scale s.

    P(X > x) = (1 + k (x - loc) / s)^(-1/k),  so  x = loc + (s / k) (q^-k - 1).

Given X > a it is the same law from a, with the scale s(a) = s + k (a - loc). Its cumulative hazard
from a to x is ln(s(x) / s(a)) / k. That is a truncated unit exponential E on [a, b], and

    x = a + anchor (v^-k - 1),  where  v = e^-E  and  anchor = s(a) / k.
"""

from __future__ import annotations

from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import ContinuousLaw, Real
from fastpow._core.parametric import Parameter, Parametric
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.rules import FINITE, POSITIVE, Condition, Rule
from fastpow._core.window import Window
from fastpow._kernels import buffer
from fastpow._kernels.chance import Chance
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch, patch, select
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, where
from fastpow._lanes.layout import Layout
from fastpow._math.arrays import Floats, Number
from fastpow._math.cells import Power
from fastpow._math.floats import INF, DoubleDouble, log2_bound, two_sum
from fastpow._math.logarithm import log
from fastpow._math.moments import Moments, scaled

from .normal_moments import constants_of
from .power import power_moments
from .truncated_exponential import SHORTEST, TruncatedExponential, tail_probability

_SHRINK = 2.0**-128  # Lengths are multiplied by this where the anchor might overflow.
_LEAST = 5e-324


class Constants(NamedTuple):
    window: Window
    shape: Value
    exponent: Value  # This is -shape, kept slightly off zero so that 0 needs no formula of its own.
    shrink: Value  # `scale` and `anchor` have been multiplied by this.
    unit: Value  # unit = 1 / shrink.
    scale: DoubleDouble  # This is s(a), or less if the window is so narrow that it does not matter.
    anchor: Value
    length: Value  # E is truncated at this value.
    e: TruncatedExponential


def _scale_at(x: Value, start: Value, scale: DoubleDouble, shape: Value) -> DoubleDouble:
    """s(x), given s(start). Its terms cancel near the end of a bounded law, so all bits count."""
    distance = two_sum(x, -start)
    growth = shape * distance.high
    high, low = two_sum(scale.high, growth)
    low = low + (fma(shape, distance.high, -growth) + fma(shape, distance.low, scale.low))
    return two_sum(high, where(abs(high) < INF, low, 0.0))


def _hazard(x: Value, start: Value, scale: DoubleDouble, shape: Value) -> Value:
    """The cumulative hazard from `start` to x, given s(start)."""
    z = (x - start) / scale.high
    ratio = maximum(_scale_at(x, start, scale, shape).high, 0.0) / scale.high
    logarithm = patch(
        log(ratio, clip(shape * z, -1.0, 1.0)),
        ratio == INF,
        lambda: log(shape) + log(x - start) - log(scale.high),
    )
    return where(abs(shape * z) > 2.0**-54, logarithm / shape, z)


class _Formulas(ParametricFamily[Constants]):
    rules = (
        Rule(
            lambda shape, scale: scale >= 1e-308 * abs(shape),
            "scale must be at least 1e-308 times the size of shape, "
            "got shape={shape} and scale={scale}",
        ),
        Rule(
            lambda shape, loc, scale: (shape >= 0.0) | (loc - scale / shape > loc),
            "the support's end, loc - scale / shape, must be a float above loc, "
            "got shape={shape}, loc={loc} and scale={scale}",
        ),
    )
    layout = Layout(Constants)
    buffered = buffer.CELLS
    by_cells = True

    def quantile(self, c: Constants, u: Chance) -> Value:
        lo, p = c.window.lo * c.shrink, u.p * c.e.mass
        exponent, size = DoubleDouble(c.exponent, constant(0.0)), maximum(abs(c.anchor), abs(lo))
        power = Power(exponent, c.anchor, size, origin=lo, shift=c.anchor - lo)
        x = u.apply(power, fma(u.q, c.e.mass, c.e.beyond), -p)
        if not u.is_draw:  # The product of a tiny p and a tiny exponent would underflow.
            x = where(p < 2.0**-500, fma(c.scale.high * c.e.mass, u.p, lo), x)
        return clip(x * c.unit, *self.support(c))

    def _before(self, c: Constants, x: Value) -> Value:
        return _hazard(x * c.shrink, c.window.lo * c.shrink, c.scale, c.shape)

    def probability(self, c: Constants, x: Value, above: bool) -> Value:
        before = self._before(c, x)

        def after() -> Value:
            lo, here, hi = (y * c.shrink for y in (c.window.lo, x, c.window.hi))
            scale = _scale_at(here, lo, c.scale, c.shape)
            return where(scale.high < INF, _hazard(hi, here, scale, c.shape), c.length - before)

        return tail_probability(
            before, branch(c.length < INF, after, lambda: c.length), c.e.mass, above
        )

    def logpdf(self, c: Constants, x: Value) -> Value:
        fall = where(c.shape == -1.0, 0.0, (1.0 + c.shape) * self._before(c, x))
        return log(c.shrink / c.e.mass) - log(c.scale.high) - fall

    def ends(self, xp: Any, shape: Any, loc: Any, scale: Any) -> tuple[Any, Any]:
        return loc, xp.where(shape < 0.0, loc - scale / shape, INF)

    def prepare(self, window: Window, shape: Value, loc: Value, scale: Value) -> Constants:
        a, b, lo, hi, _ = window
        is_cut = b < self.ends(lanes, shape, loc, scale)[1]
        # On a window that is far narrower than the scale, the density is constant.
        most = where(is_cut, window.width(lanes) * ((1.0 + abs(shape)) / SHORTEST), INF)
        is_small = (fma(shape, a - loc, scale) < 2.0**800) | (most < 2.0**800)
        is_small &= (abs(lo) < 2.0**900) | (scale < 2.0**-800)
        shrink, unit = (where(is_small, 1.0, x) for x in (_SHRINK, 1 / _SHRINK))
        own = _scale_at(a * shrink, loc * shrink, _exactly(scale * shrink), shape)
        own = select(own.high < most * shrink, own, _exactly(most * shrink))
        # The rounding of a bounded law's end may leave room for an `a` beyond the true end.
        own = select(own.high > 0.0, own, _exactly(maximum(-shape * (hi - lo) * shrink, _LEAST)))

        def up_to_b() -> Value:
            start, stop = select(abs(a) <= abs(lo), (a, b), (lo, hi))
            return _hazard(stop * shrink, start * shrink, own, shape)

        length = branch(is_cut, up_to_b, lambda: constant(INF))
        k = where(abs(shape) < SHORTEST, SHORTEST, shape)
        e = TruncatedExponential.up_to(length)
        return Constants(window, shape, -k, shrink, unit, own, own.high / k, length, e)

    def log2_largest(self, window: Window, shape: Value, loc: Value, scale: Value) -> Value:
        k = maximum(shape, 0.0)
        excess = log2_bound(fma(k, window.a - loc, scale)) + fma(41.0, k, 5.0)
        return maximum(log2_bound(window.lo), excess)


def _exactly(x: Value) -> DoubleDouble:
    return DoubleDouble(x, constant(0.0))


_SHAPE = Condition(lambda x: abs(x) <= 1e15, "from -1e15 to 1e15")


class GeneralizedPareto(
    Parametric[Real, np.float64, Real],
    ContinuousLaw[Real],
    stored_as="GeneralizedPareto",
    formulas=_Formulas,
):
    """P(X > x) = (1 + shape (x - loc) / scale)^(-1 / shape) for x >= loc.

    It is the law of exceedances over a high threshold, and SciPy's `genpareto`. At a shape of 0 it
    is the exponential law, and it is smooth through that. The mean is loc + scale / (1 - shape) for
    a shape below 1, and the variance is finite for a shape below 1/2.

    Parameters
    ----------
    shape : float or array
        Above 0 the tail is a power law, like that of `Pareto(1 / shape)`. Below 0 the law ends at
        loc - scale / shape. Above 25 or so, enough draws overflow float64 to call for a warning.
    loc : float or array
        The threshold, which is the least value.
    scale : float or array
        The reciprocal of the density at loc.

    Raises
    ------
    ValueError
        If loc is not finite, if scale is not positive and finite, if the size of shape exceeds 1e15
        or 1e308 times scale, or if the upper end rounds to loc.

    See Also
    --------
    Pareto, Exponential, Uniform : The cases of a shape of scale / loc, of 0 and of -1.

    Notes
    -----
    Draws are by inversion of one uniform number q: x = loc + scale (q^-shape - 1) / shape. The
    excess over a higher threshold t, `remaining(t)`, is again such a law, with the same shape and
    the scale `scale + shape (t - loc)`.

    Examples
    --------
    >>> losses = fp.GeneralizedPareto(0.4, loc=5, scale=2)
    >>> print(round(losses.isf(1e-6), 4))
    1255.9432
    >>> losses.remaining([5, 20, 50]).mean().round(4)
    array([ 3.3333, 13.3333, 33.3333])
    """

    __slots__ = ()

    shape = Parameter("The tail index: 0 is exponential, and below 0 the law is bounded.", _SHAPE)
    loc = Parameter("The threshold, which is the lower end before any truncation.", FINITE)
    scale = Parameter("The reciprocal of the density at loc.", POSITIVE)

    @overload
    def __init__(
        self: GeneralizedPareto[float], shape: Number, loc: Number = 0.0, scale: Number = 1.0
    ) -> None: ...
    @overload
    def __init__(
        self: GeneralizedPareto[Floats],
        shape: ArrayLike,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
    ) -> None: ...
    def __init__(self, shape: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._begin(shape, loc, scale)

    @staticmethod
    def _block_moments(window: Window, shape: Floats, loc: Floats, scale: Floats) -> Moments:
        """The distance from the point a - anchor has a power law. A negative shape mirrors it."""
        c: Any = constants_of(GeneralizedPareto._family, window, shape, loc, scale)
        k, near = -c.exponent, np.abs(c.anchor)
        lo, hi = window.lo * c.shrink, np.where(c.length * k < INF, window.hi * c.shrink, INF)
        far = np.where(k > 0, near + (hi - lo), scaled(near, k * c.length))
        forward, mirrored = (near, far, lo, hi, near - lo), (far, near, -hi, -lo, near + lo)
        mean, unit, spread = power_moments(Window(*np.where(k > 0, forward, mirrored)), 1 / k)
        return Moments(np.sign(k) * mean * c.unit, unit * c.unit, spread)
