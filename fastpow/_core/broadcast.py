"""Feed broadcast arrays to kernels, which take flat, contiguous ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import threads as _threads

_BUFFER = 8192

Columns = tuple[NDArray[Any], ...]


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def in_blocks(
    task: Callable[[int, Columns, NDArray[Any]], None],
    inputs: Sequence[Any],
    out: NDArray[Any],
    cost: float,
    threads: int = 1,
) -> None:
    """Call task(offset, columns, block) for blocks of `out`, in C order.

    Each column matches the block, or has one item that stands for all.
    """
    out = np.asarray(out)  # a subclass, such as np.matrix, might not flatten
    arrays = [x.reshape(1) if x.size == 1 else x for x in map(np.asarray, inputs)]
    varying = [i for i, x in enumerate(arrays) if x.size != 1]

    def direct(start: int, stop: int) -> None:
        columns = (x if x.size == 1 else x.reshape(-1)[start:stop] for x in arrays)
        task(start, tuple(columns), out.reshape(-1)[start:stop])

    def buffered(start: int, stop: int) -> None:
        columns = list(arrays)
        iterate: Any = np.nditer  # its stubs do not know the "contig" flag
        blocks = iterate(
            [out, *(arrays[i] for i in varying)],
            ["external_loop", "buffered", "ranged", "delay_bufalloc"],
            [["writeonly", "contig"], *[["readonly", "contig"]] * len(varying)],
            order="C",
            buffersize=_BUFFER,
        )
        with blocks:
            blocks.iterrange = (start, stop)
            while not blocks.finished:
                for slot, i in enumerate(varying, 1):
                    columns[i] = blocks[slot]
                task(blocks.iterindex, tuple(columns), blocks[0])
                blocks.iternext()

    flat = all(x.size == 1 or (x.size == out.size and x.flags.c_contiguous) for x in (*arrays, out))
    _threads.run(direct if flat else buffered, out.size, threads, cost)
