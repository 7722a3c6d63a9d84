"""Draw a batch part by part: a counting sort lets each part run its formula on whole vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from fastpow._kernels.generators import Identity
from fastpow._kernels.loops import Marks, Positions
from fastpow._kernels.source import Source
from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop
from fastpow._lanes.lanes import F64, I64, Value, constant, widen
from fastpow._lanes.memory import Array, Memory, Variable

T = TypeVar("T")

BATCH = 1024
MOST_SORTED = 256  # With more parts, each has too few draws in a batch to fill a vector.
_PACKED = 4  # The counters of this many parts fit one register, at 16 bits each.


class Sorted(NamedTuple):
    starts: Memory  # Part k has the places from starts[k] up to starts[k + 1].
    words: Memory
    origins: Memory  # These are the words' places in the batch.


def part_source(identity: Identity, positions: Value, word: Value) -> Source:
    return Source(identity, positions, word).part(1)


class _PuttingOff(Source):
    """As in the retry loop, lanes that need a rare case wait until they can fill a vector."""

    def __init__(self, identity: Identity, positions: Value, word: Value) -> None:
        super().__init__(identity, positions, word)
        self.put_off: list[Value] = []  # The copies that `part` makes share this list.
        self.mask = Variable(False, word.width)

    def rarely(self, usual: T, mask: Value, special: Callable[[], T]) -> T:
        self.mask.set(self.mask.get() | mask)
        self.put_off.append(mask)
        return usual


class SortedBatch:
    """The words of a batch in the order of their parts, and room for the draws."""

    def __init__(self, positions: Positions, words: Array, parts: Memory, count: Value) -> None:
        self._positions, self._size, self._width = positions, words.size, cpu.narrow()
        room = BATCH + self._width  # The last step may overrun.
        result = Sorted(*(Memory.on_stack(I64, n) for n in (MOST_SORTED + 1, room, room)))
        branch(
            count <= _PACKED,
            lambda: _counting_in_a_register(words, parts, result),
            lambda: _counting_in_memory(words, parts, count, result),
        )
        (result.words + words.size).store(widen(words.items[0], self._width))
        (result.origins + words.size).store(widen(constant(0), self._width))
        self._sorted, self._draws = result, Memory.on_stack(F64, room)
        self._marks, self._waiting = Marks(room), Memory.on_stack(I64, room)

    def draw(self, part: Value, formula: Callable[[Source], Value]) -> None:
        """Parts must come in order, since a step may reach into the places of the next."""
        (starts, words, origins), width = self._sorted, self._width
        first, stop = starts[part], starts[part + 1]
        with loop(first, stop, width) as j:
            own = self._positions.at((origins + j).load(width))
            source = _PuttingOff(self._positions.identity, own, (words + j).load(width))
            (self._draws + j).store(formula(source.part(1)))
            if source.put_off:
                self._marks.write(j - first, source.mask.get())
        if source.put_off:
            self._retry(first, stop, formula)

    def _retry(self, first: Value, stop: Value, formula: Callable[[Source], Value]) -> None:
        (_, words, origins), width = self._sorted, self._width
        waiting, count = self._waiting, Variable(0)
        with self._marks.each(stop - first) as j:
            waiting[count.get()] = first + j
            count.set(count.get() + 1)
        (waiting + count.get()).store(widen(waiting[0], width))
        with loop(0, count.get(), width) as j:
            places = (waiting + j).load(width)
            own = self._positions.at(origins[places])
            x = formula(part_source(self._positions.identity, own, words[places]))
            for lane in range(width):
                self._draws[waiting[j + lane]] = x.lane(lane)

    def sort_back(self, out: Memory) -> None:
        with loop(0, self._size) as j:
            out[self._sorted.origins[j]] = self._draws[j]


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
