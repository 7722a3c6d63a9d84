"""Probabilities as quantile formulas take them, and their making from random words."""

from __future__ import annotations

from dataclasses import dataclass

from .elementary import Split, log2_split
from .lanes import F64, Value, minimum, where

_ULP = 2.0**-64


def _centred(word: Value) -> Value:
    return word.cast("uitofp", F64) + 0.5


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
        """q = (word + 1/2) / 2^64. Two-sided, p too keeps all its bits when it is small."""
        if two_sided:
            ticks = _centred(word ^ word.shift_signed(63))
            return cls.sided(ticks * _ULP, word < 0, ticks)
        ticks = minimum(2.0**64 - 2.0**11, _centred(word))
        return cls.above(ticks * _ULP, ticks)

    @property
    def is_draw(self) -> bool:
        """A draw's probabilities are at least 2^-65, so formulas can forget subnormals."""
        return self.ticks is not None

    def log2_q(self) -> Split:
        if self.ticks is not None and self.q_is_exact:
            return log2_split(self.ticks, normal=True, scale=-64)
        return log2_split(self.q, None if self.q_is_exact else -self.p, self.is_draw)

    def log2_twice_tail(self) -> Split:
        if self.ticks is not None and not self.q_is_exact:
            return log2_split(self.ticks, normal=True, scale=-63)
        return log2_split(self.tail, scale=1)
