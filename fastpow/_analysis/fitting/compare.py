"""Fit another law to a power law's tail, and test which of the two is the more likely."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.law import Ordered
from fastpow._laws.closed.power import PowerLaw
from fastpow._laws.numerical.from_logpdf import from_logpdf
from fastpow._laws.numerical.from_table import from_table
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
_STEPS = 2.0 ** np.arange(-36, 31)
_NODES, _SHARP = 12, 4  # of Gauss's rule, and the range of a log-density that it surely follows
_NEGLIGIBLE = 1e-6  # in log-likelihood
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
        mean = float(self.logs @ self.counts) / tail.size
        self.frame = Frame(lower, upper, mean, float(self.logs[-1]))
        self._end = math.inf
        if tail.xmax is not None:
            self._end = logs_over(np.array([tail.xmax]), tail.xmin)[0] + self._shift
            self._end += math.log1p(half / tail.xmax)
        self._ranks = np.arange(min(_EXACT, upper - lower) if self.summed else 0)
        cells = tail.values[: _EXACT if tail.discrete and not self.summed else 0, None]
        offsets = np.log1p(np.array([-0.5, 0.5]) / cells)
        nodes, weights = gauss_points(offsets, _NODES)
        self._cells, self._nodes = (self.logs[: cells.size, None] + x for x in (offsets, nodes))
        self._weights = weights * cells  # relative to 1 / k, as for the other values

    def _log_density(self, law: Alternative, offsets: Floats) -> Floats:
        """Of x = lower + offsets, up to the constant of `log_total`."""
        y = np.log1p(offsets / self.frame.lower)
        return law.log_density(y) - y - math.log(self.frame.lower)

    def _log_integral(self, law: Alternative, start: float, stop: float) -> float:
        """Over a range of y, on panels that widen away from the mode."""
        steps, mode = self.frame.mean * _STEPS, min(max(law.mode(), start), stop)
        marks = [mode - steps, mode + steps, self.frame.top + np.arange(-24, 25)]
        edges = np.unique(np.clip(np.append(np.concatenate(marks), [start, mode]), start, stop))
        if edges.size < 2:
            return -math.inf
        y, weights = gauss_points(edges, _NODES)
        found = _log_sum(law.log_density(y), weights)
        return -math.inf if math.isnan(found) else found

    def log_total(self, law: Alternative) -> float:
        rest = self._log_integral(law, math.log1p(self._ranks.size / self.frame.lower), self._end)
        if not self.summed:
            return rest
        return np.logaddexp(_log_sum(self._log_density(law, self._ranks + 0.5), 1), rest)

    def each(self, law: Alternative, logs: Floats) -> Floats:
        """ln(x f(x)) at each value. The logs must begin as the tail's own do."""
        found = np.empty(logs.size)
        for start in range(0, logs.size, _BLOCK):
            found[start : start + _BLOCK] = law.log_density(logs[start : start + _BLOCK])
        if self._nodes.size:
            values = law.log_density(self._nodes)
            found[: len(values)] = _log_sum(values, self._weights, 1)
            i = int(found[: len(values)].argmax())
            if np.ptp(values[i]) > _SHARP:  # one rule could hit or miss the peak
                found[i] = self._log_integral(law, *self._cells[i]) + math.log(self.tail.values[i])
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

    def _table(self, fitted: Alternative) -> Ordered:
        """A density that is level around each summed integer, so that its draws round to them."""
        lower, upper = self.frame[:2]
        far = np.minimum(_EXACT * np.exp(np.arange(2**16) / 1024), upper - lower)
        far = np.unique(far[far > _EXACT])
        logs = self._log_density(fitted, np.append(np.repeat(self._ranks + 0.5, 2), far))
        offsets = np.append(np.add.outer(self._ranks, [0, 1]), far)
        stop = np.flatnonzero(logs > logs.max() - 200)[-1] + 1
        return from_table(lower + offsets[:stop], np.exp(logs[:stop] - logs.max()))

    @np.errstate(all="ignore")
    def law(self, fitted: Alternative) -> Ordered:
        if self.summed:
            return self._table(fitted)
        try:
            return fitted.law()
        except ValueError:  # the parameters are extreme, but the density is not
            lower, upper = self.frame[:2]
            return from_logpdf(lambda x: self._log_density(fitted, x - lower), lower, upper)


@np.errstate(all="ignore")
def compare(tail: Sample, slope: float, name: str, power_law: Callable[[], Ordered]) -> Comparison:
    assert tail.xmin is not None
    likelihood = _Likelihood(tail, name)
    fitted, frame, counts = likelihood.most_likely(), likelihood.frame, likelihood.counts
    ratios = -slope * logs_over(tail.values, tail.xmin) - likelihood.each(fitted, likelihood.logs)
    ratios -= log_total(slope, *tail.end_and_grain(tail.xmin))
    ratio = float(ratios @ counts)
    scatter = math.sqrt(np.square(ratios - ratio / tail.size) @ counts)

    holds_power_law = fitted.curved and (likelihood.summed or not tail.discrete)
    if holds_power_law and ratio > -_NEGLIGIBLE:
        return Comparison(name, 0.0, 1.0, [("alpha", slope + 1)], power_law)
    if name == "cutoff":
        pvalue = math.erfc(math.sqrt(-ratio))
    elif max(abs(ratio), scatter) < _NEGLIGIBLE:
        ratio, pvalue = 0.0, 1.0
    else:
        pvalue = math.erfc(abs(ratio) / (math.sqrt(2) * scatter)) if scatter else 0.0

    first, middle, last = fitted.log_density(frame.top * np.array([0, 0.5, 1])).tolist()
    if fitted.curved and not likelihood.summed and abs(first + last - 2 * middle) < _STRAIGHT:
        alpha = 1 + (first - last) / frame.top
        limit = functools.partial(PowerLaw, alpha, *frame[:2])
        return Comparison(name, ratio, pvalue, [("alpha", alpha)], limit)
    law = functools.partial(likelihood.law, fitted)
    return Comparison(name, ratio, pvalue, fitted.parameters().items(), law)
