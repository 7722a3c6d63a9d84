"""Keep `np.random` inside `@njit` Numba's own, whichever functions the module holds.

Numba knows a function by its identity. It registers whatever `np.random.normal` is when it first
compiles, which may be ours or NumPy's, and it may meet the other one later.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba.core.registry import cpu_target
from numba.extending import typeof_impl


def teach(numpys: dict[str, Any], ours: dict[str, Any]) -> None:
    pairs = {id(side[x]): (numpys[x], ours[x]) for side in (numpys, ours) for x in side}

    def type_of(otherwise: Callable[..., Any], value: Any, context: Any) -> Any:
        for function in pairs.get(id(value), ()):
            if (kind := cpu_target.typing_context._lookup_global(function)) is not None:
                return kind
        return otherwise(value, context)

    for kind in set(map(type, [*numpys.values(), *ours.values()])):
        typeof_impl.register(kind, functools.partial(type_of, typeof_impl.dispatch(kind)))
