"""Draw a law, and samples over it."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._core import extras
from fastpow._core.arguments import show
from fastpow._core.law import ContinuousLaw, Discrete, Ordered

from .axis import Axis
from .samples import Counter, as_samples, blocks, masses_between, require_law

_VIEWS = ("density", "survival")
_LAW, _SAMPLES = "#1f2937", "#e8833a"


class Plotter:
    """Takes samples block by block, and keeps only their counts in bins that suit the law."""

    def __init__(self, law: Ordered, size: int) -> None:
        self._law, self._discrete, self._axis = law, isinstance(law, Discrete), Axis(law, size)
        self._counter = Counter(self._axis.grid(int(np.clip(2 * size**0.3, 20, 100))))

    def add(self, block: NDArray[Any]) -> None:
        self._counter.add(block)

    def draw(self, ax: Any, view: str) -> None:
        (self._density if view == "density" else self._survival)(ax)
        self._axis.apply(ax)
        ax.set_xlabel("k" if self._discrete else "x")
        ax.set_title(textwrap.fill(textwrap.shorten(repr(self._law), 120), 56), fontsize="medium")
        ax.grid(alpha=0.25)
        ax.legend(frameon=False)

    def _label(self) -> str:
        return f"{self._counter.size:,} samples"

    def _density(self, ax: Any) -> None:
        law: Any = self._law
        counter, x = self._counter, self._axis.grid(600)
        if self._discrete:
            x, y = x[1:], law.pmf(x[1:])
        elif isinstance(law, ContinuousLaw):
            y = law.pdf(x)
        else:
            x, y = x[1:] / 2 + x[:-1] / 2, masses_between(law, x)[1:-1] / np.diff(x)
        logarithmic, heights = self._axis.scale != "linear", y[np.isfinite(y) & (y > 0)]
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
            seen = (share > 0) & (counter.marks >= self._axis.first)
            ax.plot(
                counter.marks[seen],
                share[seen],
                "o",
                color=_SAMPLES,
                markersize=4,
                label=self._label(),
            )
        x = self._axis.grid(600)[int(self._discrete) :]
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
    return extras.require("matplotlib.figure", "plot", "plotting").Figure(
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
        _, ax = extras.require("matplotlib.pyplot", "plot", "plotting").subplots(
            layout="constrained"
        )
    elif not hasattr(ax, "stairs"):
        raise TypeError(f"ax must be a matplotlib Axes, got {show(ax)}")
    plotter = Plotter(law, array.size)
    for block in blocks(array):
        plotter.add(block)
    plotter.draw(ax, view)
    return ax
