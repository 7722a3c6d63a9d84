"""Let Ctrl-C through during long work that cannot be cut into slices."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

T = TypeVar("T")


def interruptibly(work: Callable[[], T]) -> T:
    """`work()` on a thread of its own. After an interrupt it runs on, so it must change nothing
    that the caller can still see.
    """
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    try:
        threading.Thread(target=run, name="fastpow", daemon=True).start()
    except RuntimeError:  # no more threads are to be had
        return work()
    while not result.done():
        wait([result], 0.1)  # Windows interrupts only a wait that has a limit
    return result.result()
