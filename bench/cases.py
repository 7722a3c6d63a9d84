"""A benchmark case, and what the cases share."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fastpow as fp

try:
    import mkl_random
except ImportError:
    mkl_random = None

N = 2**20
OURS = "fastpow"

Call = Callable[[], object]


class Case(NamedTuple):
    """Calls that do the same job. Ours have names that start with `fastpow`."""

    calls: dict[str, Call]
    items: int = N


CASES: dict[str, Callable[[], Case]] = {}

generator = np.random.default_rng(1)
out = np.empty(N)


def case(name: str) -> Callable:
    """Register a function that builds a case."""
    return lambda build: CASES.setdefault(name, build)


def numpy_power_law(size: int) -> np.ndarray:
    """NumPy's fastest way to a new array of PowerLaw(2.5)."""
    x = generator.random(size)
    return np.power(x, -1 / 1.5, out=x)


def filling(
    law: fp.Sampler, into: np.ndarray = out, threads: int = 1, generator: str = "ars"
) -> Call:
    stream = fp.Stream(1, generator=generator)
    return lambda: law.sample(rng=stream, out=into, threads=threads)


def on_both(call: Callable[[fp.Stream], object]) -> dict[str, Call]:
    """Our call with each generator."""
    streams = {name: fp.Stream(1, generator=name.lower()) for name in ("Philox", "ARS")}
    return {f"{OURS} {name}": partial(call, stream) for name, stream in streams.items()}


def filling_on_both(law: fp.Sampler, into: np.ndarray = out) -> dict[str, Call]:
    return on_both(lambda stream: law.sample(rng=stream, out=into, threads=1))


def mkl(method: str, *arguments: object) -> dict[str, Call]:
    """With the fastest of its generators that have a long period. It allocates its result."""
    if not mkl_random:
        return {}
    make = getattr(mkl_random, "MKLRandomState", None) or mkl_random.RandomState
    return {
        f"MKL {name}": partial(getattr(make(1, brng=name), method), *arguments, size=N)
        for name in ("SFMT19937", "ARS5")
    }
