"""Keep `np.random` inside `@njit` Numba's own, whichever functions the module holds.

Numba knows a function by its identity. It registers whatever `np.random.normal` is when it first
compiles, which may be ours or NumPy's, and it may meet the other one later.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba.core.typing.templates import builtin_registry
from numba.extending import typeof_impl


def teach(numpys: dict[str, Any], ours: dict[str, Any]) -> None:
    pairs = {id(x[name]): {id(numpys[name]), id(ours[name])} for x in (numpys, ours) for name in x}

    def type_of(otherwise: Callable[..., Any], value: Any, context: Any) -> Any:
        if pair := pairs.get(id(value)):
            for function, kind in builtin_registry.globals:
                if id(function) in pair:
                    return kind
        return otherwise(value, context)

    for kind in set(map(type, [*numpys.values(), *ours.values()])):
        typeof_impl.register(kind, functools.partial(type_of, typeof_impl.dispatch(kind)))
