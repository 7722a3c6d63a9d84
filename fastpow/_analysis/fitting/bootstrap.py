"""Synthetic data sets, each from a child stream of its own, and their fits."""

from __future__ import annotations

import threading
from collections.abc import Callable

import numpy as np

from fastpow._analysis.samples import tally
from fastpow._core import threads as _threads
from fastpow._core.progress import progress
from fastpow._core.stream import Seed, Stream, as_stream
from fastpow._lanes.kernel import compiled
from fastpow._laws.closed.exponential import Exponential
from fastpow._laws.closed.uniform import Uniform
from fastpow._laws.discrete.zipf import LARGEST, Zipf
from fastpow._math.arrays import Floats, Ints

from .likelihood import sums_from
from .sample import Sample, logs_over, sort
from .search import Poll, search

_BLOCK = 2**16
_COST, _COST_PER_POINT = 100_000, 50  # nanoseconds of a replicate, for scheduling

# One fit to a new data set, or None if that set has too few distinct values.
Replicate = Callable[[Stream, Poll], "tuple[float, ...] | None"]


@compiled
def _count_hits(chances: Floats, hits: Ints) -> None:
    for chance in chances:
        hits[min(int(chance * hits.size), hits.size - 1)] += 1


def _resampled(sample: Sample, stream: Stream, poll: Poll) -> Sample:
    """As many data again, drawn from these with replacement."""
    size, uniform = sample.size, Uniform()
    hits = np.zeros(size + 1, np.int64)
    for start in range(0, size, _BLOCK):
        poll()
        _count_hits(uniform.sample(min(_BLOCK, size - start), rng=stream, threads=1), hits[1:])
    below = np.cumsum(hits, out=hits)[sample.below - sample.below[0]]
    kept = np.flatnonzero(below[1:] > below[:-1])
    return sample._replace(values=sample.values[kept], below=np.append(below[kept], size))


def resampling(sample: Sample) -> Replicate:
    """Replicates that give alpha, and the index of xmin among the values that the fit used."""
    used = sample.used()
    pivot = used.middle() if used.xmin is None else used.xmin

    def replicate(stream: Stream, poll: Poll) -> tuple[float, ...] | None:
        drawn = _resampled(used, stream, poll)
        found = search(drawn.points(pivot), poll)
        if found is None:
            return None
        return found.slope + 1, float(np.searchsorted(used.values, drawn.values[found.start]))

    return replicate


def _log_draws(slope: float, end: float) -> Callable[[int, Stream], Floats]:
    """Draws of ln(x / xmin), which cannot overflow as x can."""
    law = Exponential(rate=abs(slope)).truncate(upper=end) if slope else Uniform(0, end)

    def draw(size: int, stream: Stream) -> Floats:
        logs = law.sample(size, rng=stream, threads=1)
        return end - logs if slope < 0 else logs

    return draw


def simulating(sample: Sample, xmin: float, slope: float) -> Replicate:
    """Replicates that give the distance. Each point comes from the fitted law with the chance of
    the tail, and otherwise from the data below xmin.
    """
    used = sample.used()
    end, grain = used.end_and_grain(xmin)
    if used.discrete:
        ranks = Zipf(slope + 1, LARGEST if used.xmax is None else int(used.xmax), int(xmin))
        # Zipf ends with int64. The fitted law goes on, and is as good as continuous there.
        last = float(logs_over(np.array([2.0**63]), xmin)[0])
        lost = sums_from(last, slope, end, grain)[0] / sums_from(0.0, slope, end, grain)[0]
    log_draws = _log_draws(slope, end)

    def replicate(stream: Stream, poll: Poll) -> tuple[float, ...] | None:
        drawn = _resampled(used, stream, poll) if used.values[0] < xmin else used
        count = int(np.searchsorted(drawn.values, xmin))
        values, below = drawn.values[:count], drawn.below[: count + 1]
        size = int(drawn.below[-1] - below[-1])
        if used.discrete:
            huge = 0
            if used.xmax is None:
                huge = int(np.count_nonzero(Uniform().sample(size, rng=stream, threads=1) < lost))
            tail, ahead = tally(sort(ranks.sample(size - huge, rng=stream, threads=1), poll))
            values, below = np.append(values, tail), np.append(below, below[-1] + ahead[1:])
            beyond = last + sort(log_draws(huge, stream), poll) if huge else None
        else:
            beyond = sort(log_draws(size, stream), poll)
        found = search(used._replace(values=values, below=below).points(xmin, beyond), poll)
        return None if found is None else (found.ks,)

    return replicate


class _Abandoned(Exception):
    """Another thread has met an error or Ctrl-C, and waits for this one."""


def run(replicate: Replicate, count: int, size: int, rng: Seed, threads: int | None) -> Floats:
    """A row for each replicate of `size` data."""
    cost = _COST + _COST_PER_POINT * size
    threads = _threads.thread_count(threads, count * cost)
    [root] = as_stream(rng).spawn(1)
    rows: list[tuple[float, ...] | None] = [None] * count
    lock, failed = threading.Lock(), threading.Event()

    def poll() -> None:
        if failed.is_set():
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
                failed.set()
                raise
            with lock:
                advance(stop - start)

        _threads.run(task, count, threads, cost)
    return np.array(rows)
