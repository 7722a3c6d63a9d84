"""Room for tables that are too large to be built first and copied afterwards."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import _LINE, _SLACK, Layout


def reserve(
    layout: Layout, sizes: dict[str, int], **numbers: Any
) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
    """What `layout.pack` gives for tables of so many zeros, and a view of each table to fill."""
    header = layout.pack(**numbers, **dict.fromkeys(sizes, ()))[: len(layout.slots)]
    places = {name: index for index, (name, _) in enumerate(layout.slots) if name in sizes}
    lines = [-(-size // _LINE) for size in (header.size, *(sizes[name] for name in places))]
    *offsets, end = np.cumsum(lines) * _LINE
    store = np.zeros(end + _SLACK + _LINE)
    data = store[-(store.ctypes.data // 8) % _LINE :]
    header.view(np.int64)[list(places.values())] = offsets
    data[: header.size] = header
    return data, {name: data[at : at + sizes[name]] for name, at in zip(places, offsets)}
