"""Build laws inside compiled code."""

from __future__ import annotations

import math
from typing import Any

from numba import types

from fastpow._core.closed_family import NO_CUT
from fastpow._core.closed_form import ClosedForm
from fastpow._core.law import Law
from fastpow._lanes.lanes import Value, where

from . import binding
from .building import build, narrow, require, unwrap
from .values import ClosedType


def _optional_reals(kinds: dict[str, types.Type]) -> list[types.Type]:
    return [
        kind if kind == types.none else binding.real(name, kind) for name, kind in kinds.items()
    ]


def _values(kinds: Any, values: Any) -> list[Value | None]:
    return [None if kind == types.none else Value(x) for kind, x in zip(kinds, values)]


def _type_truncate(kind: ClosedType, **limits: types.Type) -> tuple[types.Type, ...]:
    """Numba casts a number, None, or what may be either, to an optional number."""
    return kind, *(types.Optional(types.float64) for _ in _optional_reals(limits))


def _truncate(context: Any, typed: Any, law: Any, *limits: Any) -> Any:
    given = (unwrap(context, *pair) for pair in zip(typed.args[1:], limits))
    cut = (where(is_given, x, absent) for (is_given, x), absent in zip(given, NO_CUT))
    return narrow(context, typed.args[0], law, *cut, NO_CUT.age)


def _remaining(context: Any, typed: Any, law: Any, age: Any) -> Any:
    return narrow(context, typed.args[0], law, Value(age), math.inf, Value(age))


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
                require(context, check, value)
        inputs = cls._family.first_inputs(cls._parameters_from(**arguments))
        return build(context, typed.return_type, *inputs)

    binding.constructor(cls, typer, lower)


def expose_constructors() -> None:
    """Let compiled code build every closed-form law. Call it once they are all defined."""
    for cls in ClosedForm.__subclasses__():
        _expose_constructor(cls)


binding.method(ClosedType, Law.truncate, _type_truncate, _truncate)
binding.method(
    ClosedType, Law.remaining, lambda kind, age: (kind, binding.real("age", age)), _remaining
)
