"""Keep compiled code on disk. Any trouble with a file or a folder only costs a compilation.

There is one file for each key, so processes never race over an index. A file starts with a checksum
of its name and its contents, and appears whole or not at all.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import sys
from importlib.machinery import EXTENSION_SUFFIXES

import numpy as np

from . import source

# Kernels read Python's and NumPy's objects, whose layout depends on the build.
_BUILD = (
    *(sys.version, sys.maxsize, EXTENSION_SUFFIXES, np.__version__),
    *(object.__basicsize__, tuple.__basicsize__),
)


def _users_folder() -> str:
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA") or os.path.expanduser("~")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)


@functools.cache
def folders() -> tuple[str, str]:
    """Both are read, and the first that can be written to gets new files.

    Each installation has folders of its own, so it may clear away what earlier releases left.
    """
    own = os.path.join("fastpow", hashlib.sha256(os.fsencode(source.PACKAGE)).hexdigest()[:12])
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    first = (chosen, own) if chosen else (source.PACKAGE, "__pycache__", "kernels")
    return os.path.abspath(os.path.join(*first)), os.path.join(_users_folder(), own)


def key(name: str, *facts: object) -> str:
    """A name for a file or a symbol. `facts` are all else that the code depends on."""
    digest = hashlib.sha256(repr((name, facts, _BUILD)).encode()).hexdigest()[:16]
    return re.sub(r"\W", "_", f"fastpow_{name}_{source.DIGEST}_{digest}")


def _checksum(name: str, contents: bytes) -> bytes:
    return hashlib.sha256(name.encode() + contents).digest()


def read(name: str) -> bytes | None:
    """What was written under a key, unless it is missing or damaged."""
    for folder in folders() if source.is_as_imported() else ():
        with contextlib.suppress(OSError), open(os.path.join(folder, name), "rb", 0) as file:
            checksum, contents = file.read(32), file.read()
            if checksum == _checksum(name, contents):
                return contents
    return None


def writable_folder() -> str | None:
    for folder in folders():
        with contextlib.suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def write(name: str, contents: bytes) -> None:
    for folder in folders() if source.is_as_imported() else ():
        draft = os.path.join(folder, f"{name}.{os.urandom(6).hex()}")
        try:
            os.makedirs(folder, exist_ok=True)
            _clear_other_releases(folder)
            with open(draft, "xb") as file:
                file.write(_checksum(name, contents) + contents)
            return os.replace(draft, os.path.join(folder, name))
        except OSError:
            _remove(draft)


@functools.cache
def _clear_other_releases(folder: str) -> None:
    for name in os.listdir(folder):
        if name.startswith("fastpow_") and source.DIGEST not in name:
            _remove(os.path.join(folder, name))


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.remove(path)
