"""The steps of a long call, for laws and methods alike: check every element, claim, and fill.

Positions are claimed here, after all that can fail, so a call that is refused moves no stream.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import threads as _threads
from .broadcast import Columns, in_blocks
from .stream import Stream

PER_ELEMENT = 2.5  # how many times more a draw costs with parameters of its own


def survey(
    bound: Callable[[Columns, NDArray[Any]], float],
    inputs: Sequence[Any],
    shape: tuple[int, ...],
    cost: float,
) -> float:
    """The greatest `bound(columns, block)`, or NaN if any is. A block only gives the size."""
    found = [0.0]
    sizes = np.empty(shape, np.uint8)
    in_blocks(lambda _, columns, block: found.append(bound(columns, block)), inputs, sizes, cost)
    return math.nan if any(map(math.isnan, found)) else max(found)


def run(
    task: Callable[[int, int, int], object],
    stream: Stream,
    count: int,
    cost: float,
    threads: int | None = None,
) -> None:
    """Claim `count` positions, and call task(first, start, stop) over slices of range(count).

    Item i has the position first + i, and takes about `cost` nanoseconds.
    """
    threads = _threads.thread_count(threads, count * cost)
    first = stream._claim(count)

    def in_slice(start: int, stop: int) -> None:
        task(first, start, stop)

    _threads.run(in_slice, count, threads, cost)


def fill(
    task: Callable[[int, Columns, NDArray[Any]], object],
    inputs: Sequence[Any],
    out: NDArray[Any],
    stream: Stream,
    cost: float,
    threads: int | None = None,
) -> None:
    """Claim a position for each item of `out`, and call task(position, columns, block)."""
    threads = _threads.thread_count(threads, out.size * cost)
    first = stream._claim(out.size)

    def in_block(offset: int, columns: Columns, block: NDArray[Any]) -> None:
        task(first + offset, columns, block)

    if inputs or not out.flags.c_contiguous:
        in_blocks(in_block, inputs, out, cost, threads)
    else:
        flat = np.asarray(out).reshape(-1)
        _threads.run(lambda i, stop: in_block(i, (), flat[i:stop]), out.size, threads, cost)
