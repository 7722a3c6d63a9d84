"""Laws and their iterators inside compiled code. Every family comes in by this one route."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import RefType, iternext_impl, lower_builtin

from fastpow._core.closed_family import NO_CUT
from fastpow._core.closed_form import ClosedForm
from fastpow._core.draws import BLOCK
from fastpow._core.law import Law
from fastpow._core.sampler import Sampler
from fastpow._kernels import state
from fastpow._kernels.family import Family
from fastpow._kernels.faults import Code, Fault
from fastpow._kernels.loops import Run
from fastpow._lanes import native
from fastpow._lanes.flow import when
from fastpow._lanes.kernel import Array, from_numba, vector_of
from fastpow._lanes.lanes import I32, Value, builder, constant, emitting
from fastpow._lanes.memory import Memory

from . import binding, errors, streams
from .values import BUFFER, ClosedType, DrawsType, LawType, StreamType, closed_law, law_data


def _run(context: Any, kind: LawType, name: str, body: Any, *args: Any, inline: bool = True) -> Any:
    return native.call(context, f"{kind.family_name}.{name}", body, *args, inline=inline)


def _stream(kind: types.Type) -> types.Type:
    return binding.require("stream", kind, StreamType, "a fastpow.Stream")


# Drawing.


def _draw(context: Any, typed: Any, law: Any, stream: Any) -> Any:
    kind, words = typed.args[0], streams.state_of(context, stream)
    position = words[state.POSITION]  # not atomic: that would cost as much as the draw
    errors.check(context, Fault.provided(position == -1, Code.END_OF_STREAM))
    words[state.POSITION] = position + 1
    x, fault = _run(context, kind, "draw", kind.family.draw, law_data(kind, law), words, position)
    errors.check(context, fault)
    return x.ir


def _fill_array(context: Any, kind: LawType, law: Any, stream: Any, out: Array) -> None:
    data, words = law_data(kind, law), streams.state_of(context, stream)
    if out.items.kind == I32:
        errors.check(context, kind.family.fits_int32(kind.family.load(data)))
    start, overrun = state.claim(words, out.size)
    errors.check(context, Fault.provided(overrun, Code.END_OF_STREAM))
    arguments = (data, Run(state.identity(words), start), out)
    errors.check(context, _run(context, kind, "fill", kind.family.fill, *arguments, inline=False))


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


def _type_draws(kind: LawType, rng: types.Type) -> tuple[types.Type, ...]:
    binding.require("rng", rng, (StreamType, types.Integer), "a fastpow.Stream or an integer")
    return DrawsType(kind), rng if isinstance(rng, StreamType) else binding.integer("rng", rng)


def _empty_block() -> Any:
    buffer = np.empty(BLOCK + 1, np.int64)
    buffer[0] = BLOCK + 1
    return buffer


def _draws(context: Any, typed: Any, law: Any, rng: Any) -> Any:
    kind, source = typed.args
    if isinstance(source, StreamType):
        context.nrt.incref(builder(), source, rng)
    else:
        rng = streams.seeded(context, source, rng)
    context.nrt.incref(builder(), kind, law)
    buffer = context.compile_internal(builder(), _empty_block, BUFFER(), [])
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
            _fill_array(context, kind.parts[0], law, stream, Array(values + 1, constant(BLOCK)))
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
binding.method(LawType, Sampler.draws, _type_draws, _draws)


# Distribution functions.


def _expose_function(function: str, python: Callable[..., Any]) -> None:
    def typer(kind: LawType, **arguments: types.Type) -> tuple[types.Type, ...]:
        [(name, x)] = arguments.items()
        if function not in kind.family.functions:
            raise TypingError(f"this kind of law has no {function} in compiled code")
        exact = function in kind.family.takes_integers and isinstance(x, types.Integer)
        return types.float64, types.int64 if exact else binding.real(name, x)

    def lower(context: Any, typed: Any, law: Any, x: Any) -> Any:
        family: Family = typed.args[0].family

        def body(data: Memory, x: Value) -> Value:
            return family.evaluate(function, family.load(data), x)

        data = law_data(typed.args[0], law)
        return _run(context, typed.args[0], function, body, data, Value(x), inline=False).ir

    binding.method(LawType, python, typer, lower, function)


for _python in (Law.cdf, Law.sf, Law.ppf, Law.isf):
    _expose_function(_python.__name__, _python)
for _name in ("pdf", "logpdf", "pmf", "logpmf"):
    _expose_function(_name, Law.cdf)


# Building closed-form laws.


def _build(context: Any, kind: ClosedType, *values: Any) -> Any:
    family, inputs = kind.family, tuple(constant(x) for x in values)
    valid = _run(context, kind, "valid", lambda *x: family.valid(x), *inputs)
    errors.raise_when(context, ~valid, inputs, family.name)
    constants = _run(context, kind, "constants", lambda *x: family.constants(x), *inputs)
    return closed_law(builder(), [x.ir for x in constants])


def _optional_reals(kinds: dict[str, types.Type]) -> list[types.Type]:
    return [
        kind if kind == types.none else binding.real(name, kind) for name, kind in kinds.items()
    ]


def _values(kinds: Any, values: Any) -> list[Value | None]:
    return [None if kind == types.none else Value(x) for kind, x in zip(kinds, values)]


def _narrow(context: Any, kind: ClosedType, law: Any, *cut: Any) -> Any:
    data = law_data(kind, law)
    return _build(context, kind, *(data[i] for i in range(kind.family.state_size)), *cut)


def _truncate(context: Any, typed: Any, law: Any, *limits: Any) -> Any:
    given = _values(typed.args[1:], limits)
    cut = (default if x is None else x for x, default in zip([*given, None], NO_CUT))
    return _narrow(context, typed.args[0], law, *cut)


def _remaining(context: Any, typed: Any, law: Any, age: Any) -> Any:
    return _narrow(context, typed.args[0], law, Value(age), math.inf, Value(age))


def _expose_constructor(cls: type[ClosedForm]) -> None:
    def typer(**kinds: types.Type) -> tuple[types.Type, ...]:
        stand_ins = {name: None if kind == types.none else 1.0 for name, kind in kinds.items()}
        for name, value in zip(kinds, cls._parameters_from(**stand_ins)):
            binding.real(name, types.none if value is None else types.float64)
        return ClosedType(cls), *_optional_reals(kinds)

    def lower(context: Any, typed: Any, *args: Any) -> Any:
        arguments = dict(zip(typed.pysig.parameters, _values(typed.args, args)))
        inputs = cls._family.first_inputs(cls._parameters_from(**arguments))
        return _build(context, typed.return_type, *inputs)

    binding.constructor(cls, typer, lower)


def expose_constructors() -> None:
    """Let compiled code build every closed-form law. Call it once they are all defined."""
    for cls in ClosedForm.__subclasses__():
        _expose_constructor(cls)


binding.method(ClosedType, Law.truncate, lambda kind, **x: (kind, *_optional_reals(x)), _truncate)
binding.method(
    ClosedType, Law.remaining, lambda kind, age: (kind, binding.real("age", age)), _remaining
)
