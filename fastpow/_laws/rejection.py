"""Acceptance-rejection from a user's pdf."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arguments import Floats, interval, real, require_each, show
from .._callables import Callback, call_back
from .._inversion.envelope import envelope
from .._kernels import faults
from .._kernels.chance import Chance
from .._kernels.elementary import INF
from .._kernels.family import Family
from .._kernels.faults import Code, Fault
from .._kernels.flow import loop, select, when
from .._kernels.lanes import F64, any_lane, constant, lane_numbers, where, widen
from .._kernels.layout import Layout
from .._kernels.loops import Variate
from .._kernels.memory import Memory, Variable
from .._kernels.rejection import Batch, RejectingFamily
from .law import ContinuousLaw
from .sampler import Sampler
from .table import from_histogram
from .uniform import Uniform

_LEEWAY = 1 + 1e-12  # a bound that is the pdf's exact maximum must survive rounding
_LEAST_RATE = 1e-5


class _Formulas(RejectingFamily):
    functions = ()
    batch = 2048
    layout = Layout("lo hi bound somewhere", "pdf", "proposal")

    def __init__(self, proposal: Family) -> None:
        super().__init__(f"rejection_{proposal.name}")
        self._proposal = proposal

    def load(self, data: Memory) -> Any:
        return self.layout.load(data)

    def judge(self, c: Any, batch: Batch) -> Fault:
        proposal, width = self._proposal.load(c.proposal), batch.width
        xs, ys, roofs = (Memory.on_stack(F64, batch.room) for _ in range(3))
        with loop(0, batch.count, width) as j:
            x, density = self._proposal.propose(proposal, (batch.first + j).load(width))
            inside = (x >= c.lo) & (x <= c.hi) & (abs(x) < INF)
            (xs + j).store(where(inside, x, c.somewhere))
            (roofs + j).store(where(inside, density * c.bound, INF))
            (ys + j).store(widen(constant(0.0), width))
        raised = call_back(c.pdf, xs, ys, batch.count)
        flawed = Variable(False, width)
        with loop(0, batch.count, width) as j:
            x, y, roof = ((column + j).load(width) for column in (xs, ys, roofs))
            height = Chance.drawn((batch.second + j).load(width), two_sided=False).q * roof
            batch.keep(j, Variate(x, c.lo, c.hi), height < y)
            flawed.set(flawed.get() | ~_within(y, roof) & (j + lane_numbers(width) < batch.count))
        culprit = Variable(0)
        with when(flawed.get(), likely=False), loop(0, batch.count) as j:
            culprit.set(where(_within(ys[j], roofs[j]), culprit.get(), j))
        found = [column[culprit.get()] for column in (xs, ys, roofs)]
        fault = select(
            found[1] >= 0.0, Fault.of(Code.ABOVE_BOUND, *found), Fault.of(Code.BAD_PDF, *found)
        )
        return select(raised.code != 0, raised, select(any_lane(flawed.get()), fault, Fault.of()))


_formulas_for = functools.cache(_Formulas)


def _within(y: Any, roof: Any) -> Any:
    return (y >= 0.0) & (y <= roof * _LEEWAY)


def _pilot_points(proposal: ContinuousLaw, count: int) -> Floats:
    return proposal.ppf((np.arange(count) + 0.5) / count)


class Rejection(Sampler, stored_as="Rejection"):
    """Exact draws from a density, by acceptance-rejection.

    Parameters
    ----------
    pdf : callable
        A function of one number; it need not be normalised. It is compiled if Numba can do that,
        and called on batches otherwise.
    lower, upper : float
        The support.
    bound : float, optional
        pdf <= bound, or with a proposal, pdf <= bound * proposal.pdf. Without it a tight one is
        found: a piecewise envelope or, with a proposal, the least bound. Every value of the pdf
        is checked against it, and one that exceeds it raises `ValueError`.
    proposal : law, optional
        A fastpow law with a density, whose support covers that of the pdf.

    Examples
    --------
    >>> circle = fp.Rejection(lambda x: np.sqrt(1 - x * x), -1, 1, bound=1)
    >>> print(round(4 * circle.acceptance_rate, 4))
    3.1416
    """

    __slots__ = (
        "_bound",
        "_cost",
        "_family",
        "_limits",
        "_one_thread",
        "_pdf",
        "_proposal",
        "_rate",
    )

    def __init__(
        self,
        pdf: Callable[[Any], Any],
        lower: float,
        upper: float,
        *,
        bound: float | None = None,
        proposal: ContinuousLaw | None = None,
    ) -> None:
        self._limits = lower, upper = interval(lower, upper)
        if bound is not None:
            bound = real("bound", bound)
            require_each("bound", bound, 0 < bound < INF, "positive and finite")
        if proposal is not None:
            if not isinstance(proposal, ContinuousLaw):
                raise TypeError(
                    f"proposal must be a fastpow law with a density, got {show(proposal)}"
                )
            proposal._require_scalar("proposal")
        elif bound is not None and upper - lower == INF:
            raise ValueError(
                f"a box needs finite limits, got lower={lower} and upper={upper}; "
                "give a proposal, or leave out the bound"
            )
        self._pdf = Callback("pdf", pdf, overflow=0.0)
        if proposal is None and bound is None:
            edges, heights = envelope(pdf, lower, upper)
            proposal, bound = (
                from_histogram(edges, density=heights),
                float(heights @ np.diff(edges)),
            )
        elif proposal is None and bound is not None:
            proposal, bound = Uniform(lower, upper), bound * (upper - lower)
        assert proposal is not None
        with np.errstate(all="ignore"):
            self._build(proposal, *self._try_out(proposal, bound))

    def _heights(self, proposal: ContinuousLaw, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The points that lie in the support, with the pdf and the proposal's density there."""
        x = x[(x > self._limits[0]) & (x < self._limits[1])]
        return x, self._pdf(x), proposal.pdf(x)

    def _try_out(self, proposal: ContinuousLaw, bound: float | None) -> tuple[float, float, float]:
        """The bound, the acceptance rate and a point of the support, from a grid of quantiles."""
        tails = 2.0 ** -np.arange(14, 64, 0.25)
        far = self._heights(proposal, np.concatenate([proposal.ppf(tails), proposal.isf(tails)]))
        for count in (2**14, 2**20):
            x, y, density = self._heights(proposal, _pilot_points(proposal, count))
            roof = bound or 1.02 * float(np.nanmax([0, *(y / density), *(far[1] / far[2])]))
            self._require_within(x, y, roof * density if bound else np.full_like(y, INF))
            rate = float(np.sum(y / density) / (roof * count)) if y.any() else 0.0
            if rate > 1e-3:
                break
        known = ~np.isnan(far[1]) & (far[2] > 0)  # a formula may break down where no draw will go
        self._require_within(far[0][known], far[1][known], roof * far[2][known])
        self._require_cover(proposal, rate * roof)
        if not rate >= _LEAST_RATE:
            raise ValueError(
                f"the acceptance rate is about {rate:.1e}, below the least allowed, {_LEAST_RATE}; "
                "give a tighter bound, narrower limits or a closer proposal, or leave out both"
            )
        return roof, min(rate, 1.0), float(x[np.argmax(y)])

    @staticmethod
    def _require_within(x: Floats, y: Floats, roof: Floats) -> None:
        if not np.all(_within(y, roof)):
            i = np.argmax(np.where(y >= 0, np.nan_to_num(y / roof), INF))
            code = Code.ABOVE_BOUND if y[i] >= 0 else Code.BAD_PDF
            raise faults.exception(code, *(float(column[i]) for column in (x, y, roof)))

    def _require_cover(self, proposal: ContinuousLaw, area: float) -> None:
        """No draw would ever notice a part of the pdf that the proposal does not reach."""
        lower, upper = self._limits
        first, last = (float(f(2.0**-65)) for f in (proposal.ppf, proposal.isf))
        steps = (last / 2 - first / 2) * np.exp2(np.arange(-40, 40, 0.125))
        grids = [
            first - steps,
            last + steps,
            np.linspace(max(first, lower), min(last, upper), 4096),
        ]
        grids.append(np.linspace(lower, upper, 4096))
        x, y, density = self._heights(proposal, np.unique(np.concatenate(grids)))
        if x.size > 1:
            missed = np.where(density == 0, np.nan_to_num(y * np.gradient(x)), 0)
            if missed.sum() > 1e-12 * area:
                i = missed.argmax()
                raise ValueError(
                    f"the proposal must cover the pdf, but never draws x = {show(x[i])}, "
                    f"where the pdf is {show(y[i])}"
                )

    def _build(self, proposal: ContinuousLaw, bound: float, rate: float, somewhere: float) -> None:
        self._proposal, self._bound, self._rate = proposal, (bound, somewhere), rate
        self._family = family = _formulas_for(proposal._family)
        self._one_thread = not self._pdf.is_compiled
        self._cost = (proposal._cost + 1 + self._pdf.cost(somewhere)) / rate
        lower, upper = self._limits
        fields = {"lo": lower, "hi": upper, "bound": bound, "somewhere": somewhere}
        self._start(family.layout.pack(**fields, pdf=self._pdf.address, proposal=proposal._data))

    @property
    def acceptance_rate(self) -> float:
        """The share of attempts that are accepted, from a grid of the proposal's quantiles."""
        return self._rate

    @property
    def compiled(self) -> bool:
        """Whether Numba compiled the pdf."""
        return self._pdf.is_compiled

    def support(self) -> tuple[float, float]:
        return self._limits

    def _share_beyond(self, limit: float) -> float:
        if max(map(abs, self._limits)) <= limit or not self._proposal._share_beyond(limit):
            return 0.0
        with np.errstate(all="ignore"):
            x = np.geomspace(limit, 1e308, 4096)
            sides = (self._heights(self._proposal, sign * x) for sign in (-1, 1))
            area = sum(np.nansum(y * np.abs(x)) for x, y, _ in sides) * math.log(x[1] / x[0])
        return float(area / (self._bound[0] * self._rate))

    def _state(self) -> tuple[Any, ...]:
        return (
            self._pdf.pickled,
            self._limits,
            self._proposal,
            self._bound[0],
            self._rate,
            self._bound[1],
        )

    def _key(self) -> tuple[Any, ...]:
        return self._pdf.identity(), self._limits, self._proposal, self._bound

    @classmethod
    def _restore(cls, *state: Any) -> Rejection:
        law = object.__new__(cls)
        law._pdf, law._limits = Callback.unpickle("pdf", state[0], 0.0), state[1]
        law._build(*state[2:])
        return law

    def __repr__(self) -> str:
        lower, upper = self._limits
        return f"<Rejection of {self._pdf!r} on [{lower!r}, {upper!r}], accepting {self._rate:.3g}>"
