"""The pickle format: a call of `load` with a version, a name and plain data.

Pickles name this module and `load`, so neither may move. Nothing else in the package is named,
and what can be derived is rebuilt on loading. tests/stored holds pickles of each version.
"""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable
from typing import Any

from . import _manifest

FORMAT = 4

LOADERS: dict[str, Callable[..., Any]] = {}


def dump(name: str, state: tuple[Any, ...]) -> tuple[Any, ...]:
    return load, (FORMAT, name, tuple(map(_encoded, state)))


def dump_bits(name: str, stream: Any, state: Any) -> tuple[Any, ...]:
    """For a bit generator. NumPy 1 takes its pickle apart, and wants one argument and a state."""
    return functools.partial(load, FORMAT, name), ((stream,),), state


def _encoded(item: Any) -> Any:
    """Arrays become little-endian bytes, since NumPy's own pickles depend on its version."""
    import numpy as np

    if not isinstance(item, np.ndarray):
        return item.item() if isinstance(item, np.generic) else item
    if item.dtype == np.float64:
        return {"shape": item.shape, "floats": item.astype("<f8", copy=False).tobytes()}
    if item.dtype.hasobject:
        kind = "O" if item.dtype == object else item.dtype
        return {"shape": item.shape, "dtype": kind, "items": item.reshape(-1).tolist()}
    little = item.astype(item.dtype.newbyteorder("<"), copy=False)
    return {
        "shape": item.shape,
        "dtype": np.lib.format.dtype_to_descr(little.dtype),
        "bytes": little.tobytes(),
    }


def _decoded(item: Any) -> Any:
    if not isinstance(item, dict):
        return item
    import numpy as np

    if "items" in item:
        array = np.empty(len(item["items"]), item["dtype"])
        for index, value in enumerate(item["items"]):  # NumPy would unpack those that are lists
            array[index] = value
    else:
        kind = np.lib.format.descr_to_dtype(item.get("dtype", "<f8"))
        array = np.frombuffer(item["floats" if "floats" in item else "bytes"], kind)
        array = array.astype(kind.newbyteorder("="))
    return array.reshape(item["shape"])


def load(version: int, name: str, state: tuple[Any, ...]) -> Any:
    if name not in LOADERS:  # a class registers itself as its module loads
        importlib.import_module("numpy.random")  # first, for the reason in `_core/__init__.py`
        if module := _manifest.PUBLIC.get(name) or _manifest.STORED.get(name):
            importlib.import_module(module)
    if version > FORMAT or name not in LOADERS:
        raise ValueError(
            f"this {name} was pickled by a newer fastpow, in format {version}; "
            f"this one reads up to format {FORMAT}, so upgrade it"
        )
    return LOADERS[name](*map(_decoded, state))
