"""The kinds of compression that the command reads and writes."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import Any, NamedTuple


class Compression(NamedTuple):
    suffix: str
    signature: bytes  # a pattern for the first bytes of a file
    module: str  # imported on demand: a Python may have been built without it

    def writer(self, file: Any) -> Any:
        module = importlib.import_module(self.module)
        if self.module == "gzip":  # random digits gain little from more effort
            return module.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0)
        return module.open(file, "wb")


_KINDS = (
    Compression(".gz", rb"\x1f\x8b", "gzip"),
    Compression(".bz2", rb"BZh[1-9](1AY&SY|\x17)", "bz2"),
    Compression(".xz", rb"\xfd7zXZ", "lzma"),
)


def split_name(path: str) -> tuple[str, Compression | None]:
    """The suffix that gives a file's format, and the compression that follows it."""
    name = Path(path.lower())
    kind = next((kind for kind in _KINDS if kind.suffix == name.suffix), None)
    return Path(name.stem).suffix if kind else name.suffix, kind


def decompressed(data: bytes) -> bytes:
    for kind in _KINDS:
        if re.match(kind.signature, data):
            module = importlib.import_module(kind.module)
            try:
                return module.decompress(data)
            except MemoryError:
                raise
            except Exception as error:  # each module has errors of its own
                raise ValueError(f"the {kind.suffix} data are damaged: {error}") from None
    return data
