"""Samples as lazy Dask arrays."""

from __future__ import annotations

import itertools
import math
import uuid
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._core import extras
from ._core.arguments import show
from ._core.sampler import Sampler, Size
from ._core.stream import Seed, Stream, as_stream

__all__ = ["sample"]


def sample(
    law: Sampler,
    size: Size,
    *,
    rng: Seed = None,
    chunks: Any = "auto",
    dtype: DTypeLike | None = None,
) -> Any:
    """A lazy array with the very bits of `law.sample(size, rng=rng, dtype=dtype)`.

    Any chunking gives the same array, and a chunk that is computed twice comes out the same. A
    `Stream` moves on at once, by the whole size. Each task uses one thread. Chunks that span the
    trailing axes are the fastest, since each is one run of consecutive draws.

    Parameters
    ----------
    law : law
        Any fastpow law.
    size, rng, dtype
        As in `law.sample`.
    chunks : optional
        Anything that `dask.array` takes as chunks.

    Examples
    --------
    >>> import fastpow.dask
    >>> lazy = fastpow.dask.sample(fp.Pareto(3), 1000, rng=1, chunks=300)
    >>> np.array_equal(lazy.compute(), fp.Pareto(3).sample(1000, rng=1))
    True
    """
    array = extras.require("dask.array", "dask", "fastpow.dask")

    if not isinstance(law, Sampler):
        raise TypeError(f"law must be a fastpow law, got {show(law)}")
    shape, kind = law._result_shape(size), law._admit(dtype)
    blocks = array.core.normalize_chunks(chunks, shape, dtype=kind)
    stream = as_stream(rng)
    origin = Stream(stream)
    origin.position = stream._claim(math.prod(shape))
    # One chunk holds the law, so that a worker unpickles it once and not for every task.
    held = np.array(_Plan(law, origin, blocks, kind), object)
    plan = array.from_array(held, chunks=(), name=f"fastpow-law-{uuid.uuid4().hex}")
    # Each task gets its number along each axis.
    axes = tuple(range(len(shape)))
    numbers = [x for k in axes for x in (array.arange(len(blocks[k]), chunks=1), (k,))]
    meta, sizes = np.empty((0,) * len(shape), kind), dict(enumerate(blocks))
    return array.blockwise(
        _fastpow_sample,
        axes,
        plan,
        (),
        *numbers,
        adjust_chunks=sizes,
        align_arrays=False,
        dtype=kind,
        meta=meta,
    )


class _Plan:
    def __init__(self, law: Sampler, origin: Stream, blocks: Any, kind: np.dtype[Any]) -> None:
        self.law, self.origin, self.kind = law, origin, kind
        self.edges = [[0, *itertools.accumulate(sizes)] for sizes in blocks]
        self.shape = tuple(edges[-1] for edges in self.edges)


def _fastpow_sample(held: Any, *numbers: NDArray[np.int64]) -> NDArray[Any]:
    """One chunk. Dask names its tasks after this function."""
    plan: _Plan = np.asarray(held).item()
    place = [slice(edges[i], edges[i + 1]) for edges, [i] in zip(plan.edges, numbers)]
    out = np.empty([part.stop - part.start for part in place], plan.kind)
    law, stream = plan.law._part(plan.shape, tuple(place)), Stream(plan.origin)
    # The block is made of runs of positions: one for each index before its last partial axis.
    outer = max((k for k, n in enumerate(out.shape) if n != plan.shape[k]), default=0)
    strides = [math.prod(plan.shape[k + 1 :]) for k in range(out.ndim)]
    corner = plan.origin.position + sum(part.start * step for part, step in zip(place, strides))
    for index in np.ndindex(out.shape[:outer]):
        stream.position = corner + sum(i * step for i, step in zip(index, strides))
        law._part(out.shape, index)._write(out[(*index, ...)], stream, threads=1)
    return out
