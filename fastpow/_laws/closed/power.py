"""The power law, and Pareto's way of writing it.

With s = alpha - 1, Pareto's shape,

    P(X > x) = (x / xmin)^-s,  so  x = xmin q^(-1/s).

On [a, b], v = (x / anchor)^-s still runs linearly in probability, whichever end the *anchor* is:

    x = anchor v^(-1/s),  where  v = q v(a) + p v(b).
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import ContinuousLaw, Real
from fastpow._core.parametric import Parameter, Parametric
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.rules import FINITE, NOT_NEGATIVE, POSITIVE, Rule
from fastpow._core.window import Window
from fastpow._kernels import buffer
from fastpow._kernels.chance import Chance
from fastpow._kernels.family import InverseFamily
from fastpow._lanes import lanes
from fastpow._lanes.flow import branch, select
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.presume import presumed, usually
from fastpow._math.arrays import Floats, Number
from fastpow._math.cells import Power
from fastpow._math.chebyshev import gauss_points
from fastpow._math.floats import INF, LN2, DoubleDouble, log2_bound, reciprocal, two_sum
from fastpow._math.logarithm import log, log2_ratio
from fastpow._math.moments import Moments, growth_moments, log_ratio, merge, moments_from_logs

from .truncated_exponential import SHORTEST, TruncatedExponential, tail_probability


class End(NamedTuple):
    v: Value
    v_less_one: Value


class Constants(NamedTuple):
    window: Window
    s: Value  # It is kept slightly off zero, so that alpha = 1 needs no formula of its own.
    exponent: DoubleDouble  # exponent = -1 / s.
    anchor: Value  # The anchor is the end near which most draws fall.
    origin: Value  # origin = anchor - shift.
    lower: End
    upper: End
    mass: Value  # This is the mass of the truncated exponential |s ln(X / anchor)|.


class PowerFormulas(ParametricFamily[Constants], InverseFamily[Constants]):
    rules: tuple[Rule, ...] = (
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
    layout = Layout(Constants)
    buffered = buffer.CELLS
    by_cells = is_power = True

    def is_plain(self, c: Constants) -> Value:
        return ~presumed((c.window.b < INF) | (c.window.shift != 0.0))

    def plain_quantile(self, c: Constants, u: Chance) -> Value:
        return u.apply_to_q(Power(c.exponent, c.anchor, size=c.anchor))

    def general_quantile(self, c: Constants, u: Chance) -> Value:
        v, less_one = (fma(u.q, first, u.p * last) for first, last in zip(c.lower, c.upper))
        size, top = c.window.size(lanes), maximum(c.lower.v, c.upper.v)
        power = Power(c.exponent, c.anchor, size, top, c.origin, c.window.shift)
        return clip(u.apply(power, v, less_one), *self.support(c))

    def _place(self, c: Constants, x: Value) -> tuple[Value, Value, Value]:
        """x before the shift, and |ln v| from the end of most draws to x and on to the other."""
        a, b, lo, hi, shift = c.window
        total = where(shift == 0.0, x, a + (x - lo))
        lower = log2_ratio(total, a, x - lo).total() * LN2 * abs(c.s)
        upper = log2_ratio(b, total, hi - x).total() * LN2 * abs(c.s)
        return total, where(c.s > 0.0, lower, upper), where(c.s > 0.0, upper, lower)

    def probability(self, c: Constants, x: Value, above: bool) -> Value:
        _, before, after = self._place(c, x)
        return branch(
            c.s > 0.0,
            lambda: tail_probability(before, after, c.mass, above),
            lambda: tail_probability(before, after, c.mass, not above),
        )

    def logpdf(self, c: Constants, x: Value) -> Value:
        total, before, _ = self._place(c, x)
        at_zero = where(c.s == -1.0, -log(c.window.b), (c.s + 1.0) * INF)
        return where(total > 0.0, log(abs(c.s) / c.mass) - log(total) - before, at_zero)

    def ends(self, xp: Any, *parameters: Any) -> tuple[Any, Any]:
        _, xmin, xmax = parameters
        return xmin, xmax

    def shape(self, alpha: Value) -> DoubleDouble:
        return two_sum(alpha, -1.0)

    def prepare(self, window: Window, alpha: Value, *_: Value) -> Constants:
        s, is_bounded = self.shape(alpha), presumed(window.b < INF)
        c = branch(is_bounded, lambda: _bounded(window, s), lambda: _unbounded(window, s))
        return c._replace(window=window)  # A branch forgets which of its values were constants.

    def log2_largest(self, window: Window, alpha: Value, *_: Value) -> Value:
        s = self.shape(alpha).high
        return where(s > 0.0, log2_bound(window.a) + 41.0 / s, INF)


def _end(v: Value | float, less_one: Value | float) -> End:
    return End(constant(v), constant(less_one))


def _unbounded(window: Window, shape: DoubleDouble) -> Constants:
    s = maximum(shape.high, 2.0**-1000)
    ends = _end(1.0, 0.0), _end(0.0, -1.0)
    return Constants(
        window, s, reciprocal(-s, -shape.low), window.a, window.lo, *ends, constant(1.0)
    )


def _bounded(window: Window, shape: DoubleDouble) -> Constants:
    a, b, lo, hi, _ = window
    log_width = maximum(log2_ratio(b, a, window.width(lanes)).total() * LN2, 1e-280)
    s = usually(abs(shape.high) * log_width >= SHORTEST, shape.high, SHORTEST / log_width)
    length = abs(s) * log_width
    beyond, mass = TruncatedExponential.up_to(length)
    at_anchor, far = _end(1.0, 0.0), End(beyond, -mass)

    def rising() -> tuple[Value, Value, End, End]:
        """Most draws fall near b. But a time left can be tiny beside the age, so it starts at a."""
        from_a = a, lo, at_anchor, End(1.0 / beyond, mass / beyond)
        return select((lo < a) & (length < 600.0), from_a, (b, hi, far, at_anchor))

    placing = branch(s < 0.0, rising, lambda: (a, lo, at_anchor, far))
    return Constants(window, s, reciprocal(-s, -shape.low), *placing, mass)


class _ParetoFormulas(PowerFormulas):
    rules = ()

    def ends(self, xp: Any, *parameters: Any) -> tuple[Any, Any]:
        _, scale = parameters
        return scale, INF

    def shape(self, shape: Value) -> DoubleDouble:
        return DoubleDouble(shape, constant(0.0))


def log_integral(s: Floats, length: Floats) -> Floats:
    """ln of the integral of exp(-|s| y) from 0 to `length`."""
    s = np.maximum(np.abs(s), SHORTEST / length)
    return np.log(-np.expm1(-s * length) / s)


def power_moments(window: Window, s: Floats) -> Moments:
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
    span = np.minimum(length, 50 / np.maximum(np.abs(s) - 2, 0))
    y, weights = gauss_points(span[:, None] * np.linspace(0, 1, 13))
    log_weights = np.log(weights) - np.abs(s)[:, None] * y
    origin = np.where(s > 0, window.lo, window.hi)
    narrow = growth_moments(anchor, origin, np.where(s[:, None] > 0, y, -y), log_weights)
    return merge(b == INF, unbounded, merge(span < 8, narrow, wide))


class PowerLaw(
    Parametric[Real, np.float64, Real],
    ContinuousLaw[Real],
    stored_as="PowerLaw",
    formulas=PowerFormulas,
):
    """Density proportional to x^-alpha between xmin and xmax.

    With no xmax the density is (alpha - 1) / xmin (x / xmin)^-alpha, and P(X > x) is (x / xmin)^(1
    - alpha). The mean is then finite only for alpha > 2, and the variance for alpha > 3.

    Parameters
    ----------
    alpha : float or array
        Any real number. Up to 1 it needs a finite xmax. Below 1.04 or so, with no xmax, enough
        draws overflow float64 to call for a warning.
    xmin, xmax : float or array
        The support. xmin may be 0 if alpha is below 1.

    Raises
    ------
    ValueError
        If alpha is not finite, if 0 <= xmin < xmax does not hold, or if the density cannot be
        normalised.

    See Also
    --------
    Pareto : The same law, by the exponent of P(X > x).
    Zipf : The power law on the integers.
    BrokenPowerLaw, CutoffPowerLaw : With a slope that changes, or an exponential cut-off.
    fit : Estimate alpha and xmin from data.

    Notes
    -----
    Draws are by inversion of one uniform number q. With no xmax, x = xmin q^(-1 / (alpha - 1)), as
    in [1]_. The least q is 2^-65, so the tail is followed that far. NumPy's `power(a)` is
    `PowerLaw(1 - a, 0, 1)`.

    References
    ----------
    .. [1] A. Clauset, C. R. Shalizi and M. E. J. Newman, "Power-law distributions in empirical
       data", SIAM Review 51(4), 2009.

    Examples
    --------
    >>> print(round(fp.PowerLaw(2.5).median(), 6))
    1.587401
    >>> x = fp.PowerLaw(2.5).sample(10**6, rng=1)
    >>> print(np.mean(x > 100).round(3))
    0.001
    """

    __slots__ = ()

    alpha = Parameter("The density's exponent: a Pareto shape plus 1.", FINITE)
    xmin = Parameter("The lower end before any truncation.", NOT_NEGATIVE)
    xmax = Parameter("The upper end before any truncation.")

    @overload
    def __init__(
        self: PowerLaw[float], alpha: Number, xmin: Number = 1.0, xmax: Number = math.inf
    ) -> None: ...
    @overload
    def __init__(
        self: PowerLaw[Floats], alpha: ArrayLike, xmin: ArrayLike = 1.0, xmax: ArrayLike = math.inf
    ) -> None: ...
    def __init__(self, alpha: ArrayLike, xmin: ArrayLike = 1.0, xmax: ArrayLike = math.inf) -> None:
        self._begin(alpha, xmin, xmax)

    @staticmethod
    def _block_moments(window: Window, alpha: Floats, xmin: Floats, xmax: Floats) -> Moments:
        return power_moments(window, alpha - 1)


class Pareto(
    Parametric[Real, np.float64, Real],
    ContinuousLaw[Real],
    stored_as="Pareto",
    formulas=_ParetoFormulas,
):
    """P(X > x) = (scale / x)^shape for x >= scale.

    It is `PowerLaw(shape + 1, scale)` without rounding a tiny shape away. NumPy's `pareto` is this
    law minus 1.

    The density is shape scale^shape / x^(shape + 1). The mean is shape scale / (shape - 1) for a
    shape above 1, and the variance is finite for a shape above 2.

    Parameters
    ----------
    shape : float or array
        The exponent of the survival function, above 0. Below 0.04 or so, enough draws overflow
        float64 to call for a warning.
    scale : float or array
        The least value.

    Raises
    ------
    ValueError
        If shape or scale is not positive and finite.

    See Also
    --------
    PowerLaw : The same law, by the exponent of the density, and with an upper end.
    Zipf : The power law on the integers.

    Notes
    -----
    Draws are by inversion [1]_ of one uniform number q: x = scale q^(-1 / shape). The least q is
    2^-65, so the tail is followed that far.

    References
    ----------
    .. [1] L. Devroye, "Non-Uniform Random Variate Generation", Springer, 1986, section II.2.

    Examples
    --------
    >>> fp.Pareto(3, 10).mean()
    15.0
    >>> x = fp.Pareto(3, 10).sample(10**6, rng=1)
    >>> print(np.mean(x > 50).round(3))
    0.008
    """

    __slots__ = ()

    shape = Parameter("The exponent of P(X > x): a power law's alpha minus 1.", POSITIVE)
    scale = Parameter("The lower end before any truncation.", POSITIVE)

    @overload
    def __init__(self: Pareto[float], shape: Number, scale: Number = 1.0) -> None: ...
    @overload
    def __init__(self: Pareto[Floats], shape: ArrayLike, scale: ArrayLike = 1.0) -> None: ...
    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._begin(shape, scale)

    @staticmethod
    def _block_moments(window: Window, shape: Floats, scale: Floats) -> Moments:
        return power_moments(window, shape)
