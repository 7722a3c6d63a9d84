"""Laws with point masses: atoms beside a continuous law, the body, which may be absent."""

from __future__ import annotations

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.law import Law, nothing_left
from fastpow._inversion.atoms import Atoms
from fastpow._inversion.panels import Panels
from fastpow._kernels.family import Family
from fastpow._kernels.guide import guide_cells, guide_sizes, write_guide
from fastpow._kernels.piecewise import running_sums
from fastpow._math.arrays import Floats, Number
from fastpow._math.moments import Moments, weighted_moments

from .atom_formulas import AtomFormulas
from .table import LEVEL, Table, level_values
from .tabulated import Tabulated

_FAMILIES: dict[Family | None, AtomFormulas] = {
    body: AtomFormulas(body) for body in (None, LEVEL, Tabulated._family)
}


def continuous_law(
    panels: Panels, lower: float, upper: float, tol: float, name: str
) -> Table | Tabulated:
    """A tol of 0 stands for a histogram, which is exact."""
    if tol:
        return Tabulated(*panels, lower, upper, tol, name)
    return Table(panels.edges, level_values(panels.values[:, 0].copy()), lower, upper)


def _pieces(atoms: Atoms, body: Table | Tabulated | None, weight: float) -> tuple[Floats, Floats]:
    """The rows of `AtomFormulas`, and the mass of each. Those with no mass are left out."""
    ends = np.concatenate([[-math.inf], atoms.points, [math.inf]])
    masses = np.zeros(2 * ends.size - 3)
    masses[1::2] = atoms.masses
    if body:
        below, above = np.append(0, body.cdf(ends[1:])), np.append(body.sf(ends[:-1]), 0)
        masses[::2] = weight * np.where(below[1:] <= 0.5, np.diff(below), -np.diff(above))
    kept = np.flatnonzero(masses > 0)
    passed, sums = (kept + 1) // 2, running_sums(atoms.masses)
    columns = ends[passed], ends[kept // 2 + 1], sums[0, passed], sums[1, ::-1][passed]
    return np.column_stack(columns), masses[kept]


class WithAtoms(Law[float, np.float64, float], stored_as="WithAtoms"):
    """The law of a CDF that jumps. Each jump is a point mass, drawn at exactly its value."""

    __slots__ = ("_area", "_body", "_error", "_family", "_limits", "_name", "_parts", "_tol")
    _cost = 3.0

    def __init__(
        self, panels: Panels, atoms: Atoms, lower: float, upper: float, tol: float, name: str
    ) -> None:
        self._parts, self._limits = (panels, atoms), (float(lower), float(upper))
        self._tol, self._name = tol, name
        self._area = float(panels.masses().sum() + atoms.masses.sum())
        weight, self._body, error = self._weight(), None, 0.0
        # The errors of the atoms' masses are those of differences, and do not add up.
        self._error = float(2 * atoms.errors.max() / self._area)
        if weight > 0:
            error = float(panels.error()) if tol else 0.0  # It counts only by the body's weight.
            self._require_tol(weight * error)
            self._body = continuous_law(panels, lower, upper, tol + 2 * error, name)
            error = getattr(self._body, "error", 0.0)
        self._error = self._require_tol(weight * error)

        rows, masses = _pieces(atoms._replace(masses=atoms.masses / self._area), self._body, weight)
        sums = running_sums(masses)
        tables = {name: np.zeros(size) for name, size in guide_sizes(masses.size).items()}
        nearer = np.append(rows[:, 0], upper), np.append(rows[::-1, 1], lower)
        write_guide(tables["knots"], tables["guide"], sums, nearer)
        self._family = family = _FAMILIES[self._body._family if self._body else None]
        numbers = {"lo": lower, "hi": upper, "count": masses.size, "weight": weight}
        tables.update(edges=rows[:, 0], masses=masses, sums=sums, rows=rows)
        body = self._body._data if self._body else ()
        cells = guide_cells(masses.size)
        self._start(family.layout.pack(**numbers, **tables, cells=cells, body=body))

    def _weight(self) -> float:
        """The probability of the body."""
        return float(self._parts[0].masses().sum() / self._area)

    def _require_tol(self, of_body: float) -> float:
        error = self._error + of_body
        if not error <= self._tol:
            raise ValueError(
                f"tol={self._tol:g} cannot be met for {self!r}: the error reached is {error:.1e}. "
                "The cdf is too noisy or too rough there, or has too many small jumps; a larger "
                "tol accepts that, and sf= keeps the upper tail accurate. For counts with a heavy "
                "tail, use from_scipy or Zipf"
            )
        return error

    @property
    def area(self) -> float:
        """The normalising constant: the mass of this law's range, in the units of the given CDF."""
        return self._area

    @property
    def error(self) -> float:
        """The largest error in probability of a draw, as measured. It is at most `tol`."""
        return self._error

    @property
    def tol(self) -> float:
        """The error in probability that was allowed; 0 for a table, which is inverted exactly."""
        return self._tol

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The points that have a probability of their own, in order, and those probabilities."""
        return self._atoms(), self._parts[1].masses / self._area

    @overload
    def pdf(self, x: Number) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def pdf(self, x: ArrayLike) -> Floats: ...
    def pdf(self, x: ArrayLike) -> Any:
        """The slope of the CDF between its jumps. Its integral leaves out the `atoms`."""
        return self._evaluate("pdf", "x", x)

    @overload
    def logpdf(self, x: Number) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def logpdf(self, x: ArrayLike) -> Floats: ...
    def logpdf(self, x: ArrayLike) -> Any:
        """The natural logarithm of `pdf`."""
        return self._evaluate("logpdf", "x", x)

    def support(self) -> tuple[float, float]:
        return self._limits

    def _atoms(self) -> Floats:
        return self._parts[1].points.copy()

    def _least_masses(self) -> tuple[float, float]:
        """An atom can put either tail of the body on either side of the median."""
        least = max(self._body._least_masses() if self._body else super()._least_masses())
        return least, least

    def _survivors(self, age: float) -> WithAtoms:
        return self._narrowed(age, math.inf, age, math.nextafter(age, math.inf))

    def _narrowed(self, lower: float, upper: float, age: float, first: float | None = None) -> Any:
        """With no atom left, the result is a continuous law."""
        atoms = self._parts[1].clipped(lower if first is None else first, upper).shifted(-age)
        panels = self._parts[0].clipped(lower, upper).shifted(-age)
        limits = max(lower, self._limits[0]) - age, min(upper, self._limits[1]) - age
        if atoms.points.size:
            return WithAtoms(panels, atoms, *limits, self._tol, self._name)
        if not len(panels.values):
            raise nothing_left(self, lower, upper)
        return continuous_law(panels, *limits, self._tol, self._name)

    def _moments(self) -> Moments:
        (points, weights), weight = self.atoms, self._weight()
        body = self._body._moments() if self._body else Moments(0.0, 0.0, 0.0)
        points, weights = np.append(points, body.mean), np.append(weights, weight)
        if not np.isfinite(points).all():
            mean = points[~np.isfinite(points)].sum()
            return Moments(mean, abs(mean), 1.0)
        mean, unit, spread = weighted_moments(points, weights)
        within = body.unit * np.sqrt(weight * body.spread)
        return Moments(mean, np.hypot(unit * np.sqrt(spread), within), 1.0)

    def _share_beyond(self, limit: float) -> float:
        points, weights = self.atoms
        share = float(weights[np.isfinite(points) & (np.abs(points) > limit)].sum())
        return share + (self._weight() * self._body._share_beyond(limit) if self._body else 0.0)

    def _state(self) -> tuple[Any, ...]:
        return *self._parts[0], *self._parts[1], *self._limits, self._tol, self._name

    @classmethod
    def _restore(cls, *state: Any) -> WithAtoms:
        return cls(Panels(*state[:3]), Atoms(*state[3:6]), *state[6:])

    def __repr__(self) -> str:
        count, (lower, upper) = self._parts[1].points.size, self._limits
        masses = "1 point mass" if count == 1 else f"{count} point masses"
        return f"<law from {self._name} on [{lower!r}, {upper!r}], with {masses}>"
