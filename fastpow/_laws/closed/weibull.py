"""The Weibull law.

Its cumulative hazard H(x) = (x / scale)^shape is a unit exponential, so

    x = scale (-ln q)^(1 / shape).

On [a, b], H(x) = H(a) + E with E truncated at H(b) - H(a). H itself may overflow, so it is taken
relative to its value at an *anchor*, which is usually a:

    x = anchor (base + gain E)^(1 / shape),  base = H(a) / H(anchor),  gain = 1 / H(anchor).
"""

from __future__ import annotations

from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import ContinuousLaw, Real
from fastpow._core.parametric import Parameter, Parametric
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.rules import POSITIVE
from fastpow._core.window import Window
from fastpow._kernels import buffer
from fastpow._kernels.chance import Chance
from fastpow._kernels.family import InverseFamily
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch, patch
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, minimum, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.presume import presumed, usually
from fastpow._math.arrays import Floats, Number
from fastpow._math.cells import Power
from fastpow._math.chebyshev import gauss_points
from fastpow._math.exponential import Exponent, scaled_exp2, times, two_power
from fastpow._math.floats import INF, LN2, TINY, DoubleDouble, log2_bound, reciprocal
from fastpow._math.logarithm import Split, log, log2_ratio, log2_split
from fastpow._math.moments import Moments, growth_moments, log_ratio, moments_from_logs, scaled

from .truncated_exponential import SHORTEST, TruncatedExponential, tail_probability

_LARGE_E = 16.0  # E exceeds this in only one draw in nine million.
_LOG2_OLDEST = 80.0  # Beyond a hazard of 2^80 the time left is exponential to double precision.


class Constants(NamedTuple):
    window: Window
    shape: Value
    scale: Value
    exponent: DoubleDouble  # exponent = 1 / shape.
    start: Value  # This is a, or a smaller age that replaces it to avoid overflow.
    anchor: Value
    origin: Value  # This is the draw at the anchor.
    base: Value
    gain: Value
    length: Value  # E is truncated at this value.
    e: TruncatedExponential


class _Formulas(ParametricFamily[Constants], InverseFamily[Constants]):
    layout = Layout(Constants)
    buffered = buffer.LOGS
    by_cells = is_power = True

    def is_plain(self, c: Constants) -> Value:
        return ~presumed(~c.window.is_half_line())

    def plain_quantile(self, c: Constants, u: Chance) -> Value:
        return u.apply(Power(c.exponent, c.scale, size=c.scale, top=_LARGE_E), -u.log_q())

    def general_quantile(self, c: Constants, u: Chance) -> Value:
        minus_e = branch(presumed(c.window.b < INF), lambda: c.e.negated_quantile(u), u.log_q)
        v, less_one = (fma(minus_e, -c.gain, start) for start in (c.base, c.base - 1.0))
        size, top = (
            maximum(c.window.size(lanes), c.scale),
            fma(minimum(c.length, _LARGE_E), c.gain, c.base),
        )
        shift = usually(c.start == c.window.a, c.window.shift, c.anchor - c.origin)
        power = Power(c.exponent, c.anchor, size, top, c.origin, shift)
        return clip(u.apply(power, v, less_one), *self.support(c))

    def _place(self, c: Constants, x: Value) -> tuple[Value, Split, Value]:
        """x before the shift, log2 of that over the anchor, and the E that gives it."""
        lo = c.window.lo
        total = where(c.start == lo, x, c.start + (x - lo))
        ratio = log2_ratio(total, c.anchor, x - c.origin)
        gone = -_hazard_ratio(total, c.start, x - lo, -c.shape, less=1.0)
        return total, ratio, where(x > lo, scaled_exp2(gone / c.gain, times(ratio, c.shape)), 0.0)

    def probability(self, c: Constants, x: Value, above: bool) -> Value:
        total, ratio, before = self._place(c, x)
        left = c.window.hi - x
        ahead = _hazard_ratio(total + left, total, left, c.shape, less=1.0)
        near_end = scaled_exp2(ahead / c.gain, times(ratio, c.shape))
        after = where(before < 0.5 * c.length, c.length - before, near_end)
        return tail_probability(before, where(c.length == INF, INF, after), c.e.mass, above)

    def logpdf(self, c: Constants, x: Value) -> Value:
        _, ratio, before = self._place(c, x)
        log_rate = where(c.shape == 1.0, 0.0, (c.shape - 1.0) * LN2 * ratio.total())
        log_factor = log(c.shape) - log(c.anchor) - log(c.gain * c.e.mass)
        return where(before < INF, log_factor + log_rate - before, -INF)

    def ends(self, xp: Any, shape: Any, scale: Any) -> tuple[Any, Any]:
        return 0.0, INF

    def prepare(self, window: Window, shape: Value, scale: Value) -> Constants:
        anchor = _not_too_old(_choose_anchor(window, shape, scale))
        gain = scaled_exp2(constant(1.0), anchor.log2_hazard.subtracted_from(0.0))
        gain, length = branch(
            presumed(window.b < INF),
            lambda: _truncation(window, anchor, shape, gain),
            lambda: (gain, constant(INF)),
        )
        return Constants(
            window,
            shape,
            scale,
            exponent=reciprocal(maximum(shape, 2.0**-1000)),
            start=where(anchor.base == 1.0, anchor.x, window.a),
            anchor=anchor.x,
            origin=anchor.origin,
            base=anchor.base,
            gain=gain,
            length=length,
            e=TruncatedExponential.up_to(length),
        )

    def log2_largest(self, window: Window, shape: Value, scale: Value) -> Value:
        return log2_bound(maximum(window.a, scale)) + 6.0 / shape


