"""Laws made of pieces: a search finds the piece, and that piece's formula does the rest."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop_while
from fastpow._lanes.lanes import Operand, Value, constant, minimum, where
from fastpow._lanes.layout import Integer, Layout
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.arrays import Floats
from fastpow._math.floats import next_above

from .chance import Chance
from .family import Family

_BLOCK = 2**14


def blocks(size: int) -> Iterator[slice]:
    """Slices short enough that NumPy's temporary arrays stay in the cache."""
    return (slice(start, min(start + _BLOCK, size)) for start in range(0, size, _BLOCK))


def running_sums(masses: Floats, out: Floats | None = None) -> Floats:
    """The mass before each edge, counted from below (row 0) and from above (row 1).

    The rounding error of every addition is added back, so a million pieces lose nothing.
    """
    result = np.zeros((2, masses.size + 1)) if out is None else out
    for row, terms in zip(result, (masses, masses[::-1])):
        total = lost = 0.0
        for block in blocks(masses.size):
            sums = np.append(total, terms[block]).cumsum()
            added = np.diff(sums)
            errors = (sums[:-1] - (sums[1:] - added)) + (terms[block] - added)
            errors = np.append(lost, errors).cumsum()
            total, lost = sums[-1], errors[-1]
            sums += errors
            sums[0] = row[block.start]
            falls = (sums[1:] < sums[:-1]).any()
            row[block.start : block.stop + 1] = np.maximum.accumulate(sums) if falls else sums
    return result


class PiecewiseConstants:
    lo: Value
    hi: Value
    count: Integer
    edges: Memory
    masses: Memory  # The masses add up to 1.
    sums: Memory  # `running_sums` computes these.


C = TypeVar("C", bound=PiecewiseConstants)


class PiecewiseFamily(Family[C]):
    """Mass is counted from the nearer tail, so that both tails keep their relative accuracy."""

    layout: Layout[Any] = Layout(PiecewiseConstants)
    two_sided = True

    # What a family supplies, beside pdf or logpdf.

    def piece_quantile(self, c: C, piece: Value, part: Value, u: Chance) -> Value:
        """The point with `part` of the piece's mass between it and the end that faces u's tail."""
        raise NotImplementedError

    def piece_probability(self, c: C, piece: Value, x: Value, above: bool) -> Value:
        raise NotImplementedError

    # What follows from that.

    def width(self) -> int:
        return cpu.narrow()

    def fetch(self, table: Memory, index: Value) -> Value:
        return table[index]

    def mass_of(self, c: C, piece: Value) -> Value:
        return c.masses[piece]

    def search(self, table: Memory, first: Operand, count: Value, key: Value) -> Value:
        """The last of `count` places from `first` whose entry is below the key, or else `first`."""
        place, size = Variable(first, key.width), Variable(count)
        with loop_while(lambda: size.get() > 1):
            half = size.get() >> 1
            probe = place.get() + half
            place.set(where(self.fetch(table, probe) < key, probe, place.get()))
            size.set(size.get() - half)
        return place.get()

    def piece_at(self, c: C, x: Value) -> Value:
        return self.search(c.edges, 0, c.count, next_above(x))

    def key_of(self, u: Chance) -> Value:
        """What to look for in `sums`. A quantile that falls between two pieces takes the lower."""
        return u.tail if u.is_draw else where(u.is_lower, u.tail, next_above(u.tail))

    def locate(self, c: C, u: Chance) -> tuple[Value, Value]:
        """The quantile's piece, and how much of the tail lies in it."""
        place = self.search(c.sums, where(u.is_lower, 0, c.count + 1), c.count, self.key_of(u))
        return where(u.is_lower, place, 2 * c.count - place), u.tail - self.fetch(c.sums, place)

    def part_of(self, c: C, u: Chance) -> tuple[Value, Value]:
        """The quantile's piece, and the share of its mass that the tail takes."""
        piece, mass = self.locate(c, u)
        return piece, minimum(mass / self.mass_of(c, piece), 1.0)

    def quantile(self, c: C, u: Chance) -> Value:
        return self.piece_quantile(c, *self.part_of(c, u), u)

    def piece_tail(self, c: C, piece: Value, x: Value, above: Value) -> Value:
        """`piece_probability`, with a side for each lane."""
        return branch(
            above,
            lambda: self.piece_probability(c, piece, x, True),
            lambda: self.piece_probability(c, piece, x, False),
        )

    def tail(self, c: C, piece: Value, x: Value, above: Value) -> Value:
        before = self.fetch(c.sums, where(above, 2 * c.count - piece, piece))
        return before + self.mass_of(c, piece) * self.piece_tail(c, piece, x, above)

    def probability(self, c: C, x: Value, above: bool) -> Value:
        return self.tail(c, self.piece_at(c, x), x, constant(above))
