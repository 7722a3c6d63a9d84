"""Fit another law to a power law's tail, and test which of the two is the more likely."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.law import Ordered
from fastpow._laws.closed.power import PowerLaw
from fastpow._laws.numerical.from_pdf import from_pdf
from fastpow._math.arrays import Floats
from fastpow._math.chebyshev import gauss_points

from .alternatives import ALTERNATIVES, Alternative, Frame
from .comparison import Comparison
from .likelihood import log_total
from .sample import Sample, logs_over

_EXACT = 2048  # integers that are summed, or integrated over, one by one; then the law is smooth
_BINS = 4096  # that stand for the rest of a long tail during the optimisation
_BLOCK = 2**18
_SLOPES, _CURVATURES = (-24.0, 24.0), np.arange(-16.0, 21, 2)
_STEPS = 2.0 ** np.arange(-20, 31)
_STRAIGHT = 1e-4  # a log-density that bends less than this over the data is a power law's


def _log_sum(logs: Floats, weights: Any, axis: int | None = None) -> Any:
    most = logs.max(axis, keepdims=True)
    return np.log((weights * np.exp(logs - most)).sum(axis)) + most.squeeze(axis)


class _Likelihood:
    """Of an alternative, on one tail. The probability of an integer is that of the numbers which
    round to it; but the cut-off's is its density there, so that it holds the discrete power law.
    """

    def __init__(self, tail: Sample, name: str) -> None:
        assert tail.xmin is not None
        self.tail, self.kind = tail, ALTERNATIVES[name]
        self.summed = tail.discrete and name == "cutoff"
        half = 0.5 if tail.discrete else 0.0
        lower, upper = tail.xmin - half, (tail.xmax or math.inf) + half
        self._shift = -math.log1p(-half / tail.xmin)
        self.logs = logs_over(tail.values, tail.xmin) + self._shift
        self.counts = np.diff(tail.below).astype(float)
        self.frame = Frame(lower, upper, self.logs @ self.counts / tail.size, self.logs[-1])
        self._end = math.inf
        if tail.xmax is not None:
            self._end = logs_over(np.array([tail.xmax]), tail.xmin)[0] + self._shift
            self._end += math.log1p(half / tail.xmax)
        self._ranks = np.arange(min(_EXACT, upper - lower) if self.summed else 0)
        cells = tail.values[: _EXACT if tail.discrete and not self.summed else 0, None]
        edges = self.logs[: cells.size, None] + np.log1p(np.array([-0.5, 0.5]) / cells)
        self._nodes, self._weights = gauss_points(edges, 12)
        self._weights = self._weights * cells  # relative to 1 / k, as for the other values

    def rank_logs(self, law: Alternative) -> Floats:
        """ln of the weights of the integers that are summed."""
        y = np.log1p((self._ranks + 0.5) / self.frame.lower)
        return law.log_density(y) - y - math.log(self.frame.lower)

    def log_rest(self, law: Alternative) -> float:
        """ln of the integral beyond those integers, on panels that widen away from the mode."""
        start, frame = math.log1p(self._ranks.size / self.frame.lower), self.frame
        steps, mode = frame.mean * _STEPS, min(max(law.mode(), start), self._end)
        marks = [
            np.array([start, mode]),
            mode - steps,
            mode + steps,
            frame.top + np.arange(-24, 25),
        ]
        edges = np.unique(np.clip(np.concatenate(marks), start, self._end))
        if edges.size < 2:
            return -math.inf
        y, weights = gauss_points(edges, 12)
        found = _log_sum(law.log_density(y), weights)
        return -math.inf if math.isnan(found) else found

    def log_total(self, law: Alternative) -> float:
        rest = self.log_rest(law)
        return np.logaddexp(_log_sum(self.rank_logs(law), 1), rest) if self.summed else rest

    def each(self, law: Alternative, logs: Floats) -> Floats:
        """ln(x f(x)) at each value. The logs must begin as the tail's own do."""
        found = np.empty(logs.size)
        for start in range(0, logs.size, _BLOCK):
            found[start : start + _BLOCK] = law.log_density(logs[start : start + _BLOCK])
        if self._nodes.size:
            found[: len(self._nodes)] = _log_sum(law.log_density(self._nodes), self._weights, 1)
        return found - self.log_total(law)

    def _condensed(self) -> tuple[Floats, Floats]:
        """The logs and counts, with close values merged. That moves the optimum by about 1e-6."""
        logs, counts = self.logs, self.counts
        if logs.size <= _EXACT + _BINS:
            return logs, counts
        marks = np.searchsorted(logs, np.linspace(logs[_EXACT], logs[-1], _BINS))
        starts = np.union1d(np.arange(_EXACT + 1), marks)
        merged = np.add.reduceat(counts, starts)
        return np.add.reduceat(logs * counts, starts) / merged, merged

    def most_likely(self) -> Alternative:
        """Optimise the slope for each curvature; the result has one peak in the curvature."""
        from scipy.optimize import minimize_scalar

        logs, counts = self._condensed()

        def loss(u: float, t: float) -> float:
            value = -self.each(self.kind(self.frame, u, t), logs) @ counts / self.tail.size
            return math.asinh(value) if math.isfinite(value) else 1e3

        def least(function: Callable[[float], float], bounds: Any, tol: float) -> Any:
            return minimize_scalar(function, bounds=bounds, options={"xatol": tol})

        def best_slope(t: float) -> Any:
            return least(lambda u: loss(u, t), _SLOPES, 1e-8)

        t = 0.0
        if self.kind.curved:
            i = int(np.argmin([best_slope(t).fun for t in _CURVATURES]))
            around = _CURVATURES[max(i - 1, 0) : i + 2][[0, -1]]
            t = float(least(lambda t: best_slope(t).fun, around, 1e-6).x)
        return self.kind(self.frame, float(best_slope(t).x), t)

    @np.errstate(all="ignore")
    def law(self, fitted: Alternative) -> Ordered:
        lower, upper = self.frame[:2]
        try:
            return fitted.law()
        except ValueError:  # the parameters are extreme, but the density is not
            total = self.log_total(fitted)
            return from_pdf(
                lambda x: np.exp(fitted.log_density(np.log(x / lower)) - total) / x, lower, upper
            )


