"""The key and the salt that a seed stands for, and a seed that stands for any key and salt."""

from __future__ import annotations

import numbers
import os
from typing import Any, TypeAlias

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

from fastpow import _storage

from .arguments import show, whole

Origin: TypeAlias = "tuple[Any, tuple[int, ...]] | None"  # a SeedSequence's entropy and spawn_key

# An integer seed that starts with these bits spells out a salt and a key in its other 96.
_SPELLED = int.from_bytes(b"fastpow's stream", "big")


class SeedState(dict[str, Any]):
    """What `SeedSequence.state` is. Unpickling it imports fastpow.

    PyMC sends it to a worker beside a bit generator's state, which the worker must be able to load.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump("SeedState", (tuple(self.items()),))


def spelled_out(key: int, salt: int) -> int:
    return _SPELLED << 96 | salt << 64 | key


def is_integer(value: object) -> bool:
    return type(value) is int or (isinstance(value, numbers.Integral) and type(value) is not bool)


def read(seed: Any) -> tuple[int, int, Origin]:
    """The key, salt and origin, for any seed but a stream or an integer of up to 64 bits."""
    origin = None
    if seed is None:
        key, other = memoryview(os.urandom(16)).cast("Q")
    elif isinstance(seed, (Generator, BitGenerator)):
        numpys = seed if isinstance(seed, Generator) else Generator(seed)
        key, other = numpys.integers(2**64, size=2, dtype=np.uint64).tolist()
    elif isinstance(seed, RandomState):
        key, other = seed.randint(2**64, size=2, dtype=np.uint64).tolist()
    elif type(seed) is int and seed >> 96 == _SPELLED:
        return seed % 2**64, (seed >> 64) % 2**32, None
    else:
        sequence = _sequence(seed)
        key, other = sequence.generate_state(2, np.uint64).tolist()
        entropy: Any = sequence.entropy
        if sequence is seed and type(entropy) is not int:  # Pickles hold only plain data.
            entropy = np.array(entropy, object).tolist()
        origin = entropy, tuple(map(int, sequence.spawn_key))
    return key, other >> 32, origin


def _sequence(seed: Any) -> SeedSequence:
    if isinstance(seed, SeedSequence):
        return seed
    if type(seed) in (list, tuple) and seed and all(type(x) is int and x >= 0 for x in seed):
        return SeedSequence(list(seed))
    is_list = isinstance(seed, (list, tuple, range, np.ndarray))
    items = np.ravel(np.array(seed, dtype=object)).tolist() if is_list else [seed]
    if not items or not all(map(is_integer, items)):
        raise TypeError(
            "rng (the seed) must be None, an int, a sequence of ints, a SeedSequence, "
            f"a Generator, a BitGenerator, a RandomState or a Stream, got {show(seed)}"
        )
    entropy = [whole("rng (the seed)", item) for item in items]
    return SeedSequence(entropy if is_list else entropy[0])
