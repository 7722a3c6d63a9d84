"""Bounds checks for the functions that a user has compiled, since Numba leaves them out."""

from __future__ import annotations

import functools
import types
import weakref
from collections.abc import Callable, Iterable
from typing import Any

import numba
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc

from .reading import is_library, is_users, names_in, rebound, subscripts

_LONGEST = 1000  # a longer container holds data, not functions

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
    return _Search().checked(function, [])


class _Search:
    """Each method gives back the very item unless something in it lacks checks."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, Any]] = {}

    def checked(self, item: Any, names: list[str]) -> Any:
        """`names` are the attributes that the code which reads the item may look up."""
        if isinstance(item, types.ModuleType):
            return item if is_library(item.__name__) else self._module(item, names)
        if id(item) not in self._seen:
            self._seen[id(item)] = item, item  # for recursion
            self._seen[id(item)] = item, self._twin(item)
        return self._seen[id(item)][1]

    def _changes(self, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
        return {key: new for key, old in pairs if (new := self.checked(old, [])) is not old}

    def _twin(self, item: Any) -> Any:
        kind: Any = type(item)
        if is_users(item):
            names = names_in(item.__code__)
            return rebound(item, lambda value: self.checked(value, names))
        if is_users(source := source_of(item)):
            return self._compiled(item, source)
        if kind in (list, tuple, dict) and len(item) <= _LONGEST:
            if not (changes := self._changes(item.items() if kind is dict else enumerate(item))):
                return item
            return (
                item | changes if kind is dict else kind(map(changes.get, range(len(item)), item))
            )
        if kind is functools.partial:
            parts = item.func, item.args, item.keywords
            new = self.checked(parts, [])
            return item if new is parts else kind(new[0], *new[1], **new[2])
        if kind is types.MethodType:
            pair = item.__func__, item.__self__
            return item if (new := self.checked(pair, [])) is pair else kind(*new)
        if not is_library(kind.__module__) and not hasattr(kind, "__del__"):
            return self._instance(item)
        return item

    def _compiled(self, model: Any, source: types.FunctionType) -> Any:
        if model not in _twins:
            new = self.checked(source, [])
            lacks = subscripts(source.__code__) and not model.targetoptions.get("boundscheck")
            if new is source and not lacks:
                return model
            copy_signatures(model, twin := jitted_like(model, new))
            _twins[model] = twin
        return _twins[model]

    def _module(self, module: types.ModuleType, names: list[str]) -> types.ModuleType:
        old = {name: vars(module)[name] for name in names if name in vars(module)}
        new = {name: self.checked(x, [*{*names} - {name}]) for name, x in old.items()}
        if all(new[name] is old[name] for name in old):
            return module
        twin = types.ModuleType(module.__name__)
        vars(twin).update(vars(module), **new)
        return twin

    def _instance(self, item: Any) -> Any:
        inherited = {k: v for base in type(item).__mro__[::-1] for k, v in vars(base).items()}
        methods = self._changes((k, v) for k, v in inherited.items() if is_users(v))
        fields = self._changes(getattr(item, "__dict__", {}).items())
        if not (methods or fields) or isinstance(item, type) or not hasattr(item, "__dict__"):
            return item
        try:
            kind = type(item)
            twin: Any = object.__new__(type(kind.__name__, (kind,), methods))
        except Exception:  # not a plain class
            return item
        vars(twin).update(vars(item), **fields)
        return twin


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, raising IndexError where its compiled parts would read out of bounds.

    The value still comes from the function itself: Numba froze its globals when it compiled it.
    """
    twin = with_bounds_checks(function)
    if twin is function:
        return function

    def call(x: Any) -> Any:
        try:
            twin(x.copy())
        except IndexError:
            raise
        except Exception:  # any other error is for the function itself to raise
            pass
        return function(x)

    return call
