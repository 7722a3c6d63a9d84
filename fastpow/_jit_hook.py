"""Import `_jit` when Numba first meets one of our objects, classes or functions.

This module is imported together with Numba. A program that compiles only other code then never
pays for `_jit`, and does not depend on the parts of Numba that it uses.
"""

from __future__ import annotations

import functools
import importlib
import os
from collections.abc import Callable
from types import FunctionType
from typing import Any, get_origin

from numba.core.compiler_lock import global_compiler_lock
from numba.extending import as_numba_type, typeof_impl

from . import vmath
from ._core.draws import Draws
from ._core.sampler import Sampler
from ._core.stream import Stream
from ._generator.generator import Generator, default_rng
from ._runtime import loader

# What compiled code can use. A class stands for its subclasses and their instances too.
_CLASSES: tuple[type, ...] = (Draws, Generator, Sampler, Stream)
_FUNCTIONS: tuple[Callable[..., Any], ...] = (default_rng,)


def with_compiler_lock(work: Callable[[], Any]) -> Any:
    """Ctrl-C can leave Numba's lock held, here or inside Numba, and other threads would hang."""
    was_held = global_compiler_lock.is_locked()  # by this thread
    try:
        with global_compiler_lock:
            return work()
    except BaseException:
        while not was_held and global_compiler_lock.is_locked():
            global_compiler_lock.release()
        raise


@functools.cache
def _jit() -> Any:
    """The lock keeps other threads from compiling with half of it loaded."""
    return with_compiler_lock(lambda: importlib.import_module("fastpow._jit"))


def _load_if_ours(value: Any) -> None:
    bases = value.__mro__ if isinstance(value, type) else ()
    if any(base in _CLASSES for base in bases) or any(value is x for x in _FUNCTIONS):
        _jit()


def _type_of_instance(value: Any, context: Any) -> Any:
    return _jit().type_of(value, context)


def _type_of_global(numbas_own: Callable[..., Any], value: Any, context: Any) -> Any:
    """Numba asks this about a class or a function before it looks among those that it knows."""
    _load_if_ours(value)
    return numbas_own(value, context)


def _type_of_annotation(annotation: Any) -> None:
    """Numba goes on to the next registered function, and `_jit` has just added one."""
    _load_if_ours(get_origin(annotation) or annotation)


for _class in _CLASSES:
    typeof_impl.register(_class, _type_of_instance)
for _class in (type, FunctionType):
    typeof_impl.register(_class, functools.partial(_type_of_global, typeof_impl.dispatch(_class)))
as_numba_type.register(_type_of_annotation)
for _function in vmath._FUNCTIONS.values():
    _function.teach_numba()
loader.define_pending()  # a user's cached function may name our symbols

if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a compiling thread
    _lock = getattr(global_compiler_lock, "_lock", global_compiler_lock)
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )
