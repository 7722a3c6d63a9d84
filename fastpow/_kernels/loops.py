"""The chunk loop: random words for a run of positions, and the rounding of draws to float32."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from fastpow._lanes import cpu
from fastpow._lanes.flow import loop, loop_while, patch
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import F32, F64, I32, I64, Value, minimum, where, widen
from fastpow._lanes.memory import Memory, Variable

from . import philox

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
