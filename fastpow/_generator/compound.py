"""Users' functions that Numba cached under fastpow 0.3 name these two functions and this symbol."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from fastpow._runtime import loader

_NO_TABLES = np.zeros(2, np.uint64)
loader.define("fastpow_zipf_tables", _NO_TABLES.ctypes.data)


@functools.lru_cache(64)
def zipf_law(a: float) -> Any:
    from fastpow._laws.discrete.zipf import Zipf

    return Zipf._restore(a, None, 1, 0)


def distinct(stream: Any, p: Any, k: int) -> Any:
    from fastpow._laws.discrete.choice import Choice

    return Choice(p).distinct(k, rng=stream)
