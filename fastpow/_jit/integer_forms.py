"""`Integers`, `Poisson` and `Binomial` inside compiled code. They are held by value."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numba import types
from numba.core.imputils import lower_getattr
from numba.extending import box

from fastpow import _storage
from fastpow._core.integer_form import IntegerForm
from fastpow._core.integer_window import NO_CUT
from fastpow._core.law import Law
from fastpow._core.parametric import Parameter
from fastpow._core.rules import Check, Rule
from fastpow._kernels.family import FAMILIES
from fastpow._kernels.integer_family import LEAST, MOST, to_int64
from fastpow._lanes import native
from fastpow._lanes.kernel import to_numba
from fastpow._lanes.lanes import F64, Value, constant, emitting, floor, sqrt, unsigned_less, where
from fastpow._lanes.memory import Memory
from fastpow._laws.discrete.binomial import Binomial
from fastpow._laws.discrete.integers import Integers
from fastpow._laws.discrete.poisson import Poisson

from . import binding, building
from .values import OWN_TYPES, ClosedType, box_with, law_data, run_formula, struct_model


class IntegerFormType(ClosedType):
    pass


OWN_TYPES[IntegerForm] = lambda law, _: IntegerFormType(law)


struct_model(IntegerFormType, lambda kind: [("numbers", types.UniTuple(types.float64, kind.size))])


def _law_from(name: str, family_name: str, numbers: tuple[float, ...]) -> Any:
    family: Any = FAMILIES[family_name]
    floats = np.array(numbers[: family.state_size])
    slots = zip(floats.view(np.int64).tolist(), numbers, family.integers)
    return _storage.LOADERS[name](*(k if is_integer else x for k, x, is_integer in slots))


@box(IntegerFormType)
def _box(kind: IntegerFormType, value: Any, c: Any) -> Any:
    maker = functools.partial(_law_from, kind.stored_as, kind.family_name)
    return box_with(c, maker, types.UniTuple(types.float64, kind.size), value)


# Arguments. Any type of number will do, if an int64 holds its value.


def _fit_check(name: str, words: str) -> Check:
    rule = Rule(lambda fits: fits != 0, f"{name} must be {words}, got {{value}}")
    return Check(
        f"int64.{name}", 2, [rule], lambda x, _: {"fits": x[0], "value": x[1]}, (True, False)
    )


_FIT_CHECKS = {
    name: _fit_check(name, words)
    for name, words in {
        **dict.fromkeys(("n", "low", "age"), "a whole number that fits int64"),
        "high": "a whole number above -2**63 and at most 2**63",
        "lower": "a number that leaves some int64 above it",
        "upper": "a number that leaves some int64 below it",
    }.items()
}


def _number(name: str, kind: types.Type) -> types.Type:
    return (binding.integer if isinstance(kind, types.Integer) else binding.real)(name, kind)


def _converted(name: str, kind: types.Type, x: Value) -> tuple[Value, Value]:
    """The argument as an int64, and whether it fits. As in Python, a high of 2^63 wraps round."""
    if kind == types.int64:
        return x, x != LEAST if name == "high" else constant(True)
    if kind == types.uint64:
        if name == "upper":
            return where(x < 0, MOST, x), constant(True)
        return x, ~unsigned_less(2**63 - (name != "high"), x)
    if name == "lower":
        return to_int64(-floor(-x)), x < 2.0**63
    if name == "upper":
        return to_int64(floor(x)), x >= -(2.0**63)
    k = where(x == 2.0**63, LEAST, to_int64(x))
    beyond = 2.0**63 * (-1 if name == "high" else 1)
    return k, (floor(x) == x) & (abs(x) <= 2.0**63) & (x != beyond)


def _int64(context: Any, name: str, kind: types.Type, x: Value, given: Any = True) -> Value:
    def convert(x: Value) -> tuple[Value, Value]:
        return _converted(name, kind, x)

    k, fits = native.call(context, f"int64.{name}.{kind}", convert, x, inline=True)
    shown = x.cast("uitofp" if kind == types.uint64 else "sitofp", F64)
    building.require(context, _FIT_CHECKS[name], where(fits | ~constant(given), 1, 0), shown)
    return k


def _expose_constructor(cls: Any) -> None:
    family = cls._family

    def typer(**kinds: types.Type) -> tuple[types.Type, ...]:
        typers = (_number if is_integer else binding.real for is_integer in family.integers)
        return IntegerFormType(cls), *(typed(*pair) for typed, pair in zip(typers, kinds.items()))

    def lower(context: Any, typed: Any, *args: Any) -> Any:
        parameters = tuple(
            _int64(context, name, kind, Value(x)) if family.is_integer(name) else Value(x)
            for name, kind, x in zip(family.parameters, typed.args, args)
        )
        return building.build(context, typed.return_type, *family.first_inputs(parameters))

    binding.constructor(cls, typer, lower)


def _type_truncate(kind: IntegerFormType, **limits: types.Type) -> tuple[types.Type, ...]:
    given = (types.int64 if x == types.none else _number(name, x) for name, x in limits.items())
    return kind, *map(types.Optional, given)


def _truncate(context: Any, typed: Any, law: Any, *limits: Any) -> Any:
    cut = []
    for name, kind, value, absent in zip(("lower", "upper"), typed.args[1:], limits, NO_CUT):
        given, x = building.unwrap(context, kind, value)
        cut.append(where(given, _int64(context, name, kind.type, x, given), absent))
    return building.narrow(context, typed.args[0], law, *cut, 0)


def _remaining(context: Any, typed: Any, law: Any, age: Any) -> Any:
    start = _int64(context, "age", typed.args[1], Value(age))
    return building.narrow(context, typed.args[0], law, start + 1, MOST, start)


# What a law knows of itself.


def _expose_parameter(cls: Any, name: str, index: int) -> None:
    result = types.int64 if cls._family.integers[index] else types.float64
    binding.attribute(
        IntegerFormType, name, lambda kind: result if kind.family is cls._family else None
    )

    @lower_getattr(IntegerFormType, name)
    def lower(context: Any, target: Any, kind: IntegerFormType, law: Any) -> Any:
        with emitting(target):
            return building.state_of(kind, law)[index].ir


def _summary(name: str, family: Any, data: Memory) -> Any:
    c = family.load(data)
    if name == "support":
        return family.support_in_floats(c)
    mean, variance = family.moments(c)
    return mean if name == "mean" else variance if name == "var" else sqrt(variance)


def _expose_summary(name: str, result: types.Type) -> None:
    def lower(context: Any, typed: Any, law: Any) -> Any:
        kind = typed.args[0]
        body = functools.partial(_summary, name, kind.family)
        return to_numba(
            context, result, run_formula(context, kind, name, body, law_data(kind, law))
        )

    binding.method(IntegerFormType, lambda self: None, lambda kind: (result,), lower, name)


for _cls in (Integers, Poisson, Binomial):
    _expose_constructor(_cls)
    for _name, _member in vars(_cls).items():
        if isinstance(_member, Parameter):
            _expose_parameter(_cls, _name, _member.index)
_expose_parameter(Integers, "high", 1)
for _name in ("mean", "var", "std"):
    _expose_summary(_name, types.float64)
_expose_summary("support", types.UniTuple(types.float64, 2))
binding.method(IntegerFormType, Law.truncate, _type_truncate, _truncate)
binding.method(
    IntegerFormType, Law.remaining, lambda kind, age: (kind, _number("age", age)), _remaining
)
