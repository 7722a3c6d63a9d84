"""Add bounds checks to the functions that a user has compiled, since Numba leaves them out.

Without them, a pdf that indexes past the end of a table would return whatever lies in memory there.
"""

from __future__ import annotations

import functools
import sys
import types
import weakref
from collections.abc import Callable, Iterable
from typing import Any

from .inspection import has_indexing, is_library, is_users, names_in, rebind

_LONGEST = 1000  # A longer container is assumed to hold data, and is not searched for functions.

_clones: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


def source_of(function: Any) -> Any:
    """The Python function behind one that `njit` or `vectorize` made, or else None."""
    if "numba" not in sys.modules:
        return None
    from numba.core.dispatcher import Dispatcher
    from numba.np.ufunc.dufunc import DUFunc

    if isinstance(function, DUFunc):
        return function._dispatcher.py_func
    return function.py_func if isinstance(function, Dispatcher) else None


def jitted_like(original: Any, source: types.FunctionType) -> Any:
    """Decorate `source` with the Numba options of `original`, and with bounds checks."""
    import numba
    from numba.np.ufunc.dufunc import DUFunc

    if isinstance(original, DUFunc):
        return numba.vectorize(boundscheck=True)(source)
    options = {**original.targetoptions, "boundscheck": True, "parallel": False}
    return numba.jit(locals=original.locals, **options)(source)


def copy_signatures(original: Any, clone: Any) -> None:
    """Restrict `clone` to the signatures that were declared for `original`, if any were."""
    if not getattr(original, "_can_compile", True):
        for signature in original.nopython_signatures:
            clone.compile(signature)
        clone.disable_compile()


def with_bounds_checks(function: Any) -> Any:
    """A copy with bounds checks in all that it calls, or the function itself if it has them."""
    return _BoundsChecker().checked(function, [])


class _BoundsChecker:
    """Walks all that a function reads, and copies only the items that lead to unchecked code."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, Any]] = {}

    def checked(self, item: Any, names: list[str]) -> Any:
        """The item or its checked copy. Of a module, only the attributes in `names` are visited."""
        if isinstance(item, types.ModuleType):
            return item if is_library(item.__name__) else self._module(item, names)
        if id(item) not in self._seen:
            self._seen[id(item)] = item, item  # This ends the walk if it leads back here.
            self._seen[id(item)] = item, self._clone(item)
        return self._seen[id(item)][1]

    def _changes(self, pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
        return {key: new for key, old in pairs if (new := self.checked(old, [])) is not old}

    def _clone(self, item: Any) -> Any:
        kind: Any = type(item)
        if is_users(item):
            names = names_in(item.__code__)
            return rebind(item, lambda value: self.checked(value, names))
        if is_users(source := source_of(item)):
            return self._compiled(item, source)
        if kind in (list, tuple, dict) and len(item) <= _LONGEST:
            if not (changes := self._changes(item.items() if kind is dict else enumerate(item))):
                return item
            updated = (changes.get(i, old) for i, old in enumerate(item))
            return item | changes if kind is dict else kind(updated)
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

    def _compiled(self, original: Any, source: types.FunctionType) -> Any:
        if original not in _clones:
            new = self.checked(source, [])
            lacks = has_indexing(source.__code__) and not original.targetoptions.get("boundscheck")
            if new is source and not lacks:
                return original
            copy_signatures(original, clone := jitted_like(original, new))
            _clones[original] = clone
        return _clones[original]

    def _module(self, module: types.ModuleType, names: list[str]) -> types.ModuleType:
        old = {name: vars(module)[name] for name in names if name in vars(module)}
        new = {name: self.checked(x, [*{*names} - {name}]) for name, x in old.items()}
        if all(new[name] is old[name] for name in old):
            return module
        clone = types.ModuleType(module.__name__)
        vars(clone).update(vars(module), **new)
        return clone

    def _instance(self, item: Any) -> Any:
        inherited = {k: v for base in type(item).__mro__[::-1] for k, v in vars(base).items()}
        methods = self._changes((k, v) for k, v in inherited.items() if is_users(v))
        fields = self._changes(getattr(item, "__dict__", {}).items())
        if not (methods or fields) or isinstance(item, type) or not hasattr(item, "__dict__"):
            return item
        try:
            kind = type(item)
            clone: Any = object.__new__(type(kind.__name__, (kind,), methods))
        except Exception:  # Some classes cannot be subclassed, or created empty.
            return item
        vars(clone).update(vars(item), **fields)
        return clone


def raising_index_errors(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, raising IndexError where its compiled parts would read out of bounds.

    The checked copy is called only for that error. The value comes from the original, because
    Numba froze its globals when it was compiled, and the copy might see newer ones.
    """
    clone = with_bounds_checks(function)
    if clone is function:
        return function

    def call(x: Any) -> Any:
        try:
            clone(x.copy())
        except IndexError:
            raise
        except Exception:  # The original raises any other error itself, on the next line.
            pass
        return function(x)

    return call
