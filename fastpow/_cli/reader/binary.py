"""NumPy and Parquet files, which state their own names and types."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fastpow._cli.compression import page_checksums
from fastpow._core import extras

from .decoding import LONGEST_LINE
from .sheet import Numbers, Sheet, too_large

# Formats in which only a log tells which rows are live: the mark of each, and what can read it.
_VERSIONED = {
    "Delta Lake": ("_delta_log", "deltalake or Spark"),
    "Iceberg": ("metadata/*.metadata.json*", "pyiceberg or Spark"),
    "Hudi": (".hoodie", "hudi or Spark"),
}


@contextlib.contextmanager
def _reading(form: str, name: str = "it") -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged file can raise nearly anything
        raise ValueError(f"{name} cannot be read as {form}: {error}") from None


class NpySheet(Sheet):
    def __init__(self, data: bytes) -> None:
        file = io.BytesIO(data)
        with _reading(".npy"):
            array = np.load(file, allow_pickle=False, max_header_size=LONGEST_LINE)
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


def parquet_parts(folder: Path) -> list[Path]:
    """The files at any depth, with part 10 after part 9. Writers mark their other files by name."""
    for place in folder.resolve().parents:
        _refuse_versioned(place)
    return _files(folder)


def _refuse_versioned(folder: Path) -> None:
    for form, (mark, package) in _VERSIONED.items():
        if any(folder.glob(mark)):
            raise ValueError(
                f"{folder} is a table in the {form} format, whose files may hold rows that were "
                f"deleted or replaced; export its current rows to Parquet elsewhere, with {package}"
            )


def _files(folder: Path) -> list[Path]:
    def order(path: Path) -> list[Any]:
        return [int(x) if i % 2 else x for i, x in enumerate(re.split(r"(\d+)", path.name))]

    _refuse_versioned(folder)
    paths = sorted((x for x in folder.iterdir() if not x.name.startswith((".", "_"))), key=order)
    return [part for path in paths for part in (_files(path) if path.is_dir() else [path])]


class ParquetSheet(Sheet):
    """One file's contents, or the paths of parts that all have the same columns, in any order."""

    def __init__(self, parts: Sequence[bytes | Path], max_bytes: int) -> None:
        if not parts:
            raise ValueError("it is a folder with no Parquet files")
        self._parquet = extras.require("pyarrow.parquet", "parquet", "reading Parquet")
        self._parts, self._max_bytes, self._size, schemas = parts, max_bytes, 0, []
        for part in parts:
            with self._opened(part) as file:
                schemas.append(file.schema_arrow)
                self._size += file.metadata.num_rows
            if sorted(schemas[-1].names) != sorted(schemas[0].names):
                raise ValueError(f"{part!s} has other columns than {parts[0]!s}")
        self._names = schemas[0].names
        self.names = [(name,) for name in self._names]
        # Sorting is stable, so columns that share a name are paired in the order that they have.
        by_name = (sorted(schema, key=lambda field: field.name) for schema in schemas)
        places = sorted(range(len(self._names)), key=self._names.__getitem__)
        self._kinds = {i: {x.type for x in fields} for i, *fields in zip(places, *by_name)}
        self.numeric = [
            i
            for i, name in enumerate(self._names)
            if _are_numbers(self._kinds[i]) and not re.fullmatch(r"__\w*index\w*__", name)
        ]

    @contextlib.contextmanager
    def _opened(self, part: bytes | Path) -> Iterator[Any]:
        import pyarrow as pa

        is_path = isinstance(part, Path)
        with (
            _reading("Parquet", str(part) if is_path else "it"),
            pa.OSFile(str(part)) if is_path else pa.BufferReader(part) as source,
        ):
            yield self._parquet.ParquetFile(source, **page_checksums("page_checksum_verification"))

    def read(self, columns: Sequence[int]) -> list[Numbers]:
        for column in columns:
            if column not in self.numeric:
                kinds = " and ".join(sorted(map(str, self._kinds[column])))
                raise ValueError(f"{self.label(column)} holds {kinds}, not numbers")
        if 8 * self._size * len(columns) > self._max_bytes:
            raise too_large(self._max_bytes)
        by_part = ([self._numbers(part, column) for part in self._parts] for column in columns)
        return [Numbers(*map(np.concatenate, zip(*pieces))) for pieces in by_part]

    def _numbers(self, part: bytes | Path, column: int) -> Numbers:
        import pyarrow as pa

        name = self._names[column]
        with self._opened(part) as file:
            cells = file.read([name]).column(self._names[:column].count(name))
        if pa.types.is_decimal(cells.type):
            cells = cells.cast(pa.float64())
        elif pa.types.is_null(cells.type):  # the narrowest type leaves that of the other parts
            cells = cells.cast(pa.uint8())
        is_missing = cells.is_null().to_numpy()
        return Numbers((cells.fill_null(0) if is_missing.any() else cells).to_numpy(), is_missing)


def _are_numbers(kinds: set[Any]) -> bool:
    """A part in which a column is empty may give it no type."""
    import pyarrow as pa

    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal
    return {any(test(kind) for test in tests) for kind in kinds - {pa.null()}} == {True}
