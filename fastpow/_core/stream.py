"""Streams: where randomness comes from."""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import DTypeLike, NDArray

from fastpow import _storage
from fastpow._kernels import faults, generators
from fastpow._kernels.state import (
    BUFFERED,
    GENERATOR,
    KEY,
    POSITION,
    ROOT,
    SALT,
    SIZE,
    SPAWNED,
    claim_kernel,
    derive_kernel,
)

from . import seeds
from .arguments import show, whole

Seed: TypeAlias = (
    "int | np.integer[Any] | Sequence[int] | NDArray[np.integer[Any]]"
    " | SeedSequence | Generator | BitGenerator | RandomState | Stream | None"
)

Key: TypeAlias = "int | np.integer[Any] | str"

LAST = 2**64 - 1

_ROOTS = {name: np.array([*ROOT, i], np.uint64) for i, name in enumerate(generators.NAMES)}

# A stream that compiled code returns is a new object, maybe around the state of an older one. This
# maps the address of a state to the object that stands for it in pickles.
_pickled: weakref.WeakValueDictionary[int, Stream] = weakref.WeakValueDictionary()


class Default(str):
    """A default argument that can be told from the same text given on purpose."""


_PHILOX = Default("philox")


def name_words(name: str) -> list[int]:
    """The steps to a named child: the length, then the code points, three to a word."""
    points = [ord(x) for x in name]
    threes = (points[i : i + 3] for i in range(0, len(points), 3))
    return [len(points), *(sum(x << 21 * k for k, x in enumerate(three)) for three in threes)]


