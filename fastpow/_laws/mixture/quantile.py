"""A mixture's quantile: the least x at which the parts' weighted CDFs add up to p.

Between two far modes that sum is flat to double precision. So each part counts by its nearer tail:

    F(x) - p = (the CDFs of the parts whose median is above x)
             - (the upper tails of the other parts) + (their weight - p) = excess - shortfall.

Newton's method is applied to ln(excess / shortfall), which is nearly straight in any tail. It keeps
a bracket, and falls back on bisecting the floats in their order, so it ends on any law.
"""

from __future__ import annotations

from typing import NamedTuple

from fastpow._kernels.chance import Chance
from fastpow._lanes.flow import branch, loop, loop_while, when
from fastpow._lanes.lanes import Value, clip, maximum, minimum, where
from fastpow._lanes.memory import Variable
from fastpow._math.exponential import exp
from fastpow._math.floats import INF
from fastpow._math.logarithm import log

from .parts import LogSum, Parts, last_at_most

_NEWTON_TURNS = 40
_SETTLED = 2.0**-51  # the rounding of the parts' own functions is about this large


def _flipped(bits: Value) -> Value:
    """Floats' bits to integers in the floats' order, and back."""
    return bits ^ (bits.shift_signed(63) >> 1)


def _rank(x: Value) -> Value:
    return _flipped(x.as_bits())


def _float_of(rank: Value) -> Value:
    return _flipped(rank).as_float()


class _Verdict(NamedTuple):
    reached: Value  # whether F(x) >= p
    miss: Value  # ln(excess / shortfall)
    step: Value  # Newton's


def _weight_less_p(parts: Parts, u: Chance, passed: Value, ahead: Value) -> Value:
    """It is zero if the given probability is that of a gap, but for its rounding."""
    below, above = passed / parts.c.total, ahead / parts.c.total
    in_gap = above == u.q if u.q_is_exact else (below == u.p) & (u.p < 1.0)
    return where(in_gap, 0.0, where(u.is_lower, below - u.tail, u.tail - above))


def _judge(parts: Parts, u: Chance, x: Value) -> _Verdict:
    c = parts.c
    passed, ahead, lower_tails, upper_tails = (Variable(0.0, x.width) for _ in range(4))
    rising, falling = LogSum(x.width), LogSum(x.width)
    with loop(0, c.count) as part:
        weight, is_passed = c.weights[part], x >= c.medians[part]
        tail = branch(
            is_passed, lambda: parts.evaluate("sf", part, x), lambda: parts.evaluate("cdf", part, x)
        )
        is_inside = (x > c.lows[part]) & (x < c.highs[part])
        log_density = where(is_inside, parts.log_density(part, x), -INF)
        for counts, weights, tails, densities in (
            (is_passed, passed, upper_tails, falling),
            (~is_passed, ahead, lower_tails, rising),
        ):
            weights.set(weights.get() + where(counts, weight, 0.0))
            tails.set(tails.get() + where(counts, weight * tail, 0.0))
            densities.add(where(counts, log_density, -INF))
    surplus = _weight_less_p(parts, u, passed.get(), ahead.get())
    excess = lower_tails.get() / c.total + maximum(surplus, 0.0)
    shortfall = upper_tails.get() / c.total + maximum(-surplus, 0.0)
    up, down = rising.get(), falling.get()
    # Where both sides underflow, the denser one is taken for the larger.
    reached = where(excess + shortfall > 0.0, excess >= shortfall, up >= down)
    miss = log(excess / shortfall, (excess - shortfall) / shortfall)
    step = miss / (exp(up - log(excess)) + exp(down - log(shortfall)))
    return _Verdict(reached, miss, step)


def _first_guess(parts: Parts, u: Chance) -> Value:
    """The quantile if the parts did not overlap."""
    c, guess = parts.c, Variable(parts.c.medians[0], u.p.width)
    with loop(0, c.count) as part:
        outside = where(u.is_lower, c.weights_below[part], c.weights_above[part])
        share = (u.tail * c.total - outside) / c.weights[part]
        holds = (share > 0.0) & (share <= 1.0)
        with when(holds):
            tail = where(holds & (share < 1.0), minimum(share, 1.0 - share), 0.5)
            x = parts.quantile(part, tail, u.is_lower ^ (share > 0.5))
            guess.set(where(holds, x, guess.get()))
    return guess.get()


def _halfway(low: Value, high: Value, turn: Value) -> Value:
    """Halving the ranks is slow about zero, where most floats lie, but it alone is sure to end."""
    by_value = 0.5 * _float_of(low) + 0.5 * _float_of(high)
    suits = (low < 0) & (high >= 0) & (abs(by_value) < INF) & (turn < _NEWTON_TURNS)
    return where(suits, _rank(by_value), low + ((high - low) >> 1))


def _solve(parts: Parts, u: Chance) -> Value:
    """The ranks `low` and `high` are those of floats below the quantile, and not below it."""
    c, width = parts.c, u.p.width
    low, high = Variable(_rank(c.lo) - 1, width), Variable(_rank(c.hi), width)
    guess = Variable(_rank(_first_guess(parts, u)))
    busy, turn = Variable(low.get() + 1 < high.get()), Variable(0)
    with loop_while(busy.get):
        tried = clip(guess.get(), low.get() + 1, high.get() - 1)
        reached, miss, step = _judge(parts, u, _float_of(tried))
        is_settled = (abs(miss) <= _SETTLED) & (abs(step) < INF)
        low.set(where(busy.get() & ~reached, tried, low.get()))
        high.set(where(busy.get() & (reached | is_settled), tried, high.get()))
        busy.set(busy.get() & ~is_settled & (low.get() + 1 < high.get()))

        better = _rank(_float_of(tried) - step)
        is_usable = (abs(step) < INF) & (better >= low.get()) & (better <= high.get())
        is_trusted = ((abs(miss) < 8.0) | (turn.get() & 3 != 3)) & (turn.get() < _NEWTON_TURNS)
        guess.set(
            where(is_usable & is_trusted, better, _halfway(low.get(), high.get(), turn.get()))
        )
        turn.set(turn.get() + 1)
    return _float_of(high.get()) + 0.0


def quantile(parts: Parts, u: Chance) -> Value:
    c, x = parts.c, _solve(parts, u)

    def or_atom() -> Value:
        """Rounding must not carry ppf(cdf(atom)) past the atom."""
        atom = c.atoms[last_at_most(c.atoms, c.atom_count, _float_of(_rank(x) - 1))]
        share = parts.average("sf" if u.q_is_exact else "cdf", atom)
        return where(share <= u.q if u.q_is_exact else share >= u.p, minimum(atom, x), x)

    return branch(c.atom_count > 0, or_atom, lambda: x)
