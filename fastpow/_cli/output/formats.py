"""The output formats. Each writes a table, one block of rows at a time."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import fastpow
from fastpow._cli.compression import page_checksums
from fastpow._core import extras, threads
from fastpow._core.arguments import show, warn

Block = Sequence[NDArray[Any]]  # one array for each field

BLOCK_ROWS = 2**20
_BLOCK_BYTES = 2**25
_NANOSECONDS_PER_CELL = 25
_PROBE = 2**14  # the rows that show whether a column's values repeat
_NUMPYS_LONGEST_HEADER = 10_000  # bytes

# What a spreadsheet would compute. A lone sign and a signed number are harmless.
_FORMULA = re.compile(r"(?![+-](\d+\.?\d*|\.\d+)?\Z)\s*[=+@-]", re.ASCII)


class Field(NamedTuple):
    """A column of the output. If it has labels, its values are indices into them."""

    name: str
    dtype: np.dtype[Any]
    labels: tuple[str, ...] = ()


def split_labels(law: Any) -> tuple[Any, tuple[str, ...]]:
    """For a law of text, the law of its indices and its labels. Any other law has no labels."""
    if not hasattr(law, "weights") or not isinstance(law, fastpow.Choice):  # spare the import
        return law, ()
    if law.values.dtype.kind in "if":
        return law, ()
    labels = tuple(law.values.tolist())
    if not all(isinstance(label, str) for label in labels):
        raise ValueError(
            f"values must be all numbers or all labels, and integers must fit 64 bits, got "
            f"{show(list(labels))}"
        )
    return fastpow.Choice(law.weights), labels


class Table(NamedTuple):
    fields: Sequence[Field]
    size: int
    header: bool  # whether the output names its columns


class Format:
    """The constructor raises any error that it can foresee, before a file is opened."""

    is_binary = True

    def __init__(self, table: Table) -> None:
        self._table = table
        self.least_bytes = 0
        self._row_bytes = 8 * len(table.fields)

    @property
    def block_rows(self) -> int:
        return max(1, min(BLOCK_ROWS, _BLOCK_BYTES // self._row_bytes))

    def begin(self, file: Any) -> None:
        self._file = file

    def write(self, block: Block, thread_limit: int | None) -> None:
        raise NotImplementedError

    def end(self) -> None:
        pass


class Raw(Format):
    """Little-endian numbers, or packed records of them."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._labels = [np.array(field.labels) for field in table.fields]
        kinds = [
            (field.name, (labels.dtype if labels.size else field.dtype).newbyteorder("<"))
            for field, labels in zip(table.fields, self._labels)
        ]
        self._dtype = np.dtype(kinds) if table.header or len(kinds) > 1 else kinds[0][1]
        self._row_bytes = self._dtype.itemsize
        self.least_bytes = table.size * self._row_bytes

    def write(self, block: Block, thread_limit: int | None) -> None:
        columns: Any = [names[x] if names.size else x for x, names in zip(block, self._labels)]
        if self._dtype.names:
            rows = np.rec.fromarrays(columns, self._dtype)
        else:
            rows = columns[0].astype(self._dtype, copy=False)
        self._file.write(np.asarray(rows).view(np.uint8).data)


class Npy(Raw):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._header = io.BytesIO()
        kind = np.lib.format.dtype_to_descr(self._dtype)
        fields = {"descr": kind, "fortran_order": False, "shape": (table.size,)}
        try:
            np.lib.format.write_array_header_1_0(self._header, fields)
        except UnicodeError:
            raise ValueError("for .npy, write the columns' names in Latin letters") from None
        except ValueError:  # version 1 of the format has room for only 64 kB of names
            np.lib.format.write_array_header_2_0(self._header, fields)
        if (size := self._header.tell()) - 10 > _NUMPYS_LONGEST_HEADER:  # 10 bytes precede it
            warn(f"the .npy header is long, so np.load will need max_header_size={size}")

    def begin(self, file: Any) -> None:
        super().begin(file)
        file.write(self._header.getvalue())


