"""The edges of a histogram, from the ways in which a file gives its bins."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fastpow._core.arguments import warn
from fastpow._math.arrays import Floats, Ints

SHARE_LEFT = {"left": 0.0, "center": 0.5, "right": 1.0}
HELP = (
    "which point of each bin the first column gives. The bins have equal widths; with center "
    "they may have equal ratios, and empty ones may be left out"
)
_UNEVEN = 0.01  # of a bin's width: more than rounding in the file would explain
_MOST_BINS = 10**7  # once those that were left out are put back


def uneven_steps(x: Floats) -> Any:
    steps = np.diff(x)
    return np.flatnonzero(np.abs(steps - steps[:1]) > _UNEVEN * np.abs(steps[:1]))


def bins_of(values: Floats, is_open: bool, point: str | None) -> tuple[Floats, Floats, Any]:
    """The edges, what each bin holds, and the row that each edge comes from."""
    x, amounts, rows = values[0], values[-1], np.arange(values.shape[1])
    if point and (is_open or len(values) == 3):
        raise ValueError("drop --bins: the file gives all the edges")
    if is_open:
        return x, amounts[:-1], rows
    if len(values) == 3:
        return _with_gaps(x, values[1], amounts)
    if not point:
        raise ValueError(
            "say which point of each bin the first column gives, with --bins left, center or right"
        )
    steps, uneven = np.diff(x), uneven_steps(x)
    if not steps.size:
        raise ValueError("one row does not give the bins' width; give both edges")
    if not uneven.size:
        return _edges(x, steps.mean(), SHARE_LEFT[point]), amounts, np.append(rows, rows[-1])
    if point == "center" and (grid := _grid_of_centers(x)):
        filled: Any = np.bincount(grid.places, amounts)
        return grid.edges, filled, grid.places[:-1].searchsorted(np.arange(grid.edges.size))
    others = " or equal ratios, or whole multiples of them" * (point == "center")
    raise ValueError(
        f"--bins {point} needs equal steps{others}, but they go from {steps[0]:g} to "
        f"{steps[uneven[0]]:g} at index {uneven[0] + 1}; give both edges of each bin"
    )


def _edges(x: Floats, width: float, share_left: float) -> Floats:
    return np.append(x - share_left * width, x[-1] + (1 - share_left) * width)


class _Grid(NamedTuple):
    places: Ints  # the bin of each row
    edges: Floats


def _equal_bins(centers: Floats) -> _Grid | None:
    """Bins as wide as the least step, if every step is a whole number of them."""
    steps = np.diff(centers)
    width = steps[np.abs(steps).argmin()]
    if not abs(centers[-1] - centers[0]) < _MOST_BINS * abs(width) or np.any(steps * width <= 0):
        return None
    for longest in 8.0 ** np.arange(9):  # Short gaps fix the width well enough for longer ones.
        multiples = np.rint(steps / width)
        width = steps[multiples <= longest].sum() / multiples[multiples <= longest].sum()
    if np.any(np.abs(steps / width - multiples) > _UNEVEN):
        return None
    places = np.append(0, multiples.cumsum()).astype(np.intp)
    return _Grid(places, _edges(np.interp(np.arange(places[-1] + 1), places, centers), width, 0.5))


def _grid_of_centers(x: Floats) -> _Grid | None:
    """Equal widths or equal ratios: if both fit, that which leaves fewer bins empty."""
    by_width = _equal_bins(x)
    by_ratio = _equal_bins(np.log(x)) if x.min() > 0 else None
    if not by_ratio or (by_width and by_width.edges.size <= by_ratio.edges.size):
        return by_width
    if by_width:
        warn(
            "the centers are taken to have equal ratios; if the bins have equal widths, and many "
            "are left out, give both edges of each"
        )
    return by_ratio._replace(edges=np.exp(by_ratio.edges))


def _with_gaps(left: Floats, right: Floats, amounts: Floats) -> tuple[Floats, Floats, Any]:
    """Where a bin starts beyond the end of the one before, an empty one goes between."""
    rounding = 1e-9 * np.minimum(right - left, np.roll(right - left, 1))[1:]
    apart = left[1:] - right[:-1]
    for row in np.flatnonzero((right <= left) | np.append(False, apart < -rounding))[:1]:
        raise ValueError(
            f"bins must ascend and not overlap, got {left[row]:g} to {right[row]:g} at index {row}"
        )
    gaps, rows = np.flatnonzero(apart > rounding) + 1, np.arange(left.size)
    edges = np.append(np.insert(left, gaps, right[gaps - 1]), right[-1])
    return edges, np.insert(amounts, gaps, 0), np.append(np.insert(rows, gaps, gaps), rows[-1])
