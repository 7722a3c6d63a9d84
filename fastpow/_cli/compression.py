"""The kinds of compression that the command reads and writes."""

from __future__ import annotations

import importlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

_LARGEST_PART = 2**22  # bytes that one step of decompression may give


class Compression(NamedTuple):
    suffix: str
    signature: bytes  # a pattern for the first bytes of a file
    module: str  # imported on demand: a Python may have been built without it

    def writer(self, file: Any) -> Any:
        module = importlib.import_module(self.module)
        if self.module == "gzip":  # random digits gain little from more effort
            return module.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0)
        return module.open(file, "wb")

    def decoder(self) -> Any:
        """It decompresses one stream, and verifies its checksum."""
        module = importlib.import_module(self.module)
        if self.module == "gzip":
            return importlib.import_module("zlib").decompressobj(wbits=31)
        if self.module == "lzma":
            return module.LZMADecompressor(module.FORMAT_XZ)
        return module.BZ2Decompressor()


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


def decompressed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """A file's contents in parts, whether or not it is compressed."""
    first = next(chunks, b"")
    chunks = itertools.chain([first], chunks)
    kind = next((kind for kind in _KINDS if re.match(kind.signature, first)), None)
    return _streams(kind, chunks) if kind else chunks


def _streams(kind: Compression, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Every byte must belong to a complete stream, or be a zero that pads one.

    The standard library's own readers of bz2 and xz ignore all that follows a stream, unless it
    starts like another.
    """
    decoder = kind.decoder()
    for data in chunks:
        while True:
            if decoder.eof:
                if not (data := data.lstrip(b"\0")):
                    break
                decoder = kind.decoder()
            try:
                part = decoder.decompress(data, _LARGEST_PART)
            except MemoryError:
                raise
            except Exception as error:  # each module has errors of its own
                raise ValueError(f"the {kind.suffix} data are damaged: {error}") from None
            yield part
            # Input that is left over stays in the decoder, except that zlib hands it back.
            data = decoder.unused_data if decoder.eof else getattr(decoder, "unconsumed_tail", b"")
            if not (data or part):
                break
    if not decoder.eof:
        raise ValueError(f"the {kind.suffix} data are damaged: they end in the middle of a stream")


def page_checksums(option: str) -> dict[str, bool]:
    """The option that makes pyarrow write or verify Parquet's checksums, from its version 15."""
    import pyarrow as pa

    return {option: True} if int(pa.__version__.partition(".")[0]) >= 15 else {}
