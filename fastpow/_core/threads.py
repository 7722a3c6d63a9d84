"""Split a range of work into slices, and run them on the caller's thread and a pool.

Numba's own threading layers are not used: one kills a forked child, another aborts when two
Python threads call it at once.

Nothing here takes a lock, since Ctrl-C can strike between taking one and entering the block that
would release it. That rules out most of `threading` too, even `Thread.start`.
"""

from __future__ import annotations

import _thread
import contextlib
import functools
import itertools
import math
import os
from _queue import SimpleQueue  # `queue` would find a queue.py of the program that `run` runs
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from .arguments import whole

T = TypeVar("T")

# Times are in nanoseconds of work.
WORTH_A_THREAD = 70_000  # what each thread must get to repay waking it
_LONGEST_SLICE = 20_000_000  # Ctrl-C is noticed between slices
_SHORTEST_SLICE = 100_000
_MOST_THREADS = 256
_OTHERS_CAPS = "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"  # schedulers set these for their workers


def _own_quota(group: Path) -> float:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # version 2, version 1
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((group / f).read_text() for f in files).split())
            if quota > 0:
                return math.ceil(quota / period)
    return math.inf


@functools.cache
def _cpu_quota(
    root: Path = Path("/sys/fs/cgroup"), listing: Path = Path("/proc/self/cgroup")
) -> float:
    """The CPUs that this process's cgroup and all those above it grant."""
    paths = {Path()}
    with contextlib.suppress(OSError, ValueError):
        for _, controllers, name in (x.split(":", 2) for x in listing.read_text().splitlines()):
            if not controllers or "cpu" in controllers.split(","):
                path = Path(name.lstrip("/"))
                paths.update([path, *path.parents])
    mounts = ("", "cpu", "cpu,cpuacct", "cpuacct,cpu")
    return min(_own_quota(root / mount / path) for mount in mounts for path in paths)


def usable_cpus() -> int:
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cap = os.environ.get("FASTPOW_NUM_THREADS", "").strip()
    if cap and not (cap.isdecimal() and int(cap) > 0):
        raise ValueError(f"FASTPOW_NUM_THREADS must be a whole number of at least 1, got {cap!r}")
    caps = [cap] if cap else [os.environ.get(x, "").partition(",")[0].strip() for x in _OTHERS_CAPS]
    return int(min(cpus or 1, _cpu_quota(), *(int(x) for x in caps if x.isdecimal() and int(x))))


def thread_count(threads: int | None, work: float) -> int:
    if threads is not None:
        return min(whole("threads", threads, 1), _MOST_THREADS)
    return 1 if work < 2 * WORTH_A_THREAD else min(usable_cpus(), int(work / WORTH_A_THREAD))


class _Job:
    """Threads take slices that shrink towards the end, so that all finish together."""

    def __init__(self, task: Callable[[int, int], None], size: int, threads: int, cost: float):
        self._task, self._threads = task, threads
        self._longest = longest = max(1, int(_LONGEST_SLICE / cost))
        shortest = min(math.ceil(_SHORTEST_SLICE / cost), math.ceil(size / threads))
        self._full_slices = max(0, size // longest - 2 * threads)
        self._edges = [self._full_slices * longest]  # of the slices that follow the full ones
        while left := size - self._edges[-1]:
            share = max(shortest, left // (2 * threads - 1))
            self._edges.append(self._edges[-1] + min(left, share, longest))
        self._numbers = itertools.count()
        self._is_over = False
        self._errors: list[BaseException] = []
        self._helpers: set[int] = set()
        self._departures: SimpleQueue[None] = SimpleQueue()

    def _work(self) -> None:
        while not self._is_over:
            number = next(self._numbers)
            later = number - self._full_slices
            if later < 0:
                self._task(number * self._longest, (number + 1) * self._longest)
            elif later + 1 < len(self._edges):
                self._task(self._edges[later], self._edges[later + 1])
            else:
                return

    def help(self) -> None:
        """A helper signs in before it looks at `_is_over`, so the leader cannot miss it."""
        self._helpers.add(_thread.get_ident())
        try:
            self._work()
        except BaseException as error:
            self._errors.append(error)
            self._is_over = True
        self._helpers.remove(_thread.get_ident())
        self._departures.put(None)

    def _finish(self) -> None:
        self._is_over = True
        while self._helpers:
            self._departures.get()

    def lead(self) -> None:
        """Work until all is done. When this returns or raises, no thread is still writing."""
        try:
            _pool.offer(self, self._threads - 1)
            self._work()
            self._finish()
        except BaseException:  # which may be a Ctrl-C during the wait just above
            self._finish()
            raise
        finally:
            del self._task  # a helper that wakes late must not keep the output alive
        if self._errors:
            raise self._errors[0]


class _Pool:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._jobs: SimpleQueue[_Job] = SimpleQueue()
        self._size = 0

    def _serve(self) -> None:
        while True:
            self._jobs.get().help()

    def offer(self, job: _Job, helpers: int) -> None:
        with contextlib.suppress(RuntimeError):  # with no more threads to be had, fewer will do
            while self._size < helpers:
                _thread.start_new_thread(self._serve, ())
                self._size += 1
        for _ in range(min(helpers, self._size)):
            self._jobs.put(job)


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)


def run(task: Callable[[int, int], None], size: int, threads: int, cost: float) -> None:
    """Call task(start, stop) over range(size). `cost` is the time of one item."""
    threads = min(threads, size)
    if threads > 1 or size * cost > _LONGEST_SLICE:
        _Job(task, size, threads, cost).lead()
    elif size:
        task(0, size)
