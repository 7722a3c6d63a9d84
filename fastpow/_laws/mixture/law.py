"""A mixture: choose a part k with probability w_k, and draw from it.

    F(x) = sum of w_k F_k(x).

Given a range, it is the mixture of the parts given that range, with weights w_k P_k(range).
"""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._core.arguments import numeric, require_each, sequence, show
from fastpow._core.law import ContinuousLaw, Discrete, DiscreteLaw, Law, nothing_left
from fastpow._core.parametric import Parametric
from fastpow._core.sampler import Draw, Item, Sampler
from fastpow._inversion.atoms import Atoms
from fastpow._inversion.panels import Panels
from fastpow._kernels.piecewise import running_sums
from fastpow._laws.discrete.choice import ChoiceOfValues
from fastpow._laws.numerical.with_atoms import WithAtoms
from fastpow._math.arrays import Floats
from fastpow._math.floats import INF
from fastpow._math.moments import Moments, weighted_moments

from .family import MixtureFamily, family_of
from .in_python import WeightedParts, draws_integers, method_of

Part: TypeAlias = Any  # a law with scalar parameters, or one of the few that only draw

_SHOWN = 8  # A repr lists at most this many parts.
# A law of integers is searched for point masses at this many evenly spaced quantiles. That finds
# every integer whose probability exceeds 1 / _LISTED.
_LISTED = 2**12


