"""A digest of the package's source, so that code compiled from other source is never run."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator

PACKAGE = os.path.dirname(os.path.dirname(__file__))

_ARCHIVE: str | None = getattr(__spec__.loader, "archive", None)  # if it is imported from a zip


def _files(folder: str) -> Iterator[str]:
    for name in sorted(os.listdir(folder)):
        path = folder + os.sep + name
        if name.endswith((".py", ".pyc")):
            yield path
        elif "." not in name and name != "__pycache__" and os.path.isdir(path):
            yield from _files(path)


def _hash(path: str) -> bytes:
    """It reads by hand, since `open` would double the time for a few hundred small files."""
    file, digest = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)), hashlib.sha256()
    try:
        while part := os.read(file, 2**16):
            digest.update(part)
    finally:
        os.close(file)
    return digest.digest()


def _hash_all() -> dict[str, bytes]:
    with contextlib.suppress(OSError):
        return {path: _hash(path) for path in ([_ARCHIVE] if _ARCHIVE else _files(PACKAGE))}
    return {}


# They are taken before any formula is imported. Source that cannot be read gets a random digest.
_HASHES = _hash_all()
DIGEST = hashlib.sha256(b"".join(_HASHES.values()) or os.urandom(16)).hexdigest()[:12]

_checked: set[str] = set()


def is_as_imported() -> bool:
    """Whether the modules in memory are those that `DIGEST` stands for.

    Modules load on first use, so an upgrade under a running process can leave it with a mixture.
    """
    for name in sys.modules.keys() - _checked:
        if name.startswith("fastpow.") and (path := vars(sys.modules[name]).get("__file__")):
            path = _ARCHIVE or path
            try:
                if _hash(path) != _HASHES.get(path):
                    return False
            except OSError:
                return False
        _checked.add(name)
    return True
