"""Panels from a pdf."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from fastpow._math.arrays import Floats

from .budget import Budgeted
from .ends import anchors, probes
from .panels import Panels
from .refine import Fit, nodes_of, polished, refine
from .stretch import Ending, Stretch, bad_value, diverges

_NET = 2.0 ** np.arange(-8, 20, 1 / 8)  # distances from an anchor at which panels start out finer
_SEARCH = 2**18  # points spent on looking for narrow peaks
_MOST_FINDS = 1000


def _first_edges(s: Stretch, share: int) -> Floats:
    """The probes, less those in remote level runs, and a finer net where peaks are likely."""
    level = np.zeros(s.x.size, bool)
    level[1:-1] = (s.f[1:-1] == s.f[:-2]) & (s.f[1:-1] == s.f[2:])
    wanted = ~level | ((s.distances() > 2.0**-30) & (s.distances() < 2.0**64))
    span = s.end - s.origin
    net, grid = _NET[span / 2 > _NET], np.linspace(0, 1, max(256 // share, 4) + 1)
    return np.concatenate([s.x[wanted], s.origin + net, s.end - net, s.origin + span * grid])


def _surprises(pdf: Budgeted, s: Stretch, count: int, negligible: float) -> Floats:
    """Edges at what the panels' own nodes might miss: a dense search for islands and roughness."""
    nearest = min(2.0**-8, (s.end - s.origin) * 2.0**-14)
    plausible = (s.distances() > nearest) & (s.distances() < 2.0**24) & np.isfinite(s.f)
    gaps = np.flatnonzero(plausible[1:] & plausible[:-1])
    steps = np.linspace(0, 1, min(count // max(gaps.size, 1), 2**14))
    if steps.size < 8:
        return np.empty(0)
    x = s.x[gaps, None] + np.diff(s.x)[gaps, None] * steps
    f = pdf(x)
    shores = np.diff(f > 0)
    islands = np.append(x[:, :-1][shores][:_MOST_FINDS], x[:, 1:][shores][:_MOST_FINDS])
    bumps = np.abs(np.diff(f, 4))
    rough = (bumps > 1e-7 * np.abs(f[:, 2:-2])) & (bumps > negligible / (x[:, 1:2] - x[:, :1]))
    return np.append(
        islands, x[:, 2:-2][rough][np.argsort(-bumps[rough], kind="stable")[:_MOST_FINDS]]
    )


def _fit(pdf: Budgeted, a: Floats, b: Floats, negligible: float) -> Fit:
    x, width = nodes_of(a, b), b - a
    # Stay one float inside, so that a jump or a 0/0 on an edge does no harm.
    inner, outer = np.nextafter(a, b), np.nextafter(b, a)
    x = np.clip(x, np.minimum(inner, outer)[:, None], np.maximum(inner, outer)[:, None])
    f = _mended(pdf, x)
    y = f * width[:, None]
    wrong = ~(np.isfinite(y) & (y >= -negligible))
    if wrong.any():
        raise bad_value(pdf, x[wrong][0], np.where(y == np.inf, y, f)[wrong][0])
    values, error, jitter = polished(np.maximum(y, 0), x, a, b)
    noise = np.where(values.any(1), 2e-323 * width, 0)
    values = np.maximum(values, 0)
    return Fit(values, values, error, noise, jitter)


def _mended(pdf: Budgeted, x: Floats) -> Floats:
    """The pdf, taken from a neighbouring float where it is not finite at just one."""
    f = pdf(x)
    for direction in (np.inf, -np.inf):
        holes = ~np.isfinite(f)
        if 0 < holes.sum() < 1000:
            beside = pdf(np.nextafter(x[holes], direction))
            f[holes] = np.where(np.isfinite(beside), beside, f[holes])
    return f


def _require_sane(pdf: Budgeted, s: Stretch, negligible: float) -> None:
    wrong = (s.f < 0) & (s.weights() > negligible) if np.isfinite(s.f).any() else np.ones(s.x.size)
    if wrong.any():  # name the most ordinary x
        i = np.argmin(np.where(wrong, np.abs(np.log(np.abs(s.x))), np.inf))
        raise bad_value(pdf, s.x[i], s.f[i])


def panels_from_pdf(
    pdf: Budgeted,
    lower: float,
    upper: float,
    points: Sequence[float],
    tol: float,
    search: bool = True,
) -> tuple[Panels, float]:
    """The panels, and the mass that lies beyond the range of float64."""
    pairs = itertools.pairwise(anchors(lower, upper, points))
    stretches = [Stretch(*pair, x, pdf(x)) for pair in pairs if (x := probes(*pair)).size]
    for s in stretches:
        if s.weights().max() == np.inf:
            raise diverges(s.end if s.x[s.weights().argmax()] > 0 else s.origin)
    total = max((s.weights().max() for s in stretches), default=0.0)
    negligible, effort = 1e-3 * min(tol, 1e-10) * total, _SEARCH // (1 if pdf.takes_arrays else 8)
    parts, overflow = [], 0.0
    for s in stretches:
        _require_sane(pdf, s, negligible)
        left, right = Ending(pdf, s.reversed(), negligible), Ending(pdf, s, negligible)
        if left.limit < right.limit:
            found = _surprises(pdf, s, search * effort // len(stretches), negligible)
            inner = np.append(_first_edges(s, len(stretches)), found)
            inner = inner[(inner > left.limit) & (inner < right.limit)]
            edges = np.unique([left.limit, *inner, right.limit])
            middle = refine(lambda a, b: _fit(pdf, a, b, negligible), edges, tol, total)
            middle.errors[[0, -1]] += left.doubt, right.doubt
            parts.append(middle)
        for model in filter(None, (left.model, right.model)):
            parts.append(model.panels())
            overflow += model.overflow()
    if not any(part.values.any() for part in parts):
        raise ValueError(
            f"the pdf is zero wherever it was tried between {lower} and {upper}: if its mass lies "
            "in a narrow range, give lower and upper, or mark the place with points="
        )
    return Panels.joined(sorted(parts, key=lambda part: part.edges[0])).trimmed(), overflow