class _Mixed(Law[Draw, Item, float]):
    """What mixtures of reals and of integers share. Its parts decide which of the two it is."""

    __slots__ = ("_cost", "_drawn", "_family", "_laws", "_limits", "_log_shares", "_weights")
    _family: MixtureFamily

    def _build(self, laws: tuple[Part, ...], weights: Floats, log_shares: Floats) -> Any:
        """A part whose weight underflows still has its logarithm, and may matter in a far range."""
        is_integer = all(map(draws_integers, laws))
        if is_integer != isinstance(self, IntegerMixture):
            self.__class__ = IntegerMixture if is_integer else Mixture  # type: ignore[assignment]
        self._laws, self._weights, self._log_shares = laws, weights, log_shares
        is_possible = log_shares > -INF
        parts, weights = list(itertools.compress(laws, is_possible)), weights[is_possible]
        self._drawn = WeightedParts(parts, weights, log_shares[is_possible])
        self._family = family = family_of(frozenset(part._family for part in parts), is_integer)
        self._cost = 3.0 + float(np.average([part._cost for part in parts], weights=weights))
        lows, highs = zip(*(part.support() for part in parts))
        self._limits = tuple(x if is_integer else float(x) for x in (min(lows), max(highs)))
        # Only the kernel for quantiles reads these two.
        has_quantiles = "ppf" in family.functions
        medians = np.array([part.median() if has_quantiles else 0.0 for part in parts])
        points = self._atoms() if has_quantiles else np.empty(0)
        lo, hi = self._draw_limits() if is_integer else self._limits
        blocks = [np.pad(part._data, (0, -part._data.size % 8)) for part in parts]  # cache lines
        firsts, order = _first_words(weights), np.argsort(medians)
        below, above = running_sums(weights[order])
        places = np.argsort(order)
        packed = family.layout.pack(
            lo=lo,
            hi=hi,
            total=weights.cumsum()[-1],  # rounded as the kernels' sums are
            count=len(parts),
            drawn=firsts.size - 1,
            atom_count=points.size,
            kinds=np.array([family.kinds.index(part._family) for part in parts], np.int64),
            offsets=np.cumsum([0, *map(len, blocks)], dtype=np.int64),
            firsts=firsts,
            weights=weights,
            weights_below=below[places],
            weights_above=above[len(parts) - 1 - places],
            log_shares=log_shares[is_possible],
            lows=np.array(lows, float),
            medians=medians,
            highs=np.array(highs, float),
            atoms=points,
            data=np.concatenate(blocks),
        )
        self._start(packed)
        return self

    @property
    def laws(self) -> tuple[Part, ...]:
        """The parts. After `truncate` or `remaining`, those that reach the range, cut to it."""
        return self._laws

    @property
    def weights(self) -> Floats:
        """The probability of each of `laws`."""
        return self._weights / self._weights.sum()

    def support(self) -> Any:
        return self._limits

    def _draw_limits(self) -> tuple[Any, Any]:
        if not isinstance(self, IntegerMixture):
            return self.support()
        lows, highs = zip(*(part._draw_limits() for part in self._drawn.parts))
        return min(lows), max(highs)

    def _evaluate(self, function: str, name: str, value: ArrayLike) -> Any:
        if function in self._family.functions:
            return super()._evaluate(function, name, value)
        x = numeric(name, value)
        if function in ("ppf", "isf"):
            above, is_integer = function == "isf", draws_integers(self)
            return self._drawn.quantile(x.astype(np.float64), above, self._limits, is_integer)
        if function == "pdf":
            return np.exp(self._drawn.log_average("logpdf", x))
        is_log = function.startswith("log")
        return (self._drawn.log_average if is_log else self._drawn.average)(function, x)

    def _possible(self) -> list[tuple[Part, float]]:
        """The parts that can be drawn, which must be full laws, and their shares' logarithms."""
        for part in self._drawn.parts:
            method_of(part, "cdf")
        return list(zip(self._drawn.parts, self._drawn.log_shares.tolist()))

    def _atoms(self) -> Floats:
        points = [_atoms_of(part) for part, _ in self._possible() if not draws_integers(self)]
        return np.unique(np.concatenate([np.empty(0), *points]))

    def _moments(self) -> Moments:
        parts, log_shares = zip(*self._possible())
        means, units, spreads = np.array([part._moments() for part in parts], float).T
        if not np.isfinite(means).all():
            mean = means[~np.isfinite(means)].sum()
            return Moments(mean, abs(mean), 1.0)
        mean, unit, spread = weighted_moments(means, self.weights[self._log_shares > -INF])
        deviations = units * np.sqrt(spreads)
        within = np.where(
            deviations < INF, deviations * np.exp(np.divide(log_shares, 2)), deviations
        )
        return Moments(mean, np.hypot.reduce([unit * np.sqrt(spread), *within]), 1.0)

    def _share_beyond(self, limit: float) -> float:
        parts, _, log_shares = self._drawn
        return sum(math.exp(x) * part._share_beyond(limit) for part, x in zip(parts, log_shares))

    def _least_masses(self) -> tuple[float, float]:
        """Either tail of a part can lie on either side of the mixture's median."""
        least = max(max(part._least_masses()) for part, _ in self._possible())
        return least, least

    def _survivors(self, age: float) -> Any:
        return self._given(lambda part: part.remaining(age), age, age, INF)

    def _narrowed(self, lower: float, upper: float, age: float) -> Any:
        if lower <= self._limits[0] and upper >= self._limits[1]:
            return self
        just_below = lower - 1 if draws_integers(self) else math.nextafter(lower, -INF)
        return self._given(lambda part: part.truncate(lower, upper), just_below, lower, upper)

    def _given(
        self, cut: Callable[[Part], Part], excluded: float, lower: float, upper: float
    ) -> Any:
        """The mixture of the cut parts. Point masses up to `excluded` are left out."""
        kept, refusals = [], []
        for part, log_share in self._possible():
            has_atoms = not draws_integers(part) and part._atoms().size
            start = excluded if has_atoms or draws_integers(part) else lower
            log_mass, is_precise = _log_mass_by_tails(part, start, upper)
            try:
                law = cut(part)
            except ValueError as error:
                refusals.append((log_share + log_mass, error))
                continue
            if not is_precise and not has_atoms:
                log_mass = _log_mass_by_density(part, start, upper)
            kept.append((law, log_share, log_mass))
        laws = tuple(law for law, _, _ in kept)
        log_shares, log_masses = (np.array([row[k] for row in kept]) for k in (1, 2))
        largest = np.max(log_shares + log_masses, initial=-INF)
        for log_share, refusal in refusals:
            if log_share > largest - 40:
                raise refusal
        if not laws:
            raise nothing_left(self, lower, upper)
        if largest == -INF:
            raise ValueError(
                f"{self!r} has no probability between lower={lower!r} and upper={upper!r} whose "
                "logarithm a float can hold; condition the part with the heaviest tail by itself"
            )
        logs = log_shares + (log_masses - log_masses.max())
        logs -= np.logaddexp.reduce(logs)
        return object.__new__(Mixture)._build(laws, np.exp(logs), logs)

    def _state(self) -> tuple[Any, ...]:
        return self._laws, self._weights, self._log_shares

    def _key(self) -> tuple[Any, ...]:
        return self._laws, self.weights, np.where(self._weights > 0, 0.0, self._log_shares)

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        return object.__new__(cls)._build(*state)

    def __repr__(self) -> str:
        if len(self._laws) > _SHOWN:
            return f"<Mixture of {len(self._laws)} laws on {list(self._limits)}>"
        return f"Mixture({list(self._laws)}, weights={self.weights.tolist()})"


