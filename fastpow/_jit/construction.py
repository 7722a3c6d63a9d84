"""Build laws inside compiled code."""

from __future__ import annotations

import math
from typing import Any

from numba import types

from fastpow._core.closed_family import NO_CUT
from fastpow._core.closed_form import ClosedForm
from fastpow._core.law import Law
from fastpow._core.rules import Check
from fastpow._lanes import native
from fastpow._lanes.lanes import Value, builder, constant

from . import binding, errors
from .values import (
    ClosedType,
    closed_law,
    law_data,
    run_formula,
)


def _require(context: Any, check: Check, *inputs: Value) -> None:
    passes = native.call(
        context, f"{check.name}.check", lambda *x: check.passes(x), *inputs, inline=True
    )
    errors.raise_when(context, ~passes, inputs, check.name)


def _build(context: Any, kind: ClosedType, *values: Any) -> Any:
    family, inputs = kind.family, tuple(constant(x) for x in values)
    _require(context, family.check, *inputs)
    data = run_formula(context, kind, "data", lambda *x: family.data(x), *inputs)
    return closed_law(builder(), [x.ir for x in data])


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
        for name, check in cls._argument_checks.items():
            if (value := arguments[name]) is not None:
                _require(context, check, value)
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
