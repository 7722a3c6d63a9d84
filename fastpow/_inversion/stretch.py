"""A pdf between two anchors, and how far towards each of them its formula can be trusted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fastpow._math.arrays import Floats

from .budget import Density
from .checks import bad_value, diverges
from .ends import PowerEnd, power_slopes
from .refine import FEWEST_FLOATS

_CANDIDATES = 40  # A power law may take over from the pdf at one of this many last probes.


class Stretch(NamedTuple):
    """Probes between two anchors, in order towards `end`."""

    origin: float
    end: float
    x: Floats
    f: Floats

    def reversed(self) -> Stretch:
        return Stretch(self.end, self.origin, self.x[::-1], self.f[::-1])

    def distances(self) -> Floats:
        """The distance from each probe to the nearer anchor."""
        return np.minimum(np.abs(self.x - self.origin), np.abs(self.x - self.end))

    def weights(self) -> Floats:
        """Roughly the mass of each probe's octave."""
        return np.where(np.isfinite(self.f), np.abs(self.f) * self.distances(), 0)


class Ending:
    """The end of a stretch. The pdf is used up to `limit`, and beyond it the power law `model`.

    A formula may give NaN or inf beyond the last mass that matters. If there is no model, `doubt`
    estimates the mass that is missing for that reason.
    """

    def __init__(self, pdf: Density, s: Stretch, negligible: float) -> None:
        self._pdf, self._s, self._negligible = pdf, s, negligible
        weights, finite = s.weights(), np.isfinite(s.f)
        matters = np.flatnonzero(weights > negligible)
        core = matters[-1] if matters.size else np.flatnonzero(finite)[finite.sum() // 2]
        self._breaks = not finite[core:].all()
        self._stop = stop = core + int(finite[core:].argmin()) if self._breaks else s.x.size
        self.limit = s.x[stop - 1] if self._breaks or np.isinf(s.end) else s.end
        self.doubt = weights[stop - 1] if self._breaks else 0.0
        self.model: PowerEnd | None = None

        positive = np.flatnonzero(s.f[:stop] > 0)
        if positive.size:
            self._last, self._peak = positive[-1], weights.argmax()
            self._fades = weights[self._last] <= negligible
            self.model = self._at_infinity() if np.isinf(s.end) else self._at_anchor()
        if self.model:
            self.limit, self.doubt = self.model.start, 0.0

    def _at_infinity(self) -> PowerEnd | None:
        s, last, peak = self._s, self._last, self._peak
        reach, abrupt = abs(s.x[last]), self._breaks and self._stop == last + 1
        # A fall to zero this far out, or this far down, is an overflow and not the law's own end.
        gives_out = self._breaks or reach > 1e100 or s.f[last] < 1e-100 * s.f[peak]
        model = self._power_law() if gives_out else None
        if model and (self._fades or not abrupt or reach > 1e15 * abs(s.x[peak])):
            return model
        if self._fades:
            return None
        if abrupt:
            raise bad_value(self._pdf, s.x[self._stop], s.f[self._stop])
        if reach > (1e15 if self._breaks else 1e100):
            raise diverges(s.end)
        return None

    def _at_anchor(self) -> PowerEnd | None:
        s, stop, distance = self._s, self._stop, np.abs(self._s.x - self._s.end)
        if self._last < stop - 1 or not (self._breaks or self._has_pole()):
            return None
        if self._breaks and not self._fades and distance[self._last] > 1e-6 * distance[self._peak]:
            overflows = s.f[stop] == np.inf and distance[stop] < 1e-30
            raise diverges(s.end) if overflows else bad_value(self._pdf, s.x[stop], s.f[stop])
        model = self._power_law()
        if model and model.error < model.mass / 10 + self._negligible:
            return model if model.slope > -30 else None  # A steeper fall leaves no mass.
        if not self._fades:
            raise diverges(s.end)
        return None

    def _has_pole(self) -> bool:
        """Whether the pdf still grows like a power at the last floats before the anchor."""
        s = self._s
        slopes = power_slopes(np.abs(s.x[-8:] - s.end), s.f[-8:])[0][1:]
        return slopes.size > 3 and bool(slopes[-2:].mean() > max(0.001, 0.5 * slopes[:2].mean()))

    def _power_law(self) -> PowerEnd | None:
        """The power law that best continues the last good probes, if one can be integrated."""
        s, outward = self._s, np.isinf(self._s.end)
        anchor = s.origin if outward else s.end
        usable = (s.f > 1e-290) & (np.abs(s.x - anchor) == s.distances())
        chosen = np.flatnonzero(usable[: self._stop])[-_CANDIDATES:]
        if chosen.size < 4:
            return None
        x, f, d = s.x[chosen], s.f[chosen], s.distances()[chosen]
        slopes, doubt = power_slopes(d, f)
        margin = slopes - 1 if outward else 1 - slopes
        masses = f * d / margin
        errors = np.where(margin > 1e-9, masses * (doubt + 1e-16) * (1 + 2 / margin), np.inf)
        # Nearer to the anchor than this, floats are too sparse for panels to be fitted.
        errors[4:][d[4:] < 4 * FEWEST_FLOATS * np.spacing(abs(anchor))] = np.inf
        i = int(np.argmin(np.where(np.isnan(errors), np.inf, errors)))
        if not errors[i] < np.inf or (outward and doubt[i] > 1e-6):
            return None
        # The probes that the model replaces must agree with it, as far as the rounding of x allows.
        misfit = np.abs(np.log(f[i:] / f[i]) + slopes[i] * np.log(d[i:] / d[i]))
        misfit = np.maximum(misfit - 8 * np.spacing(np.abs(x[i:])) / d[i:], 0)
        error = errors[i] + (misfit * f[i:] * d[i:]).sum()
        return PowerEnd(anchor, x[i], slopes[i], masses[i], error)
