"""Laws made of pieces: find the piece, then ask it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._lanes import cpu
from fastpow._lanes.flow import loop_while
from fastpow._lanes.lanes import Operand, Value, minimum, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.elementary import next_above

from .chance import Chance
from .family import Family


def running_sums(masses: NDArray[np.float64]) -> NDArray[np.float64]:
    """The mass before each edge, counted from below (row 0) and from above (row 1).

    The rounding error of every addition is added back, so a million pieces lose nothing.
    """
    terms = np.zeros((2, masses.size + 1))
    terms[:, 1:] = masses, masses[::-1]
    sums = terms.cumsum(1)
    added = np.diff(sums)
    sums[:, 1:] += ((sums[:, :-1] - (sums[:, 1:] - added)) + (terms[:, 1:] - added)).cumsum(1)
    return np.maximum.accumulate(sums, 1)


class PiecewiseFamily(Family):
    """Mass is counted from the nearer tail, so that both tails keep their relative accuracy."""

    layout = Layout("lo hi", "count", "edges masses sums")
    two_sided = True

    # What a family supplies, beside pdf or logpdf.

    def piece_quantile(self, c: Any, piece: Value, part: Value, u: Chance) -> Value:
        """The point with `part` of the piece's mass between it and the end that faces u's tail."""
        raise NotImplementedError

    def piece_share(self, c: Any, piece: Value, x: Value, above: bool) -> Value:
        raise NotImplementedError

    # What follows from that.

    def width(self) -> int:
        return cpu.narrow()

    def fetch(self, table: Memory, index: Value) -> Value:
        return table[index]

    def search(self, table: Memory, first: Operand, count: Value, key: Value) -> Value:
        """The last of `count` places from `first` whose entry is below the key, or else `first`."""
        place, size = Variable(first, key.width), Variable(count)
        with loop_while(lambda: size.get() > 1):
            half = size.get() >> 1
            probe = place.get() + half
            place.set(where(self.fetch(table, probe) < key, probe, place.get()))
            size.set(size.get() - half)
        return place.get()

    def piece_at(self, c: Any, x: Value) -> Value:
        return self.search(c.edges, 0, c.count, next_above(x))

    def place_of(self, c: Any, u: Chance) -> Value:
        """The entry of `sums` that starts the quantile's piece."""
        key = u.tail if u.is_draw else where(u.is_lower, u.tail, next_above(u.tail))
        return self.search(c.sums, where(u.is_lower, 0, c.count + 1), c.count, key)

    def locate(self, c: Any, u: Chance) -> tuple[Value, Value]:
        """The quantile's piece, and how much of the tail lies in it."""
        place = self.place_of(c, u)
        return where(u.is_lower, place, 2 * c.count - place), u.tail - self.fetch(c.sums, place)

    def quantile(self, c: Any, u: Chance) -> Value:
        piece, mass = self.locate(c, u)
        return self.piece_quantile(c, piece, minimum(mass / self.fetch(c.masses, piece), 1.0), u)

    def share(self, c: Any, x: Value, above: bool) -> Value:
        piece = self.piece_at(c, x)
        before = self.fetch(c.sums, 2 * c.count - piece if above else piece)
        return before + self.fetch(c.masses, piece) * self.piece_share(c, piece, x, above)
