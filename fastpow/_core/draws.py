"""The endless iterator of draws."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .stream import Stream

BLOCK = 256  # positions taken from the stream at a time; seeded programs depend on this number


SCRATCH = BLOCK + 1  # where a buffer has room for the tables that compiled code keeps


def empty_buffer(scratch_size: int) -> NDArray[np.int64]:
    """Compiled code calls it too."""
    buffer = np.empty(SCRATCH + max(scratch_size, 1), np.int64)
    buffer[0], buffer[SCRATCH] = BLOCK + 1, 0
    return buffer


class _Source(Protocol):
    """What an iterator needs of a law."""

    _family: Any

    def _write(self, out: NDArray[Any], stream: Stream, threads: int) -> None: ...


class _Blocks:
    """The current block, which Python and compiled code can take turns to read.

    Slot 0 of the buffer is the slot of the next draw that Python's list does not hold.
    """

    def __init__(self, law: _Source, stream: Stream, buffer: NDArray[np.int64] | None) -> None:
        self.law, self.stream = law, stream
        self.buffer = empty_buffer(law._family.scratch_size) if buffer is None else buffer
        self._values = self.buffer[:SCRATCH].view(law._family.dtypes[0])
        self._listed: Iterator[Any] = iter(())

    def __call__(self) -> Iterator[Any]:
        first, self.buffer[0] = int(self.buffer[0]), BLOCK + 1
        values = self._values[first:]
        if first > BLOCK:
            values = np.empty(BLOCK, values.dtype)  # not the buffer, which threads would share
            self.law._write(values, self.stream, 1)
        listed = self._listed = iter(values.tolist())
        return listed

    def hand_over(self) -> tuple[Any, ...]:
        """Give compiled code the draws that Python has not read."""
        if unread := list(self._listed):
            self.buffer[0] = first = BLOCK + 1 - len(unread)
            self._values[first:] = unread
        return self.law, self.stream, self.buffer


class Draws(itertools.chain):  # type: ignore[type-arg]
    """An endless iterator of draws. Inheriting `__next__` keeps Python code out of `next`."""

    _blocks: _Blocks

    @classmethod
    def _of(cls, law: _Source, stream: Stream, buffer: NDArray[np.int64] | None = None) -> Draws:
        blocks = _Blocks(law, stream, buffer)
        draws: Any = cls.from_iterable(iter(blocks, None))
        draws._blocks = blocks
        return draws

    def _hand_over(self) -> tuple[Any, ...]:
        return self._blocks.hand_over()

    def __reduce__(self) -> Any:
        raise TypeError("an iterator of draws cannot be pickled; pickle its law and stream")

    def __repr__(self) -> str:
        return f"<draws of {self._blocks.law!r}>"
