"""Synthetic data sets, each from a child stream of its own, and their fits.

Observations are drawn one by one. A histogram, or a table that stands for many observations, gets
a multinomial count for each row instead, which has the same law and a cost set by the rows.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

import numpy as np

from fastpow._analysis.samples import tally
from fastpow._core import threads as _threads
from fastpow._core.progress import progress
from fastpow._core.stream import Seed, Stream, as_stream
from fastpow._functions.caching import compiled
from fastpow._laws.closed.exponential import Exponential
from fastpow._laws.closed.uniform import Uniform
from fastpow._laws.discrete.binomial import Binomial
from fastpow._laws.discrete.zipf import LARGEST, Zipf
from fastpow._math.arrays import Floats, Ints

from .likelihood import log_masses, sums_from
from .sample import Sample, Synthetic, log_over, logs_over, running_total, sort
from .search import Points, Poll, search

_BLOCK = 2**16
_COST, _COST_PER_POINT = 100_000, 50  # nanoseconds of a replicate, for scheduling
_MOST_DRAWN, _MOST_DRAWN_PER_ROW = 100_000, 8  # a table is drawn by rows if it exceeds both
_FINE_BINS = 8192  # that stand for a tail which is too long to draw

# One fit to a new data set, or None if that set has too few distinct values.
Replicate = Callable[[Stream, Poll], "tuple[float, ...] | None"]

# Adds so many data from the fitted law to the data below xmin.
TailMaker = Callable[[Sample, int, Stream, Poll], Points]


def _most_drawn(sample: Sample) -> float:
    """The most observations that a replicate draws one by one."""
    if not sample.counted:
        return math.inf
    if sample.edges is not None:
        return 0
    return max(_MOST_DRAWN, _MOST_DRAWN_PER_ROW * sample.values.size)


class Multinomial:
    """Shares a count among rows, by a binomial draw at each node of a binary tree of them."""

    def __init__(self, weights: Floats) -> None:
        self._chances: list[Floats] = []  # of the right branch, at each level from the root down
        while weights.size > 1:
            left, right = np.append(weights, np.zeros(weights.size % 2)).reshape(-1, 2).T
            weights = left + right
            self._chances.insert(0, right / np.where(weights > 0, weights, 1))

    def draw(self, size: int, stream: Stream, poll: Poll) -> tuple[Ints, Ints]:
        """The rows that got anything, in order, and their counts."""
        rows, counts = np.zeros(min(size, 1), np.int64), np.full(min(size, 1), size, np.int64)
        for chances in self._chances if size else ():
            poll()
            right = Binomial(counts, chances[rows]).sample(rng=stream, threads=1)
            rows = np.column_stack([2 * rows, 2 * rows + 1]).ravel()
            counts = np.column_stack([counts - right, right]).ravel()
            rows, counts = rows[counts > 0], counts[counts > 0]
        return rows, counts


@compiled
def _count_hits(chances: Floats, hits: Ints) -> None:
    for chance in chances:
        hits[min(int(chance * hits.size), hits.size - 1)] += 1


def _resampler(sample: Sample) -> Callable[[Stream, Poll], Sample]:
    """Draws as many data again from these, with replacement."""
    size, uniform = sample.size, Uniform()

    def one_by_one(stream: Stream, poll: Poll) -> Sample:
        hits = np.zeros(size + 1, np.int64)
        for start in range(0, size, _BLOCK):
            poll()
            _count_hits(uniform.sample(min(_BLOCK, size - start), rng=stream, threads=1), hits[1:])
        below = np.cumsum(hits, out=hits)[sample.below - sample.below[0]]
        rows = np.flatnonzero(below[1:] > below[:-1])
        return sample._replace(values=sample.values[rows], below=np.append(below[rows], size))

    if size <= _most_drawn(sample):
        return one_by_one
    shares = Multinomial(sample.counts.astype(float))

    def by_rows(stream: Stream, poll: Poll) -> Sample:
        rows, counts = shares.draw(size, stream, poll)
        return sample._replace(values=sample.values[rows], below=running_total(counts))

    return by_rows


def resampling(used: Sample) -> Replicate:
    """Replicates that give alpha, and the index of the tail's first row among these rows."""
    resample, pivot = _resampler(used), used.pivot()

    def replicate(stream: Stream, poll: Poll) -> tuple[float, ...] | None:
        drawn = resample(stream, poll)
        found = search(drawn.points(pivot), poll)
        if found is None:
            return None
        return found.slope + 1, float(np.searchsorted(used.values, drawn.values[found.start]))

    return replicate


def _extended(body: Sample, values: Floats | Ints, counts: Ints) -> Sample:
    below = np.append(body.below[:-1], running_total(counts, body.below[-1]))
    return body._replace(values=np.append(body.values, values), below=below)


def _law_of_logs(slope: float, end: float) -> Exponential | Uniform:
    """The law of y = ln(x / xmin) for continuous x, or of end - y if the slope is negative."""
    return Exponential(rate=abs(slope)).truncate(upper=end) if slope else Uniform(0, end)


