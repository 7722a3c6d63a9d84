"""`Stream` inside compiled code."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr, lower_setattr

from fastpow._core.stream import Stream
from fastpow._kernels import generators, state
from fastpow._kernels.faults import Code, Fault
from fastpow._lanes.kernel import WORDS, from_numba
from fastpow._lanes.lanes import Value, builder, emitting
from fastpow._lanes.memory import Memory

from . import binding, errors
from .values import StreamType


def state_of(context: Any, stream: Any) -> Memory:
    return from_numba(context, WORDS, builder().extract_value(stream, 0)).items


def _natural(context: Any, kind: types.Integer, value: Any, code: Code) -> Value:
    number = Value(value)
    if kind.signed:
        errors.check(context, Fault.provided(number < 0, code, number.to_float()))
    return number


def _allocate(context: Any) -> Any:
    size = state.SIZE
    words = context.compile_internal(builder(), lambda: np.empty(size, np.uint64), WORDS(), [])
    return cgutils.pack_struct(builder(), [words])


def seeded(context: Any, kind: types.Integer, value: Any) -> Any:
    seed = _natural(context, kind, value, Code.NEGATIVE_SEED)
    stream = _allocate(context)
    state.start_seeded(state_of(context, stream), seed)
    return stream


def _child(context: Any, typed: Any, parent: Any, value: Any) -> Any:
    index = _natural(context, typed.args[1], value, Code.NEGATIVE_CHILD)
    stream, identity = _allocate(context), state.identity(state_of(context, parent))
    state.start_derived(state_of(context, stream), identity, index, generators.CHILD)
    return stream


binding.constructor(
    Stream,
    lambda seed: (StreamType(), binding.integer("seed", seed)),
    lambda context, typed, seed: seeded(context, typed.args[0], seed),
    lambda self, seed: None,
)
binding.method(
    StreamType,
    lambda self, i: None,
    lambda kind, i: (kind, binding.integer("i", i)),
    _child,
    "child",
)
binding.attribute(StreamType, "position", lambda _: types.uint64)


@lower_getattr(StreamType, "position")
def _get_position(context: Any, target: Any, kind: StreamType, stream: Any) -> Any:
    with emitting(target):
        return state_of(context, stream)[state.POSITION].ir


@lower_setattr(StreamType, "position")
def _set_position(context: Any, target: Any, typed: Any, args: Any) -> None:
    with emitting(target):
        state_of(context, args[0])[state.POSITION] = Value(args[1])
