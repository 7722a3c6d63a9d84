"""Kernels: formulas compiled on first use, cached on disk and called from Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

from fastpow._runtime import loader
from fastpow._runtime.exclusive import exclusively

from . import compiler, native, objects
from .flow import when
from .lanes import BYTE, Value, builder, constant
from .memory import Array as Array
from .memory import Memory

# The kind of an argument or a result is one of the names below, or a tuple of kinds.
Kind: TypeAlias = "str | tuple[Kind, ...]"


def vector_of(dtype: DTypeLike) -> str:
    return f"{np.dtype(dtype).str[1:]}[]"


FLOAT, INTEGER, WORD = "f8", "i8", "u8"
FLOATS, WORDS = vector_of(FLOAT), vector_of(WORD)
OBJECT = "object"  # a kernel gets the object itself; see objects.py
NOTHING = "none"


class Kernel:
    """A formula that Python can call, as `kernel.run((arg, ...))`.

    It becomes a function of CPython's own kind, which costs little to call. Nothing checks the
    arguments: arrays must be contiguous and of the declared type, in any shape. The name and the
    kinds must tell it from every other kernel.
    """

    def __init__(
        self,
        name: str,
        body: Callable[..., Any],
        takes: tuple[Kind, ...],
        gives: Kind = NOTHING,
        nogil: bool = True,
    ) -> None:
        self.name, self._body, self._nogil = name, body, nogil
        self._takes, self._gives = takes, gives
        self.run: Callable[[tuple[Any, ...]], Any] = self._first_run

    def _first_run(self, args: tuple[Any, ...]) -> Any:
        self.run = loader.load(
            self.name, self._takes, lambda symbol: compiler.object_file(self.module(symbol))
        )
        return self.run(args)

    def module(self, symbol: str) -> ir.Module:
        """The code, before LLVM has optimised it."""
        module, pointer = compiler.KernelModule(symbol), BYTE.as_pointer()
        with native.defining(module, symbol, ir.FunctionType(pointer, [pointer] * 2)) as function:
            values = objects.unboxed(self._takes, Value(function.args[1]))
            with when(objects.has_raised(), likely=False):
                builder().ret(pointer(None))
            with objects.without_gil(constant(self._nogil)):
                result = self._body(*values)
            builder().ret(Memory.at(objects.boxed(self._gives, result), BYTE).pointer)
        return module

    def assembly(self) -> str:
        """The machine code, compiled afresh because cached code cannot be inspected."""
        return exclusively(lambda: compiler.assembly(self.module("shown")))
