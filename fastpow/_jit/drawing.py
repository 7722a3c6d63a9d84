"""Draws inside compiled code. Every family comes in by this one route."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import RefType, iternext_impl, lower_builtin
from numba.extending import overload_method

from fastpow._core.draws import BLOCK, SCRATCH, empty_buffer
from fastpow._core.sampler import Sampler
from fastpow._kernels import lookahead, state
from fastpow._kernels.buffer import Buffered
from fastpow._kernels.family import Family
from fastpow._kernels.faults import Code, Fault
from fastpow._kernels.loops import Run
from fastpow._kernels.variate import Variate
from fastpow._lanes.flow import when
from fastpow._lanes.lanes import I32, Value, builder, constant, emitting
from fastpow._lanes.memory import Array, Memory

from . import binding, errors, streams
from .arrays import from_numba, vector_of
from .values import BUFFER, DrawsType, LawType, StreamType, law_data, run_formula


def _stream(kind: types.Type) -> types.Type:
    return binding.require("stream", kind, StreamType, "a fastpow.Stream")


def next_position(context: Any, words: Memory) -> Value:
    position = words[state.POSITION]  # not atomic: that would cost as much as the draw
    errors.check(context, Fault.provided(position == -1, Code.END_OF_STREAM))
    words[state.POSITION] = position + 1
    return position


def claimed(context: Any, words: Memory, count: Value) -> Run:
    start, overrun = state.claim(words, count)
    errors.check(context, Fault.provided(overrun, Code.END_OF_STREAM))
    return Run(state.identity(words), start)


def _one(
    context: Any, kind: LawType, law: Any, name: str, draw: Callable[..., Variate], *args: Any
) -> Any:
    """Run `draw(family, constants, *args)` for one lane."""

    def body(data: Memory, *args: Any) -> tuple[Value, Any]:
        x, _, _, fault = draw(kind.family, kind.family.load(data), *args)
        return x, fault

    x, fault = run_formula(context, kind, name, body, law_data(kind, law), *args)
    if fault:
        errors.check(context, fault)
    return x.ir


def from_buffer(family: Family, c: Any, words: Memory, position: Value) -> Variate:
    return family.draw(c, Buffered(words, position, family.buffered))


def _draw(context: Any, typed: Any, law: Any, stream: Any) -> Any:
    words = streams.state_of(context, stream)
    position = next_position(context, words)
    return _one(context, typed.args[0], law, "draw", from_buffer, words, position)


def _rng(kind: types.Type) -> types.Type:
    binding.require("rng", kind, (StreamType, types.Integer), "a fastpow.Stream or an integer")
    return kind if isinstance(kind, StreamType) else binding.integer("rng", kind)


def _type_at(kind: LawType, index: types.Type, rng: types.Type) -> tuple[types.Type, ...]:
    return DrawsType(kind).yield_type, binding.integer("index", index), _rng(rng)


def _at(context: Any, typed: Any, law: Any, index: Any, rng: Any) -> Any:
    kind, index_kind, source = typed.args
    position = streams.natural(context, index_kind, index, Code.NEGATIVE_INDEX)
    identity = streams.identity_of(context, source, rng)
    return _one(
        context, kind, law, "at", lookahead.at, lookahead.private_stream(), identity, position
    )


def _fill_array(
    context: Any, kind: LawType, law: Any, stream: Any, out: Array, *scratch: Memory
) -> None:
    data, words = law_data(kind, law), streams.state_of(context, stream)
    if out.items.kind == I32:
        errors.check(context, kind.family.fits_int32(kind.family.load(data)))

    def fill(data: Memory, *args: Any) -> Fault:
        return kind.family.fill(kind.family.load(data), *args)

    arguments = (data, claimed(context, words, out.size), out, *scratch)
    errors.check(context, run_formula(context, kind, "fill", fill, *arguments, inline=False))


def _type_fill(kind: LawType, out: types.Type, stream: types.Type) -> tuple[types.Type, ...]:
    allowed = [vector_of(dtype).dtype for dtype in kind.family.dtypes]
    if not (isinstance(out, types.Array) and out.mutable and out.dtype in allowed):
        raise TypingError(
            f"out must be a writable array of {allowed[0]} or {allowed[1]}, got {out}"
        )
    return types.none, out, _stream(stream)


def _fill(context: Any, typed: Any, law: Any, out: Any, stream: Any) -> None:
    kind, array, _ = typed.args
    if array.layout != "C":
        test = types.boolean(array)
        flat = Value(context.compile_internal(builder(), _is_contiguous, test, [out]))
        errors.check(context, Fault.provided(~flat, Code.NOT_CONTIGUOUS))
    _fill_array(context, kind, law, stream, from_numba(context, array, out))


def _is_contiguous(array: Any) -> bool:
    return array.flags.c_contiguous


def _draws(context: Any, typed: Any, law: Any, rng: Any) -> Any:
    kind, source = typed.args
    if isinstance(source, StreamType):
        context.nrt.incref(builder(), source, rng)
    else:
        rng = streams.on_heap(context, streams.identity_of(context, source, rng))
    context.nrt.incref(builder(), kind, law)
    size = constant(kind.family.scratch_size).ir
    buffer = context.compile_internal(builder(), empty_buffer, BUFFER(types.int64), [size])
    return cgutils.pack_struct(builder(), [cgutils.pack_struct(builder(), [law, rng, buffer])])


@lower_builtin("iternext", DrawsType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, target: Any, typed: Any, args: Any, result: Any) -> None:
    with emitting(target):
        kind = typed.args[0]
        law, stream, buffer = (target.extract_value(args[0], [0, i]) for i in range(3))
        slots = from_numba(context, BUFFER, buffer).items
        values = slots.view(context.get_data_type(kind.yield_type))
        with when(slots[0] > BLOCK, likely=False):
            block = Array(values + 1, constant(BLOCK))
            _fill_array(context, kind.parts[0], law, stream, block, slots + SCRATCH)
            slots[0] = 1
        index = slots[0]
        slots[0] = index + 1
        result.set_valid(True)
        result.yield_(values[index].ir)


binding.method(
    LawType,
    Sampler.draw,
    lambda kind, stream: (DrawsType(kind).yield_type, _stream(stream)),
    _draw,
)
binding.method(LawType, Sampler.fill, _type_fill, _fill)
binding.method(LawType, Sampler.draws, lambda kind, rng: (DrawsType(kind), _rng(rng)), _draws)
binding.method(LawType, lambda self, index, rng: None, _type_at, _at, "at")


@overload_method(LawType, "sample")
def _sample(law: Any, size: Any = None, rng: Any = None) -> Any:
    if not isinstance(rng, StreamType):
        raise TypingError("in compiled code, write law.sample(size, rng=stream) with a Stream")
    dtype = law.family.dtypes[0].type

    def one(law: Any, size: Any = None, rng: Any = None) -> Any:
        return law.draw(rng)

    def many(law: Any, size: Any = None, rng: Any = None) -> Any:
        out = np.empty(size, dtype)
        law.fill(out, rng)
        return out

    return one if size is None or binding.plain_type(size) == types.none else many
