"""The law of a discrete SciPy distribution: one of ours if it is the same, and otherwise blocks."""

from __future__ import annotations

import contextlib
import math
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastpow._core.law import DiscreteLaw
from fastpow._inversion.blocks import FURTHEST, Blocks, LogPmf, blocks_of
from fastpow._kernels.integer_family import LEAST, MOST
from fastpow._laws.discrete.binomial import Binomial
from fastpow._laws.discrete.block_family import BlockFamily, table_of
from fastpow._laws.discrete.block_moments import block_moments
from fastpow._laws.discrete.choice import Choice
from fastpow._laws.discrete.integers import Integers
from fastpow._laws.discrete.poisson import Poisson
from fastpow._laws.discrete.weighted import Weighted
from fastpow._laws.discrete.zipf import Zipf
from fastpow._math.arrays import Floats, Ints
from fastpow._math.moments import Moments

from .scipy_law import is_scipys_own, pickled, quiet, sf_and_ppf

_AREA = 1e-9  # The probabilities must add up to within this of 1.
_SEEN = 1e-10, 1e-10  # What blocks leave out, 2^-66, is 1e-10 of a tail this faint.
_SEARCHED = 2**20  # Missing mass is sought at every integer this near to the median.

# Ours take SciPy's parameters in its order, and reach sizes at which its pmf loses digits.
_SAME: dict[str, Callable[..., DiscreteLaw[Any, float]]] = {
    "poisson": Poisson,
    "binom": Binomial,
    "randint": Integers,
    "zipf": Zipf,
    "zipfian": Zipf,
}


def _logpmf_of(dist: Any, by_logs: bool, shift: int = 0) -> LogPmf:
    def logpmf(k: Ints) -> Floats:
        x = (k + shift).astype(np.float64)
        if not x.size:
            return x
        p = np.asarray(dist.pmf(x), np.float64)
        logs, faint = np.log(p), (p >= 0) & (p < 1e-290) | np.isnan(p) | by_logs
        if faint.any():
            logs[faint] = dist.logpmf(x[faint])
        if not np.all(logs < math.inf):
            i = np.argmin(logs < math.inf)
            raise ValueError(f"SciPy's pmf is {p[i]} at {x[i]:.0f}")
        return logs

    return logpmf


class _Origin(NamedTuple):
    """The pickled distribution in `source`. The law is that of its variable less `shift`.

    `by_logs` says that its logpmf is more accurate than its pmf.
    """

    name: str
    source: bytes
    by_logs: bool
    shift: int = 0

    def logpmf(self) -> LogPmf:
        try:
            return _logpmf_of(pickle.loads(self.source), self.by_logs, self.shift)
        except Exception:
            raise ValueError(
                f"{self.name} did not survive pickling, so it cannot be cut; "
                "give its pmf over the range to Choice"
            ) from None


class ScipyCounts(Weighted[int], stored_as="ScipyCounts"):
    """Blocks of integers from a distribution, which is kept so that any range can be tabulated."""

    __slots__ = ("_blocks", "_ends", "_origin")
    _family = BlockFamily("blocks")

    def __init__(self, origin: tuple[Any, ...], lower: Any, upper: Any, *blocks: Any) -> None:
        self._origin, self._ends, self._blocks = _Origin(*origin), (lower, upper), Blocks(*blocks)
        logs = self._blocks.log_masses
        table = table_of(self._blocks, max(lower, LEAST), min(upper, MOST))
        self._build(np.exp(logs - logs.max()), 0, table)

    def support(self) -> tuple[Any, Any]:
        return self._ends

    def _draw_limits(self) -> tuple[int, int]:
        return self._blocks.extent()

    def _least_masses(self) -> tuple[float, float]:
        """Blocks follow a tail only as far as draws go. Single integers may reach its end."""
        edges = self._blocks.extent()
        is_whole = (np.equal(edges, self._ends) | (self.pmf(edges) < 1e-250)).all()
        return super()._least_masses() if is_whole and self._blocks.widths.max() == 1 else _SEEN

    def _between(self, lower: int, upper: int, age: int) -> ScipyCounts | None:
        low = max(self._ends[0], lower if lower > LEAST else -math.inf)
        high = min(self._ends[1], upper if upper < MOST else math.inf)
        first, last = int(max(low, -FURTHEST)), int(min(high, FURTHEST))
        if first > last:
            return None
        centre, (starts, widths, _, _) = min(max(int(self.median()), first), last), self._blocks
        with quiet():
            known = np.append(starts, starts + widths)
            blocks = blocks_of(self._origin.logpmf(), first, last, centre, known)
        if not blocks.starts.size:
            return None
        origin = self._origin._replace(shift=self._origin.shift + age)
        law = ScipyCounts(origin, low - age, high - age, blocks.starts - age, *blocks[1:])
        for edge, end in ((first, low), (last, high)):
            if edge != end and law.pmf(edge - age) * FURTHEST > _AREA:
                raise ValueError(
                    f"this range of {self!r} has too much of its probability beyond 2**62; "
                    "give a limit below that"
                )
        return law

    def _moments(self) -> Moments:
        return block_moments(self._blocks, self.pmf, int(self.median()), self._ends)

    def _state(self) -> tuple[Any, ...]:
        return tuple(self._origin), *self._ends, *self._blocks

    def _key(self) -> tuple[Any, ...]:
        return *self._ends, *(x.tobytes() for x in self._blocks)

    def __repr__(self) -> str:
        return f"<law from {self._origin.name} on [{self._ends[0]}, {self._ends[1]}]>"