@np.errstate(all="ignore")
def compare(tail: Sample, slope: float, name: str, power_law: Callable[[], Ordered]) -> Comparison:
    assert tail.xmin is not None
    likelihood = _Likelihood(tail, name)
    fitted, frame, counts = likelihood.most_likely(), likelihood.frame, likelihood.counts
    ratios = -slope * logs_over(tail.values, tail.xmin) - likelihood.each(fitted, likelihood.logs)
    ratios -= log_total(slope, *tail.end_and_grain(tail.xmin))
    ratio = float(ratios @ counts)

    first, middle, last = fitted.log_density(frame.top * np.array([0, 0.5, 1]))
    straight = fitted.curved and abs(first + last - 2 * middle) < _STRAIGHT
    if fitted.curved and (likelihood.summed or not tail.discrete) and (straight or ratio >= 0):
        return Comparison(name, 0.0, 1.0, power_law)  # it is the best of the other family too
    if name == "cutoff":
        pvalue = math.erfc(math.sqrt(-ratio))
    else:
        scatter = float(np.square(ratios - ratio / tail.size) @ counts)
        pvalue = math.erfc(abs(ratio) / math.sqrt(2 * scatter)) if scatter else float(not ratio)
    if straight:
        alpha = 1 + (first - last) / frame.top
        return Comparison(name, ratio, pvalue, lambda: PowerLaw(alpha, *frame[:2]))
    return Comparison(name, ratio, pvalue, lambda: likelihood.law(fitted))
