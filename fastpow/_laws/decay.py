"""The unit exponential cut off at some depth. Most closed forms are a change of its variable."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._arguments import Floats
from .._kernels.chance import Chance
from .._kernels.elementary import INF, TINY, exp, expm1, log2_split
from .._kernels.flow import branch
from .._kernels.lanes import Value, fma
from .law import Moments
from .window import Window

# A shallower decay is flat to double precision. Laws deepen it to this, so that nothing underflows.
SHALLOWEST = 2.0**-70


def unit_for(window: Window, scale: Any, xp: Any) -> Any:
    """The scale, lessened if the window would be too shallow."""
    return xp.minimum(scale, window.width(xp) * (1 / SHALLOWEST))


def rest_and_mass(depth: Value) -> tuple[Value, Value]:
    """The probability beyond the depth, and before it."""
    return branch(depth < INF, lambda: (exp(-depth), -expm1(-depth)), lambda: (0.0, 1.0))  # type: ignore[return-value]


def log2_survival(u: Chance, rest: Value, mass: Value) -> Value:
    """The quantile times -log2(e)."""
    return log2_split(fma(u.q, mass, rest), -u.p * mass, u.is_draw).total()


def share(before: Value, after: Value, mass: Value, above: bool) -> Value:
    """The probability on one side of a point with these depths before and after it."""
    return (exp(-before) * -expm1(-after) if above else -expm1(-before)) / mass


def moments(depth: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance."""
    from scipy.special import gammainc

    mass, first, second = (gammainc(n, depth) for n in (1, 2, 3))
    return first / mass, 2 * second / mass - (first / mass) ** 2


def log_ratio(x: Any, y: Any, difference: Any) -> Floats:
    """ln(x / y) given x - y, for arrays."""
    step, ratio = difference / y, x / y
    far = np.where((ratio > TINY) & (ratio < INF), np.log(ratio), np.log(x) - np.log(y))
    return np.where(np.abs(step) < 0.5, np.log1p(step), far)


def scaled(x: Floats, logarithm: Floats) -> Floats:
    """x e^logarithm, where e^logarithm alone may overflow."""
    half = np.exp(logarithm / 2)
    return x * half * half


def moments_from_logs(unit: Any, first: Any, second: Any, shift: Any) -> Moments:
    """The moments of X - shift, given ln E[X / unit] and ln E[(X / unit)^2]."""
    mean = scaled(unit, first) - shift
    return Moments(mean, scaled(unit, second / 2), -np.expm1(2 * first - second))


def growth_moments(anchor: Floats, origin: Floats, y: Floats, log_weights: Floats) -> Moments:
    """The moments of origin + anchor (e^y - 1), by quadrature along each row, in logarithms."""
    log_weights = log_weights - np.logaddexp.reduce(log_weights, axis=1, keepdims=True)
    logs = np.where(y > 40, y, np.log(np.abs(np.expm1(y))))
    first, second = ((logs + share * log_weights).max(1, keepdims=True) for share in (1, 0.5))
    mean = (np.sign(y) * np.exp(logs + log_weights - first)).sum(1, keepdims=True)
    roots = log_weights / 2 - second
    spread = ((np.sign(y) * np.exp(logs + roots) - mean * np.exp(first + roots)) ** 2).sum(1)
    mean = origin + scaled(anchor * mean[:, 0], first[:, 0])
    return Moments(mean, scaled(anchor, second[:, 0]), spread)


def merge(condition: Any, yes: Moments, no: Moments) -> Moments:
    return Moments(*(np.where(condition, a, b) for a, b in zip(yes, no)))
