"""What a compiled function does with the streams that it is given, and how a caller finds out.

A summary travels in the function's `reload_init`, a list of callables that Numba stores in its disk
cache. Users' caches therefore name this module and `load`, and neither may move.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from numba import types
from numba.core.registry import cpu_target

from fastpow._runtime.source import DIGEST as SOURCE_DIGEST

# `sharing` explains these conditions.
SHARED, OWN = "<shared>", "<own>"


class Block(NamedTuple):
    """The names that each end of a range is computed from."""

    start: frozenset[str]
    stop: frozenset[str]


Condition = str | Block


@dataclasses.dataclass(eq=False)
class Summary:
    """A parameter that it does not mention in `advances` may be put to any use."""

    function: str
    keeps: frozenset[str]  # the parameters whose stream may outlive the call
    advances: dict[str, frozenset[Condition]]  # for each parameter that holds a stream

    def __call__(self) -> None:
        """Numba calls it after loading the function, when `load` has done all there is to do."""

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (SOURCE_DIGEST, self.function, self.keeps, self.advances)


def load(digest: str, *fields: Any) -> Summary:
    """Numba takes an OSError for a missing file, so it compiles afresh after an upgrade."""
    if digest != SOURCE_DIGEST:
        raise OSError("this function was cached under another release of fastpow")
    return Summary(*fields)


def summary_of(code: Any) -> Summary | None:
    """That of a compiled function, which has one if it uses fastpow."""
    for item in getattr(code, "reload_init", None) or ():
        if isinstance(item, Summary):  # its own comes first, then any that it inherits
            is_own = item.function == code.fndesc.qualname
            return item if is_own else Summary("", frozenset(), {})
    return None


def types_within(kinds: Iterable[Any]) -> Iterator[types.Type]:
    """These types and all those inside them: in a tuple, say, or a jitclass."""
    todo, seen = list(kinds), set()
    while todo:
        item = todo.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, types.Type):
            yield item
            todo += vars(item).values()
        elif isinstance(item, (tuple, list, dict)):
            todo += item.values() if isinstance(item, dict) else item


class Callee(NamedTuple):
    """The compiled function that an expression runs, and the variables that it is given."""

    dispatcher: Any
    code: Any
    args: list[Any]
    keywords: dict[str, Any]

    def arguments(self) -> dict[str, Any]:
        return self.dispatcher._compiler.pysig.bind(*self.args, **self.keywords).arguments


def callee_of(state: Any, expression: Any) -> Callee | None:
    """That of a call or of a jitclass's property, if it can be found."""
    op = getattr(expression, "op", None)
    if op == "getattr":
        owner = state.typemap.get(expression.value.name)
        is_jitclass = isinstance(owner, types.ClassInstanceType)
        dispatchers = [owner.jit_props.get(expression.attr, {}).get("get")] if is_jitclass else []
        kinds, args, keywords = (owner,), [expression.value], {}
    elif op == "call" and state.calltypes.get(expression):
        function = state.typemap.get(expression.func.name)
        dispatchers, receiver = list(_dispatchers(function)), _receiver(function)
        kinds = (*receiver, *state.calltypes[expression].args)
        args, keywords = (
            [expression.func] * len(receiver) + [*expression.args],
            dict(expression.kws),
        )
    else:
        return None
    for dispatcher in dispatchers:
        if code := getattr(dispatcher, "overloads", {}).get(kinds):
            return Callee(dispatcher, code, args, keywords)
    return None


def _dispatchers(function: types.Type) -> Iterator[Any]:
    """Those behind an @njit function, a jitclass, a method or an overload."""
    if isinstance(function, types.Dispatcher):
        yield function.dispatcher
    elif isinstance(function, types.ClassType):
        yield function.instance_type.jit_methods["__init__"]
    elif isinstance(function, types.BoundFunction):
        owner, key = function.this, function.typing_key
        if isinstance(owner, types.ClassInstanceType) and isinstance(key, tuple):
            yield owner.jit_methods.get(key[-1])
        elif overload := getattr(function.template, "_overload_func", None):
            yield from _dispatchers(cpu_target.typing_context.resolve_value_type(overload))
    elif isinstance(function, types.Function):
        for template in function.templates:
            entries = getattr(template, "_impl_cache", {}).values()
            yield from (entry[0] for entry in entries if isinstance(entry, tuple))


def _receiver(function: types.Type) -> tuple[types.Type, ...]:
    """The type of `self`, if a call passes one."""
    if isinstance(function, types.ClassType):
        return (function.instance_type,)
    return (function.this,) if isinstance(function, types.BoundFunction) else ()
