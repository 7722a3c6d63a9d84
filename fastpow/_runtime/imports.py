"""Import quickly, and act on another package as soon as someone else imports it."""

from __future__ import annotations

import gc
import importlib
import sys

TYPE_CHECKING = False  # `typing` alone would take longer to import than all of `import fastpow`
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def without_collecting(work: Callable[..., Any], *arguments: Any) -> Any:
    """Importing and compiling make many objects and little garbage, so looking for it is waste."""
    was_collecting = gc.isenabled()
    try:
        gc.disable()
        return work(*arguments)
    finally:
        if was_collecting:
            gc.enable()


def quickly(module: str) -> Any:
    return without_collecting(importlib.import_module, module)


class _Watch:
    """A finder that lets the others find one module, and a loader that wraps theirs."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.actions: list[Callable[[], object]] = []
        self._is_searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != self._name or self._is_searching:
            return None
        self._is_searching = True  # another package's watch may ask all the finders too
        try:
            finders = [x.find_spec for x in sys.meta_path if hasattr(x, "find_spec")]
            spec = next(filter(None, (find(name, path, target) for find in finders)), None)
        finally:
            self._is_searching = False
        if spec and spec.loader:
            spec.loader = _Loader(spec.loader, self)  # type: ignore[assignment]
        return spec

    def fire(self) -> None:
        if _watches.pop(self._name, None):
            # Another thread may be walking the list, so it is replaced and not changed.
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
            for action in self.actions:
                action()


_watches: dict[str, _Watch] = {}


class _Loader:
    def __init__(self, loader: Any, watch: _Watch) -> None:
        self._loader, self._watch = loader, watch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        package, _, name = module.__name__.rpartition(".")
        if package:  # Python would bind it only after the action, which may look for it there.
            setattr(sys.modules[package], name, module)
        self._watch.fire()


def when_imported(name: str, action: Callable[[], object]) -> None:
    """Call `action` now if the module is loaded, or else before its import returns."""
    if name not in _watches and sys.modules.get(name) is None:
        _watches[name] = _Watch(name)
        sys.meta_path.insert(0, _watches[name])
    if name in _watches:  # The module may be half imported, so `sys.modules` does not tell.
        _watches[name].actions.append(action)
    else:
        action()
