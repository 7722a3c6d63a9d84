"""The unit exponential cut off at some depth. Most closed forms are a change of its variable."""

from __future__ import annotations

from typing import Any

from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, fma
from fastpow._math.arrays import Floats
from fastpow._math.elementary import INF, exp, expm1, log2_split

from .chance import Chance

# A shallower decay is flat to double precision. Laws deepen it to this, so that nothing underflows.
SHALLOWEST = 2.0**-70


def unit_for(width: Any, scale: Any, xp: Any) -> Any:
    """The scale, lessened if a range of this width would be too shallow."""
    return xp.minimum(scale, width * (1 / SHALLOWEST))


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
