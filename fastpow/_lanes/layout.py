"""Pack a law's numbers and tables into one array, and find them again in compiled code."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import I64
from .memory import Memory

_LINE = 8  # tables start on a cache line
_SLACK = 16  # `cpu.look_up` reads this many items, however short a table is


class Layout:
    """A header of floats, integers and table offsets, then the tables. Each is a list of names."""

    def __init__(self, floats: str, integers: str = "", tables: str = "") -> None:
        self._floats, self._integers, self._tables = (
            floats.split(),
            integers.split(),
            tables.split(),
        )
        self._header = self._floats + self._integers + self._tables

    def extended(self, floats: str = "", integers: str = "", tables: str = "") -> Layout:
        old = (self._floats, self._integers, self._tables)
        return Layout(
            *(" ".join([*names, new]) for names, new in zip(old, (floats, integers, tables)))
        )

    def pack(self, **fields: Any) -> NDArray[np.float64]:
        tables = [np.ascontiguousarray(fields[name]).reshape(-1) for name in self._tables]
        offsets, end = [], len(self._header)
        for table in tables:
            offsets.append(end + -end % _LINE)
            end = offsets[-1] + -(-table.nbytes // 8)
        store = np.zeros(end + _SLACK + _LINE)
        data = store[-(store.ctypes.data // 8) % _LINE :]
        data[: len(self._floats)] = [fields[name] for name in self._floats]
        integers = [fields[name] for name in self._integers] + offsets
        data.view(np.int64)[len(self._floats) : len(self._header)] = integers
        for offset, table in zip(offsets, tables):
            data[offset:].view(table.dtype)[: table.size] = table
        return data

    def load(self, data: Memory) -> Any:
        fields: dict[str, Any] = {}
        for index, name in enumerate(self._header):
            item = (data if name in self._floats else data.view(I64))[index]
            fields[name] = data + item if name in self._tables else item
        return SimpleNamespace(**fields)
