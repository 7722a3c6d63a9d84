"""Streams: where randomness comes from."""

from __future__ import annotations

import numbers
import os
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastpow import _storage
from fastpow._kernels import faults, philox
from fastpow._kernels.state import KEY, POSITION, ROOT, SALT, SIZE, SPAWNED, derive_kernel

from .arguments import show, whole

if TYPE_CHECKING:
    from numpy.random import BitGenerator, Generator, SeedSequence

Seed: TypeAlias = (
    "int | np.integer[Any] | Sequence[int] | NDArray[np.integer[Any]]"
    " | SeedSequence | Generator | BitGenerator | Stream | None"
)

LAST = 2**64 - 1

_lock = threading.Lock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def _first_words(seed: Any) -> tuple[int, ...]:
    """The head of the state, for any seed but an integer of up to 64 bits."""
    if isinstance(seed, Stream):
        return seed._head()
    if seed is None:
        key, other = memoryview(os.urandom(16)).cast("Q")
    elif isinstance(seed, (np.random.Generator, np.random.BitGenerator)):
        key, other = np.random.default_rng(seed).integers(2**64, size=2, dtype=np.uint64).tolist()
    else:
        key, other = _seed_sequence(seed).generate_state(2, np.uint64).tolist()
    return key, other >> 32


def _seed_sequence(seed: Any) -> SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    is_list = isinstance(seed, (list, tuple, range, np.ndarray))
    items = np.ravel(np.array(seed, dtype=object)).tolist() if is_list else [seed]
    if not items or not all(map(_is_integer, items)):
        raise TypeError(
            "rng (the seed) must be None, an int, a sequence of ints, a SeedSequence, "
            f"a Generator, a BitGenerator or a Stream, got {show(seed)}"
        )
    return np.random.SeedSequence([whole("rng (the seed)", item) for item in items])


def _is_integer(value: object) -> bool:
    return type(value) is int or (isinstance(value, numbers.Integral) and type(value) is not bool)


class Stream:
    """A key and a position. Draw number i depends only on the key, i and the law.

    Parameters
    ----------
    seed : None, int, sequence of ints, SeedSequence, Generator, BitGenerator or Stream
        None takes a key from the operating system. A key is drawn from a NumPy generator, which
        therefore moves on. A Stream is copied.

    Examples
    --------
    >>> stream = fp.Stream(42)
    >>> x = fp.Pareto(1.5).sample(1000, rng=stream)
    >>> stream.position = 999
    >>> bool(fp.Pareto(1.5).draw(stream) == x[999])
    True
    """

    __slots__ = ("_state", "_words")

    def __init__(self, seed: Seed = None) -> None:
        self._adopt(np.zeros(SIZE, np.uint64))
        number: Any = seed
        if _is_integer(number) and 0 <= number <= LAST:
            derive_kernel.run((self._state, *ROOT, int(number), philox.SEED))
        else:
            self._set_head(*_first_words(seed))

    def _adopt(self, state: NDArray[np.uint64]) -> Stream:
        self._state, self._words = state, state.data
        return self

    @classmethod
    def _around(cls, state: NDArray[np.uint64]) -> Stream:
        return cls.__new__(cls)._adopt(state)

    @classmethod
    def _restore(cls, *head: int) -> Stream:
        stream = cls._around(np.zeros(SIZE, np.uint64))
        stream._set_head(*head)
        return stream

    def _head(self) -> tuple[int, ...]:
        return tuple(self._words[: SPAWNED + 1])

    def _set_head(self, *head: int) -> None:
        for index, word in enumerate(head):
            self._words[index] = word

    def _claim(self, count: int, counter: int = POSITION) -> int:
        """Take `count` positions and return the first."""
        words = self._words
        with _lock:
            start = words[counter]
            if start + count > LAST:
                raise faults.exception(faults.Code.END_OF_STREAM)
            words[counter] = start + count
        return start

    def _derive(self, index: int, purpose: int) -> Stream:
        state = np.empty(SIZE, np.uint64)
        derive_kernel.run((state, self._words[KEY], self._words[SALT], index, purpose))
        return self._around(state)

    @property
    def position(self) -> int:
        """The number of the next draw, from 0 to 2**64 - 1. Setting it takes constant time."""
        return self._words[POSITION]

    @position.setter
    def position(self, value: int) -> None:
        self._words[POSITION] = whole("position", value, 0, LAST)

    def child(self, i: int) -> Stream:
        """An independent stream that depends only on this one's key and `i`."""
        return self._derive(whole("the index of a child", i, 0, LAST), philox.CHILD)

    def spawn(self, n: int) -> list[Stream]:
        """`n` independent streams, new at each call and distinct from every `child`."""
        count = whole("n", n)
        first = self._claim(count, SPAWNED)
        return [self._derive(first + i, philox.SPAWN) for i in range(count)]

    def __eq__(self, other: object) -> bool:
        return self._head() == other._head() if isinstance(other, Stream) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump("Stream", self._head())

    def __repr__(self) -> str:
        key, salt, position, _ = self._head()
        return f"<Stream {key:016x}{salt:08x} at position {position}>"


_storage.LOADERS["Stream"] = Stream._restore


def as_stream(rng: Seed) -> Stream:
    return rng if isinstance(rng, Stream) else Stream(rng)
