"""Check the inputs of a law held by value, and build it."""

from __future__ import annotations

from typing import Any

from numba import types

from fastpow._core.rules import Check
from fastpow._lanes import native
from fastpow._lanes.lanes import Value, builder, constant

from . import errors
from .values import ClosedType, closed_law, law_data, run_formula


def require(context: Any, check: Check, *inputs: Value) -> None:
    passes = native.call(
        context, f"{check.name}.check", lambda *x: check.passes(x), *inputs, inline=True
    )
    errors.raise_when(context, ~passes, inputs, check.name)


def build(context: Any, kind: ClosedType, *values: Any) -> Any:
    """The law's numbers are all floats to Numba. An int64 keeps its bits."""
    family, inputs = kind.family, tuple(constant(x) for x in values)
    require(context, family.check, *inputs)
    data = run_formula(context, kind, "data", lambda *x: family.data(x), *inputs)
    return closed_law(builder(), [x.as_float().ir for x in data])


def state_of(kind: ClosedType, law: Any) -> list[Value]:
    data, integers = law_data(kind, law), kind.family.integers[: kind.family.state_size]
    return [data[i].as_bits() if is_integer else data[i] for i, is_integer in enumerate(integers)]


def narrow(context: Any, kind: ClosedType, law: Any, *cut: Any) -> Any:
    return build(context, kind, *state_of(kind, law), *cut)


def unwrap(context: Any, kind: types.Optional, value: Any) -> tuple[Value, Value]:
    """Whether an optional number is given, and the number, which otherwise means nothing."""
    parts = context.make_helper(builder(), kind, value)
    return Value(parts.valid), Value(parts.data)
