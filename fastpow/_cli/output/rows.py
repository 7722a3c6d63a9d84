"""The loop that turns columns into lines of text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from fastpow._functions.caching import DiskCache

from .digits import LONGEST, OVERRUN, Bytes, Powers, powers_of_ten, put_float, put_integer

_INTEGER, _DOUBLE, _SINGLE, _LABEL = range(4)
_NEWLINE = ord("\n")


@numba.njit(nogil=True, _nrt=False)
def _put_rows(
    out: Bytes,
    cells: NDArray[np.int64],
    kinds: NDArray[np.int64],
    delimiter: int,
    labels: Bytes,
    starts: NDArray[np.int64],
    powers: Powers,
) -> int:
    at = 0
    for row in range(cells.shape[1]):
        for column in range(kinds.size):
            cell, kind = cells[column, row], kinds[column]
            if kind == _INTEGER:
                at = put_integer(out, at, cell)
            elif kind == _LABEL:
                start, length = starts[cell], starts[cell + 1] - starts[cell]
                for i in range(length):  # Numba tests every signed index for a minus sign
                    out[np.uint64(at + i)] = labels[np.uint64(start + i)]
                at += length
            else:
                at = put_float(out, at, cell, kind == _SINGLE, powers)
            out[at] = delimiter
            at += 1
        out[at - 1] = _NEWLINE
    return at


_put_rows._cache = DiskCache(getattr(_put_rows, "py_func", _put_rows))


class Rows:
    """Turns blocks of columns into text. A column that has labels holds indices into them."""

    def __init__(self, labels: Sequence[Sequence[bytes]], delimiter: str) -> None:
        self._labels, self._delimiter = labels, delimiter.encode()
        every = [label for column in labels for label in column]
        self._joined = np.frombuffer(bytearray().join(every), np.uint8)
        self._starts = np.cumsum([0, *map(len, every)], dtype=np.int64)
        self._firsts = np.cumsum([0, *map(len, labels)])
        self.longest = sum(1 + max(map(len, column), default=LONGEST) for column in labels)

    def in_python(self, columns: Sequence[NDArray[Any]]) -> bytes:
        """For a few rows, which should not have to wait for the compiler."""

        def cells(column: NDArray[Any], labels: Sequence[bytes]) -> list[bytes]:
            # Nine digits pin a float32 even for a reader that rounds to float64 first.
            pattern = b"%.9g" if column.dtype == np.float32 else b"%r"
            return [labels[x] if labels else pattern % x for x in column.tolist()]

        rows = zip(*map(cells, columns, self._labels))
        return b"".join(self._delimiter.join(row) + b"\n" for row in rows)

    def in_machine_code(self, columns: Sequence[NDArray[Any]]) -> Bytes:
        """The same bytes as `in_python` gives."""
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
        tables = self._joined, self._starts, powers_of_ten()
        return out[: _put_rows(out, cells, kinds, ord(self._delimiter), *tables)]
