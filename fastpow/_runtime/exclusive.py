"""Run the calls of LLVM one at a time, and out of the reach of Ctrl-C.

An exception that a signal raises inside llvmlite can be lost in a finaliser, free an object twice,
or leave a lock held. Python handles signals only on the main thread, so the work goes to another.
"""

from __future__ import annotations

import _thread
import atexit
import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from .imports import without_collecting

T = TypeVar("T")

_lock = threading.RLock()


def interruptibly(work: Callable[[], T]) -> T:
    """Let Ctrl-C through during long work that cannot be cut into slices.

    The work has a thread of its own. After an interrupt it runs on, so it must change nothing that
    the caller can still see.
    """
    outcome: list[Any] = [None, None]
    done = _thread.allocate_lock()

    def report() -> None:
        try:
            outcome[0] = work()
        except BaseException as error:
            outcome[1] = error
        done.release()

    done.acquire()
    try:
        _thread.start_new_thread(report, ())
    except RuntimeError:  # no more threads are to be had
        return work()
    while not done.acquire(timeout=0.1):  # Windows interrupts only a wait with a limit
        pass
    if outcome[1]:
        raise outcome[1]
    return outcome[0]


def exclusively(work: Callable[[], T]) -> T:
    """The result of `work`, which goes on to its end even if the caller is interrupted."""

    def locked() -> T:
        with _lock:
            return without_collecting(work)

    # No new thread runs once Python is shutting down, and this thread may hold the lock already.
    is_main = _thread.get_ident() == threading.main_thread().ident
    is_exposed = is_main and threading.main_thread().is_alive() and not _lock._is_owned()  # type: ignore[attr-defined]
    return interruptibly(locked) if is_exposed else locked()


@atexit.register
def _wait() -> None:
    """LLVM must not be at work while the process takes it apart."""
    with _lock:
        pass


if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a working thread
    os.register_at_fork(
        before=_lock.acquire,
        after_in_parent=_lock.release,
        after_in_child=_lock._at_fork_reinit,  # type: ignore[attr-defined]
    )
