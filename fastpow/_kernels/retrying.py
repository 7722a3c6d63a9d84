"""Families of integers whose draws start from one word, and now and then need more."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import loop_while
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import Value, lane_numbers, where
from fastpow._lanes.layout import Constants
from fastpow._lanes.memory import Memory, Variable

from . import buffer, state
from .faults import Fault
from .generators import FIRST_ATTEMPT, Identity
from .integer_family import IntegerFamily
from .loops import Run, Source, over_words
from .variate import Variate

Attempt = Callable[[Value, Value], tuple[Value, Value]]  # two words -> a value, and its acceptance


def first_accepted(usual: Value, pending: Value, attempt: Attempt, source: Source) -> Value:
    """`usual`, but in the pending lanes the first attempt that succeeds. Each has its own block."""
    positions = source.positions(lane_numbers(usual.width))
    result, waiting, purpose = Variable(usual), Variable(pending), Variable(FIRST_ATTEMPT)
    with loop_while(waiting.get):
        value, accepted = attempt(*source.identity.block(positions, purpose.get()))
        result.set(where(waiting.get(), value, result.get()))
        waiting.set(waiting.get() & ~accepted)
        purpose.set(purpose.get() + 1)
    return result.get()


class RetryingFamily(IntegerFamily[Constants]):
    def drawn(self, c: Constants, words: Value, source: Source) -> Variate:
        """The draws at the first of the source's positions, which have these words."""
        raise NotImplementedError

    def fill(self, data: Memory, source: Source, out: Array) -> Fault:
        c = self.load(data)
        with over_words(source, out, cpu.wide() // 2) as (index, words):
            store(out, index, self.drawn(c, words, source.skip(index)).x)
        return Fault.of()

    def draw(self, data: Memory, stream: Memory, position: Value) -> tuple[Value, Fault]:
        word: Any = buffer.chance_at(stream, position, False).word
        source = Run(state.identity(stream), position)
        return self.drawn(self.load(data), word, source).x, Fault.of()

    def at(self, data: Memory, identity: Identity, position: Value) -> tuple[Value, Fault]:
        source = Run(identity, position)
        return self.drawn(self.load(data), identity.word(position), source).x, Fault.of()