def _drawn_tail(used: Sample, xmin: float, slope: float) -> TailMaker:
    """Each observation is drawn."""
    end, grain = used.end_and_grain(xmin)
    law_of_logs = _law_of_logs(slope, end)

    def log_draws(size: int, stream: Stream, poll: Poll) -> Floats:
        logs = law_of_logs.sample(size, rng=stream, threads=1)
        return sort(end - logs if slope < 0 else logs, poll)

    if not used.discrete:
        return lambda body, *draws: body.points(xmin, Synthetic(log_draws(*draws)))

    ranks = Zipf(slope + 1, LARGEST if used.xmax is None else int(used.xmax), int(xmin))
    # Zipf ends with int64. The fitted law goes on, and is as good as continuous there.
    last = log_over(2.0**63, xmin)
    lost = sums_from(last, slope, end, grain)[0] / sums_from(0.0, slope, end, grain)[0]

    def integers(body: Sample, size: int, stream: Stream, poll: Poll) -> Points:
        huge = 0
        if used.xmax is None:
            huge = int(np.count_nonzero(Uniform().sample(size, rng=stream, threads=1) < lost))
        values, below = tally(sort(ranks.sample(size - huge, rng=stream, threads=1), poll))
        beyond = Synthetic(last + log_draws(huge, stream, poll)) if huge else None
        return _extended(body, values, np.diff(below)).points(xmin, beyond)

    return integers


def _weights(logs: Floats, widths: Floats, slope: float, grain: float) -> Floats:
    found = log_masses(logs, widths, slope, grain)
    return np.exp(found - found.max())


def _binned_tail(used: Sample, xmin: float, slope: float) -> TailMaker:
    """The tail falls in the histogram's own bins, and in one more beyond a finite last edge."""
    assert used.edges is not None
    edges = used.edges[(used.edges >= xmin) & (used.edges < (used.xmax or math.inf))]
    widths = used._replace(values=edges).widths()
    shares = Multinomial(_weights(logs_over(edges, xmin), widths, slope, 0.0))

    def tail(body: Sample, size: int, stream: Stream, poll: Poll) -> Points:
        rows, counts = shares.draw(size, stream, poll)
        return _extended(body, edges[rows], counts).points(xmin)

    return tail


@np.errstate(over="ignore")
def _finely_binned_tail(used: Sample, xmin: float, slope: float) -> TailMaker:
    """The tail of a large table falls in bins so narrow that they lower its distance by about 2%.

    They hold less probability further out, for the sake of the higher candidates for xmin. The
    first integers of a discrete law, where its distance mostly arises, are not binned at all.
    """
    end, grain = used.end_and_grain(xmin)
    law, above = _law_of_logs(slope, end), np.linspace(1, 0, _FINE_BINS, endpoint=False)[1:] ** 4
    logs = np.append(0.0, end - law.ppf(above) if slope < 0 else law.isf(above))
    if used.discrete:
        steps = np.append(np.floor(xmin * np.expm1(logs)), np.arange(_FINE_BINS // 2))
        logs = np.append(
            np.log1p(steps[steps < math.inf] / xmin), logs[steps[: logs.size] == math.inf]
        )
    logs = np.unique(logs[logs < end - grain * math.exp(-end) / 2])
    widths = np.diff(logs, append=end)
    shares = Multinomial(_weights(logs, widths, slope, grain))
    widths[widths < 1.5 * np.log1p(grain * np.exp(-logs))] = 0  # the bins of one integer

    def tail(body: Sample, size: int, stream: Stream, poll: Poll) -> Points:
        rows, counts = shares.draw(size, stream, poll)
        return body.points(xmin, Synthetic(logs[rows], counts, widths[rows]))

    return tail


def simulating(used: Sample, xmin: float, slope: float) -> Replicate:
    """Replicates that give the distance.

    Each observation comes from the fitted law with the chance of the tail, and otherwise from the
    data below xmin.
    """
    if used.edges is not None:
        with_tail = _binned_tail(used, xmin, slope)
    elif used.tail(xmin).size > _most_drawn(used):
        with_tail = _finely_binned_tail(used, xmin, slope)
    else:
        with_tail = _drawn_tail(used, xmin, slope)
    resample = _resampler(used)

    def replicate(stream: Stream, poll: Poll) -> tuple[float, ...] | None:
        drawn = resample(stream, poll) if used.values[0] < xmin else used
        count = int(np.searchsorted(drawn.values, xmin))
        body = drawn._replace(values=drawn.values[:count], below=drawn.below[: count + 1])
        found = search(with_tail(body, drawn.size - body.size, stream, poll), poll)
        return None if found is None else (found.ks,)

    return replicate


def cost_of(used: Sample) -> float:
    """About how many nanoseconds a replicate takes."""
    drawn = min(used.size, max(_most_drawn(used), _MOST_DRAWN_PER_ROW * used.values.size))
    return _COST + _COST_PER_POINT * drawn


class _Abandoned(Exception):
    """Another thread has met an error or Ctrl-C, and waits for this one."""


def run(replicate: Replicate, count: int, cost: float, rng: Seed, threads: int | None) -> Floats:
    """A row of results for each replicate."""
    threads = _threads.thread_count(threads, count * cost)
    [root] = as_stream(rng).spawn(1)
    rows: list[tuple[float, ...] | None] = [None] * count
    # These lists stand in for a lock and an event, which Ctrl-C could leave held.
    failed: list[bool] = []
    finished: list[int] = []
    caller = threading.get_ident()

    def poll() -> None:
        if failed:
            raise _Abandoned

    with progress(count, "replicates", delay=0.5) as advance:

        def task(start: int, stop: int) -> None:
            try:
                for i in range(start, stop):
                    child = root.child(i)
                    while rows[i] is None:  # the data could be fitted, so a replicate must be too
                        rows[i] = replicate(child, poll)
            except _Abandoned:
                return
            except BaseException:
                failed.append(True)
                raise
            finished.append(stop - start)
            while finished and threading.get_ident() == caller:
                advance(finished.pop())

        _threads.run(task, count, threads, cost)
    return np.array(rows)
