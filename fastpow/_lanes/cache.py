"""Keep compiled code on disk, and never load any that other source produced."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
import types
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, NullCache

from . import cpu


def _source_files(folder: Any) -> Iterator[Any]:
    for item in sorted(folder.iterdir(), key=lambda item: item.name):
        if item.name.endswith((".py", ".pyc")):
            yield item
        elif item.name != "__pycache__" and item.is_dir():
            yield from _source_files(item)


def _hash_source() -> str:
    """A hash of the package as it is on disk, or a random one if it cannot be read."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    archive = getattr(__spec__.loader, "archive", None)
    with (
        contextlib.suppress(OSError, ValueError, zipfile.BadZipFile),
        contextlib.ExitStack() as stack,
    ):
        folder: Any = package
        if archive:
            inside = package.relative_to(archive).as_posix() + "/"
            folder = zipfile.Path(stack.enter_context(zipfile.ZipFile(archive)), inside)
        files = list(_source_files(folder))
        for file in files:
            digest.update(file.read_bytes())
        if files:
            return digest.hexdigest()[:12]
    return os.urandom(6).hex()


# Taken on import: by the first draw an upgrade may have replaced the files.
SOURCE_DIGEST = _hash_source()


class DiskCache(NullCache):
    """Numba's disk cache, made a convenience: any trouble with it only costs a compilation.

    There is one file per function, signature, source and CPU, so processes never race over a shared
    index. Code that `stands_alone` loads without Numba's library, which takes long to import.
    """

    def __init__(self, function: Any, name: str, stands_alone: bool) -> None:
        self._function, self._name, self._stands_alone = function, name, stands_alone

    def _file(self, signature: Any) -> Any:
        arguments = tuple(getattr(signature, "args", signature))
        target = hashlib.sha256(repr((cpu.identity(), arguments)).encode()).hexdigest()[:8]
        function = self._function
        named = types.FunctionType(
            function.__code__, function.__globals__, closure=function.__closure__
        )
        named.__qualname__ = re.sub(r"\W", "_", f"fastpow_{self._name}_{SOURCE_DIGEST}_{target}")
        cache = FunctionCache(named)
        cache._index_key = lambda *_: target  # the file's name holds all the rest
        return cache

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # no folder is writable
            cache = self._file(sig)
            with contextlib.suppress(Exception):  # the file is damaged
                load = cache._load_overload if self._stands_alone else cache.load_overload
                return load(sig, target_context)
            cache.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if (
            _hash_source() != SOURCE_DIGEST
        ):  # a module imported since the upgrade may be the new one
            return
        with contextlib.suppress(RuntimeError, OSError):
            cache = self._file(sig)
            cache.save_overload(sig, data)
            for path in Path(cache.cache_path).glob("*.fastpow_*.nb[ic]"):
                if SOURCE_DIGEST not in path.name:  # left by another release
                    path.unlink()
