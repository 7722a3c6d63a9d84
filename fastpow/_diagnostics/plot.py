"""Draw a law, and samples over it."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _extras
from .._arguments import show
from .._laws.law import ContinuousLaw, Ordered
from .._laws.zipf import Discrete
from .samples import Counter, as_samples, blocks, integer_marks, masses_between, require_law

_VIEWS = ("density", "survival")
_LAW, _SAMPLES = "#1f2937", "#e8833a"
_WIDEST = 1e200  # Matplotlib's ticks overflow on axes that reach much further


class Plotter:
    """Takes samples block by block, and keeps only their counts in bins that suit the law."""

    def __init__(self, law: Ordered, size: int) -> None:
        self._law, self._discrete = law, isinstance(law, Discrete)
        rare = 0.1 / size if size else 1e-5
        low, high = np.clip(law.support(), -_WIDEST, _WIDEST)
        x = np.clip([*law.ppf([rare, 1e-3, 0.25, 0.75]), *law.isf([1e-3, rare])], -_WIDEST, _WIDEST)
        first, left, right, last = x[0], x[1], x[4], x[5]
        self._core = max(x[3] - x[2], float(self._discrete), 1 / _WIDEST)
        spans_decades = low >= 0 and x[3] > 8 * x[2]
        heavy = spans_decades or right - left > 15 * self._core
        self._scale = "linear" if not heavy else "log" if low >= 0 else "symlog"
        if self._scale == "log":
            first = low if low > first / 10 else max(first, left / 10, 1 / _WIDEST)
            last = high if high < 2 * last else last
        elif self._scale == "linear":
            margin = (last - first) / 10
            first, last = (
                (low if low > first - margin else first),
                (high if high < last + margin else last),
            )
        self._ends = first, max(last, np.nextafter(first, np.inf))
        self._counter = Counter(self._grid(int(np.clip(2 * size**0.3, 20, 100))))

    def _grid(self, bins: int) -> NDArray[Any]:
        first, last = self._ends
        if self._scale == "log":
            x = np.geomspace(first, last, bins + 1)
        elif self._scale == "symlog":
            x = self._core * np.sinh(
                np.linspace(*np.arcsinh(np.divide(self._ends, self._core)), bins + 1)
            )
        else:
            x = np.linspace(first, last, bins + 1)
        x[[0, -1]] = first, last
        return integer_marks(np.append(first - 1, x)) if self._discrete else np.unique(x)

    def add(self, block: NDArray[Any]) -> None:
        self._counter.add(block)

    def draw(self, ax: Any, view: str) -> None:
        (self._density if view == "density" else self._survival)(ax)
        ax.set_xscale(self._scale, **({"linthresh": self._core} if self._scale == "symlog" else {}))
        if self._scale == "symlog":
            first, last = math.ceil(math.log10(self._core)), math.log10(max(np.abs(self._ends)))
            step = max(math.ceil((last - first) / 3), 1)
            ticks = 10.0 ** np.arange(first + step // 2, last, step)
            ax.set_xticks([x for x in (*-ticks, 0, *ticks) if self._ends[0] <= x <= self._ends[1]])
        ax.set_xlabel("k" if self._discrete else "x")
        ax.set_title(textwrap.fill(textwrap.shorten(repr(self._law), 120), 56), fontsize="medium")
        ax.grid(alpha=0.25)
        ax.legend(frameon=False)

    def _label(self) -> str:
        return f"{self._counter.size:,} samples"

    def _density(self, ax: Any) -> None:
        law: Any = self._law
        counter, x = self._counter, self._grid(600)
        if self._discrete:
            x, y = x[1:], law.pmf(x[1:])
        elif isinstance(law, ContinuousLaw):
            y = law.pdf(x)
        else:
            x, y = x[1:] / 2 + x[:-1] / 2, masses_between(law, x)[1:-1] / np.diff(x)
        logarithmic, heights = self._scale != "linear", y[np.isfinite(y) & (y > 0)]
        if logarithmic:
            ax.set_yscale("log")
        if counter.size:
            edges = counter.marks + (0.5 if self._discrete else 0)
            bars = counter.between()[1:-1] / counter.size / np.diff(counter.marks)
            floor = max(heights.min(initial=1) / 2, 1e-300) if logarithmic else 0
            style = {"fill": True, "color": _SAMPLES, "alpha": 0.6, "linewidth": 0}
            ax.stairs(np.maximum(bars, floor), edges, baseline=floor, label=self._label(), **style)
        marker = "." if self._discrete and x.size < 60 else None
        ax.plot(
            x,
            np.where(y > 0, y, np.nan) if logarithmic else y,
            color=_LAW,
            marker=marker,
            label="law",
        )
        if logarithmic and heights.size:
            ax.set_ylim(max(heights.min() / 2, 1e-300), heights.max() * 3)
        else:
            ax.set_ylim(bottom=0)
        ax.set_ylabel("probability" if self._discrete else "density")

    def _survival(self, ax: Any) -> None:
        counter = self._counter
        ax.set_yscale("log")
        if counter.size:
            share = 1 - counter.counts / counter.size
            seen = (share > 0) & (counter.marks >= self._ends[0])
            ax.plot(
                counter.marks[seen],
                share[seen],
                "o",
                color=_SAMPLES,
                markersize=4,
                label=self._label(),
            )
        x = self._grid(600)[int(self._discrete) :]
        y = self._law.sf(x)
        style = "steps-post" if self._discrete else "default"
        ax.plot(x, np.where(y > 0, y, math.nan), color=_LAW, drawstyle=style, label="law")
        ax.set_ylabel("P(X > k)" if self._discrete else "P(X > x)")


def both_views(plotter: Plotter) -> Any:
    """A figure that needs no display and leaves pyplot alone."""
    figure = new_figure()
    for ax, view in zip(figure.subplots(1, 2), _VIEWS):
        plotter.draw(ax, view)
    return figure


def new_figure() -> Any:
    return _extras.require("matplotlib.figure", "plot", "plotting").Figure(
        (10, 4), layout="constrained"
    )


def plot(
    law: Ordered, samples: ArrayLike | None = None, ax: Any = None, *, view: str = "density"
) -> Any:
    """Draw a law and, if given, a histogram of samples. Heavy tails get logarithmic bins and axes.

    Parameters
    ----------
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure. It is returned.
    view : "density" or "survival"
        The survival view shows P(X > x), which is the better one for judging a tail.

    Examples
    --------
    >>> law = fp.PowerLaw(2.5)
    >>> fp.plot(law, law.sample(10**5, rng=1), view="survival").get_xscale()
    'log'
    """
    law = require_law(law)
    law._require_scalar("plot()")
    if view not in _VIEWS:
        raise ValueError(f"view must be 'density' or 'survival', got {show(view)}")
    array = np.empty(0) if samples is None else as_samples(samples)
    if ax is None:
        _, ax = _extras.require("matplotlib.pyplot", "plot", "plotting").subplots(
            layout="constrained"
        )
    elif not hasattr(ax, "stairs"):
        raise TypeError(f"ax must be a matplotlib Axes, got {show(ax)}")
    plotter = Plotter(law, array.size)
    for block in blocks(array):
        plotter.add(block)
    plotter.draw(ax, view)
    return ax