def _log2_hazard(x: Value, shape: Value, scale: Value) -> Exponent:
    """log2 H(x). A large shape magnifies the error of a plain difference of logarithms."""
    top, bottom = log2_split(x, normal=True), log2_split(scale)
    ratio = Split(top.coarse - bottom.coarse, top.fine - bottom.fine)
    delicate = ~presumed((shape <= 64.0) & (x >= TINY) & (x < INF))
    return times(patch(ratio, delicate, lambda: log2_ratio(x, scale, x - scale)), shape)


def _hazard_ratio(
    x: Value, y: Value, difference: Value, shape: Value, less: float | None = None
) -> Value:
    """H(x) / H(y) - less, given x - y."""
    return two_power(times(log2_ratio(x, y, difference), shape), less)


class _Anchor(NamedTuple):
    x: Value
    origin: Value  # This is the draw at x.
    base: Value  # base = H(a) / H(x).
    log2_hazard: Exponent


def _choose_anchor(window: Window, shape: Value, scale: Value) -> _Anchor:
    """The anchor is a, unless H is negligible there. Then it is the lesser of the scale and b."""
    a, b, lo, hi, shift = window
    at_b = branch(b < scale, lambda: _log2_hazard(b, shape, scale), lambda: Exponent.of(0.0))
    bulk = _Anchor(minimum(b, scale), where(b < scale, hi, scale - shift), constant(0.0), at_b)
    anchor = branch(
        presumed(a > 0.0),
        lambda: _Anchor(a, lo, constant(1.0), _log2_hazard(a, shape, scale)),
        lambda: bulk,
    )
    return patch(
        anchor,
        ~presumed(anchor.log2_hazard.coarse >= bulk.log2_hazard.coarse - 800.0),
        lambda: bulk._replace(base=_hazard_ratio(a, bulk.x, a - bulk.x, shape)),
    )


def _not_too_old(anchor: _Anchor) -> _Anchor:
    """Replace an age whose hazard might overflow by a younger one with the same failure rate."""

    def stand_in() -> _Anchor:
        younger = scaled_exp2(anchor.x, anchor.log2_hazard.subtracted_from(_LOG2_OLDEST))
        return anchor._replace(x=maximum(younger, TINY), log2_hazard=Exponent.of(_LOG2_OLDEST))

    return patch(anchor, ~presumed(anchor.log2_hazard.coarse <= _LOG2_OLDEST), stand_in)


def _truncation(window: Window, anchor: _Anchor, shape: Value, gain: Value) -> tuple[Value, Value]:
    """The gain, and H(b) - H(a). If that is too short it is stretched, and the gain shrinks."""
    ahead = where(anchor.base == 1.0, window.width(lanes), window.b - anchor.x)
    span = _hazard_ratio(anchor.x + ahead, anchor.x, ahead, shape, less=1.0) + (1.0 - anchor.base)
    length = scaled_exp2(span, anchor.log2_hazard)
    return where(length < SHORTEST, span / SHORTEST, gain), maximum(length, SHORTEST)


