"""Make a function of CPython's own kind from an object file, which is cached or else compiled."""

from __future__ import annotations

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

from . import cache
from .exclusive import exclusively
from .target import llvm, machine, target

_undefined: dict[str, int] = {}


def define(symbol: str, address: int) -> None:
    """Let compiled code, ours or Numba's, find by name an address that differs from run to run."""
    _undefined[symbol] = address
    if "numba" in sys.modules:
        define_pending()


def define_pending() -> None:
    """Symbols wait until code is about to be loaded, so that defining one does not import LLVM."""
    for symbol, address in _undefined.copy().items():
        llvm().add_symbol(symbol, address)
        _undefined.pop(symbol, None)


@functools.cache
def _engine() -> Any:
    empty = llvm().parse_assembly("")
    engine = llvm().create_mcjit_compiler(empty, machine())
    engine.remove_module(empty)  # Compiling even that would page in much of LLVM.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))  # finalisers may draw, so it never goes
    return engine


class _MethodDef(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_ONE_ARGUMENT = 8  # METH_O
_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))

_loaded: dict[str, Callable[[Any], Any]] = {}


def load(name: str, signature: object, compile_as: Callable[[str], bytes]) -> Callable[[Any], Any]:
    """The function of one argument that has this name and signature.

    If it is not cached, `compile_as(symbol)` must give an object file that defines the symbol.
    """

    def work() -> Callable[[Any], Any]:
        symbol = cache.key(name, signature, target(), sys.modules["llvmlite"].__version__)
        if symbol not in _loaded:
            if (code := cache.read(symbol)) is None:
                cache.write(symbol, code := compile_as(symbol))
            _loaded[symbol] = _function(symbol, code)
        return _loaded[symbol]

    return exclusively(work)


def _function(symbol: str, code: bytes) -> Callable[[Any], Any]:
    define_pending()
    engine = _engine()
    engine.add_object_file(llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    definition = _MethodDef(b"kernel", engine.get_function_address(symbol), _ONE_ARGUMENT)
    return _new_function(ctypes.addressof(definition), (definition, code), None)
