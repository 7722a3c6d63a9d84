"""A counting sort of a batch's words by their parts."""

from __future__ import annotations

from typing import NamedTuple

from fastpow._lanes.flow import branch, loop
from fastpow._lanes.lanes import I64, Value, constant, widen
from fastpow._lanes.memory import Array, Memory, Variable

BATCH = 1024
MOST_SORTED = 256  # With more parts, each has too few draws in a batch to fill a vector.
_PACKED = 4  # The counters of this many parts fit one register, at 16 bits each.


class Sorted(NamedTuple):
    starts: Memory  # Part k has the places from starts[k] up to starts[k + 1].
    words: Memory
    origins: Memory  # These are the words' places in the batch.


def by_part(words: Array, parts: Memory, count: Value, width: int) -> Sorted:
    """Valid words and origins follow the last ones, up to a whole step of this width."""
    result = Sorted(*(Memory.on_stack(I64, n) for n in (MOST_SORTED + 1, *[BATCH + width] * 2)))
    branch(
        count <= _PACKED,
        lambda: _counting_in_a_register(words, parts, result),
        lambda: _counting_in_memory(words, parts, count, result),
    )
    (result.words + words.size).store(widen(words.items[0], width))
    (result.origins + words.size).store(widen(constant(0), width))
    return result


def _counting_in_memory(words: Array, parts: Memory, count: Value, result: Sorted) -> tuple[()]:
    starts, places = result.starts, Memory.on_stack(I64, BATCH)
    with loop(0, count + 1) as part:
        starts[part] = 0
    with loop(0, words.size) as j:
        counter = starts + 1 + parts[j]
        places[j] = earlier = counter[0]
        counter[0] = earlier + 1
    with loop(0, count) as part:
        starts[part + 1] = starts[part + 1] + starts[part]
    with loop(0, words.size) as j:
        place = places[j] + starts[parts[j]]
        result.words[place], result.origins[place] = words.items[j], j
    return ()


def _counting_in_a_register(words: Array, parts: Memory, result: Sorted) -> tuple[()]:
    """With few parts, a counter in memory would often have to wait for its own last store."""
    counts = Variable(0)
    with loop(0, words.size) as j:
        counts.set(counts.get() + (1 << 16 * parts[j]))
    cursors = Variable(counts.get() * 0x0001_0001_0001_0000)  # Each sums the counts before it.
    result.starts.write((*(cursors.get() >> 16 * k & 0xFFFF for k in range(_PACKED)), words.size))
    with loop(0, words.size) as j:
        shift = 16 * parts[j]
        place = cursors.get() >> shift & 0xFFFF
        cursors.set(cursors.get() + (1 << shift))
        result.words[place], result.origins[place] = words.items[j], j
    return ()
