"""What pictures share: a colour for each law on the axes, and a legend that covers nothing."""

from __future__ import annotations

from typing import Any

import numpy as np

from fastpow._core import extras
from fastpow._core.arguments import show
from fastpow._math.arrays import Floats

_LAW = "fastpow law"  # the gid of each law's curve
_COLORS = [  # of a law and of its samples
    ("#1f2937", "#e8833a"),
    ("#1d4ed8", "#60a5fa"),
    ("#047857", "#34c38f"),
    ("#a21caf", "#e08ae8"),
    ("#b91c1c", "#f87171"),
    ("#0e7490", "#3ccfe6"),
    ("#854d0e", "#d9b23a"),
]
_MARGIN = 0.04  # around the legend, as a share of the axes


def samples_label(size: int, unseen: dict[str, int], noun: str = "samples") -> str:
    missing = ", ".join(f"{count:,} {reason}" for reason, count in unseen.items() if count)
    return f"{size:,} {noun}" + (f"\n(not shown: {missing})" if missing else "")


class Canvas:
    """Draws one law and its samples, on axes that may hold others."""

    def __init__(self, ax: Any, label: Any = None, color: Any = None) -> None:
        if not (label is None or isinstance(label, str)):
            raise TypeError(f"label must be a string, got {show(label)}")
        colors = extras.require("matplotlib.colors", "plot", "plotting")
        if not (color is None or colors.is_color_like(color)):
            raise ValueError(f"color must be a matplotlib colour such as 'C1', got {show(color)}")
        if ax is None:
            pyplot = extras.require("matplotlib.pyplot", "plot", "plotting")
            _, ax = pyplot.subplots(layout="constrained")
        elif not hasattr(ax, "stairs"):
            raise TypeError(f"ax must be a matplotlib Axes, got {show(ax)}")
        self.ax, self.label = ax, label
        self.earlier = [line for line in ax.lines if line.get_gid() == _LAW]
        self.law_color, self.sample_color = _COLORS[len(self.earlier) % len(_COLORS)]
        if color is not None:
            self.law_color, self.sample_color = color, (np.array(colors.to_rgb(color)) + 0.6) / 1.6

    def named(self, text: str) -> str:
        return f"{self.label}: {text}" if self.label else text

    def points(self, x: Floats, y: Floats, text: str | None) -> None:
        self.ax.plot(x, y, "o", color=self.sample_color, markersize=4, label=text)

    def curve(self, x: Floats, y: Floats, text: str, **style: Any) -> Any:
        return self.ax.plot(x, y, color=self.law_color, label=text, gid=_LAW, zorder=3, **style)[0]

    def bars(self, heights: Floats, edges: Floats, text: str | None) -> None:
        """Only the first histogram is filled, so that none hides another."""
        style = {} if self.ax.patches else {"fill": True, "alpha": 0.6, "linewidth": 0}
        self.ax.stairs(heights, edges, color=self.sample_color, label=text, **style)

    def stems_aside(self, x: Floats, expected: Floats, observed: Floats | None) -> None:
        """Point masses beside a density. Their axis is the same for every law."""
        twin = self.ax.twinx()
        twin.vlines(x, 0, expected, color=self.law_color, linewidth=2.5)
        if observed is not None:
            twin.plot(x, observed, "o", color=self.sample_color, markersize=5)
        twin.set(ylim=(0, 1.4), yticks=np.linspace(0, 1, 6), ylabel="probability of a point mass")

    def _outline(self) -> Floats:
        """Points along everything that is drawn in the data's coordinates."""
        ax = self.ax
        drawn = [x for x in (*ax.lines, *ax.patches) if x.get_transform() == ax.transData]
        points = np.concatenate([x.get_path().interpolated(8).vertices for x in drawn])
        return points[np.isfinite(points).all(axis=1)]

    def finish(self) -> None:
        """Set the vertical range, and put the legend in a free corner, or make room for it."""
        ax, points = self.ax, self._outline()
        points = points[points[:, 1] > 0]
        ax.grid(True, alpha=0.25)
        box = self._legend("upper right").get_window_extent()
        if not points.size:
            return
        heights, bottom, logarithmic = points[:, 1], 0.0, ax.get_yscale() == "log"
        if logarithmic:
            lowest = max(heights.min(), 1e-300) / 2
            heights, bottom = np.log10(heights), np.log10(lowest)
        heights -= bottom
        span = 1.05 * heights.max()

        frame = ax.get_window_extent()
        width, height = box.width / frame.width + _MARGIN, box.height / frame.height + _MARGIN
        ax.get_xlim()  # brings the limits up to date
        across = (ax.transData + ax.transAxes.inverted()).transform(points)[:, 0]
        left, right = heights[across < width], heights[across > 1 - width]
        needs = {  # the span with which each corner is free
            "upper right": right.max(initial=0) / max(1 - height, 0.3),
            "upper left": left.max(initial=0) / max(1 - height, 0.3),
        }
        if not ax.patches and logarithmic and left.min(initial=span) > height * span:
            needs["lower left"] = span
        corner = min(needs, key=lambda corner: max(needs[corner], span))
        self._legend(corner)
        limits = np.array([bottom, bottom + max(needs[corner], span)])
        ax.set_ylim(10.0 ** np.clip(limits, -300, 300) if logarithmic else limits)

    def _legend(self, corner: str) -> Any:
        return self.ax.legend(frameon=False, loc=corner, fontsize="small")
