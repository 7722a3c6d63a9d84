"""Teach Numba about laws, streams and iterators of draws. Each module registers its own part.

`_jit_hook` imports this package on first need, and so does a user's cached function that names one
of its modules. Either way every module is loaded.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from typing import Any

from fastpow import _manifest

from . import internals


@functools.singledispatch
def type_of(value: Any, context: Any) -> Any:
    """The Numba type of an instance of one of the hook's classes.

    Register here and not with Numba, so that no thread gets a type while the rest is still loading.
    """
    raise NotImplementedError(type(value))


_manifest.load_laws()
with internals.explaining_changes():
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    internals.check_names()
    # The subpackage comes last: its pass sees every function, so all else must have loaded.
    for _module in sorted(pkgutil.iter_modules(__path__), key=lambda module: module.ispkg):
        importlib.import_module(f"{__name__}.{_module.name}")
    if global_compiler_lock.is_locked():  # this thread may be halfway through a compilation
        cpu_target.target_context.refresh()
