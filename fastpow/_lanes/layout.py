"""Pack a law's numbers and tables into one array, and find them again in compiled code."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Annotated, Any, Generic, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

from .lanes import I64, Value
from .memory import Memory

Constants = TypeVar("Constants")
Integer = Annotated[Value, "int64"]
_SLOT_KINDS = Value, Integer, Memory

_LINE = 8  # tables start on a cache line
_SLACK = 16  # `cpu.look_up` reads this many items, however short a table is


@functools.cache
def _fields(record: type) -> dict[str, Any]:
    hints = get_type_hints(record, include_extras=True)
    return {name: Value if kind is Any else kind for name, kind in hints.items()}


def _slots(record: type) -> Iterator[tuple[str, Any]]:
    for name, kind in _fields(record).items():
        yield from [(name, kind)] if kind in _SLOT_KINDS else _slots(kind)


def _assemble(record: Any, items: Iterator[Any]) -> Any:
    fields = {
        name: next(items) if kind in _SLOT_KINDS else _assemble(kind, items)
        for name, kind in _fields(record).items()
    }
    return record(**fields) if issubclass(record, tuple) else SimpleNamespace(**fields)


class Layout(Generic[Constants]):
    """A header with a slot for each annotation of a class, and then the tables.

    `Value` or `Any` marks a float, `Integer` an int64 and `Memory` a table, whose slot holds its
    offset. Any other annotation is a nested class.
    """

    def __init__(self, record: type[Constants]) -> None:
        self._record: type = record

    @functools.cached_property
    def slots(self) -> list[tuple[str, Any]]:
        return list(_slots(self._record))

    def reserve(
        self, sizes: dict[str, int], /, **numbers: Any
    ) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
        """Data with tables of so many zeros, and a view of each table to fill in place."""
        end = len(self.slots)
        for name, size in sizes.items():
            numbers[name] = end + -end % _LINE
            end = numbers[name] + size
        store = np.zeros(end + _SLACK + _LINE)
        data = store[-(store.ctypes.data // 8) % _LINE :]
        integers = data.view(np.int64)
        for index, (name, kind) in enumerate(self.slots):
            (data if kind is Value else integers)[index] = numbers[name]
        return data, {name: data[numbers[name] :][:size] for name, size in sizes.items()}

    def pack(self, **fields: Any) -> NDArray[np.float64]:
        names = [name for name, kind in self.slots if kind is Memory]
        tables = {name: np.ascontiguousarray(fields[name]).reshape(-1) for name in names}
        data, views = self.reserve(
            {name: -(-x.nbytes // 8) for name, x in tables.items()}, **fields
        )
        for name, table in tables.items():
            views[name].view(table.dtype)[: table.size] = table
        return data

    def assemble(self, item: Callable[[int], Any]) -> Constants:
        """The constants, given what each slot holds."""
        return _assemble(self._record, map(item, range(len(self.slots))))

    def load(self, data: Memory) -> Constants:
        def item(index: int) -> Any:
            kind = self.slots[index][1]
            number = (data if kind is Value else data.view(I64))[index]
            return data + number if kind is Memory else number

        return self.assemble(item)
