"""`Generator` inside compiled code: a stream with more methods.

Its type is also one of NumPy's generators to Numba, whose own code supplies the other methods.
"""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr
from numba.core.typeconv import Conversion
from numba.extending import as_numba_type, box
from numba.np.numpy_support import as_dtype

from fastpow._core.domain import Kind
from fastpow._core.rules import Check, Rule
from fastpow._core.stream import Stream
from fastpow._generator.bits import c_functions, is_switched
from fastpow._generator.generator import Generator, default_rng
from fastpow._generator.integers import limits_of
from fastpow._generator.method import Scalar
from fastpow._generator.methods import INTEGERS, METHODS, holds_integers
from fastpow._kernels import state
from fastpow._kernels.buffer import Buffered
from fastpow._kernels.loops import Run
from fastpow._lanes import native
from fastpow._lanes.lanes import F32, I64, Value, builder, constant, emitting, floor, where
from fastpow._lanes.memory import Array, Memory
from fastpow._runtime.source import DIGEST as SOURCE_DIGEST

from . import binding, drawing, streams, type_of
from .arrays import WORDS, from_numba
from .parametric import Number, converted, number_type, require
from .values import StreamType, box_with, struct_model


class GeneratorType(StreamType, types.NumPyRandomGeneratorType):
    def __init__(self) -> None:
        types.Type.__init__(self, f"fastpow.Generator[{SOURCE_DIGEST}]")

    def can_convert_to(self, context: Any, other: types.Type) -> Conversion | None:
        """A switched program may name NumPy's type in a signature. Numba's methods then draw."""
        is_numpys = type(other) is types.NumPyRandomGeneratorType
        return Conversion.unsafe if is_numpys and is_switched() else None


class BitGeneratorType(types.NumPyRandomBitGeneratorType):
    """It has the fields that Numba's methods read, and holds the stream."""

    def __init__(self) -> None:
        types.Type.__init__(self, f"fastpow.BitGenerator[{SOURCE_DIGEST}]")


_GENERATOR = GeneratorType()
_CALLED = ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")

struct_model(GeneratorType, lambda _: [("state", WORDS)])
struct_model(BitGeneratorType, lambda _: [("words", WORDS), *((x, types.uintp) for x in _CALLED)])
type_of.register(Generator)(lambda *_: _GENERATOR)
as_numba_type.register(lambda annotation: _GENERATOR if annotation is Generator else None)


def _generator_on(words: Any) -> Generator:
    return Generator(Stream._holding(words))


def _bit_generator_on(words: Any) -> Any:
    return _generator_on(words).bit_generator


box(GeneratorType)(lambda kind, value, c: box_with(c, _generator_on, WORDS, value))
box(BitGeneratorType)(lambda kind, value, c: box_with(c, _bit_generator_on, WORDS, value))


def _next_word(words: Memory) -> Value:
    position = words[state.POSITION]
    words[state.POSITION] = position + 1
    return Buffered(words, position, 0).word()


@lower_getattr(GeneratorType, "bit_generator")
def _get_bit_generator(context: Any, target: Any, kind: GeneratorType, rng: Any) -> Any:
    context.nrt.incref(target, kind, rng)
    with emitting(target):
        called = native.call(context, "bits", lambda: c_functions(_next_word), inline=True)
        fields = (x.ir for x in (streams.state_of(context, rng).address, *called))
        return cgutils.pack_struct(target, [target.extract_value(rng, 0), *fields])


@lower_getattr(GeneratorType, "stream")
def _get_stream(context: Any, target: Any, kind: GeneratorType, rng: Any) -> Any:
    context.nrt.incref(target, kind, rng)
    return rng


def _type_default_rng(seed: types.Type, generator: types.Type) -> tuple[types.Type, ...]:
    if isinstance(seed, StreamType):
        return _GENERATOR, seed, binding.require("generator", generator, types.NoneType, "left out")
    return _GENERATOR, *streams.type_stream(seed, generator)[1:]


def _default_rng(context: Any, typed: Any, seed: Any, generator: Any) -> Any:
    if not isinstance(typed.args[0], StreamType):
        return streams.on_heap(context, streams.seeded(context, typed, seed, generator, "ars"))
    context.nrt.incref(builder(), typed.args[0], seed)
    return seed


binding.attribute(GeneratorType, "bit_generator", lambda _: BitGeneratorType())
binding.attribute(GeneratorType, "stream", lambda _: StreamType())
binding.constructor(
    default_rng, _type_default_rng, _default_rng, lambda self, seed, *, generator=None: None
)


# Our methods.


def _result_type(size: types.Type, item: types.Type) -> tuple[types.Type, types.Type]:
    """That of the result, and that which `size` is cast to."""
    if size == types.none:
        return item, size
    sizes = list(size) if isinstance(size, types.BaseTuple) else [size]
    for x in sizes:
        binding.require("size", x, types.Integer, "an integer or a tuple of them")
    shape = types.Tuple([types.intp] * len(sizes)) if sizes != [size] else types.intp
    return types.Array(item, len(sizes), "C"), shape


def _item_type(dtype: types.Type, default: types.Type, allowed: Any, words: str) -> types.Type:
    if dtype == types.none:
        return default
    builtin = {int: types.int64, float: types.float64, bool: types.boolean}
    item = builtin.get(dtype.typing_key) if isinstance(dtype, types.Function) else None
    return binding.require("dtype", item or getattr(dtype, "dtype", dtype), allowed, words)


def _empty(context: Any, kind: types.Array, size: types.Type, shape: Any) -> Any:
    dtype = as_dtype(kind.dtype).type
    return context.compile_internal(builder(), lambda n: np.empty(n, dtype), kind(size), [shape])


