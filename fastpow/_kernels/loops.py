"""The loops that run a formula over arrays: draws by inversion, and plain maps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from . import cpu, philox
from .flow import loop, loop_while, patch, when
from .kernel import Array
from .lanes import F32, F64, I32, I64, Value, maximum, minimum, where, widen
from .memory import Memory, Variable

_CHUNK = 448  # random words made at a time; they stay in the L1 cache
_BATCH_REGISTERS = 14  # of words per step: as many chains as the registers can almost hold


class Variate(NamedTuple):
    """A draw, and the limits that rounding it to float32 must not cross."""

    x: Value
    lower: Value
    upper: Value

    def rounded_for(self, out: Memory) -> Value:
        if out.kind != F32:
            return self.x
        single = self.x.cast("fptrunc", F32)
        back = single.cast("fpext", F64)
        low, high = back < self.lower, back > self.upper

        def step_inside() -> Value:
            bits = single.cast("bitcast", I32)
            return where(low ^ (bits < 0), bits + 1, bits - 1).cast("bitcast", F32)

        return patch(single, low | high, step_inside)


def store(out: Array, index: Value, value: Value) -> None:
    """Write the lanes that fit."""
    spare = Memory.on_stack(out.items.kind, value.width)
    partial = out.size - index < value.width
    (out.items + index).unless(partial, spare).store(value)
    with when(partial, likely=False):
        (out.items + index).copy_from(spare, out.size - index)


def reader(column: Array, width: int) -> Callable[[Value], Value]:
    """Loads from an array. One item stands for all, and the first stands in past the end."""
    spare = Memory.on_stack(column.items.kind, width)
    spare.store(widen(column.items[0], width))

    def read(index: Value) -> Value:
        left = column.size - index
        with when((left < width) & (column.size > 1), likely=False):
            spare.copy_from(column.items + index, maximum(left, 0))
        return (column.items + index).unless(left < width, spare).load(width)

    return read


@contextmanager
def over_columns(
    columns: Sequence[Array], size: Value, width: int
) -> Iterator[tuple[Value, list[Value]]]:
    """Loop over arrays that are not empty, yielding the index and the lanes of each array."""
    readers = [reader(column, width) for column in columns]
    with loop(0, size, width) as index:
        yield index, [read(index) for read in readers]


@contextmanager
def over_words(
    identity: philox.Identity,
    start: Value,
    out: Array,
    width: int,
    first_pass: Callable[[Memory, Value], None] | None = None,
) -> Iterator[tuple[Value, Value]]:
    """Loop over `out` and the positions from `start`, yielding the index and the random words.

    A step of `width` may reach past its chunk. The next chunk then writes those places again.
    `first_pass` gets each chunk's words and their count, and may change them.
    """
    batch = _BATCH_REGISTERS * cpu.register_lanes()
    buffer, done = Memory.on_stack(I64, _CHUNK + batch + width), Variable(0)
    with loop_while(lambda: done.get() < out.size):
        first = done.get()
        position = start + first
        skew, before_carry = position & 1, 2**33 - (position & 2**33 - 1)
        count = minimum(minimum(_CHUNK - skew, out.size - first), before_carry)
        with loop(0, skew + count, batch) as j:
            philox.write_words(identity, position - skew + j, batch, buffer + j)
            (out.items + first + j).prefetch(batch)  # the memory bus is idle meanwhile
        (buffer + skew + count).store(widen(buffer[skew], width))
        if first_pass:
            first_pass(buffer + skew, count)
        with loop(0, count, width) as j:
            yield first + j, (buffer + skew + j).load(width)
        done.set(first + count)
