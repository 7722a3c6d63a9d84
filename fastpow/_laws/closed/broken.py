"""The broken power law: a chain of power laws.

A search of the pieces' cumulative masses finds the piece, and what is left of the probability goes
into that piece's own inverse CDF, x = anchor (q v(a) + p v(b))^(-1 / s). See power.py.
"""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.arguments import require_each, require_increasing, sequence
from fastpow._core.law import ContinuousLaw, narrowed_window
from fastpow._core.window import Window
from fastpow._kernels.chance import Chance
from fastpow._kernels.faults import Fault
from fastpow._kernels.loops import ROOM, Positions, Step, over_chunks
from fastpow._kernels.piecewise import PiecewiseConstants, PiecewiseFamily, running_sums
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import branch, loop, patch
from fastpow._lanes.lanes import F64, I64, Value, constant, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.memory import Array, Memory
from fastpow._math.arrays import Floats
from fastpow._math.cells import CellFunction, Evaluator
from fastpow._math.exponential import expm1
from fastpow._math.floats import INF, LN2
from fastpow._math.logarithm import Split, log2_ratio, log2_split
from fastpow._math.moments import Moments, log_ratio, weighted_moments

from . import power
from .power import PowerLaw, log_integral

_POWER = cast(power.PowerFormulas, PowerLaw._family)


class Constants(PiecewiseConstants):
    shift: Value
    log_masses: Memory
    columns: Memory  # Row k holds `PowerLaw`'s constant k for every piece.


def _by_power(one: power.Constants, part: Value, u: Chance, evaluator: Evaluator) -> Value:
    """`piece_quantile`, with this way to evaluate the power."""
    p, q = where(u.is_lower, part, 1.0 - part), where(u.is_lower, 1.0 - part, part)
    return _POWER.general_quantile(one, u._replace(p=p, q=q, evaluator=evaluator))


class _Formulas(PiecewiseFamily[Constants]):
    """Each piece is a `PowerLaw`."""

    layout = Layout(Constants)

    def _column(self, table: Memory, piece: Value) -> Value:
        return table[piece]

    def _piece(self, c: Constants, piece: Value) -> power.Constants:
        one = _POWER.layout.assemble(lambda k: self._column(c.columns + c.count * k, piece))
        return one._replace(window=one.window._replace(shift=c.shift))

    def mass_of(self, c: Constants, piece: Value) -> Value:
        return self._column(c.masses, piece)

    def piece_quantile(self, c: Constants, piece: Value, part: Value, u: Chance) -> Value:
        def general(function: CellFunction, v: Value, less_one: Value | None) -> Value:
            """With an exponent for each lane, the series would cost more than it saves."""
            return function.general(log2_split(v, less_one, u.is_draw))

        return _by_power(self._piece(c, piece), part, u, general)

    def piece_probability(self, c: Constants, piece: Value, x: Value, above: bool) -> Value:
        return _POWER.evaluate("sf" if above else "cdf", self._piece(c, piece), x)

    def piece_tail(self, c: Constants, piece: Value, x: Value, above: Value) -> Value:
        """Probability is linear in v, which is v(end) e^y. That takes just one logarithm."""
        one = self._piece(c, piece)
        a, b, lo, hi, shift = one.window
        end, step = where(above, b, a), x - where(above, hi, lo)
        y = log2_ratio(where(shift == 0.0, x, a + (x - lo)), end, step).total() * -LN2 * one.s
        span = one.upper.v_less_one - one.lower.v_less_one
        part = abs(where(above, one.upper.v, one.lower.v) * expm1(y) / span)
        is_near, general = abs(y) < 32.0, super().piece_tail
        return patch(part, ~is_near, lambda: general(c, piece, x, above | is_near))

    def logpdf(self, c: Constants, x: Value) -> Value:
        piece = self.piece_at(c, x)
        return self.fetch(c.log_masses, piece) + _POWER.logpdf(self._piece(c, piece), x)