def _draws(
    context: Any, method: Any, rng: Any, inputs: list[Value], result: Any, size: Any, shape: Any
) -> Any:
    """One draw or a new array of them, of the type `result`, from a method's family."""
    words = streams.state_of(context, rng)
    if not isinstance(result, types.Array):
        item = context.get_data_type(result)

        def draw(words: Memory, position: Value, *inputs: Value) -> Value:
            x = drawing.from_buffer(method, method.constants(inputs), words, position)
            return x.rounded_for(words.view(item)).cast("fpext", x.x.kind)

        position, name = drawing.next_position(context, words), f"{method.name}.draw.{result}"
        x = native.call(context, name, draw, words, position, *inputs, inline=True)
        return (x.cast("fptrunc", F32) if item == F32 else x).ir

    def fill(run: Run, out: Array, *inputs: Value) -> None:
        method.fill_from(inputs, run, out)

    array = _empty(context, result, size, shape)
    out = from_numba(context, result, array)
    run = drawing.claimed(context, words, out.size)
    native.call(context, f"{method.name}.fill", fill, run, out, *inputs, inline=False)
    return array


def _signature(name: str) -> Any:
    """The Python method, but with no `out`, and with None for the defaults that are not numbers."""
    parameters = inspect.signature(getattr(Generator, name)).parameters.values()
    kept = [x.replace(default=None) if x.name in ("dtype", "method") else x for x in parameters]

    def stand_in() -> None: ...

    signature = inspect.Signature([x for x in kept if x.name != "out"])
    vars(stand_in).update(__signature__=signature)
    stand_in.__name__ = stand_in.__qualname__ = name
    return stand_in


def _expose(method: Scalar) -> None:
    """The signature has the parameters that are not fixed, which come first, and then `size`."""
    family, count = method.family, len(method.parameters) - len(method.fixed)

    def typer(kind: GeneratorType, **kinds: types.Type) -> tuple[types.Type, ...]:
        given, (size, *rest) = list(kinds.items())[:count], list(kinds.values())[count:]
        item = types.int64 if method.dtype.kind == "i" else types.float64
        item = _item_type(rest[0], item, types.Float, "float64 or float32") if rest else item
        result, shape = _result_type(size, item)
        return result, *(number_type(*pair) for pair in given), shape, *rest

    def lower(context: Any, typed: Any, rng: Any, *args: Any) -> Any:
        kinds = typed.args[1:]
        inputs = [
            converted(context, x.name, x.kind, _as_numpy_reads(x.kind, Value(args[i]), kinds[i]))
            for i, x in enumerate(family.parameters[:count])
        ]
        inputs += map(constant, method.fixed.values())
        require(context, family.check(inputs), *inputs)
        if not method.edge:
            row = family.row(inputs)
            require(context, family.inner.check(row), *row)
        return _draws(context, family, rng, inputs, typed.return_type, kinds[count], args[count])

    binding.method(GeneratorType, _signature(method.name), typer, lower)


def _as_numpy_reads(kind: Kind, x: Value, given: types.Type) -> Number:
    """Where an integer is wanted, a float loses its fraction."""
    if kind.is_integer and given == types.float64:
        x = where(x < 0.0, -floor(-x), floor(x))
    return Number(x, given)


for _method in METHODS.values():
    if isinstance(_method, Scalar):
        _expose(_method)

_RANGE_CHECK = Check(
    "rng.integers.range",
    3,
    [
        Rule(
            lambda fits: fits != 0,
            "integers: low and high must leave an integer to draw, and only such as the dtype "
            "holds, got low={low} and high={high}",
        )
    ],
    lambda inputs, _: dict(zip(("fits", "low", "high"), inputs)),
    (True, False, False),
)
_WIDE = ir.IntType(128)


def _type_integers(
    kind: GeneratorType, low: Any, high: Any, size: Any, dtype: Any, endpoint: Any
) -> tuple[types.Type, ...]:
    item = _item_type(dtype, types.int64, (types.Integer, types.Boolean), "a type of integers")
    result, shape = _result_type(size, item)
    limits = (
        x if x == types.none else types.int64 if x == types.boolean else binding.integer(name, x)
        for name, x in (("low", low), ("high", high))
    )
    return result, *limits, shape, dtype, types.boolean


def _integers(
    context: Any, typed: Any, rng: Any, low: Any, high: Any, shape: Any, _: Any, endpoint: Any
) -> Any:
    result, (_, *kinds) = typed.return_type, typed.args
    limits = [Number(Value(x), kind) for x, kind in zip((low, high), kinds) if kind != types.none]
    limits = [Number(constant(0), types.int64), *limits][-2:]
    item = getattr(result, "dtype", result)
    least, most, _ = limits_of(as_dtype(item))
    first, last = (x.value.cast("sext" if x.type.signed else "zext", _WIDE) for x in limits)
    last -= (~Value(endpoint)).cast("zext", _WIDE)
    fits = holds_integers(first, last, least, most)
    require(context, _RANGE_CHECK, where(fits, 1, 0), *(x.to_float() for x in limits))
    # The family's arithmetic wraps round, so it serves uint64 too.
    inputs = [first.cast("trunc", I64), last.cast("trunc", I64), *map(constant, (0, 0, 0))]
    if isinstance(result, types.Array):
        return _draws(context, INTEGERS.family, rng, inputs, result, kinds[2], shape)
    draw = _draws(context, INTEGERS.family, rng, inputs, types.int64, kinds[2], shape)
    return context.cast(builder(), draw, types.int64, result)


binding.method(GeneratorType, _signature("integers"), _type_integers, _integers)
