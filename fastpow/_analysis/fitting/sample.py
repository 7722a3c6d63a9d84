"""The data of a fit, in the one form that observations, tables and histograms all take."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._analysis.samples import blocks, tally
from fastpow._functions.caching import compiled
from fastpow._math.arrays import Floats, Ints
from fastpow._math.moments import log_ratio

from .search import Points, Poll, carry_on

_BLOCK = 2**14
_LONGEST_SORT = 2**21
_SMALL = 1024  # integers below this are counted, which leaves few of a power law's to sort


@compiled
def _partition(x: NDArray[Any], pivot: float, or_equal: bool) -> int:
    """Move the values below the pivot to the front, and count them. The loop has no branch."""
    count = 0
    for i in range(x.size):
        value = x[i]
        x[i] = x[count]
        x[count] = value
        count += (value < pivot) | (or_equal & (value == pivot))
    return count


def sort(x: NDArray[Any], poll: Poll = carry_on) -> NDArray[Any]:
    """Sort in place, in pieces, since NumPy's sort cannot be interrupted.

    This is quicksort with the pivot's ties set aside. NumPy's `partition` can take quadratic time
    on data that are mostly ties, as counts are.
    """
    poll()
    if x.size <= _LONGEST_SORT:
        x.sort()
        return x
    probes = np.sort(x[:: x.size // 1000 + 1])
    pivot = probes[probes.size // 2]
    smaller = _partition(x, pivot, False)
    has_ties = np.count_nonzero(probes == pivot) > 1
    tied = _partition(x[smaller:], pivot, True) if has_ties else 0
    sort(x[:smaller], poll)
    sort(x[smaller + tied :], poll)
    return x


def positive_rows(ordered: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The `values` and `below` of a `Sample`, from sorted observations."""
    left_out = int(np.searchsorted(ordered, 0, "right"))
    values, below = tally(ordered[left_out:])
    below += left_out
    return values, below


def integer_rows(x: Ints) -> tuple[Ints, Ints]:
    """The same from integers in any order, which are left as they are."""
    counts, large = np.zeros(_SMALL + 1, np.int64), [x[:0]]
    for block in blocks(x):
        counts += np.bincount(block.clip(0, _SMALL), minlength=counts.size)
        large.append(block[block >= _SMALL])
    small = np.flatnonzero(counts[1:-1]) + 1
    totals = running_total(counts[small], counts[0])
    values, below = tally(sort(np.concatenate(large)))
    return np.append(small, values), np.append(totals[:-1], totals[-1] + below)


@np.errstate(all="ignore")
def logs_over(values: NDArray[Any], pivot: float) -> Floats:
    """ln(values / pivot), to full precision near the pivot."""
    out = np.empty(values.size)
    for start in range(0, values.size, _BLOCK):
        x = values[start : start + _BLOCK]
        out[start : start + _BLOCK] = log_ratio(x, pivot, x - pivot)
    return out


def log_over(value: float, pivot: float) -> float:
    return float(logs_over(np.array([value]), pivot)[0])


def running_total(counts: Ints, start: int = 0) -> Ints:
    """The count before each row, and lastly after all."""
    totals = np.concatenate([[start], counts])
    return np.cumsum(totals, out=totals)


