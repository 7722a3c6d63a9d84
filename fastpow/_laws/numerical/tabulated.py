"""Laws by numerical inversion. Once built, they never call the function that they came from."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np

from fastpow._inversion import quantile_table
from fastpow._inversion.panel_law import PanelLaw, between, part_of
from fastpow._inversion.panels import NODES, Panels
from fastpow._kernels.chance import Chance
from fastpow._kernels.piecewise import PiecewiseConstants, PiecewiseFamily, running_sums
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.flow import loop_while
from fastpow._lanes.lanes import Value, clip, fma, maximum, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.arrays import Floats
from fastpow._math.moments import Moments, pareto_tail, weighted_moments

Self = TypeVar("Self", bound="Tabulated")

_ROUNDING = 2.0**-52  # Even an exact table has this error, from the rounding of a probability.


def _mean_height(terms: list[Value], s: Value, end: Value) -> Value:
    """(A(s) - A(end)) / (s - end) without cancellation, where A(s) = sum of terms[k] s^(k + 1)."""
    inner = result = terms[-1]
    for term in reversed(terms[:-1]):
        inner = fma(inner, end, term)
        result = fma(result, s, inner)
    return maximum(result, 0.0)


class TabulatedConstants(PiecewiseConstants):
    first: Value  # `first` and `last` are the least and the greatest draw.
    last: Value
    rows: Memory  # A row is the integral of a panel's density, in powers of s, for -1 <= s <= 1.
    quantiles: Memory


C = TypeVar("C", bound=TabulatedConstants)


def _terms(c: TabulatedConstants, piece: Value) -> list[Value]:
    """A panel's row, by halves, each of which fits a register."""
    return [x for half in (0, NODES // 2) for x in (c.rows + half).rows(piece + piece, NODES // 2)]


class TabulatedFormulas(PiecewiseFamily[C]):
    """Draws come from the quantile table, and the distribution functions from the panels."""

    layout = Layout(TabulatedConstants)

    def width(self) -> int:
        return cpu.wide() // 2

    def variate(self, c: C, u: Chance) -> Variate:
        return Variate(clip(quantile_table.look_up(c.quantiles, u), c.first, c.last), c.lo, c.hi)

    def piece_quantile(self, c: C, piece: Value, part: Value, u: Chance) -> Value:
        """Newton's method, which bisects whenever a step would leave the bracket."""
        terms, end = _terms(c, piece), where(u.is_lower, -1.0, 1.0)
        guess, low, high = Variable(part), Variable(0.0, part.width), Variable(1.0, part.width)
        busy, turns = Variable(part > 0.0), Variable(0)
        with loop_while(lambda: busy.get() & (turns.get() < 80)):
            t = guess.get()
            s = fma(t * -2.0, end, end)
            excess = fma(t, _mean_height(terms, s, end), -part)
            low.set(where(excess < 0.0, t, low.get()))
            high.set(where(excess < 0.0, high.get(), t))
            step = excess / _mean_height(terms, s, s)
            close = abs(step) <= 1e-9 * t
            usable = close | (t - step > low.get()) & (t - step < high.get())
            guess.set(where(busy.get(), where(usable, t - step, 0.5 * (low.get() + high.get())), t))
            busy.set(busy.get() & ~close)
            turns.set(turns.get() + 1)
        return between(c.edges[piece], c.edges[piece + 1], guess.get(), u.is_lower)

    def piece_tail(self, c: C, piece: Value, x: Value, above: Value) -> Value:
        left, right, end = (
            self.fetch(c.edges, piece),
            self.fetch(c.edges + 1, piece),
            where(above, 1.0, -1.0),
        )
        part = clip(where(above, right - x, x - left) / (right - left), 0.0, 1.0)
        return part * _mean_height(_terms(c, piece), fma(part, -2.0 * end, end), end)

    def fetch(self, table: Memory, index: Value) -> Value:
        return table.gather(index)

    def pdf(self, c: C, x: Value) -> Value:
        piece = self.piece_at(c, x)
        left, right = c.edges[piece], c.edges[piece + 1]
        s = fma(part_of(left, right, x, False), 2.0, -1.0)
        height = _mean_height(_terms(c, piece), s, s) * c.masses[piece] / (right - left)
        return where((x < left) | (x > right), 0.0, height)


class Tabulated(PanelLaw, stored_as="Tabulated"):
    """The law that `from_pdf`, `from_cdf` and `from_scipy` return.

    The panels' masses are in units of exp(log_unit), which may lie beyond the range of float64.
    """

    __slots__ = ("_error", "_log_unit", "_name", "_tol")
    _family: TabulatedFormulas[Any] = TabulatedFormulas("tabulated")
    _cost = 1.2

    def __init__(
        self,
        edges: Floats,
        values: Floats,
        errors: Floats,
        lower: float,
        upper: float,
        tol: float,
        name: str,
        log_unit: float = 0.0,
    ) -> None:
        self._log_unit = log_unit
        self._tabulate(Panels(edges, values, errors), lower, upper, tol, name)

    @classmethod
    def for_functions(cls, panels: Panels, *rest: Any) -> Tabulated:
        """A law without the table of quantiles, which only draws need. It must not be drawn."""
        law = object.__new__(cls)
        law._log_unit = 0.0
        law._lay_out(panels, *rest)
        return law

    def _lay_out(
        self, panels: Panels, lower: float, upper: float, tol: float, name: str, **extra: float
    ) -> dict[str, Any]:
        self._tol, self._name = tol, name
        self._panels, self._lower, self._upper = panels, float(lower), float(upper)
        self._error = float(panels.error()) + _ROUNDING
        self._require_tol(int(panels.errors.argmax()))
        masses = panels.masses()
        masses /= masses.sum()
        fields: dict[str, Any] = {"lo": lower, "hi": upper, "count": masses.size, **extra}
        fields.update(edges=panels.edges, masses=masses, sums=running_sums(masses))
        fields.update(first=max(panels.edges[0], lower), last=min(panels.edges[-1], upper))
        fields["rows"] = panels.basis.powers(panels.shapes()) / np.arange(1, NODES + 1)
        self._start(self._family.layout.pack(**fields, quantiles=()))
        return fields

    def _tabulate(
        self, panels: Panels, lower: float, upper: float, tol: float, name: str, **extra: float
    ) -> None:
        fields = self._lay_out(panels, lower, upper, tol, name, **extra)
        with np.errstate(all="ignore"):
            quantiles, error = quantile_table.build(
                lambda name, x: self._evaluate(name, "x", x), tol
            )
        self._error += error
        self._require_tol()
        self._start(self._family.layout.pack(**fields, quantiles=quantiles))

    def _require_tol(self, worst: int | None = None) -> None:
        if not self._error <= self._tol:
            place = "" if worst is None else f", mostly near x = {self._panels.edges[worst]:.15g}"
            hint = ", and sf= keeps the upper tail accurate" * (self._name == "a cdf")
            raise ValueError(
                f"tol={self._tol:g} cannot be met for {self!r}: the error reached is "
                f"{self._error:.1e}{place}. The function is too noisy or too rough there, or has a "
                f"pole that points= does not mark; a larger tol accepts that{hint}. For noisy or "
                "interpolated data, give the points themselves to from_table"
            )

    @property
    def area(self) -> float:
        """The normalising constant: the integral of the given density over this law's range."""
        with np.errstate(all="ignore"):
            return float(self._mass() * np.exp(self._log_unit))

    def _mass(self) -> float:
        return self._panels.masses().sum()

    @property
    def error(self) -> float:
        """The largest error in probability of a draw, as measured. It is at most `tol`."""
        return self._error

    @property
    def tol(self) -> float:
        """The error in probability that was allowed."""
        return self._tol

    def _least_masses(self) -> tuple[float, float]:
        """A tail is trusted as far out as the errors of its panels stay within `tol` of it."""
        masses, errors = self._panels.masses(), self._panels.errors
        least = list(super()._least_masses())
        for side, step in enumerate((1, -1)):
            tails, misses = (x[::step].cumsum() / masses.sum() for x in (masses, errors))
            is_noisy = (misses > self._tol * tails) & (tails < 0.5)
            least[side] = tails[is_noisy].max(initial=least[side])
        return least[0], least[1]

    def _narrowed(self: Self, lower: float, upper: float, age: float) -> Self:
        overlaps = max(lower, self._lower) < min(upper, self._upper)
        if overlaps and self._panels.clipped(lower, upper).masses().sum() < 1e-290 * self._mass():
            raise ValueError(
                f"{self!r} has no probability between lower={lower!r} and upper={upper!r}, or "
                "less than 1e-290; for a range that far out, rescale the pdf and give the limits"
            )
        return super()._narrowed(lower, upper, age)

    def _with(self, panels: Panels, lower: float, upper: float, age: float) -> Any:
        limits = lower - age, upper - age
        return Tabulated(*panels.shifted(-age), *limits, self._tol, self._name, self._log_unit)

    def _moments(self) -> Moments:
        """Quadrature, and beyond it the power law that an unbounded tail has settled into."""
        x, weights = self._panels.quadrature()
        edges, weights, tails = self._panels.edges, weights / self._mass(), []
        for sign, limit, share in ((-1, self._lower, self.cdf), (1, self._upper, self.sf)):
            outward = edges[::sign]
            beyond = share(outward)
            far = (beyond < 1e-140) & (beyond > 0) | (sign * outward > 1e140)
            if math.isinf(limit) and far.any() and sign * (start := outward[far.argmax()]) > 0:
                mass, further = beyond[far.argmax()], share(2 * start)
                if further > 0:
                    tails.append((start, mass, math.log2(mass / further)))
        heavy = [math.copysign(math.inf, start) for start, _, slope in tails if slope < 1 + 1e-6]
        if heavy:
            return Moments(sum(heavy), abs(sum(heavy)), 1.0)
        for start, mass, slope in tails:
            weights = np.append(np.where(x / start > 1, 0.0, weights), [mass / 2, mass / 2])
            x = np.append(x, pareto_tail(start, slope))
        moments = weighted_moments(x, weights)
        no_variance = any(slope <= 2 + 1e-6 for *_, slope in tails)
        return moments._replace(unit=math.inf) if no_variance else moments

    def _state(self) -> tuple[Any, ...]:
        return *self._panels, self._lower, self._upper, self._tol, self._name, self._log_unit

    def __repr__(self) -> str:
        return f"<law from {self._name} on [{self._lower!r}, {self._upper!r}]>"
