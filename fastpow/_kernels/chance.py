"""Probabilities as quantile formulas take them, and their making from random words."""

from __future__ import annotations

from dataclasses import dataclass

from fastpow._lanes.cpu import to_float_downward
from fastpow._lanes.lanes import Value, minimum, where
from fastpow._math.elementary import Split, log2_quick, log2_split

_ULP = 2.0**-64


def _centred(word: Value) -> Value:
    return to_float_downward(word) + 0.5


@dataclass(frozen=True)
class Chance:
    """The probabilities below (p) and above (q) a quantile. The smaller one is exact.

    Formulas use what they need, and LLVM drops the rest.
    """

    p: Value
    q: Value
    tail: Value  # min(p, q)
    is_lower: Value  # whether the tail is p
    q_is_exact: bool = False
    ticks: Value | None = None  # for a draw, q (or the tail, if two-sided) in units of 2^-64
    known_log2_q: Split | None = None

    @classmethod
    def below(cls, p: Value) -> Chance:
        q = 1.0 - p
        return cls(p, q, minimum(p, q), p <= q)

    @classmethod
    def above(cls, q: Value, ticks: Value | None = None) -> Chance:
        p = 1.0 - q
        return cls(p, q, minimum(p, q), p <= q, True, ticks)

    @classmethod
    def sided(cls, tail: Value, is_lower: Value, ticks: Value | None = None) -> Chance:
        other = 1.0 - tail
        p, q = where(is_lower, tail, other), where(is_lower, other, tail)
        return cls(p, q, tail, is_lower, False, ticks)

    @classmethod
    def drawn(cls, word: Value, two_sided: bool) -> Chance:
        """q = (word + 1/2) / 2^64, cut to 53 bits. Two-sided, a small p keeps its bits too."""
        if two_sided:
            ticks = _centred(word ^ word.shift_signed(63))
            return cls.sided(ticks * _ULP, word < 0, ticks)
        ticks = _centred(word)
        return cls.above(ticks * _ULP, ticks)

    @property
    def is_draw(self) -> bool:
        """A draw's probabilities are at least 2^-65, so formulas can forget subnormals."""
        return self.ticks is not None

    def log2_q(self) -> Split:
        if not self.q_is_exact:
            return log2_split(self.q, -self.p, self.is_draw)
        if self.known_log2_q is not None:
            return self.known_log2_q
        return log2_quick(self.q) if self.ticks is None else log2_quick(self.ticks, True, -64)

    def log2_twice_tail(self) -> Split:
        if self.ticks is None or self.q_is_exact:
            return log2_split(self.tail + self.tail)
        return log2_quick(self.ticks, True, -63)

    def wild(self, power: Value) -> Value | None:
        """Whether a draw raised to this power may leave 2^-1000 to 2^1000."""
        return abs(power) > 15.0 if self.is_draw else None
