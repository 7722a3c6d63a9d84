"""The functions of `fastpow.random`, which `install` puts in the place of NumPy's."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from fastpow._runtime.imports import quickly, when_imported

from .legacy import GLOBAL, METHODS
from .twister import Twister

_ALIASES = {"ranf": "random_sample", "sample": "random_sample"}

NUMPYS: dict[str, Any] = {
    name: getattr(np.random, name)
    for name in (*METHODS, *_ALIASES, "default_rng", "get_bit_generator", "set_bit_generator")
    if hasattr(np.random, name)
}


@functools.wraps(NUMPYS["seed"], ["__doc__"])
def seed(seed: Any = None) -> None:
    bits = GLOBAL._bit_generator
    if isinstance(bits, np.random.MT19937):
        GLOBAL.seed(seed)
    else:
        bits.state = type(bits)(seed).state
        set_bit_generator(bits)  # This drops a normal draw that was left over.


def get_bit_generator() -> Any:
    """The bit generator that these functions draw from."""
    return GLOBAL._bit_generator


def set_bit_generator(bitgen: Any) -> None:
    """Whoever names an algorithm gets it: from now on these functions are NumPy's own code."""
    GLOBAL.use(bitgen)
    if (twin := GLOBAL.bits.twin) is not None:
        np.random.RandomState.__init__(twin, bitgen)


@functools.cache
def _generator() -> Any:
    return quickly("fastpow._generator.generator")


def default_rng(seed: Any = None) -> np.random.Generator:
    """`fastpow.default_rng`, but NumPy's own for NumPy's generators and bit generators."""
    ours = _generator().default_rng
    if seed is None or type(seed) is int:
        return ours(seed)
    if isinstance(seed, np.random.Generator):
        return seed
    if isinstance(seed, (np.random.BitGenerator, np.random.RandomState)):
        bits = getattr(seed, "_bit_generator", seed)
        if isinstance(bits, Twister):
            return ours(bits.start())
        return ours(bits) if hasattr(bits, "_stream") else NUMPYS["default_rng"](seed)
    try:
        return ours(seed)
    except TypeError:  # NumPy raises too, or knows this kind of seed.
        pass
    return NUMPYS["default_rng"](seed)


FUNCTIONS: dict[str, Any] = {
    name: globals().get(name) or getattr(GLOBAL, _ALIASES.get(name, name)) for name in NUMPYS
}

when_imported("numba", lambda: quickly("fastpow._switch.in_numba").teach(NUMPYS, FUNCTIONS))