class Mixture(_Mixed[float, np.float64], ContinuousLaw[float], abc.ABC, stored_as="Mixture"):
    """Each draw comes from one of several laws, chosen at random.

    If all parts draw integers, so does the mixture, and it has `pmf` in place of `pdf`. Otherwise
    it draws floats, and `pdf` leaves out the integers and any other point masses. Parts that are
    truncated to neighbouring ranges make a splice.

    Parameters
    ----------
    laws : sequence of laws
        With scalar parameters. A mixture among them is merged into this one. A `Choice` of numbers
        gives point masses. With a part that only draws, such as `Stable`, the mixture only draws.
    weights : sequence of floats, optional
        How often each is chosen, equal by default. They need not add up to 1, and may be 0.

    Raises
    ------
    TypeError
        If a part is not a fastpow law, or is one from `Rejection` or `from_ppf`.
    ValueError
        If a part has array parameters, or the weights do not match the laws, are negative or are
        all 0.

    See Also
    --------
    Choice : A weighted choice among values.

    Notes
    -----
    Quantiles have no formula and are solved for, so `ppf` is far slower than `sample`. Compiled
    code has a distribution function of the mixture if all parts draw floats and have it there.

    Examples
    --------
    Claims with a lognormal body, and a Pareto tail for the largest tenth:

    >>> claims = fp.Mixture([fp.LogNormal().truncate(upper=5), fp.Pareto(1.5, 5)], [0.9, 0.1])
    >>> print(round(claims.mean(), 4), claims.sf(5))
    2.643 0.1

    Conditioning changes the weights. Of the parts that last a year, few are from the bad batch:

    >>> lives = fp.Mixture([fp.Exponential(0.25), fp.Weibull(3, 10)], [1, 4])
    >>> lives.remaining(1).weights.round(4)
    array([0.0046, 0.9954])

    Counts with extra zeros:

    >>> visits = fp.Mixture([fp.Choice(values=[0]), fp.Poisson(4)], [3, 7])
    >>> print(round(visits.pmf(0), 4), visits.sample(5, rng=1).dtype)
    0.3128 int64
    """

    __slots__ = ()

    def __init__(self, laws: Iterable[Sampler[Any, Any]], weights: ArrayLike | None = None) -> None:
        given = _checked_laws(laws)
        scaled, log_shares = _checked_weights(weights, len(given))
        rows: list[tuple[Part, float, float]] = []
        for law, weight, log_share in zip(given, scaled, log_shares):
            if isinstance(law, _Mixed):
                rows += zip(law._laws, weight * law.weights, log_share + law._log_shares)
            else:
                rows.append((law, weight, log_share))
        parts, *columns = zip(*rows)
        if not all(map(draws_integers, parts)):
            parts = tuple(_point_masses(x) if isinstance(x, ChoiceOfValues) else x for x in parts)
        self._build(parts, *map(np.array, columns))


@Mixture.register
class IntegerMixture(_Mixed[int, np.int64], DiscreteLaw[int, float], stored_as="IntegerMixture"):
    """What `Mixture` gives if all its parts draw integers."""

    __slots__ = ()


