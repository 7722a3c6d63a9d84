"""Split a range of work into slices, and run them on the caller's thread and a pool.

Numba's own threading layers are not used: one kills a forked child, another aborts when two
Python threads call it at once.
"""

from __future__ import annotations

import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

from .arguments import whole

# Times are in nanoseconds of work.
WORTH_A_THREAD = 70_000  # what each thread must get to repay waking it
_LONGEST_SLICE = 20_000_000  # Ctrl-C is noticed between slices
_SHORTEST_SLICE = 100_000
_MOST_THREADS = 256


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
    return int(min(cpus or 1, _cpu_quota(), int(cap) if cap else math.inf))


def thread_count(threads: int | None, work: float) -> int:
    if threads is not None:
        return min(whole("threads", threads, 1), _MOST_THREADS)
    return 1 if work < 2 * WORTH_A_THREAD else min(usable_cpus(), int(work / WORTH_A_THREAD))


class _Job:
    """Threads take slices that shrink towards the end, so that all finish together."""

    def __init__(self, task: Callable[[int, int], None], size: int, threads: int, cost: float):
        self._task, self._size, self._threads = task, size, threads
        self._longest = max(1, int(_LONGEST_SLICE / cost))
        self._shortest = min(math.ceil(_SHORTEST_SLICE / cost), math.ceil(size / threads))
        self._next = self._helpers = 0
        self._error: BaseException | None = None
        self._changed = threading.Condition(threading.Lock())

    def _work(self) -> None:
        while True:
            with self._changed:
                start, left = self._next, self._size - self._next
                share = max(self._shortest, left // (2 * self._threads - 1))
                stop = self._next = start + min(left, share, self._longest)
            if start == stop:
                return
            self._task(start, stop)

    def help(self) -> None:
        with self._changed:
            self._helpers += 1
        error = None
        try:
            self._work()
        except BaseException as caught:
            error = caught
        with self._changed:
            self._next, self._error = self._size, self._error or error
            self._helpers -= 1
            self._changed.notify()

    def lead(self) -> None:
        """Work until all is done. When this returns or raises, no thread is still writing."""
        try:
            self._work()
        finally:
            with self._changed:
                self._next = self._size
                self._changed.wait_for(lambda: not self._helpers)
            del self._task  # a helper that wakes late must not keep the output alive
        if self._error:
            raise self._error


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
                threading.Thread(target=self._serve, name="fastpow", daemon=True).start()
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
        job = _Job(task, size, threads, cost)
        _pool.offer(job, threads - 1)
        job.lead()
    elif size:
        task(0, size)
