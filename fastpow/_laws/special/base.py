"""What the laws share whose CDF is a special function.

Their kernels draw, and give the density. SciPy gives the CDF, a search on that gives quantiles, and
a cut makes a table of the density.
"""

from __future__ import annotations

import contextlib
import functools
import pickle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.arguments import numeric
from fastpow._core.broadcast import Columns, common_shape, in_blocks
from fastpow._core.labels import paired_axes
from fastpow._core.law import ContinuousLaw, Law, Real, nothing_left
from fastpow._core.parametric import Parametric
from fastpow._core.parametric_family import ParametricFamily
from fastpow._core.sampler import Draw, Item
from fastpow._inversion.budget import Budgeted
from fastpow._inversion.checks import build_panels
from fastpow._inversion.log_density import LogDensity
from fastpow._inversion.panels import Panels
from fastpow._kernels.chance import Chance
from fastpow._kernels.generators import Identity
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.lanes import Value, constant
from fastpow._lanes.layout import Constants
from fastpow._laws.numerical.scipy_law import ScipyLaw, quiet
from fastpow._laws.numerical.tabulated import Tabulated
from fastpow._laws.quantile_search import least_reached, with_ends
from fastpow._math.arrays import Floats
from fastpow._math.floats import INF

_TOL, _LOOSEST = 1e-10, 1e-6  # of a table, in probability; the second for a very far tail
_SETTLED = 2.0**-50  # a guess is kept if its probability is this close, relative to the one sought
_COST = 1e4  # nanoseconds for a quantile; it only paces Ctrl-C


class SpecialFamily(ParametricFamily[Constants]):
    functions: tuple[str, ...] = ("pdf", "logpdf")
    cuts = False
    limits: tuple[Any, Any]  # of the support

    def ends(self, xp: Any, *parameters: Any, **_: Any) -> tuple[Any, Any]:
        return self.limits

    def support(self, c: Constants) -> tuple[Value, Value]:
        return constant(self.limits[0]), constant(self.limits[1])

    def width(self) -> int:
        return cpu.wide() // 2

    def variate(self, c: Constants, u: Chance) -> Variate:
        """A rejection sampler's proposal has just one word. It is a position in a fixed stream."""
        assert u.word is not None
        return self.draw(c, Source(Identity(*map(constant, (0, 0, 0))), u.word))


class SpecialLaw(Parametric[Draw, Item, Real], Law[Draw, Item, Real]):
    __slots__ = ()

    # What a law supplies. The arguments are flat arrays of one length, the parameters last.

    @classmethod
    def _tail(cls, above: bool, x: Floats, *parameters: Any, **_: Any) -> Floats:
        """P(X > x) if `above`, else P(X <= x). It is not used outside the support."""
        raise NotImplementedError

    @classmethod
    def _near_quantile(cls, above: bool, chance: Floats, *parameters: Any, **_: Any) -> Floats:
        """Where a search starts. A poor guess costs only time."""
        raise NotImplementedError

    # What follows from that.

    def _evaluate(self, function: str, name: str, value: ArrayLike) -> Any:
        if function in self._family.functions:
            return super()._evaluate(function, name, value)
        paired_axes(self._axes, **{name: value})
        x = numeric(name, value).astype(np.float64, copy=False)
        out = np.empty(common_shape(**{name: x.shape}, parameters=self._shape))
        formula = self._probabilities if function in ("cdf", "sf") else self._quantiles

        def task(_: int, columns: Columns, block: Floats) -> None:
            flat = (np.broadcast_to(column, block.shape) for column in columns)
            block[:] = formula(function.endswith("sf"), *flat)

        with quiet():
            in_blocks(task, (x, *self._parameters), out, _COST, 1)
        return out[()]

    def _support_for(self, parameters: Any) -> tuple[Any, Any]:
        return self._family.ends(np, *parameters)

    def _probabilities(self, above: bool, x: Floats, *parameters: Floats) -> Floats:
        low, high = self._support_for(parameters)
        before = x < low if self._domain.values.is_integer else x <= low
        inner = np.clip(self._tail(above, x, *parameters), 0.0, 1.0)
        return np.where(before, float(above), np.where(x >= high, float(not above), inner))

    def _quantiles(self, above: bool, chance: Floats, *parameters: Floats) -> Floats:
        """A law of reals works from the nearer tail. One of integers inverts the very function
        that was named, so that ppf(cdf(k)) is k."""
        is_integer, x = self._domain.values.is_integer, np.zeros(chance.shape)
        flips = (chance > 0.5) & (not is_integer)
        for side, chosen in ((above, ~flips), (not above, flips)):
            if (chosen := chosen & (chance > 0) & (chance < 1)).any():
                tail = np.where(flips, 1 - chance, chance)[chosen]
                x[chosen] = self._solved(side, tail, *(p[chosen] for p in parameters))
        return with_ends(chance, x, self._support_for(parameters), above, is_integer)

    def _solved(self, above: bool, chance: Floats, *parameters: Floats) -> Floats:
        x = self._near_quantile(above, chance, *parameters)
        is_integer = self._domain.values.is_integer
        misses = np.abs(self._probabilities(above, x, *parameters) / chance - 1)
        wrong = ~(misses <= _SETTLED) | is_integer
        chance, *rest = (column[wrong] for column in (chance, *parameters))

        def reached(at: Any, which: Any) -> Any:
            share = self._probabilities(above, at.astype(np.float64), *(p[which] for p in rest))
            return share <= chance[which] if above else share >= chance[which]

        x[wrong] = least_reached(reached, self._support_for(rest), x[wrong], is_integer)
        return x