def _checked_laws(laws: Any) -> list[Part]:
    if isinstance(laws, (Mapping, Set, str)) or not isinstance(laws, Iterable):
        raise TypeError(f"laws must be a list of laws, as in Mixture([a, b]), got {show(laws)}")
    laws = list(laws)
    if not laws:
        raise ValueError("laws must hold at least one law, got none")
    for index, law in enumerate(laws):
        if not isinstance(law, Sampler):
            cure = (
                "from_scipy converts a SciPy distribution, and from_pdf a density; "
                "Choice(values=[0]) is a point mass"
            )
        elif not isinstance(law, (Law, Parametric, Discrete)):
            cure = "build it with from_pdf or from_cdf"
        else:
            law._require_scalar(f"laws[{index}] of a Mixture")
            if isinstance(law, ChoiceOfValues):
                law._ordered("a part of a Mixture")
            continue
        raise TypeError(
            f"laws[{index}] must be a fastpow law that calls no function as it draws, "
            f"got {law!r}; {cure}"
        )
    return laws


def _point_masses(law: ChoiceOfValues) -> WithAtoms:
    """The same law, with the distribution functions that the kernels of a mixture call."""
    values = law._ordered("a part of a Mixture").points
    points = values.astype(np.float64)
    atoms = Atoms.merged(points, law.pmf(values))
    return WithAtoms(Panels.none(), atoms, points[0], points[-1], 0.0, "a Choice")


def _atoms_of(part: Part) -> Floats:
    """A law of integers may have too many to list, so the faintest are left out."""
    if not draws_integers(part):
        return part._atoms()
    tails = 2.0 ** -np.arange(1, 60, 0.25)
    return np.concatenate(
        [part.ppf(np.arange(1, _LISTED) / _LISTED), part.ppf(tails), part.isf(tails)]
    )


def _checked_weights(weights: Any, count: int) -> tuple[Floats, Floats]:
    """The weights, scaled so that their sum is finite, and the logarithms of their shares."""
    weights = np.ones(count) if weights is None else sequence("weights", weights)
    if weights.size != count:
        raise ValueError(f"weights must be as many as the laws, {count}, got {weights.size}")
    require_each("weights", weights, (weights >= 0) & (weights < INF), "finite and at least 0")
    if not weights.any():
        raise ValueError("weights must not all be 0; give at least one law a positive weight")
    with np.errstate(all="ignore"):
        fractions, exponents = np.frexp(weights)
        exponents -= math.frexp(weights.max())[1]
        scaled = np.ldexp(fractions, exponents)
        return scaled, np.log(fractions / scaled.sum()) + exponents * math.log(2)


def _first_words(weights: Floats) -> NDArray[np.int64]:
    """Deal the 2^64 signed words out in proportion, each share within one word of exact.

    The list stops at the last part that gets any, and ends with its first item again.
    """
    sums = list(itertools.accumulate(int(math.ldexp(x, 200)) for x in weights.tolist()))
    ends = [((total << 64) + sums[-1] // 2) // sums[-1] for total in sums]
    return np.array([x - 2**63 for x in (0, *ends[: ends.index(2**64)], 0)], np.int64)


def _log_mass_by_tails(part: Part, lower: float, upper: float) -> tuple[float, bool]:
    """ln P(lower < X <= upper), and whether neither cancellation nor underflow has spoilt it."""
    below, above = [part.cdf(lower), part.cdf(upper)], [part.sf(upper), part.sf(lower)]
    if lower == -INF:
        below[0], above[1] = 0.0, 1.0
    less, more = min(below, above, key=np.max)
    mass = float(more - less)
    return math.log(mass) if mass > 0 else -INF, mass > max(0.01 * more, 1e-290)


def _log_mass_by_density(part: Any, lower: float, upper: float) -> float:
    """Truncation divides the density by the range's probability."""
    is_integer = draws_integers(part)
    first = math.floor(lower) + 1 if is_integer and lower > -INF else lower
    inside, function = part.truncate(first, upper), "logpmf" if is_integer else "logpdf"
    x = inside.ppf([0.5, 0.3, 0.8])
    with np.errstate(invalid="ignore"):
        ratios = getattr(part, function)(x) - getattr(inside, function)(x)
    return next((float(ratio) for ratio in ratios if math.isfinite(ratio)), -INF)
