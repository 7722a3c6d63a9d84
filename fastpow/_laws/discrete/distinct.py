"""Weighted draws without replacement.

Ordinary draws with the repeats skipped have the right law. They grow slow as the weight is used
up, so once three quarters of it is taken the rest run a race: index i finishes at E_i / w_i, with
E_i exponential (Efraimidis and Spirakis, 2006). The switch depends only on what has been drawn, so
a longer selection starts with the shorter one.
"""

from __future__ import annotations

import numpy as np

from fastpow._core.stream import Stream
from fastpow._kernels.generators import FIRST_ATTEMPT
from fastpow._kernels.state import SIZE, derive_kernel
from fastpow._laws.closed.exponential import Exponential
from fastpow._math.arrays import Floats, Ints

from .weighted import Weighted

_MOSTLY_TAKEN = 0.75


def _own_stream(stream: Stream, position: int, attempt: int) -> Stream:
    """Words that belong to the draw at this position, and to no other."""
    state = np.zeros(SIZE, np.uint64)
    derive_kernel.run((state, stream._state, position, FIRST_ATTEMPT + attempt))
    return Stream._holding(state)


def _skipping_repeats(law: Weighted[int], k: int, stream: Stream) -> Ints:
    chosen = np.empty(0, np.int64)
    while True:
        more = law.sample(max(2 * (k - chosen.size), chosen.size // 2) + 8, rng=stream)
        draws = np.concatenate([chosen, more])
        chosen = draws[np.sort(np.unique(draws, return_index=True)[1])[:k]]
        enough = int(np.searchsorted(np.cumsum(law.pmf(chosen)), _MOSTLY_TAKEN)) + 1
        if enough <= chosen.size or chosen.size == k:
            return chosen[:enough]


def _race(weights: Floats, taken: Ints, k: int, stream: Stream) -> Ints:
    times = np.log(Exponential().sample(weights.size, rng=stream))
    with np.errstate(divide="ignore"):
        times -= np.log(weights)
    times[taken] = np.inf
    winners = np.argpartition(times, k - 1)[:k]
    return winners[np.argsort(times[winners])]


def distinct(law: Weighted[int], k: int, stream: Stream) -> Ints:
    """k of the law's values, which has at least that many. The stream moves on by k."""
    position, first = stream._claim(k), law._field("first")
    chosen = _skipping_repeats(law, k, _own_stream(stream, position, 0))
    if chosen.size == k:
        return chosen
    rest = _race(
        law._table("weights"), chosen - first, k - chosen.size, _own_stream(stream, position, 1)
    )
    return np.concatenate([chosen, rest + first])
