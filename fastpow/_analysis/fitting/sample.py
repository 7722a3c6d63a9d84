"""The data of a fit: their distinct values, how often each occurs, and the range that counts."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._math.arrays import Floats, Ints
from fastpow._math.moments import log_ratio

from .search import Points, Poll, carry_on

_BLOCK = 2**14
_LONGEST_SORT = 2**21


def sort(x: NDArray[Any], poll: Poll = carry_on) -> NDArray[Any]:
    """Sort in place, in pieces, since NumPy's sort cannot be interrupted."""
    poll()
    if x.size <= _LONGEST_SORT:
        x.sort()
    else:
        x.partition(x.size // 2)
        sort(x[: x.size // 2], poll)
        sort(x[x.size // 2 :], poll)
    return x


@np.errstate(all="ignore")
def logs_over(values: NDArray[Any], pivot: float) -> Floats:
    """ln(values / pivot), to full precision near the pivot."""
    out = np.empty(values.size)
    for start in range(0, values.size, _BLOCK):
        x = values[start : start + _BLOCK]
        out[start : start + _BLOCK] = log_ratio(x, pivot, x - pivot)
    return out


class Sample(NamedTuple):
    """Positive data, and the limits that the user gave. They are ints if the fit is discrete."""

    values: NDArray[Any]
    below: Ints  # the count of data below each value, zero and negative ones too; lastly of all
    xmin: float | None
    xmax: float | None

    @property
    def discrete(self) -> bool:
        return self.values.dtype.kind == "i"

    def within(self, low: float | None, high: float | None) -> Sample:
        """The data from low to high, both included."""
        start = 0 if low is None else int(np.searchsorted(self.values, low))
        stop = self.values.size if high is None else np.searchsorted(self.values, high, "right")
        return self._replace(values=self.values[start:stop], below=self.below[start : stop + 1])

    def used(self) -> Sample:
        """The data that can be part of the tail."""
        return self.within(self.xmin, self.xmax)

    def tail(self, xmin: float) -> Sample:
        return self._replace(xmin=xmin).used()

    @property
    def size(self) -> int:
        return int(self.below[-1] - self.below[0])

    def end_and_grain(self, pivot: float) -> tuple[float, float]:
        """The law's limit and spacing as `likelihood` takes them, relative to the pivot."""
        end = math.inf
        if self.xmax is not None:
            end = float(logs_over(np.array([self.xmax]), pivot)[0])
            end += math.log1p(1 / self.xmax) if self.discrete else 0
        return end, 1 / pivot if self.discrete else 0.0

    def points(self, pivot: float, beyond: Floats | None = None) -> Points:
        """What the search takes. `beyond` has the sorted logs of further, larger data."""
        logs, below = logs_over(self.values, pivot), self.below
        if beyond is not None and beyond.size:
            logs = np.concatenate([logs, beyond])
            below = np.concatenate([below, below[-1] + np.arange(1, beyond.size + 1)])
        candidates = logs.size - 1
        if self.xmin is not None:
            candidates = min(candidates, 1)
            if not self.values.size or self.values[0] != self.xmin:  # a value that nothing has
                logs = np.concatenate([logs_over(np.array([self.xmin]), pivot), logs])
                below = np.concatenate([below[:1], below])
        elif self.discrete and self.xmax is not None:  # some alpha fits any two counts exactly
            candidates = min(candidates, int(np.searchsorted(self.values, self.xmax - 1)))
        return Points(logs, below, *self.end_and_grain(pivot), candidates)

    def middle(self) -> float:
        return self.values[self.values.size // 2].item()
