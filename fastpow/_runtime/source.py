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
    with open(path, "rb", buffering=0) as file:
        return hashlib.sha256(file.read()).digest()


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
