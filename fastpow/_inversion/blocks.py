"""Cut a probability mass function into blocks of integers, on which it is a polynomial.

Near the centre each integer is a block. Further out a block holds w = 2^b of them, and

    P(start + j) = mass (G((j + 1) / w) - G(j / w)),  where G(t) = g_1 t + ... + g_8 t^8, G(1) = 1.

A block is halved until G fits the function as well as its rounding allows, and the function is
nearly level on it. A few thousand blocks cover a heavy tail out to 2^62.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastpow._math.arrays import Floats, Ints

LogPmf = Callable[[Ints], Floats]

TERMS = 8
CEILING = 1.125  # No probability exceeds the mean of its block by more than this factor.
FURTHEST = 2**62 - 1

_SINGLES = 2**13  # Within this distance of the centre, each integer is a block.
_NARROWEST = 64  # A narrower block is split into single integers.
_MOST_BLOCKS = 2**22
_FADED = 52.0  # A tail ends once the logarithm of an octave's mass has fallen this far.
_UNSEEN = 46.0  # A block below exp(-46), or 2^-66, of the peak counts as level if it will not fit.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * TERMS))) / 2


class Blocks(NamedTuple):
    """Sorted blocks. `shapes` has the coefficients of G for each block of more than one integer."""

    starts: Ints
    widths: Ints
    log_masses: Floats
    shapes: Floats

    def extent(self) -> tuple[int, int]:
        return int(self.starts[0]), int(self.starts[-1] + self.widths[-1] - 1)


def slopes(t: Floats, step: float) -> Floats:
    """((t + step)^m - t^m) / step, with a column for each m from 1."""
    columns = [np.ones_like(t)]
    for m in range(1, TERMS):
        columns.append((t + step) * columns[-1] + t**m)
    return np.stack(columns, -1)


@functools.cache
def sum_rule(width: int) -> tuple[Floats, Floats]:
    """Gauss's rule for the mean over j / width, for j = 0 to width - 1, by Golub and Welsch."""
    m = np.arange(1.0, TERMS)
    beside = m * np.sqrt((1 - (m / width) ** 2) / (16 * m * m - 4))
    nodes, vectors = np.linalg.eigh(np.diag(beside, 1) + np.diag(beside, -1))
    return nodes + (1 - 1 / width) / 2, vectors[0] ** 2


def _octaves(logpmf: LogPmf, centre: int, end: int) -> list[int]:
    """Edges from the centre towards the end, as far as the tail matters."""
    sign, reach, peak = (1 if end > centre else -1), _SINGLES, -math.inf
    if abs(end - centre) <= _SINGLES:
        return [centre, end]
    edges = [centre]
    while edges[-1] != end:
        far = centre + sign * min(reach, abs(end - centre))
        stride = 1 if reach == _SINGLES else reach // 64 - 1
        probes = edges[-1] + sign * np.arange(0, abs(far - edges[-1]), stride, dtype=np.int64)
        level = float(np.logaddexp.reduce(logpmf(probes))) + math.log(stride)
        if level < peak - _FADED:
            break
        edges.append(far)
        reach, peak = 2 * reach, max(peak, level)
    return edges


def _offsets(width: Any) -> Ints:
    """Where a block is sampled. Even and odd integers alternate, to expose a pmf that does too."""
    return np.minimum((_NODES * width).astype(np.int64) & -2, width - 2) + np.arange(2 * TERMS) % 2


def _fit(logs: Floats, width: int) -> tuple[Floats, Floats, Floats, Any]:
    """Each block's log mass, shape, relative error, and whether it is nearly level."""
    j, top = _offsets(width), logs.max(1, keepdims=True)
    values, basis = np.nan_to_num(np.exp(logs - top)), slopes(j / width, 1 / width)
    shapes = np.linalg.lstsq(basis, values.T, rcond=None)[0].T
    fitted, means = shapes @ basis.T, shapes.sum(1, keepdims=True)
    errors, departures = np.abs(fitted - values).max(1), np.abs(fitted / means - 1).max(1)
    is_level = departures < (CEILING - 1) / 2
    # Where the fit is of no use, the highest value still bounds the mass.
    log_masses = top[:, 0] + math.log(width) + np.log(np.where(is_level, means[:, 0], 1.0))
    return log_masses, shapes / means, errors, is_level


def _singles(logpmf: LogPmf, starts: Ints, widths: Ints) -> Blocks:
    k = np.repeat(starts - (np.cumsum(widths) - widths), widths) + np.arange(widths.sum())
    return Blocks(k, np.ones_like(k), logpmf(k), np.empty((0, TERMS)))


def blocks_of(logpmf: LogPmf, lower: int, upper: int, centre: int, known: Ints) -> Blocks:
    """The blocks from lower to upper. `known` are edges near which there may be mass."""
    octaves = [x for end in (lower, upper + 1) for x in _octaves(logpmf, centre, end)]
    edges = np.unique(np.concatenate([octaves, known[(known > lower) & (known <= upper)]]))
    starts, widths = edges[:-1], np.diff(edges)
    before, done = np.full(starts.size, np.inf), []  # `before` holds the parent blocks' errors.
    peak, count = -math.inf, 0
    while starts.size:
        is_central = (starts >= centre - _SINGLES) & (starts + widths <= centre + _SINGLES)
        settled = (widths < _NARROWEST) | is_central
        count += int(widths[settled].sum())
        if count + _NODES.size * (~settled).sum() > _MOST_BLOCKS:
            raise ValueError(f"its pmf is too rough or noisy to fit in {_MOST_BLOCKS} pieces")
        done.append(_singles(logpmf, starts[settled], widths[settled]))
        peak, errors = done[-1].log_masses.max(initial=peak), np.full(starts.size, np.inf)
        tried = np.flatnonzero(~settled & (widths & (widths - 1) == 0))
        k = starts[tried, None] + _offsets(widths[tried, None])
        logs = logpmf(k.reshape(-1)).reshape(k.shape)
        for width in np.unique(widths[tried]).tolist():
            which = tried[rows := widths[tried] == width]
            log_masses, shapes, error, is_level = _fit(logs[rows], width)
            peak = log_masses[is_level].max(initial=peak)
            stalled = error > before[which] / 8
            is_noise = stalled & (error * np.exp(log_masses - peak) < 1e-12)
            fits = is_level & ((error < 1e-13) | is_noise)
            shapes[~fits] = np.eye(TERMS)[0]
            kept = fits | ~(log_masses > peak - np.where(stalled, _UNSEEN, _FADED + 8))
            errors[which], which = error, which[kept]
            done.append(Blocks(starts[which], widths[which], log_masses[kept], shapes[kept]))
            settled[which] = True
        starts, widths, before = starts[~settled], widths[~settled], np.tile(errors[~settled], 2)
        head = np.array([1 << (w - 1).bit_length() - 1 for w in widths.tolist()], np.int64)
        starts, widths = np.append(starts, starts + head), np.append(head, widths - head)
    return _in_order(Blocks(*map(np.concatenate, zip(*done))))


def _in_order(blocks: Blocks) -> Blocks:
    """Sorted, and without the blocks whose share underflows."""
    starts, widths, log_masses, shapes = blocks
    order = np.argsort(starts)
    order = order[log_masses[order] > log_masses.max() - 745.0]
    rows = (np.cumsum(widths > 1) - 1)[order[widths[order] > 1]]
    return Blocks(starts[order], widths[order], log_masses[order], shapes[rows])
