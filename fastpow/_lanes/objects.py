"""Python objects in the lane language: the arguments and results of kernels. All need the GIL."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from fastpow._runtime import loader

from .flow import branch, loop, loop_while, when
from .lanes import (
    BYTE,
    F32,
    F64,
    I32,
    I64,
    Value,
    builder,
    constant,
    llvm_call,
    unsigned_less,
    where,
)
from .memory import Array, Memory, Variable
from .native import out_of_line

# Cached code finds these by name, since their addresses differ from run to run.
_KNOWN = {
    "float": float,
    "float64": np.float64,
    "int": int,
    "list": list,
    "None": None,
    "ndarray": np.ndarray,
}
# The other types of numbers: those of integers, and then those of floats.
_INTEGER_CODES = "lqibhLQIBH"
_TYPES = np.array([id(np.dtype(code).type) for code in _INTEGER_CODES + "fed"], np.uint64)
loader.define("fastpow_number_types", _TYPES.ctypes.data)
for _name, _object in _KNOWN.items():
    loader.define(f"fastpow_{_name}", id(_object))

_IS_NUMPY_1 = np.__version__.startswith("1.")  # whose dtypes have another layout
_HEAD = object.__basicsize__  # the bytes that all objects share; the last eight hold the type


def _address(name: str) -> Value:
    return Memory.named(f"fastpow_{name}", BYTE).address


def _field(item: Value, offset: int) -> Memory:
    return (Memory(item.ir, BYTE) + _HEAD + offset).view(I64)


def _type(item: Value) -> Value:
    return _field(item, -8)[0]


def _dtype(array: Value) -> Memory:
    """NumPy's array holds data, nd, dimensions, strides, base, descr and flags, in that order."""
    return Memory.at(_field(array, 40)[0], BYTE)


def shape_of(array: Value) -> Array:
    return Array(Memory.at(_field(array, 16)[0], I64), _field(array, 8).view(I32)[0])


def as_array(item: Value, kind: ir.Type) -> Array:
    """A contiguous array of any shape."""
    size, shape = Variable(1), shape_of(item)
    with loop(0, shape.size) as axis:
        size.set(size.get() * shape.items[axis])
    return Array(Memory.at(_field(item, 0)[0], kind), size.get())


class Strided(NamedTuple):
    """An array of any layout. Strides are in bytes."""

    data: Memory
    shape: Array
    strides: Memory
    itemsize: Value


def _items_of(sequence: Value) -> Array:
    """The addresses of the items of a list or a tuple."""
    inline = _field(sequence, tuple.__basicsize__ - _HEAD).address
    address = branch(
        _type(sequence) == _address("list"), lambda: _field(sequence, 8)[0], lambda: inline
    )
    return Array(Memory.at(address, I64), _field(sequence, 0)[0])


def as_strided(item: Value) -> Strided:
    """An ndarray, or a list as an array of addresses."""

    def of_list() -> tuple[Value, ...]:
        items, layout = _items_of(item), Memory.on_stack(I64, 2)
        layout.write((items.size, 8))
        return items.items.address, layout.address, constant(1), (layout + 1).address, constant(8)

    def of_array() -> tuple[Value, ...]:
        dtype, (shape, ndim) = Value(_dtype(item).pointer), shape_of(item)
        itemsize = _field(dtype, 16).view(I32)[0] if _IS_NUMPY_1 else _field(dtype, 24)[0]
        return _field(item, 0)[0], shape.address, ndim, _field(item, 24)[0], itemsize

    data, shape, ndim, strides, size = branch(_type(item) == _address("list"), of_list, of_array)
    return Strided(
        Memory.at(data, BYTE), Array(Memory.at(shape, I64), ndim), Memory.at(strides, I64), size
    )


def are_alike(sequence: Value, are_ints: Value) -> Value:
    """1 if the items of a list or a tuple have one type, and as ints are below 2^60; or else 0."""
    (items, size), differences = _items_of(sequence), Variable(0)
    with loop(0, size) as i:
        differences.set(differences.get() | _type(_pointer(items[i])) ^ _type(_pointer(items[0])))
    with when((differences.get() == 0) & (are_ints != 0)), loop(0, size) as i:
        count = _field(_pointer(items[i]), 0)[0]  # of its digits, which have 30 bits, and its sign
        is_small = count < 3 << 3 if sys.version_info >= (3, 12) else unsigned_less(count + 2, 5)
        differences.set(differences.get() | where(is_small, 0, 1))
    return where(differences.get() == 0, 1, 0)


def _int64(item: Value) -> tuple[Value, Value]:
    overflow = Memory.on_stack(I32, 1)
    value = llvm_call("PyLong_AsLongLongAndOverflow", I64, item, Value(overflow.pointer))
    return value, overflow[0] == 0


def _any_number(item: Value) -> tuple[Value, ...]:
    """An integer or a float of Python's or NumPy's, or a 0-d array of one.

    It gives an int64 and whether that is good, a float and the same, and whether it was an integer.
    """
    types, kind = Memory.named("fastpow_number_types", I64), Variable(_type(item))
    is_array = kind.get() == _address("ndarray")
    with when(is_array), when(shape_of(item).size == 0):
        kind.set(_field(Value(_dtype(item).pointer), 0)[0])  # a dtype starts with its scalar type
    is_float = (kind.get() == _address("float")) | (kind.get() == _address("float64"))
    place = Variable(where(is_float, len(_INTEGER_CODES), 0))
    is_other = ~is_float & (kind.get() != _address("int"))
    with loop_while(
        lambda: is_other & (place.get() < _TYPES.size), lambda: types[place.get()] != kind.get()
    ):
        place.set(place.get() + 1)

    def of_integer() -> tuple[Value, ...]:
        k, fits = _int64(item)
        return k, fits, k.to_float(), fits, constant(True)

    def of_other() -> tuple[Value, ...]:
        is_real = place.get() < _TYPES.size
        x = branch(is_real, lambda: llvm_call("PyFloat_AsDouble", F64, item), lambda: constant(0.0))
        fits = is_real & ~is_array & (abs(x) < 2.0**63)
        return where(fits, x, 0.0).to_int(), fits, x, is_real, constant(False)

    return branch(place.get() < len(_INTEGER_CODES), of_integer, of_other)


def as_integer(item: Value, or_float: bool = False) -> tuple[Value, Value]:
    """Its value, and whether it is an integer that fits int64, or a float that is to be cut."""

    def other() -> tuple[Value, Value]:
        k, fits, _, _, is_integer = out_of_line(_any_number, item)
        return k, fits & (is_integer | or_float)

    return branch(_type(item) == _address("int"), lambda: _int64(item), other)


def as_real(item: Value) -> tuple[Value, Value]:
    """Its value, and whether it is a float or an integer that fits int64."""
    is_float = (_type(item) == _address("float")) | (_type(item) == _address("float64"))
    return branch(
        is_float,
        lambda: (_field(item, 0).view(F64)[0], constant(True)),
        lambda: out_of_line(_any_number, item)[2:4],
    )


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
    kind, array = _type(item), _address("ndarray")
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