class _FewFormulas(_Formulas):
    """Every table fits in registers. The longest, `sums`, has 2 (pieces + 1) items."""

    def __init__(self, most_pieces: int) -> None:
        super().__init__(f"broken_{most_pieces}")
        self._size = most_pieces + 1

    def width(self) -> int:
        return cpu.wide() // 2

    def locate(self, c: Constants, u: Chance) -> tuple[Value, Value]:
        """Comparing with every sum takes fewer steps than a search."""
        key, passed, before = self.key_of(u), constant(0), constant(0.0)
        for k in range(1, self._size - 1):
            sums = (where(c.count > k, c.sums[first + k], INF) for first in (0, c.count + 1))
            mark = where(u.is_lower, *sums)
            passed, before = passed + where(mark < key, 1, 0), where(mark < key, mark, before)
        return where(u.is_lower, passed, c.count - 1 - passed), u.tail - before

    def fill(
        self, c: Constants, positions: Positions, out: Array, _: Memory | None = None
    ) -> Fault:
        """The formula is too long for the CPU to overlap its steps, so it takes four passes.

        They find the piece and the part of its mass; then v; then log2 v; and then the power.
        """
        width, pieces = self.width(), Memory.on_stack(I64, ROOM)
        results = [Memory.on_stack(F64, ROOM) for _ in range(2)]  # of the last pass

        def saved(j: Value) -> list[Value]:
            return [(column + j).load(width) for column in results]

        def save(j: Value, *values: Any) -> Value:
            for column, x in zip(results, values):
                (column + j).store(x)
            return x

        def by_power(j: Value, shift: Value, evaluator: Evaluator) -> Value:
            one = self._piece(c, (pieces + j).load(width))
            one = one._replace(window=one.window._replace(shift=shift))
            return _by_power(one, saved(j)[0], chance(j), evaluator)

        def chance(j: Value) -> Chance:
            return Step(chunk, j, width).chance(self.two_sided)

        def finish(shift: Value) -> tuple[()]:
            with loop(0, chunk.words.size, width) as j:
                x = by_power(j, shift, lambda function, *_: function.general(Split(*saved(j))))
                store(out, chunk.first + j, Variate(x, c.lo, c.hi).rounded_for(out.items))
            return ()

        with over_chunks(positions, out) as chunk:
            with loop(0, chunk.words.size, width) as j:
                piece, part = self.part_of(c, chance(j))
                (pieces + j).store(piece)
                save(j, part)
            with loop(0, chunk.words.size, width) as j:
                by_power(j, c.shift, lambda _, v, less_one: save(j, v, less_one))
            with loop(0, chunk.words.size, width) as j:
                v, less_one = saved(j)
                save(j, *log2_split(v, less_one, normal=True))
            branch(c.shift == 0.0, lambda: finish(constant(0.0)), lambda: finish(c.shift))
        return Fault.of()

    def fetch(self, table: Memory, index: Value) -> Value:
        return cpu.look_up(table, index, 2 * self._size)

    def _column(self, table: Memory, piece: Value) -> Value:
        return cpu.look_up(table, piece, self._size)


_FAMILIES = {3: _FewFormulas(3), 7: _FewFormulas(7), math.inf: _Formulas("broken")}


def _log_masses(pieces: Window, slopes: Floats) -> Floats:
    """The logarithms of the segments' shares, which make the density continuous."""
    if slopes.size == 1:  # It may have no end, which the heights below are measured from.
        return np.zeros(1)
    lengths = log_ratio(pieces.b, pieces.a, pieces.width())
    falls = slopes * lengths  # Across each segment, ln(x pdf(x)) falls by this much.
    tops = np.append(0.0, -np.cumsum(falls[1:]))
    logs = np.where(slopes > 0, np.append(falls[0], tops[:-1]), tops) + log_integral(
        slopes, lengths
    )
    logs -= logs.max()
    return logs - math.log(np.exp(logs).sum())


