"""The rejection loop: propose, test, and retry the rejected positions in a compacted batch."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from fastpow._lanes import cpu
from fastpow._lanes.flow import loop, loop_while, when
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import (
    F64,
    I64,
    Value,
    bit_mask,
    constant,
    lane_numbers,
    lowest_set_bit,
    minimum,
    where,
)
from fastpow._lanes.memory import Memory, Variable
from fastpow._lanes.native import out_of_line

from . import generators, state
from .family import Family
from .faults import Code, Fault
from .generators import Identity
from .loops import Run, Source
from .variate import Variate

# A ticket is a pending draw: its attempt number above its index in the output.
_INDEX_BITS = 40
MOST_ATTEMPTS = 1 << 22


class Batch(NamedTuple):
    """One attempt at each of `count` draws. Its arrays are padded to a multiple of `width`."""

    first: Memory  # two random words for each attempt
    second: Memory
    count: Value  # type: ignore[assignment]
    width: int
    room: int
    keep: Callable[[Value, Variate, Value], None]  # (index, proposals, whether each is accepted)


class RejectingFamily(Family):
    """An attempt's words depend only on the position and the attempt's number, so a draw does not
    depend on which others share its batch. Fresh positions keep every batch full.
    """

    batch = 512

    def judge(self, c: Any, batch: Batch) -> Fault:
        """Call `batch.keep` for every attempt."""
        raise NotImplementedError

    def fill(self, data: Memory, source: Source, out: Array) -> Fault:
        return self._fill(data, source, out, cpu.wide() // 2, self.batch)

    def draw(self, data: Memory, stream: Memory, position: Value) -> tuple[Value, Fault]:
        return self.at(data, state.identity(stream), position)

    def at(self, data: Memory, identity: Identity, position: Value) -> tuple[Value, Fault]:
        def one(data: Memory, source: Run) -> tuple[Value, Fault]:
            out = Memory.on_stack(F64 if self.dtypes[0].kind == "f" else I64, 1)
            fault = self._fill(data, source, Array(out, constant(1)), 1, 1)
            return out[0], fault

        return out_of_line(one, data, Run(identity, position))

    def _fill(self, data: Memory, source: Source, out: Array, width: int, room: int) -> Fault:
        c = self.load(data)
        tickets, first, second = (Memory.on_stack(I64, room + width) for _ in range(3))
        values, rejected = (
            Memory.on_stack(out.items.kind, room),
            Memory.on_stack(I64, room // 64 + 1),
        )
        live, issued, fault = Variable(0), Variable(0), [Variable(x) for x in Fault.of()]

        def keep(j: Value, proposal: Variate, accepted: Value) -> None:
            (values + j).store(proposal.rounded_for(out.items))
            bits = bit_mask(~accepted)
            earlier = where(j & 63 == 0, 0, rejected[j >> 6])
            rejected[j >> 6] = earlier | (bits << (j & 63))

        def report(new: Fault) -> None:
            with when(new.code != 0, likely=False):
                for variable, value in zip(fault, new):
                    variable.set(value)

        with loop_while(
            lambda: ((live.get() > 0) | (issued.get() < out.size)) & (fault[0].get() == 0)
        ):
            fresh = minimum(room - live.get(), out.size - issued.get())
            with loop(0, fresh, width) as j:
                (tickets + live.get() + j).store(issued.get() + j + lane_numbers(width))
            count = live.get() + fresh
            issued.set(issued.get() + fresh)
            with loop(0, count, width) as j:
                ticket = (tickets + j).load(width)
                position, attempt = source.positions(_index(ticket)), ticket >> _INDEX_BITS
                words = source.identity.block(position, attempt + generators.FIRST_ATTEMPT)
                (first + j).store(words[0])
                (second + j).store(words[1])
            report(self.judge(c, Batch(first, second, count, width, room, keep)))

            with _each_set(rejected, live.get(), flip=True) as j:
                out.items[_index(tickets[j])] = values[j]
            # The fresh ones lie side by side. Later attempts overwrite those that were rejected.
            (out.items + (issued.get() - fresh)).copy_from(values + live.get(), fresh)
            live.set(0)
            with _each_set(rejected, count) as j:
                tickets[live.get()] = tickets[j] + (1 << _INDEX_BITS)
                live.set(live.get() + 1)
            oldest = tickets[0] >> _INDEX_BITS
            stuck = (live.get() > 0) & (oldest >= MOST_ATTEMPTS)
            report(Fault.provided(stuck, Code.STUCK, float(MOST_ATTEMPTS), 1 / MOST_ATTEMPTS))
        return Fault(*(variable.get() for variable in fault))


@contextmanager
def _each_set(bits: Memory, count: Value, flip: bool = False) -> Iterator[Value]:
    """Loop over the places of the ones, or the zeros, among the first `count` bits."""
    with loop(0, count, 64) as j:
        word = ~bits[j >> 6] if flip else bits[j >> 6]
        left = Variable(word & (constant(-1) >> 64 - minimum(count - j, 64)))
        with loop_while(lambda: left.get() != 0):
            yield j + lowest_set_bit(left.get())
            left.set(left.get() & left.get() - 1)


def _index(ticket: Value) -> Value:
    return ticket & (1 << _INDEX_BITS) - 1
