"""Poisson probabilities without cancellation, in the saddle-point form of Loader (2000):

ln(m^x e^-m / x!) = -stirling(x) - deviance(x, m)
"""

from __future__ import annotations

import decimal
import functools
import math

from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, fma, minimum, where
from fastpow._lanes.memory import Memory

from .floats import polynomial
from .logarithm import log, log2_ratio

_TABULATED = 16
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@functools.cache
def _small_stirling() -> tuple[float, ...]:
    exact = decimal.Context(prec=40)
    logs = (exact.ln(exact.divide(math.factorial(x), x**x)) for x in range(_TABULATED))
    return tuple(float(exact.add(logarithm, x)) for x, logarithm in enumerate(logs))


def stirling(x: Value) -> Value:
    """ln(x! e^x / x^x), which is about ln sqrt(2 pi x). Below 16, x must be whole."""

    def series() -> Value:
        inverse = 1.0 / x
        return fma(inverse, polynomial(inverse * inverse, _STIRLING), 0.5 * log(math.tau * x))

    def tabulated() -> Value:
        index = minimum(x, _TABULATED - 1.0).to_int() & _TABULATED - 1
        return Memory.constants(_small_stirling())[index]

    return branch(x >= float(_TABULATED), series, tabulated)


def deviance(x: Value, m: Value, difference: Value) -> Value:
    """x ln(x / m) - (x - m), given x - m.

    With v = (x - m) / (x + m), it is (x - m) v + 2 x (v^3 / 3 + v^5 / 5 + ...).
    """
    v = difference / (x + m)

    def near() -> Value:
        series = polynomial(v * v, [2 / k for k in range(3, 29, 2)])
        return fma(x * v * v * v, series, difference * v)

    def far() -> Value:
        return where(x > 0.0, fma(x, log2_ratio(x, m, difference).natural(), -difference), m)

    return branch(abs(v) < 0.25, near, far)
