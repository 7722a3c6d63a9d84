"""Turn the switch on and off, for this process and those that it starts.

Nothing here imports NumPy, since a program may set its environment variables before it does.
"""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable

from fastpow._runtime.imports import when_imported

# A new Python process imports `sitecustomize` from this folder, if it is of the same environment.
_BOOT = os.path.join(os.path.dirname(__file__), "boot")
_ENVIRONMENT = "FASTPOW_SWITCHED"

_is_wanted = False


def when_numpy_can_draw(action: Callable[[], object]) -> None:
    """NumPy 1 imports `numpy.random` while it is itself half imported."""
    when_imported("numpy", lambda: when_imported("numpy.random", action))


def _patch_if_wanted() -> None:
    if _is_wanted:
        importlib.import_module("fastpow._switch.patch").apply()


def _other_paths() -> list[str]:
    paths = os.environ.get("PYTHONPATH")
    return [path for path in paths.split(os.pathsep) if path != _BOOT] if paths else []


def install() -> None:
    """Make `np.random`'s functions and `np.random.default_rng` fastpow's, for every library.

    The numbers for a seed change. Python processes that start from now on are switched too.
    `np.random.RandomState(seed)`, NumPy's bit generators and `np.random` inside `@njit` stay as
    they are. Calling it twice does no harm.

    See Also
    --------
    uninstall

    Examples
    --------
    >>> fp.install()
    >>> isinstance(np.random.default_rng(42), fp.Generator)
    True
    >>> fp.uninstall()
    """
    global _is_wanted
    _is_wanted = True
    os.environ["PYTHONPATH"] = os.pathsep.join([_BOOT, *_other_paths()])
    os.environ[_ENVIRONMENT] = sys.prefix
    when_numpy_can_draw(_patch_if_wanted)


def uninstall() -> None:
    """Undo `install`. NumPy's global state goes on from where it was then.

    Examples
    --------
    >>> fp.uninstall()
    >>> isinstance(np.random.default_rng(42), fp.Generator)
    False
    """
    global _is_wanted
    _is_wanted = False
    if os.environ.pop(_ENVIRONMENT, None) is not None:
        if paths := _other_paths():
            os.environ["PYTHONPATH"] = os.pathsep.join(paths)
        else:
            os.environ.pop("PYTHONPATH", None)
    if patch := sys.modules.get("fastpow._switch.patch"):
        patch.undo()


def load_ipython_extension(ipython: object) -> None:
    """What `%load_ext fastpow` calls."""
    install()


def unload_ipython_extension(ipython: object) -> None:
    """What `%unload_ext fastpow` calls."""
    uninstall()
