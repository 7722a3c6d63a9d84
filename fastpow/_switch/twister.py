"""The bit generator of our `RandomState`: a stream that passes for a Mersenne Twister."""

from __future__ import annotations

import hashlib
import operator
import os
import struct
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import MT19937, RandomState

from fastpow import _storage

# The parent of integer seeds, from the first hexadecimal places of e, and the generator ARS.
# That of `default_rng` is another, so the two give unrelated numbers for one seed.
_ROOT = np.array([0xB7E151628AED2A6A, 0xBF715880, 1], np.uint64)
_HEAD = struct.Struct("<5Q")  # a stream's key, salt, generator, position and children
_WORDS = 624
_TRUE_STATE: Any = vars(MT19937)["state"]


def _padded(head: bytes) -> bytes:
    """The hash marks the words as ours, and makes them a good state for a true twister too."""
    return hashlib.shake_128(head).digest(4 * _WORDS - len(head)) + head


class Twister(MT19937):
    """NumPy's `seed`, `get_state` and `set_state` work only on an `MT19937`, so this is one.

    `start` turns it into a reader of a stream. Until then it is a true twister, which needs no
    kernel. Whatever could show the difference starts it: seeding, and reading or setting the state.
    """

    def __init__(self, seed: Any = None, *, lazily: bool = False) -> None:
        super().__init__(seed)
        self.is_seeded = seed is not None
        self._lock = threading.RLock()  # `start` may be called by one who holds it
        self._derive: Callable[[Any], None] | None = None
        # These have copied the pointers to the twister's functions. `twin` is NumPy's own global
        # RandomState while it reads from here, and the normal draw that it keeps is not our state.
        self.owner: RandomState | None = None
        self.twin: RandomState | None = None
        if not lazily:
            self.start()

    @classmethod
    def reading(cls, stream: Any = None) -> Twister:
        """One on this stream, or on a new one that is yet to be seeded."""
        from fastpow._core.stream import Stream

        bits = cls(0, lazily=True)
        bits.start(stream or Stream._restore(0, 0, 0, 0))
        return bits

    @property
    def lock(self) -> Any:  # type: ignore[override]
        return self._lock

    def start(self, stream: Any = None) -> Any:
        """Read from this stream, or from one that the twister's state seeds. Return the stream."""
        if self._derive is None:
            from fastpow._core.stream import Stream
            from fastpow._generator.bits import attach
            from fastpow._kernels import generators, state

            with self._lock:
                if self._derive is None:
                    self._stream = stream or Stream._restore(0, 0, 0, 0)
                    words, kernel = self._stream._state, state.derive_kernel

                    def derive(seed: int) -> None:
                        kernel.run((words, _ROOT, seed, generators.SEED))

                    if stream is None:
                        self._seed_from(_TRUE_STATE.__get__(self)["state"], derive)
                    self._memory = attach(self, self._stream)
                    self._reset(self.owner, self.twin)
                    self._derive = derive
        return self._stream

    def _reset(self, *readers: RandomState | None) -> None:
        for reader in readers:
            if reader is not None and reader._bit_generator is self:
                RandomState.__init__(reader, self)

    def _seed_from(self, state: dict[str, Any], derive: Any) -> None:
        words, place = np.asarray(state["key"][:_WORDS], "<u4").tobytes(), int(state["pos"])
        head, (first, second) = words[-_HEAD.size :], struct.unpack_from("<2I", words)
        if place == _WORDS and words == _padded(head):
            self._stream._set_head(*_HEAD.unpack(head))
        elif place == _WORDS and second == (1812433253 * (first ^ first >> 30) + 1) % 2**32:
            derive(first)  # This is the state that NumPy's seed(first) leaves.
        else:
            self._take_key(hashlib.sha256(words + b"%d" % place).digest())

    def _take_key(self, noise: bytes) -> None:
        self._stream._set_head(*struct.unpack_from("<QI", noise), 1, 0, 0)

    def _legacy_seeding(self, seed: Any) -> None:
        if self._derive is None:
            self.start()
        if type(seed) is int and 0 <= seed < 2**32:
            self._derive(seed)  # type: ignore[misc]
        elif seed is None:
            self._take_key(os.urandom(12))
        elif isinstance(seed, np.integer):
            return self._legacy_seeding(operator.index(seed))
        elif words := _words_in(seed):
            self._take_key(hashlib.sha256(repr(words).encode()).digest())
        else:  # NumPy raises, or says what it means.
            super()._legacy_seeding(seed)
            self._seed_from(_TRUE_STATE.__get__(self)["state"], self._derive)
        self.is_seeded = seed is not None
        self._reset(self.twin)

    @property
    def state(self) -> Any:
        """A twister's state, whose last words are the stream's."""
        key = np.frombuffer(_padded(_HEAD.pack(*self.start()._head())), "<u4").astype(np.uint32)
        self._reset(self.twin)
        return {"bit_generator": "MT19937", "state": {"key": key, "pos": _WORDS}}

    @state.setter
    def state(self, value: Any) -> None:
        self.start()
        if not _is_plain(value):  # NumPy raises, or says what it means.
            true = MT19937(0)
            true.state = value
            value = true.state
        self._seed_from(value["state"], self._derive)
        self.is_seeded = True
        self._reset(self.twin)

    def follow(self, other: MT19937) -> None:
        """Take a true twister's state, and load no kernel for it yet."""
        if self._derive is None:
            _TRUE_STATE.__set__(self, {**other.state, "bit_generator": "Twister"})
            self.is_seeded = True
        else:
            self.state = other.state

    def renew_after_fork(self) -> None:
        self._lock._at_fork_reinit()  # type: ignore[attr-defined]
        if not self.is_seeded:
            kind: Any = Twister if self._derive else MT19937
            kind._legacy_seeding(self, None)
            self._reset(self.owner, self.twin)

    def jumped(self, jumps: int = 1) -> MT19937:
        true = MT19937(0)
        true.state = self.state
        return true.jumped(jumps)

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump_bits("Twister", self.start(), self.state)


def _words_in(seed: Any) -> list[int] | None:
    """The items of a seed that is plainly a sequence of 32-bit words."""
    words = np.asarray(seed).tolist() if hasattr(seed, "__array__") and np.size(seed) > 1 else seed
    if type(words) not in (list, tuple):
        return None
    are_words = all(isinstance(x, (int, np.integer)) and 0 <= x < 2**32 for x in words)
    return list(map(int, words)) if are_words else None


def _is_plain(state: Any) -> bool:
    try:
        key, name = state["state"]["key"], state["bit_generator"]
        is_whole = key.dtype == np.uint32 and key.shape == (_WORDS,)
        return is_whole and name == "MT19937" and type(state["state"]["pos"]) is int
    except (AttributeError, LookupError, TypeError):
        return False


_storage.LOADERS["Twister"] = Twister.reading
