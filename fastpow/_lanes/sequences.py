"""Short sequences in a kernel, which reads and makes them more quickly than Python could."""

from __future__ import annotations

import numpy as np
from llvmlite import ir

from fastpow._runtime import loader

from .flow import branch, loop, when
from .lanes import BYTE, F32, F64, I64, Value, builder, constant, llvm_call, where
from .memory import Array, Memory, Variable
from .objects import (
    _address,
    _dtype,
    _field,
    _items_of,
    _new,
    _pointer,
    _type,
    as_array,
    as_real,
    boxed,
    shape_of,
)

_DTYPES = {code: np.dtype(code) for code in ("f4", "f8", "i8")}
_KNOWN = {"tuple": tuple, "zeros": np.zeros, **_DTYPES}
for _name, _object in _KNOWN.items():
    loader.define(f"fastpow_{_name}", id(_object))


def read_reals(item: Value, room: int) -> tuple[Array, Value]:
    """A copy on the stack, empty if `item` does not suit; and whether that held float32.

    It may be a list or a tuple of plain floats and ints, or a 1-D array of float64 or float32 with
    any stride, of at most `room` items.
    """
    out, size, is_single = Memory.on_stack(F64, room), Variable(0), Variable(False)
    is_list = _type(item) == _address("list")
    with when(is_list | (_type(item) == _address("tuple"))), when(_field(item, 0)[0] <= room):
        items, count = _items_of(item)
        size.set(count)
        with loop(0, size.get()) as i:
            out[i], is_plain = _as_plain_real(_pointer(items[i]))
            size.set(where(is_plain, size.get(), 0))
    with when(_type(item) == _address("ndarray")), when(shape_of(item).size == 1):
        data, stride = _field(item, 0)[0], Memory.at(_field(item, 24)[0], I64)[0]
        count = shape_of(item).items[0]
        for code, kind in (("f8", F64), ("f4", F32)):
            with when((_dtype(item).address == _address(code)) & (count <= room)):
                size.set(count)
                is_single.set(kind == F32)
                with loop(0, count) as i:
                    out[i] = Memory.at(data + i * stride, kind)[0].cast("fpext", F64)
    return Array(out, size.get()), is_single.get()


def _as_plain_real(item: Value) -> tuple[Value, Value]:
    float_, float64, int_ = (_type(item) == _address(x) for x in ("float", "float64", "int"))
    refused = constant(0.0), constant(False)
    return branch(float_ | float64 | int_, lambda: as_real(item), lambda: refused)


def new_zeros(count: Value) -> tuple[Value, Memory]:
    """A new int64 array and its items. If there is no memory, the kernel raises at once."""
    llvm_call("Py_IncRef", ir.VoidType(), _pointer(_address("i8")))
    arguments = boxed(("i8", "object"), (count, _address("i8")))
    array = _new("PyObject_CallObject", _pointer(_address("zeros")), _pointer(arguments))
    release(arguments)
    with when(array == 0, likely=False):
        builder().ret(BYTE.as_pointer()(None))
    return array, as_array(_pointer(array), I64).items


def release(address: Value) -> None:
    llvm_call("Py_DecRef", ir.VoidType(), _pointer(address))