class BrokenPowerLaw(ContinuousLaw[float], stored_as="BrokenPowerLaw"):
    """A continuous density, proportional to x^-alphas[i] from edges[i] to edges[i + 1].

    Parameters
    ----------
    alphas : sequence of floats
        The exponent of the density on each segment.
    edges : sequence of floats
        The segments' ends, increasing: one more than there are alphas. The last may be inf if the
        last alpha is above 1, and the first may be 0 if the first alpha is below 1.

    Raises
    ------
    ValueError
        If there is not one more edge than there are alphas, if the edges are negative or do not
        increase, or if the density cannot be normalised.

    See Also
    --------
    PowerLaw : A single segment, which also takes arrays as parameters.
    Mixture : For segments whose densities need not meet.

    Notes
    -----
    Draws are by exact inversion of one uniform number: the cumulative masses give the segment, and
    that segment's own inverse CDF gives x. It is fastest with up to three segments, and slowest
    with more than seven. The example is the stellar mass function of [1]_.

    References
    ----------
    .. [1] P. Kroupa, "On the variation of the initial mass function", MNRAS 322(2), 2001.

    Examples
    --------
    >>> kroupa = fp.BrokenPowerLaw([0.3, 1.3, 2.3], [0.01, 0.08, 0.5, 150])
    >>> print(round(kroupa.mean(), 10))
    0.3837739123
    >>> print(np.mean(kroupa.sample(10**6, rng=1) < 0.08).round(2))
    0.37
    """

    __slots__ = ("_alphas", "_edges", "_family", "_masses", "_pieces", "_window")
    _cost = 1.8

    def __init__(self, alphas: ArrayLike, edges: ArrayLike) -> None:
        slopes, ends = sequence("alphas", alphas), sequence("edges", edges)
        if not 0 < slopes.size == ends.size - 1:
            raise ValueError(
                "edges needs one more value than alphas, which needs at least one; "
                f"got {slopes.size} alphas and {ends.size} edges"
            )
        require_each("alphas", slopes, np.abs(slopes) < 1e300, "finite")
        require_each("edges", ends, ends >= 0, "at least 0")
        require_increasing("edges", ends)
        first, last = slopes[0], slopes[-1]
        require_each(
            "the first of alphas", first, first < 1 or ends[0] > 0, "below 1 from an edge of 0"
        )
        require_each(
            "the last of alphas", last, last > 1 or ends[-1] < INF, "above 1 up to an edge of inf"
        )
        self._build(slopes, ends, Window.whole(ends[0], ends[-1]).plain())

    def _build(self, alphas: Floats, edges: Floats, window: Window) -> BrokenPowerLaw:
        self._alphas, self._edges, self._window = alphas, edges, window
        own, shifted = (
            np.clip(edges, window.a, window.b),
            np.clip(edges - window.shift, window.lo, window.hi),
        )
        shifted[[0, -1]] = window.lo, window.hi
        kept = shifted[:-1] < shifted[1:]
        limits = [x[kept] for x in (own[:-1], own[1:], shifted[:-1], shifted[1:])]
        rows = zip(alphas[kept], edges[:-1][kept], edges[1:][kept], *limits)
        self._pieces = [PowerLaw._restore(*row, window.shift) for row in rows]
        with np.errstate(all="ignore"):
            log_masses = _log_masses(Window._make([*limits, window.shift]), alphas[kept] - 1)
            self._masses = np.exp(log_masses)
        self._family = family = next(
            x for most, x in _FAMILIES.items() if len(self._pieces) <= most
        )
        data = family.layout.pack(
            lo=window.lo,
            hi=window.hi,
            shift=window.shift,
            count=len(self._pieces),
            edges=np.append(limits[2], window.hi),
            masses=self._masses,
            log_masses=log_masses,
            sums=running_sums(self._masses),
            columns=np.column_stack([piece._data[_POWER.state_size :] for piece in self._pieces]),
        )
        self._start(data)
        return self

    @property
    def alphas(self) -> Floats:
        """The slope of each segment."""
        return self._alphas

    @property
    def edges(self) -> Floats:
        """The segments' ends before any truncation."""
        return self._edges

    def support(self) -> tuple[float, float]:
        return self._window.lo, self._window.hi

    def _narrowed(self, lower: float, upper: float, age: float) -> BrokenPowerLaw:
        window = narrowed_window(self, self._window, lower, upper, age)
        return self._restore(self._alphas, self._edges, *window)

    def _moments(self) -> Moments:
        means, spreads = np.array([(piece.mean(), piece.std()) for piece in self._pieces]).T
        if means[-1] == INF:
            return Moments(INF, INF, 1.0)
        mean, unit, spread = weighted_moments(means, self._masses)
        within = spreads * np.sqrt(self._masses) if spreads[-1] < INF else spreads
        return Moments(mean, math.hypot(unit * math.sqrt(spread), *within), 1.0)

    def _state(self) -> tuple[Any, ...]:
        return self._alphas, self._edges, *self._window

    @classmethod
    def _restore(cls, *state: Any) -> BrokenPowerLaw:
        alphas, edges = sequence("alphas", state[0]), sequence("edges", state[1])
        return object.__new__(cls)._build(alphas, edges, Window(*state[2:]))

    def __repr__(self) -> str:
        text = f"BrokenPowerLaw(alphas={self._alphas.tolist()}, edges={self._edges.tolist()})"
        return text + self._window.describe(Window.whole(self._edges[0], self._edges[-1]))
