"""Zipf's law with parameters for each element, by rejection-inversion, which needs no table.

The method is that of W. Hörmann and G. Derflinger (ACM TOMACS 6, 1996). The hat gives the first
rank its own weight, and each later rank k the area under x^-alpha from k - 1/2 to k + 1/2, which
is a little more than k^-alpha because the curve is convex.

With s = 1 - alpha and x = (kmin + 1/2) e^y, the area up to x is proportional to e^(s y) - 1. If the
whole area is m on that scale, and the first rank's weight is r, the quantile with the probabilities
p below and q above it has

    e^(s y) - 1 = p m - q r,  or  e^(s y) = (1 + m) - q (m + r).
"""

from __future__ import annotations

from typing import Any, NamedTuple

from fastpow._core.domain import REAL
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.rules import NOT_NEGATIVE, Argument
from fastpow._core.window import IntegerWindow
from fastpow._kernels.chance import Chance
from fastpow._kernels.integer_family import MOST
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, minimum, where, widen
from fastpow._lanes.layout import Integer, Layout
from fastpow._math.exponential import exp, expm1, natural_exponent, two_power_within_range
from fastpow._math.floats import INF
from fastpow._math.logarithm import log1p, log_by_atanh

from .zipf_formulas import ZipfFamily

_STEEPEST = 1e23  # Beyond this exponent only the first rank is drawn, however large it is.
# A float lacks the last digits of a large offset. So it gives only this many bits after the first,
# and the rest are uniform, which moves the CDF by less than 2^-53.
_KEPT_BITS = 26


class Hat(NamedTuple):
    s: Value
    inverse: Value  # 1 / s
    r: Value
    m: Value
    end: Value  # 1 + m, free of rounding where it is tiny


class Constants(NamedTuple):
    """Beside the hat, the fields are those of `ZipfConstants`."""

    hat: Hat
    alpha: Value
    kmin: Value
    total: Value
    top: Value
    first: Integer
    last: Integer


def _exp(x: Value, less: float) -> Value:
    return two_power_within_range(natural_exponent(clip(x, -600.0, 600.0)), less)


def _log1p(x: Value) -> Value:
    return log_by_atanh(1.0 + x, x)


def _propose(c: Constants, word: Value, spare: Value) -> tuple[Value, Value]:
    """An offset from kmin under the hat, and whether it lies in the support."""
    s, inverse, r, m, end = c.hat
    u = Chance.drawn(word, two_sided=True)
    less_one = fma(u.p, m, -u.q * r)
    y = log_by_atanh(where(s < 0.0, fma(-u.q, m + r, end), 1.0 + less_one), less_one) * inverse
    x = where(y > 0.0, fma(c.kmin + 0.5, _exp(y, 1.0), 1.0), 0.0)
    fits = x < 2.0**63
    low_bits = (1 << maximum((x.as_bits() >> 52) - (1023 + _KEPT_BITS), 0)) - 1
    offset = where(fits, x, 0.0).to_int() & ~low_bits | spare & low_bits
    inside = fits & (offset <= c.last)
    return where(inside, offset, 0), inside


def _attempt(c: Constants, word: Value, spare: Value, exact: bool) -> tuple[Value, Value]:
    """An offset, and whether it is accepted; or if not `exact`, whether a squeeze accepts it.

    The area about k is k^-alpha (1 + alpha (alpha + 1) / 24 k^2 + ...). That series is bounded by a
    geometric one, so less than a share alpha (alpha + 1) / 22 k^2 of the proposals is rejected.
    """
    offset, inside = _propose(c, word, spare)
    k, test, s = c.kmin + cpu.to_fraction(offset, 1.0), cpu.to_fraction(spare, 2.0**-64), c.hat.s
    accepted = (offset == 0) | (22.0 * test * k * k > c.alpha * (c.alpha + 1.0))
    if exact:
        area = exp(s * log1p(-0.5 / k)) * expm1(s * log1p(1.0 / (k - 0.5))) * k * c.hat.inverse
        accepted |= (1.0 - test) * area < 1.0
    return offset, inside & accepted


class _Formulas(ParametricFamily[Any], ZipfFamily):
    """The one parameter is alpha, and the window holds kmin and kmax."""

    layout = Layout(Constants)
    support = ZipfFamily.support

    def ends(self, xp: Any, alpha: Any) -> tuple[Any, Any]:
        return 1, MOST

    def prepare(self, window: IntegerWindow, alpha: Value) -> Constants:
        kmin, last = cpu.to_fraction(window.a, 1.0), window.b - window.a
        steep = minimum(alpha, _STEEPEST)
        s = where(alpha == 1.0, 2.0**-80, 1.0 - steep)
        unit = 1.0 / (kmin + 0.5)
        r = s * unit * _exp(steep * _log1p(0.5 / kmin), 0.0)
        # The hat goes on a little, so that it covers every choice of the last offset's low bits.
        rise = s * _log1p(cpu.to_fraction(last, 1.0) * (unit * (1.0 + 2.0 ** (1 - _KEPT_BITS))))
        hat = Hat(s, 1.0 / s, r, _exp(rise, 1.0), _exp(rise, 0.0))
        top = where(window.b == MOST, INF, window.hi.to_float())
        return Constants(hat, alpha, kmin, constant(0.0), top, window.lo, last)

    def draw(self, c: Any, source: Source) -> Variate:
        offset, sure = _attempt(c, *source.block(), exact=False)

        def in_full() -> Value:
            return source.retried(offset, ~sure, lambda a, b: _attempt(c, a, b, exact=True))

        k = c.first + source.rarely(offset, ~sure, in_full)
        return Variate(k, k, k)

    def evaluate(self, function: str, c: Any, x: Value) -> Value:
        """Only these functions need the total weight, which takes much longer than a draw."""
        total = self._sum(c, constant(0), widen(c.last + 1, x.width))
        return super().evaluate(function, c._replace(total=total), x)


EACH = _Formulas("zipf.each", [Argument("alpha", "The exponent.", NOT_NEGATIVE, REAL)])