class SpecialDensity(SpecialLaw[Real, np.float64, Real], ContinuousLaw[Real]):
    __slots__ = ()

    def _narrowed(self, lower: float, upper: float, age: float) -> Any:
        """The table is made for the range alone, so the range may lie however far out."""
        support: Any = self.support()
        low, high = max(lower, support[0]), min(upper, support[1])
        if (low, high, age) == (*support, 0):
            return self
        if not low < high:
            raise nothing_left(self, lower, upper)
        try:
            panels, density = self._panels(low, high, self.ppf([0.5]), few_calls=True)
            state = *panels.shifted(-age), low - age, high - age, density.tol, repr(self)
            return ScipyLaw(pickle.dumps(self), age, density.level, *state)
        except ValueError as error:
            raise ValueError(
                f"{self!r} cannot be tabulated from {low!r} to {high!r}: floats do not resolve "
                "its density there, or much of its probability lies beyond them"
            ) from error

    def _panels(
        self, low: float, high: float, peaks: Floats, few_calls: bool
    ) -> tuple[Panels, LogDensity]:
        function = Budgeted("logpdf", self.logpdf)
        function.stop_checking()
        density, points = (
            LogDensity(function, _TOL, _LOOSEST),
            peaks[(low < peaks) & (peaks < high)],
        )
        arguments = low, high, points.tolist(), False, few_calls
        return build_panels(lambda _: density.panels(*arguments), function), density

    def _for_limits(self, age: float = -INF, upper: float = INF) -> Any:
        """A table has much quicker functions than SciPy, but not every law fits in one."""
        table = None if self._shape else _deep_table(self, age, upper)
        return table or super()._for_limits(age, upper)


@functools.lru_cache(16)
def _deep_table(law: SpecialDensity[Any], age: float, upper: float) -> Any:
    """Unlike that of a scalar cut, it is accurate in the tails that its own draws never reach."""
    low, high = np.clip([age, upper], *law.support()).tolist()
    shift = age if age > -INF else 0.0
    first, median, last = law.ppf([0.25, 0.5, 0.75])
    peaks = [median] if last - first < abs(median) / 4 else []  # a mark costs hundreds of panels
    with contextlib.suppress(ValueError):
        panels, density = law._panels(low, high, np.array(peaks), few_calls=False)
        limits = low - shift, high - shift
        return Tabulated.for_functions(panels.shifted(-shift), *limits, density.tol, repr(law))
    return None
