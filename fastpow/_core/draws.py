"""The iterator of draws, which never ends."""

from __future__ import annotations

import copy
import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn, Protocol

import numpy as np
from numpy.typing import NDArray

from fastpow import _storage
from fastpow._kernels import faults
from fastpow._kernels.family import Family

from .stream import Stream

BLOCK = 256  # positions taken from the stream at a time; seeded programs depend on this number

# The buffer that compiled code reads: the slot of its next draw, a block, and the law's tables.
SCRATCH = BLOCK + 1
_EMPTY = BLOCK + 1


def empty_buffer(scratch_size: int) -> NDArray[np.int64]:
    """Compiled code calls it too."""
    buffer = np.empty(SCRATCH + max(scratch_size, 1), np.int64)
    buffer[0], buffer[SCRATCH] = _EMPTY, 0
    return buffer


class _Source(Protocol):
    """What an iterator needs of a law."""

    _family: Family
    _data: NDArray[np.float64]


class _Blocks:
    """The unread draws of a block: in a list while Python reads them, else in the buffer.

    Ctrl-C or another thread may cut in at any call. So draws change hands in one line with none.
    """

    def __init__(self, law: _Source, stream: Stream, buffer: NDArray[np.int64] | None) -> None:
        self.law, self.stream = law, stream
        self.listed: list[Iterator[Any]] = [iter([])]  # one item, which `Draws` looks up
        self._buffer = empty_buffer(law._family.scratch_size) if buffer is None else buffer
        self._values = self._buffer[:SCRATCH].view(law._family.dtypes[0])
        self._kernel = law._family.fill_kernel(self._values.dtype, False)
        self._owed: list[int] = []  # where blocks start that were claimed, but not listed

    def relist(self, _: None) -> NoReturn:
        """See that the list has a draw. To `Draws` this is an empty iterator."""
        if not operator.length_hint(self.listed[0]):
            first = self._buffer[0]
            if first == _EMPTY:
                self._list_new_block()
            else:
                unread = iter(self._values[first:].tolist())
                if self._buffer[0] == first:
                    self._buffer[0], self.listed[0] = _EMPTY, unread
        raise StopIteration

    def _list_new_block(self) -> None:
        values = np.empty(BLOCK, self._values.dtype)  # not the buffer, which threads would share
        if not self._owed:
            self.stream._claim(BLOCK, record=self._owed)
        for start in self._owed[:1]:
            faults.check(self._kernel.run((self.law._data, self.stream._state, start, values)))
            unread = iter(values.tolist())
            if self._owed[:1] == [start]:  # else another thread has listed these draws
                self._owed[:1], self.listed[0] = [], unread

    def hand_over(self) -> tuple[Any, ...]:
        """Give compiled code the draws that Python has not read."""
        if self._owed and not operator.length_hint(self.listed[0]):
            self._list_new_block()
        if unread := list(self.listed[0]):
            self._values[-len(unread) :] = unread
            self._buffer[0] = _EMPTY - len(unread)
        return self.law, self.stream, self._buffer

    def unread(self) -> tuple[Any, ...]:
        self.hand_over()
        return tuple(self._values[self._buffer[0] :].tolist())


class Draws(itertools.chain):  # type: ignore[type-arg]
    """An iterator of draws. Inheriting `__next__` keeps Python code out of `next`.

    A chain ends for good if its supply of iterators raises, but not if one of them does. So the
    supply runs no Python code: it gives by turns an iterator that refills the list, and the list's.
    """

    _blocks: _Blocks

    @classmethod
    def _of(cls, law: _Source, stream: Stream, buffer: NDArray[np.int64] | None = None) -> Draws:
        blocks = _Blocks(law, stream, buffer)
        turns: Any = [map(blocks.relist, itertools.repeat(None))], blocks.listed
        draws: Any = cls.from_iterable(map(operator.itemgetter(0), itertools.cycle(turns)))
        draws._blocks = blocks
        return draws

    @classmethod
    def _restore(cls, law: _Source, stream: Stream, unread: Sequence[Any]) -> Draws:
        draws = cls._of(law, stream)
        draws._blocks.listed[0] = iter(list(unread))
        return draws

    def _hand_over(self) -> tuple[Any, ...]:
        return self._blocks.hand_over()

    def __reduce__(self) -> Any:
        blocks = self._blocks
        return _storage.dump("Draws", (blocks.law, blocks.stream, blocks.unread()))

    def __copy__(self) -> Draws:
        """With a copy of the stream, so that it gives all the same draws and not just a few."""
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        return f"<draws of {self._blocks.law!r}>"


_storage.LOADERS["Draws"] = Draws._restore
