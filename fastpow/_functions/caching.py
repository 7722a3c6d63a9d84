"""Keep our own `@njit` functions in the kernels' cache, with its checksums and keys."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from fastpow._runtime import cache

Function = TypeVar("Function", bound=Callable[..., Any])


class DiskCache(NullCache):
    """What a Numba dispatcher asks for compiled code, and gives it to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _key(self, signature: Any, context: Any) -> str:
        arguments = tuple(getattr(signature, "args", signature))
        compiler = numba.__version__, context.codegen().magic_tuple()
        return cache.key(self._function.__name__, self._function.__module__, arguments, compiler)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        stored = cache.read(self._key(sig, target_context))
        return stored and CompileResult._rebuild(target_context, *pickle.loads(stored))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not data.library.has_dynamic_globals:  # which are addresses in this process
            cache.write(self._key(sig, data.target_context), serialize.dumps(data._reduce()))


def compiled(function: Function) -> Function:
    """`numba.njit` without the GIL and with NumPy's division, cached on disk as kernels are."""
    dispatcher: Any = numba.njit(nogil=True, error_model="numpy")(function)
    if dispatcher is not function:
        dispatcher._cache = DiskCache(function)
    return dispatcher