class Weibull(
    Parametric[Real, np.float64, Real], ContinuousLaw[Real], stored_as="Weibull", formulas=_Formulas
):
    """P(X > x) = exp(-(x / scale)^shape) for x >= 0.

    The density is shape / scale (x / scale)^(shape - 1) exp(-(x / scale)^shape), and the mean is
    scale gamma(1 + 1 / shape). NumPy's `weibull` has a scale of 1, and SciPy calls the law
    `weibull_min`.

    Parameters
    ----------
    shape : float or array
        Above 1 the failure rate grows with age. Below about 0.005, enough draws overflow float64 to
        call for a warning.
    scale : float or array
        The age that a share 1/e outlives.

    Raises
    ------
    ValueError
        If shape or scale is not positive and finite.

    See Also
    --------
    Exponential : The case of shape 1, whose failure rate is constant.

    Notes
    -----
    Draws are by inversion [1]_ of one uniform number q: x = scale (-ln q)^(1 / shape). `truncate`
    and `remaining` change the formula instead of discarding draws, so they work at any age.

    References
    ----------
    .. [1] L. Devroye, "Non-Uniform Random Variate Generation", Springer, 1986, section II.2.

    Examples
    --------
    >>> ages = np.array([0.0, 60.0, 90.0])
    >>> fp.Weibull(shape=5, scale=80).remaining(ages).median().round(2)
    array([74.35, 18.85,  6.05])
    >>> lives = fp.Weibull(shape=5, scale=80).sample(10**6, rng=1)
    >>> print(np.mean(lives > 80).round(2))
    0.37
    """

    __slots__ = ()
    _base_cost = 1.1

    shape = Parameter("The exponent of the hazard.", POSITIVE)
    scale = Parameter("The age that a share 1/e outlives.", POSITIVE)

    @overload
    def __init__(self: Weibull[float], shape: Number, scale: Number = 1.0) -> None: ...
    @overload
    def __init__(self: Weibull[Floats], shape: ArrayLike, scale: ArrayLike = 1.0) -> None: ...
    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._begin(shape, scale)

    @staticmethod
    def _block_moments(window: Window, shape: Floats, scale: Floats) -> Moments:
        from scipy.special import gammaln

        first, second = gammaln(1 + 1 / shape), gammaln(1 + 2 / shape)
        result = np.array(moments_from_logs(scale, first, second, window.shift))
        hard = (window.a > 0) | (window.b < INF) | (shape > 10)
        part = Window(*(x[hard] for x in window))
        result[:, hard] = _by_quadrature(part, shape[hard], scale[hard])
        return Moments(*result)


def _by_quadrature(window: Window, shape: Floats, scale: Floats) -> Moments:
    """Integrate over z = ln(H(x) / H(anchor)), whose density is exp(z - H(x))."""
    a, b = window.a, window.b
    anchor = np.clip(scale, a, b)
    origin = np.where(
        anchor == a, window.lo, np.where(anchor == b, window.hi, anchor - window.shift)
    )
    log_hazard = shape * log_ratio(anchor, scale, anchor - scale)
    unit = np.maximum(scaled(anchor, np.minimum(_LOG2_OLDEST * LN2 - log_hazard, 0)), TINY)
    hazard = np.exp(np.minimum(log_hazard, _LOG2_OLDEST * LN2))
    down = np.minimum(shape * log_ratio(anchor, a, origin - window.lo), 45)
    up = shape * log_ratio(unit + (window.hi - origin), unit, window.hi - origin)
    up = np.minimum(up, np.log1p((50 + 8 / shape) / hazard))
    steps = np.linspace(0, 1, 25)
    z, weights = gauss_points(np.hstack([-np.outer(down, steps[:0:-1] ** 3), np.outer(up, steps)]))
    log_weights = np.log(weights) + z - hazard[:, None] * np.expm1(z)
    return growth_moments(unit, origin, z / shape[:, None], log_weights)
