"""Tables and histograms: a density that is linear or level on each bin, inverted exactly."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.arguments import require_each, require_increasing, sequence
from fastpow._inversion.panel_law import PanelLaw, between, part_of
from fastpow._inversion.panels import Panels
from fastpow._kernels.chance import Chance
from fastpow._kernels.loops import Variate
from fastpow._kernels.piecewise import PiecewiseFamily
from fastpow._lanes import cpu
from fastpow._lanes.flow import loop_while, patch
from fastpow._lanes.lanes import I32, Value, fma, maximum, minimum, sqrt, where
from fastpow._lanes.memory import Variable
from fastpow._math.arrays import Floats
from fastpow._math.elementary import INF, next_above


class _Formulas(PiecewiseFamily):
    """A bin's row is its edges and, at each, the density times the width over the total mass.

    The guide (Chen and Asau, 1974) cuts each tail into equal cells of probability, and lists the
    bins of each cell. There are more cells than bins, so a draw takes O(1) steps on average.
    """

    layout = PiecewiseFamily.layout.extended(integers="cells", tables="rows guide floors ceilings")

    def width(self) -> int:
        return cpu.wide() // 2

    def place_of(self, c: Any, u: Chance) -> Value:
        if not u.is_draw:
            return super().place_of(c, u)
        cell = (u.tail * (2 * c.cells).to_float()).to_int() + where(u.is_lower, 0, c.cells + 2)
        pair = c.guide.view(I32).pairs(cell)
        low, high = Variable(pair[0]), Variable(pair[1])
        with loop_while(lambda: low.get() < high.get()):
            middle = (low.get() + high.get() + 1) >> 1
            passed = c.sums[middle] < u.tail
            low.set(where(passed, middle, low.get()))
            high.set(where(passed, high.get(), middle - 1))
        return low.get()

    def _invert(self, c: Any, u: Chance) -> tuple[Value, Value, Value]:
        """The quantile, its bin, and the density there."""
        piece, taken = self.locate(c, u)
        left, right, first, last = c.rows.rows(piece, 4)
        mass = 0.5 * (first + last)
        part = minimum(taken / mass, 1.0)

        def sloping() -> tuple[Value, Value]:
            near, far = (where(u.is_lower, a, b) / mass for a, b in ((first, last), (last, first)))
            height = sqrt(maximum(fma(part, far * far, (1.0 - part) * near * near), 0.0))
            return where(part > 0.0, (part + part) / (near + height), 0.0), height * mass

        across, height = patch((part, mass), first != last, sloping, rare=False)
        x = between(left, right, across, u.is_lower)
        if u.is_draw:  # a bin's right edge belongs to the next bin
            x = where(x < right, x, -next_above(-right))
        return x, piece, height / (right - left)

    def quantile(self, c: Any, u: Chance) -> Value:
        return self._invert(c, u)[0]

    def variate(self, c: Any, u: Chance) -> Variate:
        x, piece, _ = self._invert(c, u)
        return Variate(x, c.floors[piece], c.ceilings[piece])

    def propose(self, c: Any, word: Value) -> tuple[Value, Value]:
        x, _, density = self._invert(c, Chance.drawn(word, self.two_sided))
        return x, density

    def piece_share(self, c: Any, piece: Value, x: Value, above: bool) -> Value:
        left, right, first, last = c.rows.rows(piece, 4)
        near, far = (last, first) if above else (first, last)
        part = part_of(left, right, x, above)
        mean = fma(near, 2.0 - part, far * part) / (first + last)
        return where(first + last > 0.0, part * mean, 0.0)

    def pdf(self, c: Any, x: Value) -> Value:
        left, right, first, last = c.rows.rows(self.piece_at(c, x), 4)
        mixed = first * part_of(left, right, x, True) + last * part_of(left, right, x, False)
        return where(
            (x < left) | (x > right), 0.0, where(first == last, first, mixed) / (right - left)
        )


class Table(PanelLaw, stored_as="Table"):
    """The law that `from_table` and `from_histogram` return."""

    __slots__ = ()
    _family = _Formulas("table")
    _cost = 3.0

    def __init__(self, edges: Floats, values: Floats, lower: float, upper: float) -> None:
        panels = Panels(edges, values, np.zeros(len(values))).trimmed()
        fields = self._hold(panels, lower, upper)
        edges, masses = panels.edges, fields["masses"]
        rows = np.column_stack([edges[:-1], edges[1:], self._shapes() * masses[:, None]])
        cells = 1 << min(max(8 * masses.size, 256), max(masses.size, 2**14)).bit_length()
        marks = np.arange(cells + 2) / (2 * cells)
        guide = [
            np.clip(np.searchsorted(sums, marks) - 1, 0, masses.size - 1) + side * sums.size
            for side, sums in enumerate(fields["sums"])
        ]
        # Rounding to float32 must stay within the run of bins that are not empty.
        floors = np.where(np.append(True, masses[:-1] == 0), edges[:-1], -INF)
        ceilings = np.where(np.append(masses[1:] == 0, True), np.nextafter(edges[1:], -INF), INF)
        ceilings[-1] = edges[-1] if edges[-1] == upper else ceilings[-1]
        data = self._family.layout.pack(
            **fields,
            cells=cells,
            rows=rows,
            guide=np.array(guide, np.int32),
            floors=np.maximum.accumulate(floors),
            ceilings=np.minimum.accumulate(ceilings[::-1])[::-1],
        )
        self._start(data)

    def _with(self, panels: Panels, lower: float, upper: float, age: float) -> Table:
        edges, values, _ = panels.shifted(-age)
        return Table(edges, values, lower - age, upper - age)

    def _state(self) -> tuple[Any, ...]:
        return self._panels.edges, self._panels.values, self._lower, self._upper

    def __repr__(self) -> str:
        return f"<table of {len(self._panels.values)} bins on [{self._lower!r}, {self._upper!r}]>"


def _grid(name: str, values: ArrayLike) -> Floats:
    grid = sequence(name, values)
    if grid.size < 2:
        raise ValueError(f"{name} needs at least 2 values, got {grid.size}")
    require_each(name, grid, np.abs(grid) < 8e307, "finite and below 8e307 in size")
    require_increasing(name, grid)
    return grid


def _weights(name: str, values: ArrayLike, count: int, per: str) -> Floats:
    weights = sequence(name, values)
    if weights.size != count:
        raise ValueError(f"{name} needs one value per {per}, {count} in all, got {weights.size}")
    require_each(name, weights, (weights >= 0) & (weights < INF), "finite and at least 0")
    if not weights.any():
        raise ValueError(f"{name} must not be all zero")
    return weights / weights.max()


def from_table(x: ArrayLike, density: ArrayLike) -> Table:
    """The law whose density runs straight between the points (x, density).

    The density need not be normalised. A draw takes O(1) time on average.

    Examples
    --------
    >>> fp.from_table([0, 1, 2], [0, 5, 0]).cdf(0.5).item()
    0.125
    """
    grid = _grid("x", x)
    heights = _weights("density", density, grid.size, "x")
    values = np.column_stack([heights[:-1], heights[1:]]) * np.diff(grid)[:, None]
    return Table(grid, values, grid[0], grid[-1])


def from_histogram(
    edges: ArrayLike, *, counts: ArrayLike | None = None, density: ArrayLike | None = None
) -> Table:
    """The law whose density is level on each bin.

    Give either `counts`, in proportion to each bin's probability, or `density`, in proportion to
    its height. They differ when the bins' widths do. A draw takes O(1) time on average.

    Examples
    --------
    >>> fp.from_histogram([0, 2, 202], counts=[5, 5]).median().item()
    2.0
    """
    if (counts is None) == (density is None):
        raise ValueError("give exactly one of counts and density")
    grid = _grid("edges", edges)
    if counts is None:
        masses = _weights("density", np.asarray(density), grid.size - 1, "bin") * np.diff(grid)
    else:
        masses = _weights("counts", counts, grid.size - 1, "bin")
    return Table(grid, np.column_stack([masses, masses]), grid[0], grid[-1])
