"""Ctrl-C at any step leaves no lock held, and no thread still at work."""

import itertools
import sys
import time

import pytest
from numba.core.compiler_lock import global_compiler_lock

from fastpow._core import threads
from fastpow._jit_hook import with_compiler_lock
from fastpow._runtime.exclusive import interruptibly


def is_interrupted(step, function, *args):
    """Call it with Ctrl-C at one of the steps where Python looks for it: a call, or C's return."""
    events = itertools.count()

    def strike(frame, event, _):
        is_inside = frame.f_code is not is_interrupted.__code__
        if is_inside and event in ("call", "c_return") and next(events) == step:
            raise KeyboardInterrupt

    sys.setprofile(strike)
    try:
        function(*args)
        return False
    except KeyboardInterrupt:
        return True
    finally:
        sys.setprofile(None)


def test_no_helper_works_on_after_ctrl_c():
    running, done = [], []

    def task(start, stop):
        if sys.getprofile() is None:  # a helper, which is made to finish after the caller
            running.append(start)
            time.sleep(0.005)
            running.remove(start)
        else:
            time.sleep(0.001)
        done.extend(range(start, stop))

    for step in itertools.count():
        done.clear()
        if not is_interrupted(step, threads.run, task, 6, 3, 1e9):
            break
        finished = len(done)
        assert not running
        time.sleep(0.01)
        assert not running and len(done) == finished
    assert step > 10 and sorted(done) == list(range(6))


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("size, cost", [(1, 1e9), (1000, 1e9), (12_345, 1e5), (10**9 + 7, 1.0)])
def test_the_slices_cover_the_range_once(count, size, cost):
    slices = []
    threads.run(lambda *ends: slices.append(ends), size, count, cost)
    starts, stops = zip(*sorted(slices))
    assert (*starts, size) == (0, *stops)
    assert all(0 < stop - start <= max(1, 2e7 / cost) for start, stop in slices)


def test_work_on_another_thread_gives_its_result_or_its_error():
    assert interruptibly(lambda: time.sleep(0.15) or 7) == 7
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)


def test_the_compiler_lock_is_free_after_ctrl_c():
    nested = global_compiler_lock(lambda: None)  # as Numba takes it again
    for step in itertools.count():
        if not is_interrupted(step, with_compiler_lock, nested):
            break
        assert not global_compiler_lock.is_locked()
    assert step > 10