def spread_out(values: NDArray[Any], most: int) -> Ints:
    """The indices of at most so many sorted values, which cover logarithmic axes evenly."""
    if values.size <= most:
        return np.arange(values.size)
    by_value = np.searchsorted(values, np.geomspace(values[0], values[-1], most // 2)[:-1])
    by_rank = values.size - np.geomspace(1, values.size, most // 2).round().astype(np.intp)
    return np.union1d(np.minimum(by_value, values.size - 1), by_rank)


class Synthetic(NamedTuple):
    """Rows of a simulated tail. They are logs, because the values themselves may overflow."""

    logs: Floats
    counts: Ints | None = None  # by default one each
    widths: Floats | None = None  # as in `Points`


class Sample(NamedTuple):
    """Rows of positive data, and the limits that the user gave. All are ints in a discrete fit.

    A row is a distinct value, or in a histogram the left edge of a bin that is not empty.
    """

    values: NDArray[Any]
    below: Ints  # the count of data below each value, zero and negative ones too; lastly of all
    low: float | None  # xmin is sought from low to high, which are equal if it was given
    high: float | None
    xmax: float | None
    edges: Floats | None = None  # all those of a histogram
    counted: bool = False  # whether the data came with counts, and so may be too many to draw

    @property
    def discrete(self) -> bool:
        return self.values.dtype.kind == "i"

    @property
    def xmin(self) -> float | None:
        """None if it is to be searched for."""
        return self.low if self.low == self.high else None

    @property
    def size(self) -> int:
        return int(self.below[-1] - self.below[0])

    @property
    def counts(self) -> Ints:
        return np.diff(self.below)

    def within(self, low: float | None, high: float | None) -> Sample:
        """The data from low to high, both included, or the bins between those edges."""
        start, stop = 0, self.values.size
        if low is not None:
            start = int(np.searchsorted(self.values, low))
        if high is not None:
            stop = int(
                np.searchsorted(self.values, high, "right" if self.edges is None else "left")
            )
        return self._replace(values=self.values[start:stop], below=self.below[start : stop + 1])

    def used(self) -> Sample:
        """The data that can be part of the tail."""
        return self.within(self.low, self.xmax)

    def tail(self, xmin: float) -> Sample:
        return self._replace(low=xmin, high=xmin).used()

    def pivot(self) -> float:
        """A value to take logarithms against, so that they are small and precise."""
        return self.xmin or self.values[self.values.size // 2].item()

    def highest_xmin(self) -> float | None:
        """A tail must span three integers or bins, because some alpha fits any two exactly."""
        limit = None
        if self.edges is not None:
            last = int(np.searchsorted(self.edges, self.xmax or self.edges[-1]))
            limit = self.edges[last - 3].item() if last >= 3 else 0.0
        elif self.discrete and self.xmax is not None:
            limit = self.xmax - 2
        return min((x for x in (limit, self.high) if x is not None), default=None)

    def widths(self) -> Floats:
        """ln(right edge / left edge) for each row of a histogram. Other data have none."""
        if self.edges is None:
            return np.empty(0)
        right = np.append(self.edges, math.inf)[np.searchsorted(self.edges, self.values) + 1]
        with np.errstate(all="ignore"):
            return log_ratio(right, self.values, right - self.values)

    def end_and_grain(self, pivot: float) -> tuple[float, float]:
        """The law's limit and spacing as `likelihood` takes them, relative to the pivot."""
        end = math.inf
        if self.xmax is not None:
            end = log_over(self.xmax, pivot) + (math.log1p(1 / self.xmax) if self.discrete else 0)
        return end, 1 / pivot if self.discrete else 0.0

    def points(self, pivot: float, beyond: Synthetic | None = None) -> Points:
        """What the search takes: these rows, and any further ones with larger values."""
        logs, below, widths = logs_over(self.values, pivot), self.below, self.widths()
        if beyond is not None:
            if beyond.widths is not None:
                widths = np.append(np.zeros(logs.size), beyond.widths)
            if beyond.counts is None:
                further = below[-1] + np.arange(beyond.logs.size + 1, dtype=np.int64)
            else:
                further = running_total(beyond.counts, below[-1])
            logs, below = np.append(logs, beyond.logs), np.append(below[:-1], further)
        candidates, highest = logs.size - 1, self.highest_xmin()
        if highest is not None and candidates > 0:
            limit = log_over(highest, pivot)
            allowed = int(np.searchsorted(self.values, highest, "right"))
            if beyond is not None:
                margin = 0.25 / highest if self.discrete else 0.0  # for the rounding of the logs
                allowed += int(np.searchsorted(beyond.logs, limit + margin, "right"))
            if not allowed:  # no value may be xmin, so an empty row stands at the limit
                logs, below = np.append(limit, logs), np.append(below[0], below)
                widths = np.append(0.0, widths) if widths.size else widths
            candidates = min(candidates, max(allowed, 1))
        few_cells = self.edges is not None or (self.discrete and self.xmax is not None)
        return Points(logs, below, widths, *self.end_and_grain(pivot), candidates, few_cells)
