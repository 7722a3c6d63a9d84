"""Quick quantiles of the Poisson and binomial laws, which say when they may be wrong.

With a small mean, add up P(0), P(1), ... until the sum passes p. Otherwise take the whole part of
an expansion in the normal quantile z (Giles, 2016; Giles and Beentjes, 2024), where s^2 is the
variance, and t and 1 - t are the chances of a trial (t = 0 for Poisson):

    mean + s z + (2 + 2 t + (1 - 2 t) z^2) / 6 + ... / s + ... / s^2

Each has a bound on its error. An estimate within that bound of a step is *in doubt*, and the caller
settles it with the distribution function. So neither has any effect on the result.
"""

from __future__ import annotations

from typing import NamedTuple

from fastpow._lanes.flow import branch, loop_while
from fastpow._lanes.lanes import Value, clip, floor, fma, minimum, sqrt, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.cells import Cell, by_series
from fastpow._math.exponential import exp
from fastpow._math.floats import polynomial
from fastpow._math.normal_cells import STANDARD

from .count_sums import Count, RareOutcomes

SMALL = 16.0  # a mean of the rarer outcome; about here both ways take equally long
MARGIN = 2.0**-40  # in probability; sums of up to 1,000 terms are some ten times as accurate

_LEAST_TAIL, _LAST_CHANCE = 1e-290, 1.0 - 2.0**-30
_TERMS, _AT_A_TIME = 64, 4  # the sum reaches _LAST_CHANCE within 47 terms
_UNITS = 1.5 * 2.0**52


class Estimate(NamedTuple):
    k: Value
    in_doubt: Value


def small_to_int(x: Value) -> Value:
    """A whole number below 2^51 in size, without the conversion that AVX2 lacks."""
    return (x + _UNITS).as_bits() - 0x4338000000000000


def _by_summing(y: RareOutcomes, p: Value, q: Value, needed: Value) -> Estimate:
    chance, inverses = where(y.are_failures, q, p), tuple(1 / j for j in range(1, _TERMS + 1))
    term = Variable(exp(y.log_first), p.width)
    left = Variable(where(needed, minimum(chance, _LAST_CHANCE), -1.0) - term.get())
    count, nearest, j = Variable(0, p.width), Variable(abs(left.get())), Variable(0)
    with loop_while(lambda: (left.get() > 0.0) & (j.get() < _TERMS)):
        for i in range(_AT_A_TIME):
            count.set(count.get() + (left.get() > 0.0).cast("zext", count.get().kind))
            term.set(term.get() * fma(y.a, Memory.constants(inverses)[j.get() + i], -y.b))
            left.set(left.get() - term.get())
            nearest.set(minimum(abs(left.get()), nearest.get()))
        j.set(j.get() + _AT_A_TIME)
    k = where(y.are_failures, y.n - count.get(), count.get())
    return Estimate(k, (nearest.get() < MARGIN) | (chance > _LAST_CHANCE))


def expansion(law: Count, z: Value) -> tuple[Value, Value]:
    """The quantile less the whole part of `exact_mean`, before rounding down; and its error."""
    t, square = law.p, z * z
    skew, spread, s = 1.0 - 2.0 * t, t * (1.0 - t), sqrt(law.mean * (1.0 - t))
    terms = (
        fma(skew * (1 / 6), square, (1.0 + t) * (1 / 3)),
        z * fma(fma(spread, -2 / 72, -1 / 72), square, fma(spread, 14 / 72, -2 / 72)),
        skew * (2.0 + spread) * polynomial(square, (-16 / 1620, 7 / 1620, 3 / 1620)),
    )
    inverse = 1.0 / s
    x = fma(s, z, polynomial(inverse, terms)) + law.exact_mean()[1]
    left_out = polynomial(square, (0.02, 0.02, 0.004, 0.001)) * (inverse * inverse * inverse)
    return x, left_out + fma(s, 2.0**-42, 2.0**-36)  # with the rounding of z and of x


def _by_expansion(law: Count, p: Value, q: Value) -> Estimate:
    tail = minimum(p, q)
    z = by_series(STANDARD, Cell.of(clip(tail + tail, _LEAST_TAIL, 1.0)))
    x, error = expansion(law, where(p < q, -z, z))
    steps = floor(x)
    is_sure = (abs(x - steps - 0.5) < 0.5 - error) & (tail >= _LEAST_TAIL)
    return Estimate(law.exact_mean()[0] + small_to_int(steps), ~is_sure)


def estimate(law: Count, p: Value, q: Value) -> Estimate:
    """The quantile of the whole law with p below it and q above."""
    y = law.rare_outcomes()
    is_small = y.mean < SMALL
    return branch(
        is_small, lambda: _by_summing(y, p, q, is_small), lambda: _by_expansion(law, p, q)
    )
