"""The likelihood of a power law, in formulas that serve Python and compiled code alike.

With y = ln(x / xmin) and s = alpha - 1, a continuous power law has the weight exp(-s y) dy from
0 to `end`. A discrete one has exp(-s y) / k at each integer k, up to but not at `end`. `grain` is
1 / xmin for a discrete law. For a continuous law it is 0, which turns the sums into integrals.
Where s < 0, weights are relative to the one at `end`, so that none overflows.
"""

from __future__ import annotations

import math

from numba.extending import register_jitable

from fastpow._math.bernoulli import BERNOULLI

_SERIES = tuple(BERNOULLI)

# For the search's inner loop, where calls and reference counts would cost more than the formulas.
inlined = register_jitable(forceinline=True, _nrt=False, error_model="numpy")

Sums = tuple[float, float, float]  # of the weights times 1, y and y^2


@register_jitable
def _origin(s: float, end: float) -> float:
    return end if s < 0 else 0.0


@register_jitable
def _added(sums: Sums, weight: float, y: float, part: Sums) -> Sums:
    """Add `weight` times a part whose moments were taken about y."""
    return (
        sums[0] + weight * part[0],
        sums[1] + weight * (part[1] + y * part[0]),
        sums[2] + weight * (part[2] + y * (2 * part[1] + y * part[0])),
    )


@register_jitable
def _integrals(rate: float, length: float) -> Sums:
    """Of exp(-rate y), for rate >= 0, from 0 to `length`."""
    t = rate * length
    if t > 60:
        scale = 1 / rate
        return scale, scale * scale, 2 * scale * scale * scale
    gone = -math.expm1(-t)
    if t > 0.5:
        mean, variance = 1 / t - (1 - gone) / gone, 1 / (t * t) - (1 - gone) / (gone * gone)
    else:
        mean, variance, power = 0.5, 0.0, 1.0
        for j in range(len(_SERIES)):
            mean -= _SERIES[j] * power * t
            variance += _SERIES[j] * power * (2 * j + 1)
            power *= t * t
    mass = length * (gone / t if t > 0 else 1.0)
    return mass, mass * mean * length, mass * (variance + mean * mean) * length * length


@register_jitable
def _end_correction(alpha: float, h: float) -> Sums:
    """What the sum from k = 1 / h on has over the integral, by the Euler-Maclaurin formula.

    The moments are its derivatives with respect to -alpha.
    """
    total, first, second = 0.5, 0.0, 0.0
    p, dp, ddp = alpha * h, h, 0.0  # alpha (alpha + 1) ... h^(2j + 1)
    for j in range(len(_SERIES)):
        total += _SERIES[j] * p
        first -= _SERIES[j] * dp
        second += _SERIES[j] * ddp
        if max(p, dp) < 1e-9:
            break
        a, b = (alpha + 2 * j + 1) * h, (alpha + 2 * j + 2) * h
        q, dq = a * b, (a + b) * h
        p, dp, ddp = p * q, dp * q + p * dq, ddp * q + 2 * (dp * dq + p * h * h)
    return total * h, first * h, second * h


@register_jitable
def sums_from(y: float, s: float, end: float, grain: float) -> Sums:
    """The law's weight from y on, and its moments about the end that has the most weight."""
    sums, origin, alpha = (0.0, 0.0, 0.0), _origin(s, end), s + 1
    h = grain * math.exp(-y) if grain else 0.0
    while h * (2 * alpha + 20) > 1:  # the series needs a larger k; about a hundred terms at most
        weight = math.exp(-s * (y - origin))
        if y > end - h / 4 or weight < 1e-28:
            return sums
        sums = _added(sums, weight * h, y - origin, (1.0, 0.0, 0.0))
        y, h = y + math.log1p(h), h / (1 + h)
    weight, part = math.exp(-s * (y - origin)), _integrals(abs(s), max(end - y, 0.0))
    if s < 0:
        sums = _added(sums, 1.0, 0.0, (part[0], -part[1], part[2]))
    else:
        sums = _added(sums, weight, y, part)
    if h:
        sums = _added(sums, weight, y - origin, _end_correction(alpha, h))
        if end < math.inf:
            correction = _end_correction(alpha, grain * math.exp(-end))
            sums = _added(sums, -math.exp(-s * (end - origin)), end - origin, correction)
    return sums


@inlined
def survival(y: float, s: float, end: float, grain: float, total: float) -> tuple[float, float]:
    """P(X >= x) and P(X > x), given the whole law's weight."""
    if not grain and end == math.inf:
        share = math.exp(-s * y)
        return share, share
    weight = sums_from(y, s, end, grain)[0]
    point = grain * math.exp(-y - s * (y - _origin(s, end))) if grain else 0.0
    return weight / total, (weight - point) / total


def log_total(s: float, end: float, grain: float) -> float:
    """ln of the sum or integral of exp(-s y), over the whole law."""
    return math.log(sums_from(0.0, s, end, grain)[0]) - s * _origin(s, end)


@register_jitable
def moments(s: float, end: float, grain: float) -> tuple[float, float]:
    """The mean of y, and its variance, which is the Fisher information of one point."""
    total, first, second = sums_from(0.0, s, end, grain)
    mean = first / total
    return _origin(s, end) + mean, second / total - mean * mean


@register_jitable
def most_likely(mean: float, end: float, grain: float) -> float:
    """The s of greatest likelihood: the one that gives y this mean. A discrete law has s >= -1."""
    if not grain and end == math.inf:
        return 1 / mean
    # Start from a continuous law that begins half a step lower.
    lower = mean - math.log1p(-grain / 2)
    s = 1 / lower - 1 / max(end - mean, 1e-16 * mean)
    low, high = (0.0 if end == math.inf else -1.0 if grain else -math.inf), math.inf
    if s <= -1 and grain:
        s = -1.0
    for _ in range(200):  # Newton's method on ln(mean), kept inside a bracket
        found, variance = moments(s, end, grain)
        if found <= mean and s == low:
            break
        low, high = (s, high) if found > mean else (low, s)
        if not variance > 0:
            s = (low + high) / 2
            continue
        step = math.log(found / mean) * found / variance
        if step * step * variance < 1e-14:
            return max(s + step, low)
        if grain and low == -1 and s + step <= -1 and end < math.inf:
            s = -1.0
        else:
            s = s + step if low < s + step < high else (low + high) / 2
    return s
