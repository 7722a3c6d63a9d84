"""The loop that turns columns into lines of text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._lanes.flow import branch, loop
from fastpow._lanes.kernel import INTEGER, Array, Kernel, vector_of
from fastpow._lanes.lanes import I64, Value
from fastpow._lanes.memory import Variable

from .digits import LONGEST, OVERRUN, put_float, put_integer, put_word

_INTEGER, _LABEL, _DOUBLE, _SINGLE = range(4)


def _put_rows(
    out: Array, cells: Array, size: Value, kinds: Array, mark: Value, labels: Array, starts: Array
) -> Value:
    """`cells` holds one column of `size` words after another, and `mark` is the delimiter."""
    text, end = out.items, Variable(0)

    def put_label(at: Value, index: Value) -> Value:
        start, length = starts.items[index], starts.items[index + 1] - starts.items[index]
        with loop(0, length, 8) as i:
            put_word(text, at + i, (labels.items + start + i).view(I64)[0])
        return at + length

    def put_cell(at: Value, cell: Value, kind: Value) -> Value:
        def not_float() -> Value:
            return branch(
                kind == _LABEL, lambda: put_label(at, cell), lambda: put_integer(text, at, cell)
            )

        return branch(kind < _DOUBLE, not_float, lambda: put_float(text, at, cell, kind == _SINGLE))

    with loop(0, size) as row:
        with loop(0, kinds.size) as column:
            at = put_cell(end.get(), cells.items[column * size + row], kinds.items[column])
            text[at] = mark
            end.set(at + 1)
        text[end.get() - 1] = ord("\n")
    return end.get()


_BYTES, _INTEGERS = vector_of("u1"), vector_of(INTEGER)
_TAKES = (_BYTES, _INTEGERS, INTEGER, _INTEGERS, INTEGER, _BYTES, _INTEGERS)
_KERNEL = Kernel("text", _put_rows, _TAKES, INTEGER)


class Rows:
    """Turns blocks of columns into text. A column that has labels holds indices into them."""

    def __init__(self, labels: Sequence[Sequence[bytes]], delimiter: str) -> None:
        self._labels, self._delimiter = labels, ord(delimiter)
        every = [label for column in labels for label in column]
        self._joined = np.frombuffer(b"".join(every) + bytes(OVERRUN), np.uint8)
        self._starts = np.cumsum([0, *map(len, every)], dtype=np.int64)
        self._firsts = np.cumsum([0, *map(len, labels)])
        self.longest = sum(1 + max(map(len, column), default=LONGEST) for column in labels)

    def text(self, columns: Sequence[NDArray[Any]]) -> NDArray[np.uint8]:
        """A float32 gets nine digits, which pin it even if a reader rounds to float64 first."""
        cells = np.empty((len(columns), len(columns[0])), np.int64)
        kinds = np.empty(len(columns), np.int64)
        for i, column in enumerate(columns):
            if column.dtype.kind == "f":
                cells[i].view(np.float64)[:] = column
                kinds[i] = _SINGLE if column.dtype == np.float32 else _DOUBLE
            elif self._labels[i]:
                cells[i], kinds[i] = column + self._firsts[i], _LABEL
            else:
                cells[i], kinds[i] = column, _INTEGER
        out = np.empty(cells.shape[1] * self.longest + OVERRUN, np.uint8)
        rest = cells.shape[1], kinds, self._delimiter, self._joined, self._starts
        return out[: _KERNEL.run((out, cells, *rest))]