class Csv(Format):
    is_binary = False
    _delimiter = ","

    def __init__(self, table: Table) -> None:
        from .rows import Rows

        super().__init__(table)
        labels = [list(map(self._cell, field.labels)) for field in table.fields]
        self._rows = Rows(labels, self._delimiter)
        self._names = [self._cell(field.name) for field in table.fields if table.header]
        self._row_bytes = 8 * self._rows.longest  # smaller blocks stay in the cache
        self.least_bytes = 2 * table.size * len(table.fields)

    @staticmethod
    def _cell(text: str) -> bytes:
        if _FORMULA.match(text):
            warn(
                f"a spreadsheet would run {text!r} as a formula, so it is written with a ' in "
                "front; Parquet keeps it as it is"
            )
            text = f"'{text}"
        # Any of these may be a delimiter, or the start of a comment, to some reader.
        if re.search(r'[,;\t"\r\n#]|^\s|\s$|^$', text):
            text = '"' + text.replace('"', '""') + '"'
        return text.encode()

    def begin(self, file: Any) -> None:
        super().begin(file)
        if self._names:
            file.write(self._delimiter.encode().join(self._names) + b"\n")

    def write(self, block: Block, thread_limit: int | None) -> None:
        size, cost, parts = len(block[0]), _NANOSECONDS_PER_CELL * len(block), {}

        def task(start: int, stop: int) -> None:
            parts[start] = self._rows.text([x[start:stop] for x in block])

        threads.run(task, size, threads.thread_count(thread_limit, size * cost), cost)
        for start in sorted(parts):
            self._file.write(parts[start].data)


class Tsv(Csv):
    _delimiter = "\t"


class Parquet(Format):
    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._parquet = extras.require("pyarrow.parquet", "parquet", "writing Parquet")
        self._labels = [_strings(field.labels) for field in table.fields]

    def _arrow(self, block: Block) -> Any:
        import pyarrow as pa

        columns = [
            pa.DictionaryArray.from_arrays(_numbers(x), labels, safe=False)
            if len(labels)
            else _numbers(x)
            for x, labels in zip(block, self._labels)
        ]
        return pa.Table.from_arrays(columns, schema=self._schema)

    def begin(self, file: Any) -> None:
        import pyarrow as pa

        fields, columns = self._table.fields, []
        for field in fields:
            kind = pa.from_numpy_dtype(field.dtype)
            kind = pa.dictionary(kind, pa.string()) if field.labels else kind
            columns.append(pa.field(field.name, kind, nullable=False))
        self._schema = pa.schema(columns)
        self._file = file
        self._writer: Any = None

    def write(self, block: Block, thread_limit: int | None) -> None:
        if self._writer is None:
            self._writer = self._new_writer(block)
        self._writer.write_table(self._arrow(block))

    def _new_writer(self, block: Block) -> Any:
        """Random numbers do not compress. A dictionary shrinks those that repeat."""
        repeating = [
            field.name
            for field, x in zip(self._table.fields, block)
            if field.labels or np.unique(x[:_PROBE]).size < 0.3 * _PROBE
        ]
        return self._parquet.ParquetWriter(
            self._file,
            self._schema,
            compression="none",
            use_dictionary=repeating,
            write_statistics=[field.name for field in self._table.fields if not field.labels],
            store_schema=False,  # labels then read back as plain strings
            **page_checksums("write_page_checksum"),
        )

    def end(self) -> None:
        (self._writer or self._new_writer([])).close()


# `pyarrow.array` would import pandas, which takes longer than writing a million rows.
def _numbers(values: NDArray[Any]) -> Any:
    import pyarrow as pa

    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, values.size, [None, pa.py_buffer(values)])


def _strings(labels: Sequence[str]) -> Any:
    import pyarrow as pa

    texts = [label.encode() for label in labels]
    starts = np.cumsum([0, *map(len, texts)], dtype=np.int32)
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(b"".join(texts))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


FORMATS: dict[str, type[Format]] = {
    "text": Csv,
    "csv": Csv,
    "tsv": Tsv,
    "parquet": Parquet,
    "npy": Npy,
    "raw": Raw,
}
