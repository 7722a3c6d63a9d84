"""A law's parameters, moments and support inside compiled code.

A law held by value has its parameters and support at hand. For all else the code takes the GIL and
asks the Python law, so the answers are the same, and a new law needs nothing here.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr

from fastpow._core.parametric import Parameter
from fastpow._kernels import faults
from fastpow._kernels.faults import Code, Fault
from fastpow._lanes.kernel import FLOATS, to_numba
from fastpow._lanes.lanes import Value, builder, emitting

from . import binding, errors
from .values import ClosedType, LawType, law_data

_ENDS = types.UniTuple(types.float64, 2)  # floats for integer laws too, since an end may be inf

_ANNOTATED = {  # the type of a property, by its return annotation
    "Real": types.float64,
    "float": types.float64,
    "int": types.int64,
    "int | None": types.Optional(types.int64),
    "bool": types.boolean,
    "Floats": FLOATS.copy(readonly=True),
}


def _answer(name: str, law: Any) -> Any:
    try:
        value = getattr(law, name)
        return value() if callable(value) else value
    except BaseException as error:
        faults.raised.error = error
        raise


def _ask_python(context: Any, kind: LawType, law: Any, name: str, result: types.Type) -> Any:
    """The attribute of that name, called if it is a method."""
    target, api = builder(), context.get_python_api(builder())
    slot = cgutils.alloca_once(target, context.get_value_type(result))
    holds_array = type(kind) is not LawType and not isinstance(kind, ClosedType)
    environment = context.get_env_manager(target) if holds_array else None  # boxing one needs it
    gil = api.gil_ensure()
    context.nrt.incref(target, kind, law)  # boxing takes a reference
    boxed = api.from_native_value(kind, law, environment)
    with api.if_object_ok(boxed):
        function = api.unserialize(api.serialize_object(functools.partial(_answer, name)))
        with api.if_object_ok(function):
            answer = api.call_function_objargs(function, [boxed])
            with api.if_object_ok(answer):
                target.store(api.to_native_value(result, answer).value, slot)
                api.decref(answer)
            api.decref(function)
        api.decref(boxed)
    failed = Value(api.c_api_error())
    api.err_clear()
    api.gil_release(gil)
    errors.check(context, Fault.provided(failed, Code.CALLBACK_RAISED))
    return target.load(slot)


def _in_place(kind: LawType, name: str) -> Callable[[Any], Value] | None:
    """How to read a parameter from the numbers of a law held by value."""
    member = getattr(kind.python_class, name)
    if isinstance(kind, ClosedType) and isinstance(member, Parameter):
        return lambda law: law_data(kind, law)[member.index]
    return None


def _property_type(kind: LawType, name: str) -> types.Type | None:
    member = getattr(kind.python_class, name, None)
    if name.startswith("_") or not isinstance(member, property):
        return None
    if isinstance(member, Parameter):
        return types.float64
    return _ANNOTATED.get(getattr(member.fget, "__annotations__", {}).get("return", ""))


@infer_getattr
class _Properties(AttributeTemplate):
    key = LawType

    def generic_resolve(self, kind: LawType, name: str) -> types.Type | None:
        return _property_type(kind, name)


@lower_getattr_generic(LawType)
def _get_property(context: Any, target: Any, kind: LawType, law: Any, name: str) -> Any:
    with emitting(target):
        if read := _in_place(kind, name):
            return read(law).ir
        return _ask_python(context, kind, law, name, _property_type(kind, name))


def _expose_method(name: str, result: types.Type) -> None:
    def typer(kind: LawType) -> tuple[types.Type, ...]:
        if not hasattr(kind.python_class, name):
            raise TypingError(f"this kind of law has no {name}")
        return (result,)

    def lower(context: Any, typed: Any, law: Any) -> Any:
        kind = typed.args[0]
        if name == "support" and isinstance(kind, ClosedType):
            ends = kind.family.support(kind.family.load(law_data(kind, law)))
            return to_numba(context, result, ends)
        return _ask_python(context, kind, law, name, result)

    binding.method(LawType, lambda self: None, typer, lower, name)


for _name in ("mean", "var", "std"):
    _expose_method(_name, types.float64)
_expose_method("support", _ENDS)
