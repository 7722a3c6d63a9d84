"""Find the xmin whose fit has the least Kolmogorov-Smirnov distance, among all the candidates.

The distance is that of Clauset, Shalizi and Newman, on which their published p-values depend. For
continuous data it sets the law's CDF at each point against the share of points ranked before it,
so it can be up to 1 / n below the textbook statistic.

A tail of few integers or bins has so few degrees of freedom that it may fit almost exactly by
chance. So where the law has a limited number of them, the search counts no distance as less than
0.5 / sqrt(n), which is the standard error of the CDF of n points at their median.

Two bounds make the search about linear in the data. A candidate is out once the gap between the two
CDFs exceeds the best distance at any one point, and the point that ruled out its neighbour nearly
always does. Otherwise bisection finds the widest gap: both CDFs rise, so their values at the ends
of a stretch limit the gap inside it. Coarse passes come first, to find a good distance early.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fastpow._functions.caching import compiled
from fastpow._math.arrays import Floats, Ints

from .likelihood import bin_table, inlined, most_likely, sums_from, survival

_EFFORT = 200_000  # evaluations of a law between returns to Python, which notices Ctrl-C
_THINNING = 16  # from one pass to the next
_DEPTH = 66  # of the bisection's stack


Poll = Callable[[], None]  # called between steps of a long job; it may raise to end the job


def carry_on() -> None:
    """The poll of a job that only Ctrl-C ends."""


class Points(NamedTuple):
    """Rows of data in order, in the terms of `likelihood` but relative to any one value."""

    logs: Floats
    below: Ints  # the count of data below each value, and lastly of all
    widths: Floats  # of each row's bin, and 0 for an exact value; empty if all are exact
    end: float
    grain: float
    candidates: int  # how many of the first values may be xmin
    few_cells: bool  # whether a distance counts as at least its standard error


class Estimate(NamedTuple):
    start: int  # the index of xmin
    slope: float  # alpha - 1
    ks: float


Rows = tuple[Floats, Ints, Floats]  # the logs, the counts below, the widths
Best = tuple[int, float, float, float]  # an estimate, and the distance that it counts as
_NONE: Best = (-1, math.nan, math.inf, math.inf)
Tail = tuple[int, float, float, float, float]  # the index of xmin, s, end, grain, the total weight


@compiled
def _mean_logs(logs: Floats, below: Ints, out: Floats) -> None:
    """The mean of ln(x / xmin) for each xmin. No term is negative, so nothing cancels."""
    total, size = 0.0, below[logs.size]
    for i in range(logs.size - 2, -1, -1):
        total += (size - below[i + 1]) * (logs[i + 1] - logs[i])
        out[i] = total / (size - below[i])


@inlined
def _gap(rows: Rows, tail: Tail, j: int) -> tuple[float, float, float]:
    """The wider gap on the two sides of row j, and the law's survival function at each side."""
    (logs, below, widths), (i, s, end, grain, total) = rows, tail
    before, after = survival(logs[j] - logs[i], s, end, grain, total)
    size = below[logs.size]
    unit = 1 / (size - below[i])
    passed = below[j + 1] if grain else max(below[j + 1] - 1, below[j])
    if widths.size and widths[j] > 0:
        top, passed = logs[j] - logs[i] + widths[j], below[j + 1]
        after = survival(top, s, end, grain, total)[0] if top < end else 0.0
    gap = max(abs(before - (size - below[j]) * unit), abs(after - (size - passed) * unit))
    return gap, before, after


@inlined
def _climb(rows: Rows, tail: Tail, widest: float, where: int) -> tuple[float, int]:
    """A wide gap, found cheaply by steps that halve."""
    logs = rows[0]
    step = logs.size - tail[0]
    while step > 1:
        step = (step + 1) // 2
        for j in (max(where - step, tail[0]), min(where + step, logs.size - 1)):
            gap = _gap(rows, tail, j)[0]
            if gap > widest:
                widest, where = gap, j
    return widest, where


