"""The stable laws, by the method of Chambers, Mallows and Stuck (1976).

Take an angle s from 0 to pi, and a unit exponential W. With h = pi alpha / 2, let

    P = cos h + beta sin h tan h,  Q = (1 - beta) sin h,
    A = P sin(alpha s) - Q cos(alpha s),  C = P sin(s - alpha s) + Q cos(s - alpha s).

Then X = A / sin s * (C / (W sin s))^(1/alpha - 1). At alpha = 1, with g = 1 - beta + 2 beta s / pi,

    X = -g cot s - 2 beta / pi * ln(W sin s / g).

An angle above pi / 2 is measured from the other end, which changes the signs of beta and X. So both
tails are resolved, and at beta = 1, where Q is 0, nothing cancels in the light tail.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import Real
from fastpow._core.parametric import Parameter, Parametric
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.rules import FINITE, POSITIVE, Condition
from fastpow._core.window import Window
from fastpow._kernels.chance import Chance
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, fma, maximum, where
from fastpow._lanes.layout import Layout
from fastpow._math.arrays import Floats, Number
from fastpow._math.floats import INF, LOG2E, log2_bound
from fastpow._math.logarithm import log, log_by_atanh
from fastpow._math.scaling import scaled_power
from fastpow._math.trigonometry import sin_cos_pi, sin_pi

# At this alpha every draw already rounds to `loc` or overflows. A smaller one is raised to it,
# which changes no draw and keeps 1 / alpha finite.
_LEAST_ALPHA = 1e-30


class Constants(NamedTuple):
    window: Window
    alpha: Value
    beta: Value
    loc: Value
    scale: Value
    sine: Value  # of h
    cosine: Value
    skew: Value  # beta sin h tan h; at alpha = 1, the shift 2 beta ln(scale) / pi
    power: Value  # (1 / alpha - 1) log2 e


class _Formulas(ParametricFamily[Constants]):
    layout = Layout(Constants)
    functions = ()
    cuts = False

    def ends(self, xp: Any, alpha: Any, beta: Any, loc: Any, scale: Any) -> tuple[Any, Any]:
        low, high = (xp.where((alpha < 1.0) & (beta == b), loc, -b * INF) for b in (1.0, -1.0))
        return low, high

    def prepare(
        self, window: Window, alpha: Value, beta: Value, loc: Value, scale: Value
    ) -> Constants:
        alpha = maximum(alpha, _LEAST_ALPHA)
        sine, cosine = sin_cos_pi(0.5 * alpha)
        skew = beta * branch(
            alpha == 1.0, lambda: (2 / math.pi) * log(scale), lambda: sine * sine / cosine
        )
        power = LOG2E * (1.0 - alpha) / alpha
        return Constants(window, alpha, beta, loc, scale, sine, cosine, skew, power)

    def log2_largest(
        self, window: Window, alpha: Value, beta: Value, loc: Value, scale: Value
    ) -> Value:
        return maximum(log2_bound(loc), log2_bound(scale) + 40.0 / alpha + 54)

    def width(self) -> int:
        return cpu.wide() // 2

    def draw(self, c: Constants, source: Source) -> Variate:
        angle, u = (Chance.drawn(word, two_sided=True) for word in source.block())
        s, sign = angle.tail, where(angle.is_lower, 1.0, -1.0)  # s is in half turns
        beta, sine = sign * c.beta, sin_pi(s)
        w_sine = -u.log_q() * sine

        def at_one() -> Value:
            g = fma(2.0 * beta, s, 1.0 - beta)
            x = fma(beta * (2 / math.pi), log_by_atanh(g / w_sine), -g * sin_pi(0.5 - s) / sine)
            return fma(sign, x, c.skew) * c.scale

        def elsewhere() -> Value:
            p, q = fma(sign, c.skew, c.cosine), (1.0 - beta) * c.sine
            part, rest = sin_cos_pi(c.alpha * s), sin_cos_pi((1.0 - c.alpha) * s)
            top, base = fma(p, part[0], -q * part[1]), fma(p, rest[0], q * rest[1])
            return scaled_power(sign * top / sine, c.scale, log_by_atanh(base / w_sine) * c.power)

        return Variate(branch(c.alpha == 1.0, at_one, elsewhere) + c.loc, *self.support(c))


_ALPHA = Condition(lambda x: (x > 0.0) & (x <= 2.0), "above 0 and at most 2")
_BETA = Condition(lambda x: abs(x) <= 1.0, "from -1 to 1")


class Stable(Parametric[Real, np.float64, Real], stored_as="Stable", formulas=_Formulas):
    """A stable law: the limit of sums of draws whose tails fall like |x|^-alpha.

    It only draws: it has no distribution functions, and cannot be truncated. Its characteristic
    function is that of SciPy's ``levy_stable``, in the default (S1) parameters::

        E exp(itX) = exp(i loc t - |scale t|^alpha (1 - i beta sign(t) w)),

    where w = tan(pi alpha / 2), or -(2 / pi) ln|t| if alpha is 1.

    Parameters
    ----------
    alpha : float or array
        The index of the tails, above 0 and at most 2. At 2 the law is normal, with the variance
        2 scale^2. At 1, with a beta of 0, it is the Cauchy law.
    beta : float or array
        The skewness, from -1 to 1. At 1, with alpha below 1, no draw is below `loc`.
    loc : float or array
        The shift. It is the mean if alpha is above 1.
    scale : float or array
        The width, above 0.

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    See Also
    --------
    StudentT, Pareto : heavy tails, with distribution functions.

    Notes
    -----
    The method is that of Chambers, Mallows and Stuck (1976), and is exact. In these parameters a
    skewed law moves off to infinity as alpha nears 1. For Nolan's continuous (S0) parameters,
    subtract ``beta * scale * tan(pi * alpha / 2)`` from `loc`.

    Examples
    --------
    A Lévy flight of 1,000 steps in the plane:

    >>> fp.Stable(1.5).sample((1000, 2), rng=1).cumsum(axis=0).shape
    (1000, 2)
    """

    __slots__ = ()
    _base_cost = 6.0

    alpha = Parameter("The index of the tails, which fall like |x|^-alpha; 2 is normal.", _ALPHA)
    beta = Parameter("The skewness.", _BETA)
    loc = Parameter("The shift, which is the mean if alpha is above 1.", FINITE)
    scale = Parameter("The width.", POSITIVE)

    @overload
    def __init__(
        self: Stable[float],
        alpha: Number,
        beta: Number = 0.0,
        loc: Number = 0.0,
        scale: Number = 1.0,
    ) -> None: ...
    @overload
    def __init__(
        self: Stable[Floats],
        alpha: ArrayLike,
        beta: ArrayLike = 0.0,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
    ) -> None: ...
    def __init__(
        self, alpha: ArrayLike, beta: ArrayLike = 0.0, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
    ) -> None:
        self._begin(alpha, beta, loc, scale)

    def _share_beyond(self, limit: float) -> float:
        """An estimate from the asymptote of the tails, close unless the scale nears the limit."""
        if self._log2_largest < math.log2(limit):
            return 0.0
        from scipy.special import gamma

        alpha, _, loc, scale = self._parameters
        with np.errstate(all="ignore"):
            reach = np.log(np.maximum(limit - np.abs(loc), 0.0)) - np.log(scale)
            tails = gamma(1 + alpha) * np.sinc(alpha / 2) * np.exp(-alpha * reach)
            normal = np.exp(-np.exp(2 * reach) / 4)
        return float(np.mean(np.maximum(-np.expm1(-tails), normal)))
