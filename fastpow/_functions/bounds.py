"""Bounds checks for the functions that a user has compiled, since Numba leaves them out."""

from __future__ import annotations

import contextlib
import functools
import types
import weakref
from collections.abc import Callable
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc

from .reading import is_library, is_users, names_in, rebound, subscripts

_twins: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def source_of(function: Any) -> Any:
    """The Python function behind one that `njit` or `vectorize` made, or else None."""
    if isinstance(function, DUFunc):
        return function._dispatcher.py_func
    return function.py_func if isinstance(function, Dispatcher) else None


def jitted_like(model: Any, source: types.FunctionType) -> Any:
    """The source, to be compiled as the model was but with bounds checks."""
    if isinstance(model, DUFunc):
        return numba.vectorize(boundscheck=True)(source)
    options = {**model.targetoptions, "boundscheck": True, "parallel": False}
    return numba.jit(locals=model.locals, **options)(source)


def copy_signatures(model: Any, twin: Any) -> None:
    """Hold the twin to the types that were declared for the model, if any were."""
    if not getattr(model, "_can_compile", True):
        for signature in model.nopython_signatures:
            twin.compile(signature)
        twin.disable_compile()


def with_bounds_checks(function: Any) -> Any:
    """The function with checks in all that it calls. It is itself if none are lacking."""
    seen: dict[int, Any] = {}

    def checked(item: Any, names: list[str]) -> Any:
        if isinstance(item, types.ModuleType):
            return item if is_library(item.__name__) else module(item, names)
        if id(item) not in seen:
            seen[id(item)] = item  # for recursion
            seen[id(item)] = twin_of(item)
        return seen[id(item)]

    def module(item: types.ModuleType, names: list[str]) -> types.ModuleType:
        rest = {name: [other for other in names if other != name] for name in names}
        new = {name: checked(x, rest[name]) for name, x in vars(item).items() if name in rest}
        if all(x is vars(item)[name] for name, x in new.items()):
            return item
        twin = types.ModuleType(item.__name__)
        vars(twin).update(vars(item), **new)
        return twin

    def inside(item: types.FunctionType) -> types.FunctionType:
        names = names_in(item.__code__)
        return rebound(item, lambda value: checked(value, names))

    def twin_of(item: Any) -> Any:
        if type(item) is functools.partial and (new := checked(item.func, [])) is not item.func:
            return functools.partial(new, *item.args, **item.keywords)
        if type(item) is types.MethodType and (new := checked(item.__func__, [])) != item.__func__:
            return types.MethodType(new, item.__self__)
        if is_users(item):
            return inside(item)
        if not is_users(source := source_of(item)):
            return item
        if item not in _twins:
            new = inside(source)
            lacks = subscripts(source.__code__) and not item.targetoptions.get("boundscheck")
            if new is source and not lacks:
                return item
            copy_signatures(item, twin := jitted_like(item, new))
            _twins[item] = twin
        return _twins[item]

    return checked(function, [])


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, raising IndexError where its compiled parts would read out of bounds.

    The value still comes from the function itself: Numba froze its globals when it compiled it.
    """
    twin = with_bounds_checks(function)
    if twin is function:
        return function

    def call(x: Any) -> Any:
        with contextlib.suppress(ArithmeticError, ValueError):
            twin(x.copy())
        return function(x)

    return call
