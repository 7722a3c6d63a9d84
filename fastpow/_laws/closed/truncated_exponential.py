"""The unit exponential E on [0, length]. Most closed forms are a change of its variable.

P(E > t) = (e^-t - e^-length) / (1 - e^-length),  so  E = -ln(q mass + beyond).
"""

from __future__ import annotations

from typing import Any, NamedTuple

from fastpow._kernels.chance import Chance
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Value, constant, fma
from fastpow._lanes.presume import presumed
from fastpow._math.arrays import Floats
from fastpow._math.exponential import exp, expm1
from fastpow._math.floats import INF

# On a shorter range the density is constant to double precision. Laws stretch it to this length,
# so that nothing underflows.
SHORTEST = 2.0**-70


def scale_for(width: Any, scale: Any, xp: Any) -> Any:
    """The scale, lessened if a range of this width would be too short."""
    return xp.minimum(scale, width * (1 / SHORTEST))


class TruncatedExponential(NamedTuple):
    beyond: Value  # beyond = e^-length, the probability that is cut off.
    mass: Value  # mass = 1 - e^-length.

    @classmethod
    def up_to(cls, length: Value) -> TruncatedExponential:
        whole = cls(constant(0.0), constant(1.0))
        return branch(
            presumed(length < INF), lambda: cls(exp(-length), -expm1(-length)), lambda: whole
        )

    def negated_quantile(self, u: Chance) -> Value:
        return u.log(fma(u.q, self.mass, self.beyond), -u.p * self.mass)


def tail_probability(before: Value, after: Value, mass: Value, above: bool) -> Value:
    """The probability on one side of a point with these lengths before and after it."""
    return (exp(-before) * -expm1(-after) if above else -expm1(-before)) / mass


def moments(length: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance."""
    from scipy.special import gammainc

    mass, first, second = (gammainc(n, length) for n in (1, 2, 3))
    return first / mass, 2 * second / mass - (first / mass) ** 2
