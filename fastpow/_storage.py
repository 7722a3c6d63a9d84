"""The pickle format: a call of `load` with a version, a name and plain data.

Pickles name this module and `load`, so neither may move. Nothing else in the package is named,
and what can be derived is rebuilt on loading. tests/stored holds pickles of each version.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

FORMAT = 2

LOADERS: dict[str, Callable[..., Any]] = {}


def dump(name: str, state: tuple[Any, ...]) -> tuple[Any, ...]:
    return load, (FORMAT, name, tuple(map(_encoded, state)))


def _encoded(item: Any) -> Any:
    """Arrays become little-endian bytes, since NumPy's own pickles depend on its version."""
    if isinstance(item, np.ndarray):
        return {"shape": item.shape, "floats": item.astype("<f8", copy=False).tobytes()}
    return item.item() if isinstance(item, np.generic) else item


def _decoded(item: Any) -> Any:
    if isinstance(item, dict):
        return np.frombuffer(item["floats"], "<f8").astype(np.float64).reshape(item["shape"])
    return item


def load(version: int, name: str, state: tuple[Any, ...]) -> Any:
    if version > FORMAT or name not in LOADERS:
        raise ValueError(
            f"this {name} was pickled by a newer fastpow, in format {version}; "
            f"this one reads up to format {FORMAT}, so upgrade it"
        )
    return LOADERS[name](*map(_decoded, state))
