"""`RandomState`, and the one instance of it that the functions of `fastpow.random` draw from."""

from __future__ import annotations

import functools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from fastpow import _storage
from fastpow._runtime.imports import quickly

from .deferred import defer, deferred, redirect
from .twister import Twister

_NumPy: Any = np.random.RandomState

METHODS = [name for name in vars(_NumPy) if not name.startswith("_")]
# These stay NumPy's code on our bits. `bytes` and `random_integers` call our `randint`.
INHERITED = {
    *("seed", "get_state", "set_state", "bytes", "random_integers", "tomaxint", "vonmises"),
    *("logseries", "hypergeometric", "noncentral_chisquare", "noncentral_f"),
}
OURS = [name for name in METHODS if name not in INHERITED]


def _make(name: str) -> Any:
    signatures = quickly("fastpow._switch.signatures")
    GLOBAL._start()
    return signatures.function_for(name)


def _add_our_methods(owner: type) -> None:
    for name in OURS:
        function = deferred(getattr(_NumPy, name), functools.partial(_make, name))
        # cloudpickle finds a method's function by these.
        function.__module__, function.__qualname__ = owner.__module__, f"{owner.__name__}.{name}"
        setattr(owner, name, function)


class RandomState(np.random.RandomState):
    """NumPy's `RandomState` on fastpow's kernels.

    Every method keeps its legacy signature, law, result type and types of error. The numbers for a
    seed are not NumPy's, and are unrelated to those of `default_rng(seed)`.

    Parameters
    ----------
    seed : None, int, sequence of ints or bit generator
        As in NumPy. Given one of NumPy's bit generators, the result is NumPy's own `RandomState`.

    Examples
    --------
    >>> from fastpow import random
    >>> random.RandomState(42).randint(10, size=(2, 3)).shape
    (2, 3)
    """

    __module__ = "fastpow.random"
    __slots__ = ("_state", "_stream")

    def __new__(cls, seed: Any = None, *args: Any, **keywords: Any) -> Any:
        is_named = hasattr(seed, "capsule") and not isinstance(seed, Twister)
        if is_named and cls is RandomState and not hasattr(seed, "_stream"):
            return _NumPy(seed)
        return super().__new__(cls)

    def __init__(self, seed: Any = None) -> None:
        if isinstance(seed, type):
            raise ValueError(f"seed must be an instance, got the class {seed}")
        if isinstance(seed, Twister):
            bits = seed
        elif hasattr(seed, "_stream"):  # a Generator's bit generator
            bits = Twister.reading(seed._stream)
        else:
            bits = Twister.reading()
            bits._legacy_seeding(seed)
        self._stream = bits.start()
        self._state = self._stream._state
        super().__init__(bits)

    def __str__(self) -> str:
        bits = self._bit_generator
        return f"RandomState({'MT19937' if isinstance(bits, Twister) else type(bits).__name__})"

    def __repr__(self) -> str:
        return f"{self} at 0x{id(self):X}, imitated by fastpow"

    def __reduce__(self) -> tuple[Any, ...]:
        state = self.get_state(legacy=False)
        return _storage.dump(
            "RandomState", (self._bit_generator, state["has_gauss"], state["gauss"])
        )


def _restore(bits: Twister, has_gauss: int, gauss: float) -> RandomState:
    restored = RandomState(bits)
    restored.set_state(bits.state | {"has_gauss": has_gauss, "gauss": gauss})
    return restored


class _Global(RandomState):
    """It loads no kernel before it is used, and can hand all its work back to NumPy."""

    __slots__ = ("bits",)

    def __init__(self) -> None:
        self.bits = Twister(lazily=True)
        self.bits.owner = self
        _NumPy.__init__(self, self.bits)

    def _start(self) -> None:
        self._stream = self.bits.start()
        self._state = self._stream._state

    def use(self, bits: Any) -> None:
        """Draw from another bit generator by NumPy's code, or from our own again."""
        _NumPy.__init__(self, bits)
        for name in OURS:
            function = _GLOBAL_METHODS[name]
            if bits is self.bits:
                defer(function, functools.partial(_make, name))
            else:
                redirect(function, getattr(_NumPy, name))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._bit_generator is self.bits:
            return super().__reduce__()
        return _NumPy.__reduce__(self)

    if not TYPE_CHECKING:

        @functools.wraps(_NumPy.set_state, ["__doc__"])
        def set_state(self, state):
            GLOBAL._start()  # Starting later would drop the normal draw that a state may hold.
            return _NumPy.set_state(self, state)


_add_our_methods(RandomState)
_add_our_methods(_Global)
_GLOBAL_METHODS = dict(vars(_Global))

GLOBAL = _Global()

_storage.LOADERS["RandomState"] = _restore
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=GLOBAL.bits.renew_after_fork)
