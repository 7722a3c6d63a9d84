"""A stream's state in memory, and what compiled code does with it."""

from __future__ import annotations

from typing import Any

from fastpow._lanes.flow import loop, when
from fastpow._lanes.kernel import INTEGER, WORD, WORDS, Array, Kernel
from fastpow._lanes.lanes import (
    Operand,
    Value,
    builder,
    constant,
    unsigned_less,
    where,
)
from fastpow._lanes.memory import Memory

from . import generators
from .generators import Identity

# All from BUFFERED on is a cache for single draws; see buffer.py.
KEY, SALT, GENERATOR, POSITION, SPAWNED, BUFFERED, LAST_EXPONENT, POWER = range(8)
BUFFER, BUFFER_WORDS, BUFFER_COLUMNS = POWER + 3, 32, 8
SIZE = BUFFER + BUFFER_COLUMNS * BUFFER_WORDS

# The parent of integer seeds: the first hexadecimal places of pi.
ROOT = (0x243F6A8885A308D3, 0x13198A2E)


def identity(state: Memory) -> Identity:
    return state.record(Identity)


def start(state: Memory, identity: Identity) -> None:
    state.write((*identity, 0, 0, 0, 0))


def seeded(seed: Value, generator: Operand = 0) -> Identity:
    return Identity(*map(constant, (*ROOT, generator))).derived(seed, generators.SEED)


def claim(state: Memory, count: Value, counter: Operand = POSITION) -> tuple[Value, Value]:
    """Take `count` positions, atomically. Return the first, and whether the stream ran out."""
    first = Value(builder().atomic_rmw("add", (state + counter).pointer, count.ir, "monotonic"))
    overrun = unsigned_less(first + count, first)
    with when(overrun, likely=False):
        builder().atomic_rmw("sub", (state + counter).pointer, count.ir, "monotonic")
    return first, overrun


def write_words(state: Memory, first: Value, count: int, out: Memory) -> None:
    """The words of `count` positions, a power of two, from a multiple of that."""

    def write(generator: Any) -> tuple[()]:
        step = min(generator.batch(), count)
        with loop(0, count, step) as j:
            generator.write_blocks(state[KEY], state[SALT], (first + j) >> 1, step, out + j)
        return ()

    identity(state).run(write)


def _claim(state: Array, count: Value, counter: Value) -> Value:
    first, overrun = claim(state.items, count, counter)
    return where(overrun, -1, first)


def _derive(state: Array, parent: Array, index: Value, purpose: Value) -> None:
    start(state.items, identity(parent.items).derived(index, purpose))


derive_kernel = Kernel("derive", _derive, (WORDS, WORDS, WORD, WORD), nogil=False)
# It gives 2^64 - 1 if the stream ran out.
claim_kernel = Kernel("claim", _claim, (WORDS, WORD, INTEGER), WORD, nogil=False)
