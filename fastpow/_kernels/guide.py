"""A guide table (Chen and Asau, 1974): the piece that a draw falls in, in O(1) steps on average.

Each tail has a list of knots, from its end to the median: the mass before a piece, and the piece's
nearer end. The guide cuts the tail into equal cells of probability, and names the first knot of
each. One load of two neighbouring knots then both confirms the piece and places the draw in it.
"""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastpow._lanes import cpu
from fastpow._lanes.flow import loop, loop_while, patch, when
from fastpow._lanes.lanes import I32, I64, Operand, Value, minimum, where
from fastpow._lanes.layout import Integer
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._math.arrays import Floats

from .chance import Chance
from .faults import Fault
from .loops import ROOM, Mapper, Positions, Step, over_chunks
from .piecewise import PiecewiseConstants, PiecewiseFamily, blocks
from .variate import Variate

_AHEAD = 64  # Knots are requested this many draws before they are needed.
_CACHED_CELLS = 2**16  # Up to this size the tables stay in the cache, where prefetching only costs.


class Span(NamedTuple):
    """A draw's piece, with the tail's mass and the value at its nearer and its further knot."""

    piece: Value
    start: Value
    near: Value
    stop: Value
    far: Value


def guide_cells(pieces: int) -> int:
    """The cells per tail: many per piece while they fit the cache, and at least one per two."""
    return 1 << min(max(16 * pieces, 512), max(pieces // 2, 2**14)).bit_length()


def guide_sizes(pieces: int) -> dict[str, int]:
    """The floats of room that `write_guide` needs."""
    return {"knots": 2 * (pieces + 8), "guide": guide_cells(pieces) + 2}


def write_guide(knots: Floats, guide: Floats, sums: Floats, ends: tuple[Floats, Floats]) -> None:
    """Fill both tables, from `running_sums` and the pieces' nearer ends in the same two orders.

    The lower tail's knots run forward from the start, and the upper tail's follow them.
    """
    rows, cells, first = knots.reshape(-1, 2), guide.size - 2, 0
    for side, marks in enumerate(guide.view(np.int32).reshape(2, -1)):
        # Stop just short of the median, or rounding could carry both tails across a long gap.
        size = int(np.searchsorted(sums[side], sums[side, -1] * (0.5 - 2.0**-52))) + 1
        tail = rows[first : first + size]
        tail[:, 0], tail[:, 1] = sums[side, :size], ends[side][:size]
        tail[-1, 0] = max(tail[-1, 0], 0.5)
        _mark(marks, tail[:, 0], cells, first)
        first += size


def _mark(marks: NDArray[np.int32], tail: Floats, cells: int, first: int) -> None:
    """Give each cell the last knot that lies below it."""
    marks[0] = first
    for block in blocks(tail.size - 1):
        reach = np.minimum(tail[block.start : block.stop + 1] * (2 * cells), cells).astype(np.intp)
        knots = np.arange(first + block.start, first + block.stop, dtype=np.int32)
        marks[reach[0] + 1 : reach[-1] + 1] = np.repeat(knots, np.diff(reach))
    marks[-1] = first + tail.size - 2


class GuidedConstants(PiecewiseConstants):
    cells: Integer
    knots: Memory
    guide: Memory


C = TypeVar("C", bound=GuidedConstants)


def _cell(c: GuidedConstants, u: Chance) -> Value:
    cell = (u.tail * (2 * c.cells).to_float()).cast("fptosi", I32).cast("zext", I64)
    return cell + where(u.is_lower, 0, c.cells + 2)


class GuidedFamily(PiecewiseFamily[C]):
    def width(self) -> int:
        return cpu.wide() // 2

    def fill(self, c: C, positions: Positions, out: Array, _: Memory | None = None) -> Fault:
        """With a large table, each step starts to load the knots that a later one will search.

        The requests must be spread among the steps, since a CPU drops those it has no room for.
        """
        width, knots = self.width(), Memory.on_stack(I64, ROOM)
        is_large, mapper = c.cells > _CACHED_CELLS, Mapper(width)

        def prefetch(start: Operand, stop: Operand) -> None:
            with loop(start, minimum(stop, chunk.words.size)) as j:
                first = c.knots + 2 * knots[j]
                first.prefetch(1)
                (first + 5).prefetch(1)  # The first three knots may reach into the next line.

        def draw(step: Step) -> Variate:
            with when(is_large):
                ahead = step.index - chunk.first + _AHEAD
                prefetch(ahead, ahead + width)
            return self.draw(c, step)

        with over_chunks(positions, out) as chunk:
            with when(is_large):
                with loop(0, chunk.words.size, width) as j:
                    (knots + j).store(_cell(c, Step(chunk, j, width).chance(self.two_sided)))
                with loop(0, chunk.words.size) as j:
                    knots[j] = c.guide.view(I32)[knots[j]]
                prefetch(0, _AHEAD)
            mapper.write(draw, chunk)
        return Fault.of()

    def span_of(self, c: C, u: Chance) -> Span:
        guide, upper, cell = c.guide.view(I32), c.cells + 2, _cell(c, u)

        def read(knot: Value) -> Span:
            piece = where(u.is_lower, knot, c.count - 1 + guide[upper] - knot)
            return Span(piece, *c.knots.rows(knot, 2), *(c.knots + 2).rows(knot, 2))

        first = guide[cell]
        span = read(first)
        missed = span.stop < u.tail

        def search() -> Span:
            low = Variable(where(missed, first + 1, first))
            high = Variable(where(missed, guide[cell + 1], first))
            with loop_while(lambda: low.get() < high.get()):
                middle = (low.get() + high.get() + 1) >> 1
                passed = c.knots[middle + middle] < u.tail
                low.set(where(passed, middle, low.get()))
                high.set(where(passed, high.get(), middle - 1))
            return read(low.get())

        return patch(span, missed, search, rare=False)
