"""Choose a plot's x axis from the law alone, so that samples can be binned as they come."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._core.law import Discrete, Ordered

from .samples import integer_marks

WIDEST = 1e100  # Matplotlib's ticks overflow on axes that reach much further


class Axis:
    """Linear, unless the law spans decades or has heavy tails. It covers the likely samples."""

    def __init__(self, law: Ordered, size: int) -> None:
        self._discrete, rare = isinstance(law, Discrete), 0.1 / size if size else 1e-5
        marks = [*law.support(), *law.ppf([rare, 1e-3, 0.25, 0.75]), *law.isf([1e-3, rare])]
        low, high, first, left, q1, q3, right, last = np.clip(marks, -WIDEST, WIDEST).tolist()
        self._core = max(q3 - q1, float(self._discrete), 1 / WIDEST)
        heavy = (low >= 0 and q3 > 8 * q1) or right - left > 15 * self._core
        self.scale = "linear" if not heavy else "log" if low >= 0 else "symlog"
        if self.scale == "log":  # show an end of the support if it is near
            first = low if low > first / 10 else max(first, left / 10, 1 / WIDEST)
            last = high if high < 2 * last else last
        elif self.scale == "linear":
            margin = (last - first) / 10
            first = low if low > first - margin else first
            last = high if high < last + margin else last
        self.first, self.last = first, max(last, math.nextafter(first, math.inf))

    def grid(self, bins: int) -> NDArray[Any]:
        """Edges that look evenly spaced. For integers, a bin holds (edge, next edge]."""
        if self.scale == "symlog":
            start, stop = (math.asinh(end / self._core) for end in (self.first, self.last))
            x = self._core * np.sinh(np.linspace(start, stop, bins + 1))
        else:
            x = (np.geomspace if self.scale == "log" else np.linspace)(
                self.first, self.last, bins + 1
            )
        x[[0, -1]] = self.first, self.last
        return integer_marks(np.append(self.first - 1, x)) if self._discrete else np.unique(x)

    def apply(self, ax: Any) -> None:
        if self.scale != "symlog":
            ax.set_xscale(self.scale)
            return
        ax.set_xscale("symlog", linthresh=self._core)
        start, stop = math.ceil(math.log10(self._core)), math.log10(max(-self.first, self.last))
        step = max(math.ceil((stop - start) / 3), 1)
        ticks = 10.0 ** np.arange(start + step // 2, stop, step)
        ax.set_xticks([x for x in (*-ticks, 0, *ticks) if self.first <= x <= self.last])