def _ours(dist: Any) -> DiscreteLaw[Any, float] | None:
    from scipy import stats

    kind = getattr(dist, "dist", dist)
    if not isinstance(kind, stats.rv_discrete):
        return None
    parameters, loc, _ = kind._parse_args(*getattr(dist, "args", ()), **getattr(dist, "kwds", {}))
    if hasattr(kind, "xk"):
        values = kind.xk + loc
        is_whole = np.all(values == np.floor(values)) and np.abs(values).max() < 2**63
        return Choice(kind.pk, values=values.astype(np.int64) if is_whole else values)
    if loc == 0 and kind.name in _SAME and type(kind) is type(getattr(stats, kind.name)):
        return _SAME[kind.name](*parameters)
    return None


def _before_underflow(dist: Any, first: int, last: int, median: int) -> tuple[int, int]:
    """The range, cut short where a tail's share underflows, since a pmf may be slow to call.

    This is only for SciPy's own distributions, whose tails do not rise again from there.
    """
    steps = np.unique(np.exp2(np.arange(0, 13, 0.25)).astype(np.int64))
    k = np.unique(np.clip([*(median - steps), median, *(median + steps)], first, last))
    logs = _logpmf_of(dist, False)(k)
    empty = k[logs < logs.max() - 750]
    below, above = empty[empty < median], empty[empty > median]
    return int(below.max(initial=first)), int(above.min(initial=last))


def _all_blocks(dist: Any, first: int, last: int, median: int) -> tuple[Blocks, bool]:
    """The blocks whose probabilities add up best, and whether they come from the logpmf.

    SciPy's pmf is usually the more accurate of the two, but not always. If both fall short, a
    narrow peak may hold the rest, so every integer near the median is tried.
    """

    def attempt(by_logs: bool, reach: int = 0) -> tuple[float, float, bool, Blocks]:
        known = median + np.arange(-reach, reach, dtype=np.int64)
        blocks = blocks_of(_logpmf_of(dist, by_logs), first, last, median, known)
        area = float(np.exp(blocks.log_masses).sum())
        return abs(area - 1), area, by_logs, blocks

    best = attempt(False)
    if best[0] > 1e-13:
        with contextlib.suppress(ValueError):
            best = min(best, attempt(True), key=lambda found: found[0])
    miss, area, by_logs, blocks = attempt(False, _SEARCHED) if best[1] < 1 - _AREA else best
    if not miss <= _AREA:
        raise ValueError(f"the probabilities found within int64 add up to {area!r}, not 1")
    return blocks, by_logs


def discrete_law(dist: Any, name: str) -> DiscreteLaw[Any, float]:
    if (law := _ours(dist)) is not None:
        return law
    with quiet():
        ends, median = dist.support(), float(sf_and_ppf(dist)[1](0.5))
        if not (median.is_integer() and abs(median) < FURTHEST):
            raise ValueError(
                f"dist must draw integers that fit int64, but the median of {name} is {median}"
            )
        lower, upper = (int(x) if math.isfinite(x) else float(x) for x in ends)
        first, last = int(max(lower, -FURTHEST)), int(min(upper, FURTHEST))
        try:
            if is_scipys_own(dist):
                first, last = _before_underflow(dist, first, last, int(median))
            blocks, by_logs = _all_blocks(dist, first, last, int(median))
        except ValueError as error:
            raise ValueError(
                f"{name} cannot be tabulated: {error}; give its pmf over a range to Choice"
            ) from None
    return ScipyCounts(_Origin(name, pickled(dist), by_logs), lower, upper, *blocks)


def stepwise(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The function, or a true step function if it is the cdf or sf of a discrete SciPy law.

    Between integers some of those slope or are NaN, and far out some fill the memory with a sum.
    """
    dist: Any = getattr(function, "__self__", None)
    name = getattr(function, "__name__", "")
    if name not in ("cdf", "sf") or type(dist).__name__ != "rv_discrete_frozen":
        return function
    if hasattr(dist.dist, "xk") or np.any(dist.median() % 1):  # Its values need not be integers.
        return function
    if dist.dist._cdf.__qualname__ == "rv_discrete._cdf":  # This default is the one that sums.
        with contextlib.suppress(ValueError):
            return getattr(discrete_law(dist, dist.dist.name), name)
    return lambda x: function(np.floor(x))
