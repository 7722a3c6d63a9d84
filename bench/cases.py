"""A benchmark case, and what the cases share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastpow as fp

N = 2**20
OURS = "fastpow"

Call = Callable[[], object]


class Case(NamedTuple):
    """Calls that do the same job. `fastpow` is ours; the rest are peers."""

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


def filling(law: fp.Sampler, into: np.ndarray = out, threads: int = 1) -> Call:
    stream = fp.Stream(1)
    return lambda: law.sample(rng=stream, out=into, threads=threads)
