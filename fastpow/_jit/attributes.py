"""What a law knows of itself inside compiled code: parameters, moments and distribution functions.

A law held by value has its parameters and support at hand. For whatever its family has no formula
of, bar the distribution functions, the code takes the GIL and asks the Python law.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr

from fastpow._core.law import Law
from fastpow._core.parametric import Parameter
from fastpow._kernels import faults
from fastpow._kernels.family import Family
from fastpow._kernels.faults import Code, Fault
from fastpow._lanes.lanes import Value, builder, emitting, sqrt, where
from fastpow._lanes.memory import Memory

from . import binding, errors
from .arrays import FLOATS, to_numba
from .parametric import state_of
from .values import ClosedType, LawType, law_data, run_formula

_ENDS = types.UniTuple(types.float64, 2)  # floats for integer laws too, since an end may be inf

_ANNOTATED = {  # the type of a property, by its return annotation
    "Real": types.float64,
    "float": types.float64,
    "int": types.int64,
    "int | None": types.Optional(types.int64),
    "Draw": types.int64,
    "Draw | None": types.Optional(types.int64),
    "bool": types.boolean,
    "Floats": FLOATS.copy(readonly=True),
}


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return function(*arguments)
    except BaseException as error:
        faults.raised.error = error
        raise


def ask_python(
    context: Any, function: Callable[..., Any], result: types.Type, kinds: Any, values: Any
) -> Any:
    """Take the GIL and call a function that pickle can name."""
    target, api, kind = builder(), context.get_python_api(builder()), types.Tuple(kinds)
    slot = cgutils.alloca_once(target, context.get_value_type(result))
    # Boxing an array needs the environment, which a parallel loop's body lacks.
    holds_array = any(type(x) not in (LawType, ClosedType, types.Float) for x in kinds)
    environment = context.get_env_manager(target) if holds_array else None
    arguments, gil = context.make_tuple(target, kind, values), api.gil_ensure()
    context.nrt.incref(target, kind, arguments)  # boxing takes a reference
    boxed = api.from_native_value(kind, arguments, environment)
    with api.if_object_ok(boxed):
        asker = api.unserialize(api.serialize_object(functools.partial(_answer, function)))
        with api.if_object_ok(asker):
            answer = api.call_function_objargs(asker, [boxed])
            with api.if_object_ok(answer):
                target.store(api.to_native_value(result, answer).value, slot)
                api.decref(answer)
            api.decref(asker)
        api.decref(boxed)
    failed = Value(api.c_api_error())
    api.err_clear()
    api.gil_release(gil)
    errors.check(context, Fault.provided(failed, Code.CALLBACK_RAISED))
    return target.load(slot)


def _attribute(name: str, law: Any) -> Any:
    value = getattr(law, name)
    return value() if callable(value) else value


def _ask_law(context: Any, kind: LawType, law: Any, name: str, result: types.Type) -> Any:
    """The attribute of that name, called if it is a method."""
    return ask_python(context, functools.partial(_attribute, name), result, [kind], [law])


def _property_type(kind: LawType, name: str) -> types.Type | None:
    member = getattr(kind.python_class, name, None)
    if name.startswith("_") or not isinstance(member, property):
        return None
    if isinstance(member, Parameter):
        return types.int64 if member.argument.kind.is_integer else types.float64
    return _ANNOTATED.get(getattr(member.fget, "__annotations__", {}).get("return", ""))


@infer_getattr
class _Properties(AttributeTemplate):
    key = LawType

    def generic_resolve(self, kind: LawType, name: str) -> types.Type | None:
        return _property_type(kind, name)


@lower_getattr_generic(LawType)
def _get_property(context: Any, target: Any, kind: LawType, law: Any, name: str) -> Any:
    with emitting(target):
        if isinstance(member := getattr(kind.python_class, name), Parameter):
            return state_of(kind, law)[member.index].ir
        return _ask_law(context, kind, law, name, _property_type(kind, name))


def _summary(name: str, family: Any, data: Memory) -> Any:
    c = family.load(data)
    if name == "support":
        return family.support_in_floats(c)
    mean, variance = family.moments(c)
    return mean if name == "mean" else variance if name == "var" else sqrt(variance)


def _expose_method(name: str, result: types.Type) -> None:
    def typer(kind: LawType) -> tuple[types.Type, ...]:
        if not hasattr(kind.python_class, name):
            raise TypingError(f"this kind of law has no {name}")
        return (result,)

    def lower(context: Any, typed: Any, law: Any) -> Any:
        kind = typed.args[0]
        if isinstance(kind, ClosedType) and (name == "support" or "mean" in kind.family.functions):
            body = functools.partial(_summary, name, kind.family)
            answer = run_formula(context, kind, name, body, law_data(kind, law))
            return to_numba(context, result, answer)
        return _ask_law(context, kind, law, name, result)

    binding.method(LawType, lambda self: None, typer, lower, name)


for _name in ("mean", "var", "std"):
    _expose_method(_name, types.float64)
_expose_method("support", _ENDS)


_BEYOND_INT64 = {"pmf": 0.0, "logpmf": -math.inf, "cdf": 1.0, "sf": 0.0}


def _expose_function(function: str, python: Callable[..., Any]) -> None:
    def typer(kind: LawType, **arguments: types.Type) -> tuple[types.Type, ...]:
        [(name, x)] = arguments.items()
        if function not in kind.family.functions:
            raise TypingError(f"this kind of law has no {function} in compiled code")
        exact = function in kind.family.takes_integers and isinstance(x, types.Integer)
        return types.float64, (binding.integer if exact else binding.real)(name, x)

    def lower(context: Any, typed: Any, law: Any, x: Any) -> Any:
        family: Family = typed.args[0].family

        def body(data: Memory, x: Value) -> Value:
            return family.evaluate(function, family.load(data), x)

        data = law_data(typed.args[0], law)
        result = run_formula(context, typed.args[0], function, body, data, Value(x), inline=False)
        if typed.args[1] == types.uint64:  # the formula took it for an int64
            result = where(Value(x) < 0, _BEYOND_INT64[function], result)
        return result.ir

    binding.method(LawType, python, typer, lower, function)


for _python in (Law.cdf, Law.sf, Law.ppf, Law.isf):
    _expose_function(_python.__name__, _python)
for _name in ("pdf", "logpdf", "pmf", "logpmf"):
    _expose_function(_name, Law.cdf)
