"""Panels from a log-density: find its peaks, and a level to subtract so that exp stays in range."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fastpow._math.arrays import Floats

from .budget import Budgeted, TooSlow
from .checks import bad_value, diverges, nowhere
from .density import panels_from_pdf
from .ends import anchors, probes
from .panels import Panels

_MOST_PEAKS = 16
_SHARP = 8.0  # If the logarithm falls this far between two points, a higher peak may lie between.
_DEPTH = 700.0  # The density underflows where its logarithm is this far below the highest peak.
_ATTEMPTS = 4


class LogDensity:
    """The density exp(logpdf - level).

    `panels` chooses the level. It also raises `tol`, at most to `loosest`, if the logpdf is so
    large that its rounding exceeds `tol`.
    """

    def __init__(self, logpdf: Budgeted, tol: float, loosest: float) -> None:
        self.name, self.error_at, self._logpdf = logpdf.name, logpdf.error_at, logpdf
        self.is_vectorised, self.level, self.rounding = True, 0.0, 0.0
        self.tol, self._tols = tol, (tol, loosest)
        self._too_high: list[float] = []  # At these x the logpdf was far above the level.

    def __call__(self, x: Floats) -> Floats:
        logs = self._logpdf(x) - self.level
        self.is_vectorised = self._logpdf.is_vectorised
        if (high := np.isfinite(logs) & (logs > _DEPTH / 2)).any():
            self._too_high.append(x[high][logs[high].argmax()])
        return np.exp(logs)

    def underflows_at(self, x: float) -> bool:
        return False

    def panels(
        self, lower: float, upper: float, points: Sequence[float], search: bool, few_calls: bool
    ) -> tuple[Panels, float]:
        """Like `panels_from_pdf`, but start again if a peak is found far above the level."""
        attempts = itertools.count(1)
        while True:
            marks = self._locate_peaks(lower, upper, points, search)
            known = len(self._too_high)
            try:
                return panels_from_pdf(self, lower, upper, marks, self.tol, search, few_calls)
            except ValueError as error:
                hopeless = isinstance(error, TooSlow) or len(self._too_high) == known
                if hopeless or next(attempts) == _ATTEMPTS:
                    raise

    def _locate_peaks(
        self, lower: float, upper: float, points: Sequence[float], search: bool
    ) -> list[float]:
        """Set `level` and `tol`. Return the points, with the summits of narrow peaks among them."""
        ends = anchors(lower, upper, points)
        x = np.unique(np.append(_grid(ends, 16 if search else 1), self._too_high))
        logs = self._logpdf(x)
        if not np.isfinite(logs).any():
            if np.any(logs == -np.inf) or not x.size:
                raise nowhere(self, lower, upper)
            i = np.abs(np.log(np.abs(x))).argmin()
            raise bad_value(self, x[i], logs[i])
        logs[~np.isfinite(logs)] = -np.inf
        reach = np.gradient(x / 4) if x.size > 1 else np.ones(1)
        summits, heights, widths = _summits(self._logpdf, x, logs)
        x, logs, reach = np.append(x, summits), np.append(logs, heights), np.append(reach, widths)
        masses = logs + np.log(reach)
        best = masses.argmax()
        if abs(x[best]) > 1e300 and np.isinf(end := upper if x[best] > 0 else lower):
            raise diverges(end)
        # The level is halfway between the height and the mass, so that neither leaves float64.
        self.level = float(logs[best] + masses[best]) / 2
        self.rounding = 2 * float(np.spacing(abs(logs[best])))
        self.tol = tol = float(np.clip(self.rounding / 2, *self._tols))
        if self.rounding > 20 * tol and abs(logs[best]) > 1e3:
            raise ValueError(
                f"tol={tol:g} cannot be met: the logpdf is {logs[best]:.3g} at x = {x[best]:.6g}, "
                f"and floats that large are {self.rounding / 2:.1e} apart; leave the constant "
                f"terms out of it, or give tol={10 ** np.ceil(np.log10(self.rounding)):g}"
            )
        distances = np.abs(summits[:, None] - ends).min(1)
        wanted = (heights + np.log(widths) > masses[best] - _DEPTH) & (widths < distances / 100)
        return [*points, *summits[wanted].tolist()]


def _grid(ends: Floats, density: int) -> Floats:
    """Probes, sparse at remote distances, with `density` points per octave at ordinary ones."""
    runs = []
    for left, right in itertools.pairwise(ends):
        x = probes(left, right)
        octave = np.frexp(np.minimum(x - left, right - x))[1]
        wanted = (np.abs(octave) < 32) | (octave % 8 == 0) | (octave >= octave.max(initial=0) - 8)
        gaps = np.flatnonzero(np.abs(octave[:-1]) < 32)
        between = x[gaps, None] + np.diff(x)[gaps, None] * np.arange(density) / density
        runs += [x[wanted], between.ravel(), x[:1], x[-1:]]
    return np.concatenate(runs)


def _summits(logpdf: Budgeted, x: Floats, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """The places, heights and widths of the highest peaks that the grid does not resolve."""
    before, here, after = logs[:-2], logs[1:-1], logs[2:]
    peaks = np.flatnonzero(
        (here >= before) & (here > after) & (here - np.minimum(before, after) > _SHARP)
    )
    peaks = peaks[np.argsort(-here[peaks], kind="stable")[:_MOST_PEAKS]]
    left, top, right, height = x[peaks], x[peaks + 1], x[peaks + 2], here[peaks]
    busy, steps = np.arange(peaks.size), np.linspace(0, 1, 5)
    while busy.size:
        sides = [(a[busy, None], b[busy, None]) for a, b in ((left, top), (top, right))]
        first, second = (a + (b - a) * steps[:-1] for a, b in sides)
        grid = np.column_stack([first, second, right[busy]])
        values = logpdf(grid)
        values[~np.isfinite(values)] = -np.inf
        i, rows = values[:, 1:-1].argmax(1) + 1, np.arange(busy.size)
        narrower = grid[rows, i + 1] - grid[rows, i - 1] < (right[busy] - left[busy]) * 0.9
        left[busy], top[busy], right[busy] = (grid[rows, i + k] for k in (-1, 0, 1))
        height[busy] = values[rows, i]
        fall = height[busy] - np.minimum(values[rows, i - 1], values[rows, i + 1])
        busy = busy[narrower & (fall > 0.5)]
    return top, height, np.maximum(right - left, np.spacing(np.abs(top)))
