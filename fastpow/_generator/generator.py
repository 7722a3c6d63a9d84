"""The facade: NumPy's `Generator`, with the methods of our table in place of its own."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from fastpow import _storage
from fastpow._core.arguments import show, whole
from fastpow._core.stream import Default, Key, Seed, Stream, as_stream

from .bits import BitGenerator
from .method import OnFirstUse
from .methods import METHODS

_ARS = Default("ars")


class Generator(np.random.Generator):
    """NumPy's `Generator` on fastpow's kernels. Make one with `default_rng`.

    Every method keeps NumPy's signature, law, broadcasting, result type, edge values and types of
    error. Only the numbers for a seed differ. It works inside `@njit`, and for any `Stream`.

    Parameters
    ----------
    bit_generator : bit generator, Stream or seed
        That of another fastpow generator, or anything that `default_rng` takes.

    Notes
    -----
    The methods run on fastpow's kernels, and on all cores for long calls. The exceptions are
    `vonmises`, `logseries`, `bytes`, and the hypergeometric and noncentral ones, which are NumPy's
    own code, reading the stream's words.

    Examples
    --------
    >>> rng = fp.default_rng(42)
    >>> x = rng.normal(1, 2, size=3)
    >>> np.array_equal(x, fp.Normal(1, 2).sample(3, rng=fp.default_rng(42)))
    True
    """

    __slots__ = ("_state", "_stream")

    def __init__(self, bit_generator: Seed) -> None:
        if isinstance(bit_generator, type):
            raise ValueError(f"bit_generator must be an instance, got the class {bit_generator}")
        bits: Any = bit_generator
        if not isinstance(bits, BitGenerator):
            bits = BitGenerator._reading(as_stream(bits, "ars"))
        super().__init__(bits)
        self._stream, self._state = bits._stream, bits._stream._state

    @property
    def stream(self) -> Stream:
        """The `Stream` that it draws from, which is all of its state."""
        return self._stream

    def child(self, i: Key, *more: Key) -> Generator:
        """A generator on `stream.child(i, *more)`, which depends only on the seed and the keys.

        Examples
        --------
        >>> rng = fp.default_rng(42)
        >>> rng.child("claims", 7).random() == rng.child("claims", 7).random()
        True
        """
        return type(self)(self._stream.child(i, *more))

    def spawn(self, n_children: int) -> list[Generator]:  # type: ignore[override]
        """Independent generators, new at each call, on `stream.spawn(n_children)`."""
        count = whole("n_children", operator.index(n_children))
        return [type(self)(stream) for stream in self._stream.spawn(count)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump("Generator", (self.bit_generator,))

    def __str__(self) -> str:
        return f"Generator(fastpow.{self._stream.generator})"

    if not TYPE_CHECKING:  # type checkers go on using NumPy's overloads
        for _name, _method in METHODS.items():
            locals()[_name] = OnFirstUse(_method, getattr(np.random.Generator, _name))
        del _name, _method


_storage.LOADERS["Generator"] = Generator


def default_rng(seed: Seed = None, *, generator: str = _ARS) -> Generator:
    """A `Generator` to use in place of `np.random.default_rng(seed)`.

    Parameters
    ----------
    seed : None, int, sequence of ints, SeedSequence, NumPy generator, Stream or Generator
        None takes a key from the operating system. Given a `Stream`, it draws from that very
        stream. A fastpow `Generator` is returned as it is. From NumPy's, a key is drawn.
    generator : "ars" or "philox"
        The source of the bits, as in `Stream`. Each gives its own numbers, on every machine.

    Returns
    -------
    Generator
        A subclass of NumPy's. Its numbers for a seed are not NumPy's.

    Raises
    ------
    TypeError
        If the seed is of none of those kinds.
    ValueError
        If it is negative, or is a stream of another generator than the one named.

    See Also
    --------
    Generator, Stream

    Examples
    --------
    >>> rng = fp.default_rng(42)
    >>> rng.normal(size=(2, 3)).shape
    (2, 3)
    >>> fp.Pareto(1.5).sample(4, rng=rng).shape, rng.stream.position
    ((4,), 10)
    """
    stream = as_stream(seed, generator)
    if generator is not _ARS and stream.generator != generator:
        raise ValueError(
            f"generator must be that of the given stream, {stream.generator!r}, got "
            f"{show(generator)}; Stream(stream, generator=...) makes a copy with another"
        )
    if isinstance(seed, Generator):
        return seed
    return Generator(seed if isinstance(seed, BitGenerator) else stream)
