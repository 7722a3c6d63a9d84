"""Kernels: formulas compiled on first use, cached on disk and called from Python."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from . import cpu, native
from .lanes import Value, builder, constant, emitting
from .memory import Memory

if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a compiling thread
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


class Array(NamedTuple):
    """A contiguous array as a formula sees it."""

    items: Memory
    size: Value


def vector_of(dtype: Any) -> types.Array:
    return types.Array(numba.from_dtype(np.dtype(dtype)), 1, "C")


FLOATS, WORDS = vector_of("f8"), vector_of("u8")


def from_numba(context: Any, kind: types.Type, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder(), value)
        return Array(Memory(array.data, context.get_data_type(kind.dtype)), Value(array.nitems))
    if isinstance(kind, types.BaseTuple):
        items = (builder().extract_value(value, i) for i in range(len(kind)))
        return tuple(from_numba(context, *pair) for pair in zip(kind, items))
    return Value(value)


def to_numba(context: Any, kind: types.Type, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(
            builder(), kind, [to_numba(context, *p) for p in zip(kind, value)]
        )
    return context.get_dummy_value() if kind == types.none else constant(value).ir


class _Cache(FunctionCache):
    """Numba's disk cache, made a convenience: any trouble with it only costs a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The public method first imports all of Numba's library, which no kernel uses.
        with contextlib.suppress(Exception):
            return self._load_overload(sig, target_context)
        with contextlib.suppress(OSError):
            self.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
            for path in Path(self.cache_path).glob("kernel.*.nb[ic]"):
                if native.source_digest() not in path.name:  # left by another release
                    path.unlink()

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return sig  # the file's name holds all the rest


class Kernel:
    """A formula that Python can call, as `kernel.run((arg, ...))`.

    Nothing checks the arguments: arrays must be flat, contiguous and of the declared type.
    """

    def __init__(
        self,
        name: str,
        body: Callable[..., Any],
        takes: tuple[types.Type, ...],
        gives: types.Type = types.none,
        nogil: bool = True,
    ) -> None:
        self.name, self._body, self._nogil = name, body, nogil
        self._signature = gives(types.Tuple(takes))
        self.run: Callable[[tuple[Any, ...]], Any] = self._first_run

    def _first_run(self, args: tuple[Any, ...]) -> Any:
        with global_compiler_lock:
            if self.run == self._first_run:
                self._dispatcher = self._dispatch()
                with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
                    self._dispatcher._cache = _Cache(self._dispatcher.py_func)
                self.run = self._dispatcher.compile(self._signature)
        return self.run(args)

    def _dispatch(self) -> Any:
        def lower(context: Any, target: Any, signature: Any, args: Any) -> Any:
            with emitting(target):
                values = from_numba(context, signature.args[0], args[0])
                result = native.call(context, self.name, self._body, *values, inline=False)
                return to_numba(context, signature.return_type, result)

        formula = intrinsic(lambda _, args: (self._signature, lower))

        def kernel(args: Any) -> Any:
            return formula(args)

        # One cache file per kernel, source and CPU: processes never race over a shared index.
        target = hashlib.sha256(repr(cpu.identity()).encode()).hexdigest()[:8]
        kernel.__qualname__ = re.sub(r"\W", "_", f"{self.name}_{native.source_digest()}_{target}")
        return numba.njit(nogil=self._nogil, no_cfunc_wrapper=True, _nrt=False)(kernel)

    def assembly(self) -> str:
        """The machine code, compiled afresh because cached code cannot be inspected."""
        dispatcher = self._dispatch()
        dispatcher.compile(self._signature)
        return dispatcher.inspect_asm(self._signature.args)
