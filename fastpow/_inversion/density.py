"""Panels from a pdf."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arguments import Floats, show
from .budget import Budgeted
from .ends import PowerEnd, anchors, power_slopes, probes
from .panels import Panels
from .refine import FEWEST_FLOATS, Fit, nodes_of, polished, refine

_SCAN = 2.0 ** np.arange(-8, 20, 1 / 8)  # distances from an anchor that get a closer look for peaks
_CANDIDATES = 40  # the octaves in which a power law may take over


class _Stretch(NamedTuple):
    """Probes between two anchors, in order towards `end`."""

    origin: float
    end: float
    x: Floats
    f: Floats

    def reversed(self) -> _Stretch:
        return _Stretch(self.end, self.origin, self.x[::-1], self.f[::-1])

    def weights(self) -> Floats:
        """Roughly the mass of each probe's octave."""
        distance = np.minimum(np.abs(self.x - self.origin), np.abs(self.x - self.end))
        return np.where(np.isfinite(self.f), np.abs(self.f) * distance, 0)


class _Ending(NamedTuple):
    limit: float  # the pdf is believed up to here
    model: PowerEnd | None = None
    doubt: float = 0.0  # the mass that may be missing beyond the limit


def _bad_value(pdf: Budgeted, x: float, value: float) -> ValueError:
    cure = {
        "inf": "a pole must be integrable and lie at an end or in points=, and growth must end",
        "nan": "give lower and upper if the formula holds only in a range",
    }.get(str(abs(value)), "a density cannot be negative")
    note = pdf.last_error if np.isnan(value) else ""
    return ValueError(f"the pdf is {show(value)} at x = {show(x)}{note}: {cure}")


def _diverges(end: float) -> ValueError:
    return ValueError(
        f"the pdf cannot be normalised: its integral does not converge towards x = {end}, "
        "or too slowly for float64; give a limit that stops short of it"
    )


def _power_end(s: _Stretch, stop: int) -> PowerEnd | None:
    """The power law that best continues the probes before `stop`, if one can be integrated."""
    outward = np.isinf(s.end)
    anchor = s.origin if outward else s.end
    usable = (s.f[:stop] > 1e-290) & (
        outward | (np.abs(s.x - s.end) <= np.abs(s.x - s.origin))[:stop]
    )
    x, f = s.x[:stop][usable][-_CANDIDATES:], s.f[:stop][usable][-_CANDIDATES:]
    if x.size < 4:
        return None
    d = np.abs(x - anchor)
    slopes, doubt = power_slopes(d, f)
    margin = slopes - 1 if outward else 1 - slopes
    masses = f * d / margin
    errors = np.where(margin > 1e-9, masses * (doubt + 1e-16) * (1 + 2 / margin), np.inf)
    # Nearer to the anchor than this, floats are too sparse for panels to be fitted.
    errors[4:][d[4:] < 4 * FEWEST_FLOATS * np.spacing(abs(anchor))] = np.inf
    i = int(np.argmin(np.nan_to_num(errors, nan=np.inf)))
    if not errors[i] < np.inf or (outward and doubt[i] > 1e-6):
        return None
    # The probes that the model replaces must agree with it, as far as the rounding of x allows.
    misfit = np.abs(np.log(f[i:] / f[i]) + slopes[i] * np.log(d[i:] / d[i]))
    misfit = np.maximum(misfit - 8 * np.spacing(np.abs(x[i:])) / d[i:], 0)
    error = errors[i] + (misfit * f[i:] * d[i:]).sum()
    return PowerEnd(anchor, x[i], slopes[i], masses[i], error)