@inlined
def _widest_gap(
    rows: Rows, tail: Tail, best: float, widest: float, where: int, stack: Floats
) -> tuple[float, int, int]:
    """The distance, its place and the effort, given one gap. Above `best`, a wide gap will do."""
    logs, below, _ = rows
    first, last = tail[0], logs.size - 1
    size = below[logs.size]
    unit = 1 / (size - below[first])
    left, _, high = _gap(rows, tail, first)
    right, low, _ = _gap(rows, tail, last)
    if max(left, right) > widest:
        widest, where = (left, first) if left > right else (right, last)
    a, b, depth, effort = first, last, 0, 2
    while True:  # between a and b, the law's survival function falls from high to low
        bound = max(high - (size - below[b]) * unit, (size - below[a + 1]) * unit - low)
        if b - a > 1 and bound > widest + 2 * max(widest - best, 0.0):
            middle = (a + b) // 2
            gap, before, after = _gap(rows, tail, middle)
            if gap > widest:
                widest, where = gap, middle
            # Go on with the half whose outer end has the wider gap, and keep the other for later.
            left = abs(high - (size - below[a + 1]) * unit)
            right = abs(low - (size - below[b]) * unit)
            if left > right:
                kept, b, low = (middle, b, after, low), middle, before
            else:
                kept, a, high = (a, middle, high, before), middle, after
            stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = kept
            depth, effort = depth + 4, effort + 1
        elif depth:
            depth -= 4
            a, b = int(stack[depth]), int(stack[depth + 1])
            high, low = stack[depth + 2], stack[depth + 3]
        else:
            return widest, where, effort


@compiled
def _scan(
    rows: Rows,
    means: Floats,
    bins: Floats,
    law: tuple[float, float, float],
    candidates: tuple[int, int, int],
    best: Best,
    stack: Floats,
) -> tuple[int, Best]:
    """Try a range of candidates for a while. Return the next one, and the best estimate so far."""
    logs, below, _ = rows
    (i, stop, stride), witness, effort = candidates, logs.size - 1, 0
    while i < stop and effort < _EFFORT:
        least = law[2] / math.sqrt(below[logs.size] - below[i]) if law[2] else 0.0
        if i != best[0] and means[i] > 0 and least <= best[3]:
            end, grain = law[0] - logs[i], law[1] * math.exp(-logs[i]) if law[1] else 0.0
            s = most_likely(means[i], end, grain, bins[i:])
            effort += max(len(bins) - i, 0)
            tail = (i, s, end, grain, sums_from(0.0, s, end, grain)[0])
            witness = max(witness, i)
            gap = _gap(rows, tail, witness)[0]
            if gap <= best[3]:
                gap, witness = _climb(rows, tail, gap, witness)
                effort += 50
            if gap <= best[3]:
                gap, witness, spent = _widest_gap(rows, tail, best[3], gap, witness, stack)
                effort += spent
                score = max(gap, least)
                if score < best[3] or (score == best[3] and i < best[0]):
                    best = (i, s, gap, score)
        i, effort = i + stride, effort + 1
    return i, best


def _scanner(points: Points) -> Callable[[tuple[int, int, int], Best], tuple[int, Best]]:
    logs, below, widths, end, grain, _, few_cells = points
    means, stack = np.zeros(logs.size), np.empty(4 * _DEPTH)
    _mean_logs(logs, below, means)
    bins, law = bin_table(logs, below, widths, grain), (end, grain, 0.5 * few_cells)
    return lambda candidates, best: _scan(points[:3], means, bins, law, candidates, best, stack)


def search(points: Points, poll: Poll = carry_on) -> Estimate | None:
    """The best of the candidates, and the lowest of equals. None if there is no candidate."""
    scan, best, stride = _scanner(points), _NONE, 1
    while stride * _THINNING < points.candidates:
        stride *= _THINNING
    while stride:
        i = 0
        while i < points.candidates:
            poll()
            i, best = scan((i, points.candidates, stride), best)
        stride //= _THINNING
    return Estimate(best[0], float(best[1]), float(best[2])) if best[0] >= 0 else None


def estimates(points: Points, starts: Iterable[int]) -> list[Estimate]:
    """The fit from each of these candidates."""
    scan = _scanner(points)
    return [Estimate(*scan((i, i + 1, 1), _NONE)[1][:3]) for i in starts]
