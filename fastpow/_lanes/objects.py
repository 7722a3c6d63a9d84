"""Python objects in the lane language: the arguments and results of kernels. All need the GIL."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

from fastpow._runtime import loader

from .flow import branch, loop, when
from .lanes import BYTE, F32, F64, I32, I64, Value, builder, constant, llvm_call
from .memory import Array, Memory, Variable

# Cached code finds these by name, since their addresses differ from run to run.
_KNOWN: dict[str, Any] = {
    "float": float,
    "float64": np.float64,
    "int": int,
    "int64": np.int64,
    "None": None,
}
_KNOWN["ndarray"] = np.ndarray
for _name, _object in _KNOWN.items():
    loader.define(f"fastpow_{_name}", id(_object))

_HEAD = object.__basicsize__  # the bytes that all objects share; the last eight hold the type


def _address(name: str) -> Value:
    return Memory.named(f"fastpow_{name}", BYTE).address


def _field(item: Value, offset: int) -> Memory:
    return (Memory(item.ir, BYTE) + _HEAD + offset).view(I64)


def _is_a(item: Value, name: str) -> Value:
    """Whether its type is exactly Python's or NumPy's of that name."""
    kind = _field(item, -8)[0]
    return (kind == _address(name)) | (kind == _address(name + "64"))


def as_integer(item: Value) -> tuple[Value, Value]:
    """Its value, and whether it is a plain integer that fits int64."""

    def converted() -> tuple[Value, Value]:
        overflow = Memory.on_stack(I32, 1)
        value = llvm_call("PyLong_AsLongLongAndOverflow", I64, item, Value(overflow.pointer))
        return value, overflow[0] == 0

    return branch(_is_a(item, "int"), converted, lambda: (constant(0), constant(False)))


def as_real(item: Value) -> tuple[Value, Value]:
    """Its value, and whether it is a plain float or integer."""

    def of_integer() -> tuple[Value, Value]:
        value, is_plain = as_integer(item)
        return value.to_float(), is_plain

    def of_float() -> tuple[Value, Value]:
        return _field(item, 0).view(F64)[0], constant(True)

    return branch(_is_a(item, "float"), of_float, of_integer)


def as_array(item: Value, kind: ir.Type) -> Array:
    """A contiguous array of any shape. NumPy's struct starts with data, nd and dimensions."""
    size, dimensions = Variable(1), Memory.at(_field(item, 16)[0], I64)
    with loop(0, _field(item, 8).view(I32)[0]) as axis:
        size.set(size.get() * dimensions[axis])
    return Array(Memory.at(_field(item, 0)[0], kind), size.get())


def unboxed(kind: Any, item: Value) -> Any:
    """What a formula takes for an object of that kind (see kernel.py). A number may raise."""
    if isinstance(kind, tuple):
        items = _field(item, tuple.__basicsize__ - _HEAD)
        return tuple(unboxed(x, _pointer(items[i])) for i, x in enumerate(kind))
    if kind.endswith("[]"):
        _require_array(item)
        bits, is_float = 8 * int(kind[1:-2]), kind[0] == "f"
        return as_array(item, (F64 if bits == 64 else F32) if is_float else ir.IntType(bits))
    if kind == "f8":
        return llvm_call("PyFloat_AsDouble", F64, item)
    return item if kind == "object" else llvm_call("PyLong_AsUnsignedLongLongMask", I64, item)


def _require_array(item: Value) -> None:
    """Otherwise the kernel returns at once, with a TypeError."""
    kind, array = _field(item, -8)[0], _address("ndarray")
    with when(kind != array, likely=False):
        is_subclass = llvm_call("PyType_IsSubtype", I32, _pointer(kind), _pointer(array))
        with when(is_subclass == 0):
            llvm_call("PyErr_BadArgument", I32)
            builder().ret(BYTE.as_pointer()(None))


def has_raised() -> Value:
    return _new("PyErr_Occurred") != 0


def boxed(kind: Any, value: Any) -> Value:
    """The address of a new reference to what a formula gave."""
    if isinstance(kind, tuple):
        result = _new("PyTuple_New", constant(len(kind)))
        for i, pair in enumerate(zip(kind, value)):
            llvm_call("PyTuple_SetItem", I32, _pointer(result), constant(i), _pointer(boxed(*pair)))
        return result
    if kind == "u8":
        return _new("PyLong_FromUnsignedLongLong", constant(value))
    if kind == "object":
        return value
    return new_none() if kind == "none" else new_number(constant(value))


def _pointer(address: Value) -> Value:
    return Value(Memory.at(address, BYTE).pointer)


def _new(function: str, *arguments: Value) -> Value:
    return Memory(llvm_call(function, BYTE.as_pointer(), *arguments).ir, BYTE).address


def new_number(x: Value) -> Value:
    return _new("PyFloat_FromDouble" if x.is_float else "PyLong_FromLongLong", x)


def new_none() -> Value:
    llvm_call("Py_IncRef", ir.VoidType(), _pointer(_address("None")))
    return _address("None")


@contextmanager
def without_gil(is_worth_it: Value) -> Iterator[None]:
    thread = branch(is_worth_it, lambda: _new("PyEval_SaveThread"), lambda: constant(0))
    yield
    with when(is_worth_it):
        llvm_call("PyEval_RestoreThread", ir.VoidType(), _pointer(thread))