def _ending(pdf: Budgeted, s: _Stretch, negligible: float) -> _Ending:
    """How the pdf ends towards `s.end`. Beyond the last mass that matters, it may break down."""
    weights, finite = s.weights(), np.isfinite(s.f)
    matters = np.flatnonzero(weights > negligible)
    core = matters[-1] if matters.size else np.flatnonzero(finite)[finite.sum() // 2]
    broken = core + np.flatnonzero(~finite[core:])
    stop = broken[0] if broken.size else s.x.size
    positive = np.flatnonzero(s.f[:stop] > 0)
    limit = s.x[stop - 1] if broken.size or np.isinf(s.end) else s.end
    if not positive.size:
        return _Ending(limit)
    last, peak = positive[-1], weights.argmax()
    fades = weights[last] <= negligible
    believed = _Ending(limit, None, weights[stop - 1] if broken.size else 0.0)

    if np.isinf(s.end):
        gives_out = broken.size or abs(s.x[last]) > 1e100 or s.f[last] < 1e-100 * s.f[peak]
        model = _power_end(s, stop) if gives_out else None
        abrupt = broken.size and stop == last + 1
        if model and (fades or not abrupt or abs(s.x[last]) > 1e15 * abs(s.x[peak])):
            return _Ending(model.start, model)
        if fades or not (
            abrupt or abs(s.x[last]) > 1e100 or (broken.size and abs(s.x[last]) > 1e15)
        ):
            return believed
        raise _bad_value(pdf, s.x[stop], s.f[stop]) if abrupt else _diverges(s.end)

    if last < stop - 1:
        return believed
    if not broken.size:
        slopes = power_slopes(np.abs(s.x[-8:] - s.end), s.f[-8:])[0][1:]
        if not (slopes.size > 3 and slopes[-2:].mean() > max(0.001, 0.5 * slopes[:2].mean())):
            return believed  # no pole
    elif not fades and abs(s.x[last] - s.end) > 1e-6 * abs(s.x[peak] - s.end):
        pole = s.f[stop] == np.inf and abs(s.x[stop] - s.end) < 1e-30
        raise _diverges(s.end) if pole else _bad_value(pdf, s.x[stop], s.f[stop])
    model = _power_end(s, stop)
    if model and model.error < model.mass / 10 + negligible:
        return _Ending(model.start, model) if model.slope > -30 else believed
    if fades:
        return believed
    raise _diverges(s.end)


def _first_edges(s: _Stretch, left: float, right: float, even: int) -> Floats:
    """The probes, less those in remote level runs, and a finer net where peaks are likely."""
    distance = np.minimum(s.x - s.origin, s.end - s.x)
    level = np.zeros(s.x.size, bool)
    level[1:-1] = (s.f[1:-1] == s.f[:-2]) & (s.f[1:-1] == s.f[2:])
    wanted = ~level | ((distance > 2.0**-30) & (distance < 2.0**64))
    span = s.end - s.origin
    scan = _SCAN[span / 2 > _SCAN]
    grid = s.origin + span * np.linspace(0, 1, even + 1)
    edges = np.concatenate([s.x[wanted], s.origin + scan, s.end - scan, grid])
    return np.unique([left, *edges[(edges > left) & (edges < right)], right])


def _fit(pdf: Budgeted, a: Floats, b: Floats, negligible: float) -> Fit:
    x, width = nodes_of(a, b), b - a
    # Stay one float inside, so that a jump or a 0/0 on an edge does no harm.
    inner, outer = np.nextafter(a, b), np.nextafter(b, a)
    x = np.clip(x, np.minimum(inner, outer)[:, None], np.maximum(inner, outer)[:, None])
    f = _mended(pdf, x)
    y = f * width[:, None]
    wrong = ~(np.isfinite(y) & (y >= -negligible))
    if wrong.any():
        raise _bad_value(pdf, x[wrong][0], np.where(y == np.inf, y, f)[wrong][0])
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


def panels_from_pdf(
    pdf: Budgeted, lower: float, upper: float, points: Sequence[float], tol: float
) -> tuple[Panels, float]:
    """The panels, and the mass that lies beyond the range of float64."""
    pairs = list(itertools.pairwise(anchors(lower, upper, points)))
    stretches = [_Stretch(*pair, x, pdf(x)) for pair in pairs if (x := probes(*pair)).size]
    total = max((s.weights().max() for s in stretches), default=0.0)
    if total == np.inf:
        s = next(s for s in stretches if s.weights().max() == np.inf)
        raise _diverges(s.end if s.x[s.weights().argmax()] > 0 else s.origin)
    negligible = 1e-3 * min(tol, 1e-10) * total
    parts, overflow = [], 0.0
    for s in stretches:
        negative = (s.f < 0) & (s.weights() > negligible)
        if negative.any() or not np.isfinite(s.f).any():
            i = np.argmin(np.where(negative | ~negative.any(), np.abs(np.log(np.abs(s.x))), np.inf))
            raise _bad_value(pdf, s.x[i], s.f[i])
        left, right = _ending(pdf, s.reversed(), negligible), _ending(pdf, s, negligible)
        if left.limit < right.limit:
            edges = _first_edges(s, left.limit, right.limit, max(256 // len(stretches), 4))
            middle = refine(lambda a, b: _fit(pdf, a, b, negligible), edges, tol, total)
            middle.errors[[0, -1]] += left.doubt, right.doubt
            parts.append(middle)
        for model in (left.model, right.model):
            if model:
                parts.append(model.panels())
                overflow += model.overflow()
    if not any(part.values.any() for part in parts):
        raise ValueError(
            f"the pdf is zero wherever it was tried between {lower} and {upper}: if its mass lies "
            "in a narrow range, give lower and upper, or mark the place with points="
        )
    return Panels.joined(sorted(parts, key=lambda part: part.edges[0])).trimmed(), overflow