class Stream:
    """A key and a position. Draw number i depends only on the key, i and the law.

    `fp.default_rng(stream)` is a NumPy `Generator` that draws from it.

    Parameters
    ----------
    seed : None, int, sequence of ints, SeedSequence, NumPy generator or Stream
        None takes a key from the operating system. A key is drawn from a Generator, BitGenerator
        or RandomState, which therefore moves on. A Stream is copied, with its generator unless one
        is given.
    generator : "philox" or "ars"
        Philox4x32-10, or ARS4x32-7, which is faster on processors with AES instructions. Each
        gives its own numbers, the same on every machine. Children inherit it.

    Examples
    --------
    >>> stream = fp.Stream(42)
    >>> x = fp.Pareto(1.5).sample(1000, rng=stream)
    >>> stream.position = 999
    >>> bool(fp.Pareto(1.5).draw(stream) == x[999])
    True
    """

    __slots__ = ("__weakref__", "_origin", "_state", "_words")
    _origin: seeds.Origin

    def __init__(self, seed: Seed = None, *, generator: str = _PHILOX) -> None:
        if not isinstance(generator, str) or generator not in _ROOTS:
            raise ValueError(f"generator must be 'philox' or 'ars', got {show(generator)}")
        self._adopt(np.zeros(SIZE, np.uint64))
        number: Any = seed
        seed = _own_stream(seed)
        if seeds.is_integer(number) and 0 <= number <= LAST:
            derive_kernel.run((self._state, _ROOTS[generator], int(number), generators.SEED))
            self._origin = int(number), ()
            return
        if isinstance(seed, Stream):
            head, self._origin = seed._head(), seed._origin
            self._set_head(*head)
        else:
            self._words[KEY], self._words[SALT], self._origin = seeds.read(seed)
        if generator is not _PHILOX:
            self._words[GENERATOR] = generators.NAMES.index(generator)

    def _adopt(self, state: NDArray[np.uint64]) -> Stream:
        self._state, self._words = state, state.data
        self._origin = None
        return self

    @classmethod
    def _holding(cls, state: NDArray[np.uint64]) -> Stream:
        return cls.__new__(cls)._adopt(state)

    @classmethod
    def _restore(
        cls,
        key: int,
        salt: int,
        position: int,
        spawned: int,
        generator: str = "philox",
        origin: seeds.Origin = None,
    ) -> Stream:
        """Format 1 names no generator, and formats before 4 no origin."""
        stream = cls._holding(np.zeros(SIZE, np.uint64))
        stream._set_head(key, salt, generators.NAMES.index(generator), position, spawned)
        stream._origin = origin
        return stream

    def _head(self) -> tuple[int, ...]:
        return tuple(self._words[: SPAWNED + 1])

    def _set_head(self, *head: int) -> None:
        for index, word in enumerate(head):
            self._words[index] = word
        self._words[BUFFERED] = 0

    def _claim(self, count: int, counter: int = POSITION, record: list[int] | None = None) -> int:
        """Take `count` positions and return the first. Even Ctrl-C leaves it in `record`.

        One atomic addition does it, so there is no lock that an interrupt could leave held.
        """
        arguments = self._state, count, counter
        if count > LAST:
            start = LAST
        elif record is None:
            start = claim_kernel.run(arguments)
        else:  # No Python code runs between the claim and the entry in the record.
            claimed, kept = itertools.tee(map(claim_kernel.run, [arguments]))
            record += filter(LAST.__ne__, claimed)
            start = next(kept)
        if start == LAST and count:
            raise faults.exception(faults.Code.END_OF_STREAM)
        return start

    def _derive(self, index: int, purpose: int) -> Stream:
        state = np.empty(SIZE, np.uint64)
        derive_kernel.run((state, self._state, index, purpose))
        return self._holding(state)

    @property
    def generator(self) -> str:
        """The generator's name: "philox" or "ars"."""
        return generators.NAMES[self._words[GENERATOR]]

    @property
    def position(self) -> int:
        """The number of the next draw, from 0 to 2**64 - 1. Setting it takes constant time."""
        return self._words[POSITION]

    @position.setter
    def position(self, value: int) -> None:
        self._words[POSITION] = whole("position", value, 0, LAST)

    def child(self, i: Key, *more: Key) -> Stream:
        """An independent stream that depends only on this one's seed and on the keys.

        Parameters
        ----------
        i, *more : int or str
            Whole numbers from 0 to 2**64 - 1, or names. `child(a, b)` is `child(a).child(b)`.

        Examples
        --------
        >>> root = fp.Stream(42)
        >>> root.child("claims", 7) == root.child("claims").child(7)
        True
        """
        if isinstance(i, str):
            stream = self
            for word in name_words(i):
                stream = stream._derive(word, generators.NAMED)
        else:
            stream = self._derive(
                whole("the key of a child, unless it is a str,", i, 0, LAST), generators.CHILD
            )
        return stream.child(*more) if more else stream

    def spawn(self, n: int) -> list[Stream]:
        """Independent streams, new at each call and distinct from every `child`.

        Parameters
        ----------
        n : int
            How many.
        """
        count = whole("n", n)
        first = self._claim(count, SPAWNED)
        entropy, path = self.entropy, self.spawn_key
        children = [self._derive(first + i, generators.SPAWN) for i in range(count)]
        for number, child in enumerate(children, first):
            child._origin = entropy, (*path, number)
        return children

    # A bit generator's `seed_seq` is its stream, and libraries read these from a `seed_seq`.

    pool_size = 4

    @property
    def entropy(self) -> Any:
        """The seed, or for a spawned stream its ancestor's. If none is known, one that gives it."""
        return self._origin[0] if self._origin else seeds.spelled_out(*self._head()[:2])

    @property
    def spawn_key(self) -> tuple[int, ...]:
        """Which child of `spawn` it is, in each generation since the stream of `entropy`."""
        return self._origin[1] if self._origin else ()

    @property
    def n_children_spawned(self) -> int:
        """How many streams `spawn` has given."""
        return self._words[SPAWNED]

    @property
    def state(self) -> dict[str, Any]:
        """The arguments of a NumPy `SeedSequence` with the same history. Its words are others."""
        names = "entropy", "spawn_key", "pool_size", "n_children_spawned"
        return seeds.SeedState({name: getattr(self, name) for name in names})

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint32) -> NDArray[Any]:
        """Words that seed one of NumPy's generators, which call this. The stream moves on by one.

        Parameters
        ----------
        n_words : int
            How many.
        dtype : uint32 or uint64
            Their type.

        Examples
        --------
        >>> stream = fp.Stream(42)
        >>> sizes = np.random.default_rng(stream).gamma(2.0, size=3)
        >>> stream.position
        1
        """
        count, kind = whole("n_words", n_words), cast(Any, np.dtype(dtype))
        if kind not in (np.uint32, np.uint64):
            raise ValueError(f"dtype must be uint32 or uint64, got {kind}")
        key, salt, *_ = self._derive(self._claim(1), generators.NUMPY)._head()
        return SeedSequence(key | salt << 64).generate_state(count, kind.type)

    def __copy__(self) -> Stream:
        return Stream(self)

    def __eq__(self, other: object) -> bool:
        return self._head() == other._head() if isinstance(other, Stream) else NotImplemented

    def __reduce__(self) -> tuple[Any, ...]:
        first = _pickled.setdefault(self._state.ctypes.data, self)
        if first is not self:  # pickled together, the two must go on sharing one position
            return _storage.dump("Stream", (first,))
        key, salt, _, position, spawned = self._head()
        return _storage.dump("Stream", (key, salt, position, spawned, self.generator, self._origin))

    def __repr__(self) -> str:
        key, salt, generator, position, _ = self._head()
        named = f" of {self.generator}" if generator else ""
        return f"<Stream {key:016x}{salt:08x}{named} at position {position}>"


_storage.LOADERS["Stream"] = lambda first, *rest: Stream._restore(first, *rest) if rest else first
ISpawnableSeedSequence.register(Stream)


def _own_stream(seed: Any) -> Any:
    """Our generators and bit generators stand for their stream."""
    return getattr(seed, "_stream", seed) if isinstance(seed, (Generator, BitGenerator)) else seed


def as_stream(rng: Seed, generator: str | None = None) -> Stream:
    """The stream that `rng` is or holds, or else a new one with that seed."""
    if isinstance(rng := _own_stream(rng), Stream):
        return rng
    if generator is None:
        generator = generators.fastest() if rng is None else "philox"
    return Stream(rng, generator=generator)


def require_stream(stream: Any) -> Stream:
    if not isinstance(found := _own_stream(stream), Stream):
        raise TypeError(f"stream must be a fastpow.Stream or Generator, got {show(stream)}")
    return found
