"""A stream's state in memory, and what compiled code does with it."""

from __future__ import annotations

from typing import Any, NamedTuple

from numba import types

from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop, when
from fastpow._lanes.kernel import WORDS, Array, Kernel
from fastpow._lanes.lanes import (
    BOOL,
    F64,
    Operand,
    Value,
    builder,
    constant,
    llvm_call,
    unsigned_less,
)
from fastpow._lanes.memory import Memory
from fastpow._lanes.native import out_of_line
from fastpow._math import cells
from fastpow._math.cells import Cell, CellFunction, Log, Power
from fastpow._math.elementary import Split

from . import generators
from .chance import Chance
from .generators import Identity

# Single draws take their words out of a buffer that vector code refills, along with what most laws
# compute from a word before their parameters come in. It is only a cache: BUFFERED is 0, or one
# more than its first word's position.
KEY, SALT, GENERATOR, POSITION, SPAWNED, BUFFERED, BUFFER = range(7)
BUFFER_WORDS = 32
_FEW = 4  # a stream's first draws are made one by one, since many children make no more


class _Buffered(NamedTuple):
    word: Value
    q: Value
    log_q: Value
    r: Value  # q's cell
    log2_coarse: Value
    log2_fine: Value


SIZE = BUFFER + len(_Buffered._fields) * BUFFER_WORDS

# The parent of integer seeds: the first hexadecimal places of pi.
ROOT = (0x243F6A8885A308D3, 0x13198A2E)


def identity(state: Memory) -> Identity:
    return state.record(Identity)


def start(state: Memory, identity: Identity) -> None:
    state.write((*identity, 0, 0, 0))


def seeded(seed: Value, generator: Operand = 0) -> Identity:
    return Identity(*map(constant, (*ROOT, generator))).derived(seed, generators.SEED)


def claim(state: Memory, count: Value) -> tuple[Value, Value]:
    """Take `count` positions, atomically. Return the first, and whether the stream ran out."""
    first = Value(builder().atomic_rmw("add", (state + POSITION).pointer, count.ir, "monotonic"))
    overrun = unsigned_less(first + count, first)
    with when(overrun, likely=False):
        state[POSITION] = first
    return first, overrun


def _store(row: Memory, word: Value) -> None:
    q = Chance.drawn(word, two_sided=False).q
    cell = Cell.of(q)
    log_q, log2_centre = cells.by_series(Log(), cell), cells.log2_of_centre(cell.m)
    for k, column in enumerate(_Buffered(word, q, log_q, cell.r, *log2_centre)):
        (row + k * BUFFER_WORDS).store(column.as_bits())


def _refill(state: Memory, first: Value) -> None:
    def write(generator: Any) -> tuple[()]:
        step = min(generator.batch(), BUFFER_WORDS)
        with loop(0, BUFFER_WORDS, step) as j:
            block = (first + j) >> 1
            generator.write_blocks(state[KEY], state[SALT], block, step, state + BUFFER + j)
        return ()

    identity(state).run(write)
    width = min(cpu.wide() // 2, BUFFER_WORDS)
    with loop(0, BUFFER_WORDS, width) as j:
        _store(state + BUFFER + j, (state + BUFFER + j).load(width))
    state[BUFFERED] = first + 1


def _supply(state: Memory, position: Value) -> tuple[()]:
    """Put a position's row into the buffer: alone if it is one of the first few."""

    def alone() -> tuple[()]:
        _store(state + BUFFER + position, identity(state).word(position))
        state[BUFFERED] = 0
        return ()

    first = position & -BUFFER_WORDS
    return branch(unsigned_less(position, _FEW), alone, lambda: out_of_line(_refill, state, first))


def chance_at(state: Memory, position: Value, two_sided: bool) -> Chance:
    first = position & -BUFFER_WORDS
    with when(state[BUFFERED] != first + 1, likely=False):
        # Inlined for a new child, the row never leaves the registers. A hot loop needs them itself.
        branch(
            llvm_call("llvm.is.constant.i64", BOOL, position),
            lambda: _supply(state, position),
            lambda: out_of_line(_supply, state, position),
        )
    row = state + BUFFER + (position - first)
    floats = (row.view(F64)[k * BUFFER_WORDS] for k in range(1, len(_Buffered._fields)))
    known = _Buffered(row[0], *floats)

    def evaluator(function: CellFunction, v: Value, less_one: Value | None) -> Value:
        if v is not known.q:
            return cells.for_draws(function, v, less_one)
        if not isinstance(function, Power):
            return known.log_q
        log2_centre = Split(known.log2_coarse, known.log2_fine)
        return branch(
            function.by_series,
            lambda: function.near(function.from_log2(log2_centre), known.r),
            lambda: cells.without_series(function, v, less_one),
        )

    if two_sided:
        return Chance.drawn(known.word, two_sided)
    return Chance.above(known.q)._replace(word=known.word, evaluator=evaluator)


def _derive(state: Array, parent: Array, index: Value, purpose: Value) -> None:
    start(state.items, identity(parent.items).derived(index, purpose))


derive_kernel = Kernel("derive", _derive, (WORDS, WORDS, types.uint64, types.uint64), nogil=False)
