"""A stream's state in memory, and what compiled code does with it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from numba import types

from fastpow._lanes.flow import loop, when
from fastpow._lanes.kernel import WORDS, Array, Kernel
from fastpow._lanes.lanes import Operand, Value, builder, constant, unsigned_less
from fastpow._lanes.memory import Memory
from fastpow._lanes.native import out_of_line
from fastpow._math.elementary import Split

from . import generators
from .chance import Chance
from .generators import Identity

# Single draws take their words, and the logarithms that most laws start from, out of a buffer that
# vector code refills. It is a cache: BUFFERED is 0, or one more than its first word's position.
KEY, SALT, GENERATOR, POSITION, SPAWNED, BUFFERED, BUFFER = range(7)
BUFFER_WORDS = 32
SIZE = BUFFER + 3 * BUFFER_WORDS

# The parent of integer seeds: the first hexadecimal places of pi.
ROOT = (0x243F6A8885A308D3, 0x13198A2E)


def identity(state: Memory) -> Identity:
    return state.record(Identity)


def start_derived(state: Memory, parent: Identity, index: Value, purpose: Operand) -> None:
    state.write((*parent.derived(index, purpose), 0, 0, 0))


def start_seeded(state: Memory, seed: Value, generator: Operand = 0) -> None:
    start_derived(state, Identity(*map(constant, (*ROOT, generator))), seed, generators.SEED)


def claim(state: Memory, count: Value) -> tuple[Value, Value]:
    """Take `count` positions, atomically. Return the first, and whether the stream ran out."""
    start = Value(builder().atomic_rmw("add", (state + POSITION).pointer, count.ir, "monotonic"))
    overrun = unsigned_less(start + count, start)
    with when(overrun, likely=False):
        state[POSITION] = start
    return start, overrun


def chance_at(state: Memory, position: Value, two_sided: bool) -> Chance:
    def refill(state: Memory, first: Value) -> None:
        def write(generator: Any) -> tuple[()]:
            step = BUFFER_WORDS if generator.batch() > BUFFER_WORDS else generator.batch()
            with loop(0, BUFFER_WORDS, step) as j:
                block = (first + j) >> 1
                generator.write_blocks(state[KEY], state[SALT], block, step, state + BUFFER + j)
            return ()

        identity(state).run(write)
        logarithm = Chance.drawn((state + BUFFER).load(BUFFER_WORDS), two_sided=False).log2_q()
        for k, column in enumerate(logarithm, 1):
            (state + BUFFER + k * BUFFER_WORDS).store(column.as_bits())
        state[BUFFERED] = first + 1

    first = position & -BUFFER_WORDS
    with when(state[BUFFERED] != first + 1, likely=False):
        out_of_line(refill, state, first)
    word, *logarithm = ((state + BUFFER + k * BUFFER_WORDS)[position - first] for k in range(3))
    return replace(
        Chance.drawn(word, two_sided), known_log2_q=Split(*(x.as_float() for x in logarithm))
    )


def _derive(state: Array, parent: Array, index: Value, purpose: Value) -> None:
    start_derived(state.items, identity(parent.items), index, purpose)


derive_kernel = Kernel("derive", _derive, (WORDS, WORDS, types.uint64, types.uint64), nogil=False)
