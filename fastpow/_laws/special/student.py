"""Student's t law, by Bailey's polar method (1994), with a sine in place of its rejection.

For uniform U and V,

    T = sqrt(df (U^(-2/df) - 1)) sin(pi (V - 1/2)).

As df grows, this becomes the method of Box and Muller for the normal law.
"""

from __future__ import annotations

import math
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import Real
from fastpow._core.parametric import Parameter
from fastpow._core.rules import FINITE, POSITIVE, Condition
from fastpow._core.window import Window
from fastpow._kernels.chance import Chance
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes.lanes import Value, clip, fma, maximum, sqrt, where
from fastpow._lanes.layout import Layout
from fastpow._math.arrays import Floats, Number
from fastpow._math.exponential import exponent, two_power_within_range
from fastpow._math.floats import INF, LN2, LOG2E, TINY, log2_bound
from fastpow._math.logarithm import log, log1p
from fastpow._math.moments import Moments
from fastpow._math.scaling import scaled_power
from fastpow._math.trigonometry import sin_pi

from .base import SpecialDensity, SpecialFamily
from .densities import real_stirling

# Beyond these, all draws are infinite, or are those of the normal law to the last bit.
_LEAST_DF, _MOST_DF = 1e-30, 1e250
_FAR = 900.0  # log2 U^(-2/df), from where the square root is taken first


class Constants(NamedTuple):
    df: Value
    power: Value  # -2 log2(e) / df
    loc: Value
    scale: Value


class _Formulas(SpecialFamily[Constants]):
    layout = Layout(Constants)
    limits = -INF, INF

    def prepare(self, window: Window, df: Value, loc: Value, scale: Value) -> Constants:
        df = clip(df, TINY, _MOST_DF)
        return Constants(df, -2.0 * LOG2E / maximum(df, _LEAST_DF), loc, scale)

    def log2_largest(self, window: Window, df: Value, loc: Value, scale: Value) -> Value:
        return maximum(log2_bound(loc), log2_bound(scale) + 40.0 / df + 4)

    def draw(self, c: Constants, source: Source) -> Variate:
        first, second = source.block()
        y = Chance.drawn(first, two_sided=False).log_q() * c.power
        angle = Chance.drawn(second, two_sided=True)
        sine = sin_pi(where(angle.is_lower, -angle.tail, angle.tail))
        radius = sqrt(c.df * two_power_within_range(exponent(y), 1.0))

        def far() -> Value:
            return scaled_power(sqrt(maximum(c.df, _LEAST_DF)) * sine, c.scale, 0.5 * y) + c.loc

        x = source.rarely(fma(radius * sine, c.scale, c.loc), y > _FAR, far)
        return Variate(x, *self.support(c))

    def logpdf(self, c: Constants, x: Value) -> Value:
        h, half = 0.5 * c.df, abs(0.5 * x - 0.5 * c.loc)
        peak = real_stirling(h + 0.5) - real_stirling(h) + (h - 0.5) * log1p(1.0 / c.df)
        t = 2.0 * (half / c.scale)
        ratio, far = t * (t / c.df), 2.0 * (log(half) + LN2 - log(c.scale)) - log(c.df)
        fall = (h + 0.5) * where(ratio < INF, log1p(ratio), far)
        return peak - (0.5 + 0.5 * math.log(math.tau)) - fall - log(c.scale)


_DF = Condition(lambda x: x > 0.0, "positive")


class StudentT(SpecialDensity[Real], stored_as="StudentT", formulas=_Formulas):
    """Student's t law: density proportional to (1 + t^2 / df)^(-(df + 1) / 2).

    Here t = (x - loc) / scale.

    Parameters
    ----------
    df : float or array
        The degrees of freedom, above 0. The tails fall like |x|^-df. At 1 this is the Cauchy law,
        and at inf the normal law.
    loc : float or array
        The median.
    scale : float or array
        Above 0. For df above 2, the variance is scale^2 df / (df - 2).

    Raises
    ------
    ValueError
        If a parameter is out of its range.

    See Also
    --------
    Normal, Stable

    Notes
    -----
    Draws are exact, by Bailey's (1994) polar method. Below a df of about 0.04, enough of them
    overflow to call for a warning. `cdf`, `sf` and the quantiles use SciPy, and need Python.
    With scalars, `truncate` and `remaining` return a table like that of `from_pdf`.

    Examples
    --------
    >>> returns = fp.StudentT(3, scale=0.01)
    >>> print(round(returns.cdf(-0.05), 4), (returns.sample(10**6, rng=1) < -0.05).mean().round(3))
    0.0077 0.008
    """

    __slots__ = ()
    _base_cost = 3.0

    df = Parameter("The degrees of freedom: 1 is the Cauchy law, and inf the normal law.", _DF)
    loc = Parameter("The median.", FINITE)
    scale = Parameter("The unit of the distance from the median.", POSITIVE)

    @overload
    def __init__(
        self: StudentT[float], df: Number, loc: Number = 0.0, scale: Number = 1.0
    ) -> None: ...
    @overload
    def __init__(
        self: StudentT[Floats], df: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0
    ) -> None: ...
    def __init__(self, df: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._begin(df, loc, scale)

    @classmethod
    def _tail(cls, above: bool, x: Floats, df: Floats, loc: Floats, scale: Floats) -> Floats:
        from scipy.special import betaln, ndtr, stdtr

        half = (loc / 2 - x / 2) if above else (x / 2 - loc / 2)
        t = 2 * (half / scale)
        share = np.where(df > 1e22, ndtr(t), stdtr(df, t))
        if (far := (np.abs(t) > 1e50) & (df < 1e3)).any():  # SciPy's t^2 may overflow
            log_t = np.log(np.abs(half)) + LN2 - np.log(scale)
            beyond = np.exp(df * (np.log(df) / 2 - log_t) - np.log(df) - betaln(df / 2, 0.5))
            share = np.where(far, np.where(t < 0, beyond, 1 - beyond), share)
        return share

    @classmethod
    def _near_quantile(
        cls, above: bool, chance: Floats, df: Floats, loc: Floats, scale: Floats
    ) -> Floats:
        from scipy.special import stdtrit

        t = np.where(chance == 0.5, 0.0, stdtrit(df, chance))
        return loc + scale * (-t if above else t)

    @staticmethod
    def _block_moments(window: Window, df: Floats, loc: Floats, scale: Floats) -> Moments:
        spread = np.where(df > 2, 1 + 2 / (df - 2), np.where(df > 1, INF, np.nan))
        return Moments(np.where(df > 1, loc, np.nan), scale, spread)
