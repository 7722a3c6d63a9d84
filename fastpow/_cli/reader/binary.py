"""NumPy and Parquet files, which state their own names and types."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastpow._core import extras

from .sheet import Numbers, Sheet


@contextlib.contextmanager
def _reading(form: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged file can raise nearly anything
        raise ValueError(f"it cannot be read as {form}: {error}") from None


class NpySheet(Sheet):
    def __init__(self, data: bytes) -> None:
        file = io.BytesIO(data)
        with _reading(".npy"):
            array = np.load(file, allow_pickle=False)
        if file.read(1):
            raise ValueError("more data follow its first array; join them with np.concatenate")
        fields = array.dtype.names
        if array.ndim not in ((1,) if fields else (1, 2)):
            raise ValueError(f"it must hold a vector or a table, got the shape {array.shape}")
        if fields:
            self._columns, self.names = [array[name] for name in fields], [(x,) for x in fields]
        else:
            self._columns = list(np.atleast_2d(array.T))
            self.names = [()] * len(self._columns)
            self.hint = f"; the array's shape is {array.shape}"
        self.numeric = [
            i for i, x in enumerate(self._columns) if x.dtype.kind in "iuf" and x.ndim == 1
        ]

    def read(self, columns: Sequence[int]) -> list[Numbers]:
        for i in columns:
            if i not in self.numeric:
                raise ValueError(f"{self.label(i)} holds {self._columns[i].dtype}, not numbers")
        return [Numbers(x, np.zeros(x.size, bool)) for x in (self._columns[i] for i in columns)]


class ParquetSheet(Sheet):
    def __init__(self, data: bytes) -> None:
        parquet = extras.require("pyarrow.parquet", "parquet", "reading Parquet")
        import pyarrow as pa

        with _reading("Parquet"):
            self._file = parquet.ParquetFile(pa.BufferReader(data))
        self._schema = self._file.schema_arrow
        self.names = [(name,) for name in self._schema.names]
        tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
        self.numeric = [
            i
            for i, field in enumerate(self._schema)
            if any(test(field.type) for test in tests) and not field.name.startswith("__index_")
        ]

    def read(self, columns: Sequence[int]) -> list[Numbers]:
        return [self._numbers(column) for column in columns]

    def _numbers(self, column: int) -> Numbers:
        import pyarrow as pa

        name, kind = self._schema.names[column], self._schema.types[column]
        if column not in self.numeric:
            raise ValueError(f"{self.label(column)} holds {kind}, not numbers")
        with _reading("Parquet"):
            cells: Any = self._file.read([name]).column(self._schema.names[:column].count(name))
        if pa.types.is_decimal(kind):
            cells = cells.cast(pa.float64())
        is_missing = cells.is_null().to_numpy()
        return Numbers((cells.fill_null(0) if is_missing.any() else cells).to_numpy(), is_missing)
