"""What a compiled function does with the streams that it is given.

A summary travels in the function's `reload_init`, a list of callables that Numba stores in its disk
cache. Users' caches therefore name this module and `load`, and neither may move.
"""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Iterator
from typing import Any

from numba import types

from fastpow._lanes.cache import SOURCE_DIGEST


class Advance(enum.IntEnum):
    """Whether code moves the position of a stream, or reads from an iterator."""

    NO = 0
    MAYBE = 1
    YES = 2


@dataclasses.dataclass(eq=False)
class Summary:
    """A parameter that it does not mention in `advances` may be put to any use."""

    function: str
    keeps: frozenset[str]  # the parameters whose stream may outlive the call
    advances: dict[str, Advance]

    def __call__(self) -> None:
        """Numba calls it after loading the function, when `load` has done all there is to do."""

    def __reduce__(self) -> tuple[Any, ...]:
        advances = {name: int(level) for name, level in self.advances.items()}
        return load, (SOURCE_DIGEST, self.function, self.keeps, advances)


def load(digest: str, *fields: Any) -> Summary:
    """Numba takes an OSError for a missing file, so it compiles afresh after an upgrade."""
    if digest != SOURCE_DIGEST:
        raise OSError("this function was cached under another release of fastpow")
    function, keeps, advances = fields
    return Summary(function, keeps, {name: Advance(level) for name, level in advances.items()})


def _dispatchers(function: types.Type) -> Iterator[Any]:
    """Those behind an @njit function, a jitclass or one of its methods, or an overload."""
    if isinstance(function, types.Dispatcher):
        yield function.dispatcher
    elif isinstance(function, types.ClassType):
        yield function.instance_type.jit_methods["__init__"]
    elif isinstance(function, types.BoundFunction):
        owner, key = function.this, function.typing_key
        if isinstance(owner, types.ClassInstanceType) and isinstance(key, tuple):
            yield owner.jit_methods.get(key[-1])
    elif isinstance(function, types.Function):
        for template in function.templates:
            entries = getattr(template, "_impl_cache", {}).values()
            yield from (entry[0] for entry in entries if isinstance(entry, tuple))


def receiver_of(function: types.Type) -> tuple[types.Type, ...]:
    """The type of `self`, if a call passes one."""
    if isinstance(function, types.ClassType):
        return (function.instance_type,)
    return (function.this,) if isinstance(function, types.BoundFunction) else ()


def summary_of(function: types.Type, signature: Any) -> tuple[Summary, Any] | None:
    """The summary of the code that a call runs and its Python signature, if it uses fastpow."""
    receiver = receiver_of(function)
    for dispatcher in _dispatchers(function):
        code: Any = getattr(dispatcher, "overloads", {}).get((*receiver, *signature.args))
        for item in getattr(code, "reload_init", None) or ():
            if isinstance(item, Summary):  # its own comes first, then any that it inherits
                is_own = item.function == code.fndesc.qualname
                return item if is_own else Summary("", frozenset(), {}), dispatcher._compiler.pysig
    return None
