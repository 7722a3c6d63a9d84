"""Where the draws go, and in what form."""

from __future__ import annotations

import contextlib
import io
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .arguments import UsageError

_SUFFIXES = {".npy": "npy", ".bin": "raw", ".raw": "raw"}


def format_for(path: str) -> str:
    return _SUFFIXES.get(Path(path).suffix.lower(), "text")


def header(form: str, dtype: np.dtype[Any], size: int) -> bytes:
    buffer = io.BytesIO()
    if form == "npy":
        fields = {"descr": dtype.newbyteorder("<").str, "fortran_order": False, "shape": (size,)}
        np.lib.format.write_array_header_1_0(buffer, fields)
    return buffer.getvalue()


def encode(form: str, block: NDArray[Any]) -> Any:
    if form != "text":
        return block.astype(block.dtype.newbyteorder("<"), copy=False).data
    # Nine digits pin a float32 even for a reader that rounds to float64 first.
    pattern = "%.9g\n" if block.dtype == np.float32 else "%r\n"
    return (pattern * block.size % tuple(block.tolist())).encode()


@contextlib.contextmanager
def opened(path: str, least_bytes: int = 0) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once the block has ended without an error.

    Standard output, pipes and devices are written directly.
    """
    if path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if os.path.isdir(path) or not os.path.basename(path):
        raise UsageError(f"cannot write {path!r}: it must name a file, not a folder")
    exists = os.path.exists(path)
    direct = exists and (not os.path.isfile(path) or path.startswith(("/dev/std", "/dev/fd/")))
    target = Path(path) if direct else Path(os.path.realpath(path))
    draft = target if direct else target.with_name(f".fastpow-{secrets.token_hex(4)}.part")
    try:
        if exists and not os.access(target, os.W_OK):
            raise UsageError(f"cannot write {path}: it is read-only")
        try:
            if not direct and least_bytes > (free := shutil.disk_usage(target.parent).free):
                raise UsageError(
                    f"cannot write {path}: it needs {least_bytes:,} bytes, and {free:,} are free"
                )
            file = open(draft, "ab" if direct else "xb")  # noqa: SIM115
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None
        with file:
            yield file
        if not direct:
            if exists:
                shutil.copymode(target, draft)
            os.replace(draft, target)
    finally:
        if not direct:
            with contextlib.suppress(OSError):
                draft.unlink()
