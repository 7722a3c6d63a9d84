"""Spare a slow pdf the calls whose answers are plain.

Of the two thousand octaves of float64, a pdf is zero or a pure power in all but a few dozen.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fastpow._math.arrays import Floats

from .budget import Density
from .ends import probes

_ORDINARY = 2.0**40  # within this factor of distance 1, a zero proves nothing about its neighbours


class Spared:
    """The pdf, taken from a power of the distance wherever sparse probes lie on one to rounding."""

    def __init__(self, pdf: Density, pairs: Sequence[tuple[float, float]]) -> None:
        self.name, self.takes_arrays, self.rounding = pdf.name, pdf.takes_arrays, pdf.rounding
        self.error_at, self.underflows_at, self._pdf = pdf.error_at, pdf.underflows_at, pdf
        rows, found = [np.empty((0, 6))], False
        for pair, side in itertools.product(pairs, (0, 1)):
            x = _sparse_probes(pair, side)
            f = pdf(x)
            found |= bool(np.any(f > 0))
            rows.append(_plain_gaps(x, f, pair[side]))
        gaps = np.concatenate(rows if found else rows[:1])
        self._gaps = gaps[np.argsort(gaps[:, 0])]

    def __call__(self, x: Floats) -> Floats:
        if not self._gaps.size:
            return self._pdf(x)
        row = np.maximum(np.searchsorted(self._gaps[:, 0], x, "right") - 1, 0)
        left, right, anchor, distance, height, slope = np.moveaxis(self._gaps[row], -1, 0)
        f, unknown = height * (np.abs(x - anchor) / distance) ** slope, (x < left) | (x > right)
        f[unknown] = self._pdf(x[unknown])
        return f


def _sparse_probes(pair: tuple[float, float], side: int) -> Floats:
    """Every fourth of the probes that belong to one anchor, and far out every sixteenth."""
    x = probes(*pair)
    x = x[np.abs(x - pair[side]) < np.abs(x - pair[1 - side])]
    octave = np.frexp(x - pair[side])[1]
    wanted = octave % np.where(np.abs(octave) < 96, 4, 16) == 0
    wanted[:1] = wanted[-1:] = True
    return x[wanted]


def _plain_gaps(x: Floats, f: Floats, anchor: float) -> Floats:
    """A row for each gap whose neighbours have its slope: its ends, and the power law on it."""
    d = np.abs(x - anchor)
    slopes = np.log(f[1:] / f[:-1]) / np.log(d[1:] / d[:-1])
    remote = (d > _ORDINARY) | (d < 1 / _ORDINARY)
    empty = (f == 0) & remote
    slopes[empty[1:] & empty[:-1]] = 0
    straight = np.abs(np.diff(slopes)) < 4e-15 * (1 + np.abs(slopes[1:]))
    plain = np.append(True, straight) & np.append(straight, True)
    rows = np.column_stack([x[:-1], x[1:], np.full_like(slopes, anchor), d[:-1], f[:-1], slopes])
    return rows[plain] if x.size > 3 else rows[:0]
