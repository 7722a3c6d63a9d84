"""The chunk loop: random words for a run of positions, or for a list of them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

from fastpow._lanes import cpu
from fastpow._lanes.columns import over_columns
from fastpow._lanes.flow import loop, loop_while
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import I64, Value, minimum, widen
from fastpow._lanes.memory import Memory, Variable

from .generators import Identity

CHUNK = 512  # random words made at a time; they stay in the L1 cache
ROOM = CHUNK + 128  # and what the last step of a loop may overrun


class Run(NamedTuple):
    """The positions from `start` on."""

    identity: Identity
    start: Value

    def skip(self, count: Value) -> Run:
        return Run(self.identity, self.start + count)

    def positions(self, offsets: Value) -> Value:
        return self.start + offsets

    def chunk(self, buffer: Memory, out: Array, prefetch: bool) -> Array:
        """The words for the start of `out`, somewhere in the buffer."""
        key, salt, _ = self.identity
        skew, before_carry = self.start & 1, 2**33 - (self.start & 2**33 - 1)
        count = minimum(minimum(CHUNK - skew, out.size), before_carry)

        def write(generator: Any) -> tuple[()]:
            with loop(0, skew + count, generator.batch()) as j:
                first = (self.start >> 1) + (j >> 1)
                generator.write_blocks(key, salt, first, generator.batch(), buffer + j)
                if prefetch:
                    (out.items + j).prefetch(generator.batch())
            return ()

        self.identity.run(write)
        return Array(buffer + skew, count)


class Picks(NamedTuple):
    """The positions in an array."""

    identity: Identity
    listed: Array

    def skip(self, count: Value) -> Picks:
        return Picks(self.identity, self.listed.skip(count))

    def positions(self, offsets: Value) -> Value:
        return self.listed.items[minimum(offsets, self.listed.size - 1)]

    def chunk(self, buffer: Memory, out: Array, prefetch: bool) -> Array:
        part, width = Array(self.listed.items, minimum(CHUNK, out.size)), cpu.wide() // 2
        with over_columns([part], part.size, width) as (j, [positions]):
            (buffer + j).store(self.identity.word(positions))
            (part.items + j + CHUNK).prefetch(width)
            if prefetch:
                (out.items + j).prefetch(width)
        return Array(buffer, part.size)


Source: TypeAlias = Run | Picks


@contextmanager
def over_chunks(
    source: Source, out: Array, prefetch: bool = False
) -> Iterator[tuple[Value, Array]]:
    """Loop over `out`, yielding the index of each chunk and its words, padded with valid ones.

    The memory bus is idle while words are made, so that is a good time to `prefetch` the output.
    """
    buffer, done = Memory.on_stack(I64, ROOM), Variable(0)
    with loop_while(lambda: done.get() < out.size):
        first = done.get()
        words = source.skip(first).chunk(buffer, out.skip(first), prefetch)
        (words.items + words.size).store(widen(words.items[0], cpu.wide()))
        yield first, words
        done.set(first + words.size)


@contextmanager
def over_words(source: Source, out: Array, width: int) -> Iterator[tuple[Value, Value]]:
    """Loop over `out`, yielding the index and the random words.

    A step of `width` may reach past its chunk. The next chunk then writes those places again.
    """
    with over_chunks(source, out, prefetch=True) as (first, words), loop(0, words.size, width) as j:
        yield first + j, (words.items + j).load(width)
