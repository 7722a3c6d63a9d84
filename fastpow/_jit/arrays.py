"""Numba's types for our arrays, and its values as formulas see them."""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numba import types

from fastpow._lanes.lanes import Value, builder, constant
from fastpow._lanes.memory import Array, Memory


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
