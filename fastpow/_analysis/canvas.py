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

    def _outline(self) -> Floats:
        """Points along everything that is drawn in the data's coordinates."""
        ax = self.ax
        drawn = [x for x in (*ax.lines, *ax.patches) if x.get_transform() == ax.transData]
        points = np.concatenate([x.get_path().interpolated(8).vertices for x in drawn])
        return points[np.isfinite(points).all(axis=1)]

    def finish(self, least: float = 1e-300) -> None:
        """Set the vertical range, and put the legend in an upper corner, above what is there."""
        ax, points = self.ax, self._outline()
        logarithmic = ax.get_yscale() == "log"
        points = points[points[:, 1] > 0]
        ax.grid(True, alpha=0.25)
        legend = ax.legend(frameon=False, loc="upper right", fontsize="small")
        if not points.size:
            return
        heights = np.log10(points[:, 1]) if logarithmic else points[:, 1]
        if logarithmic:
            bottom = np.log10(max(points[:, 1].min(), least))
            bottom = min([bottom - 0.3, *([np.log10(ax.get_ylim()[0])] if self.earlier else [])])
        else:
            bottom = 0.0

        box, frame = legend.get_window_extent(), ax.get_window_extent()
        width, height = box.width / frame.width + _MARGIN, box.height / frame.height + _MARGIN
        ax.get_xlim()  # brings the limits up to date
        across = (ax.transData + ax.transAxes.inverted()).transform(points)[:, 0]
        left, right = (heights[x].max(initial=bottom) for x in (across < width, across > 1 - width))
        clear = bottom + (min(left, right) - bottom) / max(1 - height, 0.3)
        top = max(clear, bottom + (heights.max() - bottom) * 1.05)
        if left < right and (right - bottom) > (top - bottom) * (1 - height):
            ax.legend(frameon=False, loc="upper left", fontsize="small")
        ax.set_ylim(10.0 ** np.clip([bottom, top], -300, 300) if logarithmic else (bottom, top))
