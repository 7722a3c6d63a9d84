"""The one reader of input files: text as people save it, .npy and Parquet."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from fastpow._cli.arguments import Parser, count
from fastpow._cli.compression import decompressed, split_name
from fastpow._cli.messages import UsageError
from fastpow._core.progress import is_terminal

from .binary import NpySheet, ParquetSheet
from .layout import Dialect
from .sheet import Sheet
from .text import TextSheet

__all__ = ["Sheet", "add_options", "opened"]

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def _delimiter(text: str) -> str:
    character = _DELIMITER_NAMES.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError(f"must be one character, tab or space, got {text!r}")
    return character


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except LookupError:
        raise argparse.ArgumentTypeError(f"must be a name such as cp1252, got {text!r}") from None
    return text


def add_options(parser: Parser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="text or CSV (compressed or not), .npy or Parquet; - is standard input",
    )
    add = parser.add_argument_group("text files (all are detected by default)").add_argument
    add("--delimiter", type=_delimiter, metavar="CHAR", help="between cells; or tab, or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", type=_encoding, metavar="NAME", help="such as cp1251 or shift_jis")
    add("--skip-lines", type=count, default=0, metavar="N", help="ignore the first N lines")


@contextlib.contextmanager
def opened(options: argparse.Namespace) -> Iterator[Sheet]:
    """The file's columns. Any `ValueError` in the block is reported under the file's name."""
    name = "standard input" if options.file == "-" else options.file
    try:
        yield _sheet(decompressed(_contents(options.file)), options)
    except OSError as error:
        raise UsageError(f"cannot read {name}: {error.strerror or error}") from None
    except ValueError as error:
        raise UsageError(f"{name}: {error}") from None


def _contents(path: str) -> bytes:
    if path != "-":
        return Path(path).read_bytes()
    if sys.stdin is None or is_terminal(sys.stdin):
        raise ValueError("nothing is piped in")
    data = b""
    while part := sys.stdin.buffer.read():
        data += part
    if part is None:
        raise ValueError("it is set not to block, so data might be missed; give a file's name")
    return data


def _sheet(data: bytes, options: argparse.Namespace) -> Sheet:
    if data.startswith(b"\x93NUMPY"):
        return NpySheet(data)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data):
        return ParquetSheet(data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or a zip archive; save the data as CSV or .npy")
    if split_name(options.file)[0] in (".bin", ".raw") and not data.isascii():
        raise ValueError("raw binary does not say what it holds; save the data as .npy")
    dialect = Dialect(options.delimiter, options.decimal, options.skip_lines)
    return TextSheet(data, options.encoding, dialect)
