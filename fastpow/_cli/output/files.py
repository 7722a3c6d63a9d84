"""Files that get every byte or raise an error, and appear only when they are complete."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import secrets
import select
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastpow._cli.messages import UsageError

_WINDOWS = os.name == "nt"


class PipeClosed(OSError):
    """The reader of the output has had enough."""


class Sink(io.RawIOBase):
    """Writes all that it is given to an unbuffered file, which may take only a part at a time."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and self._file is not None:
                taken = self._file.write(rest)
                if taken is None:  # the pipe is full, and was set not to block
                    select.select([], [self._file], [])
                rest = rest[taken or 0 :]
        except OSError as error:
            windows_pipe = _WINDOWS and error.errno == errno.EINVAL and not self._file.seekable()
            if isinstance(error, BrokenPipeError) or windows_pipe:
                raise PipeClosed(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise
        return len(whole)

    def abandon(self) -> None:
        """Drop all further writes, so that no footer makes half a file look whole."""
        self._file = None


def _standard_output() -> Sink:
    if sys.stdout is None:
        raise OSError(errno.EBADF, "standard output is closed")
    sys.stdout.flush()
    return Sink(getattr(sys.stdout.buffer, "raw", sys.stdout.buffer))


def show(text: object) -> None:
    """`print`, but a short write does not go unnoticed."""
    if hasattr(sys.stdout, "buffer") or sys.stdout is None:
        encoding = getattr(sys.stdout, "encoding", "utf-8")
        _standard_output().write(f"{text}\n".encode(encoding, "backslashreplace"))
    else:  # a notebook, say
        print(text)


@contextlib.contextmanager
def opened(path: str, least_bytes: int = 0) -> Iterator[Sink]:
    """A file that takes the place of `path` only once the block has ended without an error.

    Standard output, pipes and devices are written directly.
    """
    if path == "-":
        yield _standard_output()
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
            file = open(draft, "ab" if direct else "xb", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise UsageError(f"cannot write {path}: {error.strerror}") from None
        with file:
            yield Sink(file)
        if not direct:
            if exists:
                shutil.copymode(target, draft)
            os.replace(draft, target)
    finally:
        if not direct:
            with contextlib.suppress(OSError):
                draft.unlink()
