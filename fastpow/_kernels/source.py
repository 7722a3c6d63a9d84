"""The random bits that a family's `draw` reads, for one draw or for a vector of them."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TypeVar

from fastpow._lanes.flow import leaves, loop_while, patch, rebuild, select
from fastpow._lanes.lanes import Value, constant
from fastpow._lanes.memory import Memory, Variable
from fastpow._lanes.native import out_of_line

from .chance import Chance
from .generators import DIRECT, FIRST_ATTEMPT, Identity

T = TypeVar("T")
Attempt = Callable[[Value, Value], tuple[T, Value]]  # two words -> a value, and its acceptance

MOST_ATTEMPTS = 1 << 22  # the purposes that a draw, or each part of one, has to itself


class Source:
    """Each draw has one *word*, and as many *blocks* of two more words as it needs.

    All depend only on the stream's identity and the draw's position. Subclasses fetch the same bits
    more quickly. Ask for the word or the chance just once, because each call emits code.
    """

    def __init__(self, identity: Identity, positions: Value, word: Value | None = None) -> None:
        self.identity, self._positions, self._word = identity, positions, word
        self._purpose, self._entry = DIRECT, constant(0)

    def positions(self) -> Value:
        return self._positions

    def word(self) -> Value:
        return self.identity.word(self.positions()) if self._word is None else self._word

    def chance(self, two_sided: bool) -> Chance:
        """The word, as the probability to invert."""
        return Chance.drawn(self.word(), two_sided)

    def look_up(self, table: Memory, place: Callable[[Value], Value]) -> tuple[Value, Value]:
        """The word, and `table[place(word)]`."""
        word = self.word()
        return word, table[place(word)]

    def block(self, attempt: int = 0) -> tuple[Value, Value]:
        return self.identity.block(self.positions(), self._purpose_of(attempt))

    def _purpose_of(self, attempt: int) -> Value:
        return (self._entry << 32) + (self._purpose + FIRST_ATTEMPT + attempt)

    def entry(self, number: Value) -> Source:
        """The source for an entry of a row. Each has blocks of its own, and all share the word."""
        entry = copy.copy(self)
        entry._entry = number
        return entry

    def part(self, number: int) -> Source:
        """The source for another law that this draw is made from.

        Parts 1 to 7 have blocks of their own, to a depth of three. All share this draw's word.
        """
        part = copy.copy(self)
        part._purpose = 8 * self._purpose + number * MOST_ATTEMPTS
        assert 0 < number < 8 and part._purpose < 2**31
        return part

    def rarely(self, usual: T, mask: Value, special: Callable[[], T]) -> T:
        """`special()` in the lanes of `mask`, and `usual` in the rest.

        A loop puts those lanes off until it has a vector full of them. It goes on with `usual`
        meanwhile, which must therefore be safe to compute with in every lane.
        """
        return patch(usual, mask, special)

    def retried(self, usual: T, pending: Value, attempt: Attempt[T], first: int = 0) -> T:
        """`usual`, but in the pending lanes the earliest attempt from `first` that is accepted."""
        positions = self.positions()
        results = [Variable(x, positions.width) for x in leaves(usual)]
        waiting = Variable(pending, positions.width)
        purpose = Variable(self._purpose_of(first))

        def so_far() -> T:
            return rebuild(usual, (result.get() for result in results))

        with loop_while(waiting.get):
            words = out_of_line(Identity.block, self.identity, positions, purpose.get())
            value, accepted = attempt(*words)
            for result, x in zip(results, leaves(select(waiting.get(), value, so_far()))):
                result.set(x)
            waiting.set(waiting.get() & ~accepted)
            purpose.set(purpose.get() + 1)
        return so_far()

    def by_rejection(self, attempt: Attempt[T]) -> T:
        """The first attempt that is accepted. Each takes one block."""
        value, accepted = attempt(*self.block())
        return self.rarely(value, ~accepted, lambda: self.retried(value, ~accepted, attempt, 1))
