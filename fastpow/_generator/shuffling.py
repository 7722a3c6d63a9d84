"""Shuffles and choices without replacement, by Fisher and Yates's method, run forward.

Step i swaps item i with item `Integers(i, n)`, drawn at the i-th position that the call takes. So
the first k steps choose k of n, and the items beyond the first k can live in a hash table.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fastpow._core import threads
from fastpow._core.stream import Stream
from fastpow._kernels import state
from fastpow._kernels.loops import ROOM, Gathered, Mapper, Run, over_chunks
from fastpow._kernels.variate import Variate
from fastpow._lanes import objects
from fastpow._lanes.flow import branch, loop, loop_while, when
from fastpow._lanes.kernel import INTEGER, WORD, WORDS, Array, Kernel
from fastpow._lanes.lanes import I64, Value, lane_numbers, minimum
from fastpow._lanes.memory import Memory, Variable
from fastpow._laws.discrete.integers import Integers
from fastpow._math.arrays import Ints

_BATCH = 512
_AHEAD = 32  # steps between asking memory for an item and swapping it
_COST = 10.0  # nanoseconds a step, roughly
_NO_TABLE = np.empty(0, np.int64)


def table_size(n: int, k: int) -> int:
    """Pairs of a place and its item, at most half full. Compiled code calls it too."""
    size = 4
    while size < 4 * min(k, n - k):
        size *= 2
    return size


def _slot(table: Array, place: Value) -> Value:
    """The address of the item at a place beyond the first k. An unused pair is all zeros."""
    index = Variable(((place * 0x9E3779B97F4A7C15) >> 24) & table.size - 2)
    with loop_while(lambda: (table.items[index.get()] != place) & (table.items[index.get()] != 0)):
        index.set((index.get() + 2) & table.size - 2)
    pair = table.items + index.get()
    with when(pair[0] == 0):
        pair.write((place, place))
    return (pair + 1).address


def swap(run: Run, items: Array, table: Array, n: Value, start: Value, stop: Value) -> None:
    """The steps from `start` to before `stop`, where `items` are the first k of n."""
    family, targets = Integers._family, Memory.on_stack(I64, _BATCH + ROOM)
    width = family.width()
    with loop(start, stop, _BATCH) as first:
        count, mapper = minimum(stop - first, _BATCH), Mapper(width)

        def target(source: Any) -> Variate:
            index = source.index + (0 if isinstance(source, Gathered) else lane_numbers(width))
            return family.draw(family.constants((minimum(first + index, n - 1), n)), source)

        with over_chunks(run.skip(first), Array(targets, count), prefetch=False) as chunk:
            mapper.write(target, chunk)
        with loop(0, count) as j:
            (items.items + targets[minimum(j + _AHEAD, count - 1)]).prefetch(1)
            place, own = targets[j], items.items + first + j
            address = branch(
                place < items.size,
                lambda: (items.items + place).address,
                lambda: _slot(table, place),
            )
            other = Memory.at(address, I64)
            own[0], other[0] = other[0], own[0]


def _body(words: Array, first: Value, items: Array, table: Array, n: Value, *steps: Value) -> None:
    with objects.without_gil(steps[1] - steps[0] > _BATCH):
        swap(Run(state.identity(words.items), first), items, table, n, *steps)


_kernel = Kernel("swap", _body, (WORDS, WORD, WORDS, WORDS, *[INTEGER] * 3), nogil=False)


def shuffle(stream: Stream, items: Any, n: int, table: Ints = _NO_TABLE) -> None:
    """`items` is a flat, contiguous array of plain 8-byte items."""
    k = len(items)
    given = stream._state, stream._claim(k), items, table, n
    if k < 10**6:
        _kernel.run((*given, 0, k))
    else:  # in slices, so that Ctrl-C is noticed
        threads.run(lambda *steps: _kernel.run((*given, *steps)), k, 1, _COST)


def chosen(stream: Stream, n: int, k: int) -> Ints:
    """The first k of a permutation of range(n), in time and memory set by k."""
    items = np.arange(k, dtype=np.int64)
    shuffle(stream, items, n, _NO_TABLE if k == n else np.zeros(table_size(n, k), np.int64))
    return items
