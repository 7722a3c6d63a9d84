"""Bytes from a user's function: to send it elsewhere, and to tell whether two are equal."""

from __future__ import annotations

import contextlib
import hashlib
import io
import types
from typing import Any

import cloudpickle

from .bounds import source_of
from .reading import is_library
from .snapshot import reduced


class _Pickler(cloudpickle.CloudPickler):
    def reducer_override(self, item: Any) -> Any:
        if isinstance(type(item).__new__, types.FunctionType) and not isinstance(item, type):
            with contextlib.suppress(Exception):  # the usual route may know better, or will say why
                if (recipe := reduced(item))[0] is object.__new__:
                    return recipe
        return super().reducer_override(item)


class _Describer(_Pickler):
    """It leaves out the random names that classes and compiled functions get in a pickle."""

    def reducer_override(self, item: Any) -> Any:
        if source := source_of(item):
            return list, (), (source, sorted(map(str, item.targetoptions.items())))
        if isinstance(item, type) and not is_library(item.__module__):
            fields = {
                k: v for k, v in vars(item).items() if k not in ("_abc_impl", "__slotnames__")
            }
            return list, (), (item.__name__, item.__bases__, fields)
        return super().reducer_override(item)


def _written(kind: type[_Pickler], item: Any) -> bytes:
    kind(file := io.BytesIO()).dump(item)
    return file.getvalue()


def dumps(item: Any) -> bytes:
    return _written(_Pickler, item)


def digest(item: Any) -> bytes:
    return hashlib.sha256(_written(_Describer, item)).digest()
