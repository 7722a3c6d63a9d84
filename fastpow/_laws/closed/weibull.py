"""The Weibull law."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastpow._core.closed_family import SCALE_RULE, SHAPE_RULE, ClosedFamily
from fastpow._core.closed_form import ClosedForm, parameter
from fastpow._core.window import Window
from fastpow._kernels import decay
from fastpow._kernels.chance import Chance
from fastpow._kernels.faults import Fault
from fastpow._kernels.loops import Source, over_words
from fastpow._lanes import lanes
from fastpow._lanes.columns import store
from fastpow._lanes.flow import branch, loop, patch, select, when
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import Value, clip, constant, fma, maximum, minimum, where
from fastpow._lanes.memory import Memory
from fastpow._math.arrays import Floats
from fastpow._math.chebyshev import gauss_points
from fastpow._math.elementary import (
    INF,
    LN2,
    TINY,
    Exponent,
    Split,
    grow,
    log,
    log2_bound,
    log2_hazard,
    log2_quick,
    log2_ratio,
    log2_split,
    reciprocal,
    times,
    two_power,
)
from fastpow._math.moments import Moments, growth_moments, log_ratio, moments_from_logs, scaled

# Beyond a hazard of 2^80 the time left is exponential to double precision. A younger age with
# that hazard and the same rate of failure stands in, so that the hazard cannot overflow.
_OLDEST = 80.0


class _Own(NamedTuple):
    """With H(x) = (x / scale)^shape, H(x) / H(anchor) = base + gain E for a cut exponential E."""

    power: Value  # 1 / shape, in two parts
    power_rest: Value
    start: Value  # a, or the age that stands in for it
    anchor: Value  # start, unless H is next to nothing there
    origin: Value  # the draw that the anchor gives
    base: Value
    gain: Value
    depth: Value  # of E
    rest: Value
    mass: Value


class _Formulas(ClosedFamily):
    parameters = ("shape", "scale")
    rules = (SHAPE_RULE, SCALE_RULE)
    own = _Own

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        return 0.0, INF

    def prepare(self, window: Window, *parameters: Value) -> _Own:
        shape, scale = parameters
        a, b, lo, hi, shift = window
        zero, one, inf = constant(0.0), constant(1.0), constant(INF)

        def level(x: Value) -> Exponent:
            """log2 H(x). A large shape magnifies the error of a difference of logarithms."""
            top, bottom = log2_quick(x, normal=True), log2_quick(scale)
            ratio = Split(top.coarse - bottom.coarse, top.fine - bottom.fine)
            delicate = (shape > 64.0) | ~((x >= TINY) & (x < INF))
            return times(patch(ratio, delicate, lambda: log2_ratio(x, scale, x - scale)), shape)

        def rise(x: Value, y: Value, difference: Value, less: float | None = None) -> Value:
            """H(x) / H(y) - less."""
            return two_power(times(log2_ratio(x, y, difference), shape), less)

        # Draws are measured from the start. Where H is next to nothing there, they are measured
        # from the scale instead, or from the end if that comes first.
        top = minimum(b, scale)
        top_origin = where(b < scale, hi, scale - shift)
        anchor, origin, base = select(a > 0.0, (a, lo, one), (top, top_origin, zero))
        at_anchor = branch((a > 0.0) | (b < scale), lambda: level(anchor), lambda: Exponent.of(0.0))
        at_top = branch(b < scale, lambda: level(b), lambda: Exponent.of(0.0))
        anchor, origin, base, at_anchor = patch(
            (anchor, origin, base, at_anchor),
            at_anchor.coarse < at_top.coarse - 800.0,
            lambda: (top, top_origin, rise(a, top, a - top), at_top),
        )

        def stand_in() -> tuple[Value, Exponent]:
            return maximum(grow(a, at_anchor.subtracted_from(_OLDEST)), TINY), Exponent.of(_OLDEST)

        anchor, at_anchor = patch((anchor, at_anchor), at_anchor.coarse > _OLDEST, stand_in)
        start = where(base == 1.0, anchor, a)

        def cut_off() -> tuple[Value, Value]:
            ahead = where(base == 1.0, window.width(lanes), b - anchor)
            span = rise(anchor + ahead, anchor, ahead, 1.0) + (1.0 - base)
            depth = grow(span, at_anchor)
            flat = depth < decay.SHALLOWEST
            return where(flat, span / decay.SHALLOWEST, gain), maximum(depth, decay.SHALLOWEST)

        gain = grow(one, at_anchor.subtracted_from(0.0), wild=constant(False))  # or else it is flat
        gain, depth = branch(b < INF, cut_off, lambda: (gain, inf))
        powers = reciprocal(maximum(shape, 2.0**-1000))
        return _Own(*powers, start, anchor, origin, base, gain, depth, *decay.rest_and_mass(depth))

    def reach(self, window: Window, *parameters: Value) -> Value:
        return log2_bound(maximum(window.a, parameters[1])) + 6.0 / parameters[0]

    def quantile(self, c: Any, u: Chance) -> Value:
        def plain() -> Value:
            y = times(log2_hazard(u.log2_q().total(), u.is_draw), c.power, c.power_rest)
            return grow(c.scale, y, wild=u.wild(c.power))

        def windowed() -> Value:
            fall = branch(
                c.b == INF,
                lambda: u.log2_q().total(),
                lambda: decay.log2_survival(u, c.rest, c.mass),
            )
            step = c.gain * -LN2
            ratio = log2_split(fma(fall, step, c.base), fma(fall, step, c.base - 1.0), u.is_draw)
            y = times(ratio, c.power, c.power_rest)
            return clip(grow(c.anchor, y, c.origin, c.shift), c.lo, c.hi)

        return branch((c.a == 0.0) & (c.b == INF) & (c.shift == 0.0), plain, windowed)

    def fill(self, data: Memory, source: Source, out: Array) -> Fault:
        """Two logarithms and a power make too long a chain for one loop to keep the CPU busy.

        Without an upper limit the quantile needs only log2 q, so a first pass puts that in each
        word's place. With one it needs only the word.
        """
        c, width = self.load(data), self.width()

        def take_logarithms(words: Memory, count: Value) -> None:
            with when(c.b == INF), loop(0, count, width) as j:
                u = Chance.drawn((words + j).load(width), two_sided=False)
                (words + j).store(u.log2_q().total().as_bits())

        with over_words(source, out, width, take_logarithms) as (index, words):
            known = Split(words.as_float(), constant(-0.0))
            u = dataclasses.replace(Chance.drawn(words, two_sided=False), known_log2_q=known)
            store(out, index, self.variate(c, u).rounded_for(out.items))
        return Fault.of()

    def _place(self, c: Any, x: Value) -> tuple[Value, Split, Value]:
        """x in the law's own units, log2 of that over the anchor, and its depth."""
        total = where(c.start == c.lo, x, c.start + (x - c.lo))
        ratio = log2_ratio(total, c.anchor, x - c.origin)
        gone = -two_power(times(log2_ratio(total, c.start, x - c.lo), -c.shape), 1.0)
        return total, ratio, where(x > c.lo, grow(gone / c.gain, times(ratio, c.shape)), 0.0)

    def share(self, c: Any, x: Value, above: bool) -> Value:
        total, ratio, before = self._place(c, x)
        ahead = two_power(times(log2_ratio(total + (c.hi - x), total, c.hi - x), c.shape), 1.0)
        near_end = grow(ahead / c.gain, times(ratio, c.shape))
        after = where(
            c.depth == INF, INF, where(before < 0.5 * c.depth, c.depth - before, near_end)
        )
        return decay.share(before, after, c.mass, above)

    def logpdf(self, c: Any, x: Value) -> Value:
        _, ratio, before = self._place(c, x)
        rise = where(c.shape == 1.0, 0.0, (c.shape - 1.0) * LN2 * ratio.total())
        level = log(c.shape) - log(c.anchor) - log(c.gain * c.mass)
        return where(before < INF, level + rise - before, -INF)


class Weibull(ClosedForm, stored_as="Weibull"):
    """P(X > x) = exp(-(x / scale)^shape) for x >= 0.

    With a shape below about 0.005, enough draws overflow float64 to call for a warning.

    Examples
    --------
    >>> ages = np.array([0.0, 60.0, 90.0])
    >>> fp.Weibull(shape=5, scale=80).remaining(ages).median().round(2)
    array([74.35, 18.85,  6.05])
    """

    __slots__ = ()
    _family = _Formulas("weibull")
    _base_cost = 1.1

    shape = parameter(0, "The exponent of the hazard.")
    scale = parameter(1, "The age that a share 1/e outlives.")

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0) -> None:
        self._begin(shape, scale)

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        from scipy.special import gammaln

        shape, scale = parameters
        first, second = gammaln(1 + 1 / shape), gammaln(1 + 2 / shape)
        result = np.array(moments_from_logs(scale, first, second, window.shift))
        hard = (window.a > 0) | (window.b < INF) | (shape > 10)
        part = Window(*(x[hard] for x in window))
        result[:, hard] = _by_quadrature(part, shape[hard], scale[hard])
        return Moments(*result)


def _by_quadrature(window: Window, shape: Floats, scale: Floats) -> Moments:
    """Integrate over z = ln(H(x) / H(anchor)), whose density is exp(z - H(x))."""
    a, b = window.a, window.b
    anchor = np.clip(scale, a, b)
    origin = np.where(
        anchor == a, window.lo, np.where(anchor == b, window.hi, anchor - window.shift)
    )
    level = shape * log_ratio(anchor, scale, anchor - scale)
    unit = np.maximum(scaled(anchor, np.minimum(_OLDEST * LN2 - level, 0)), TINY)
    hazard = np.exp(np.minimum(level, _OLDEST * LN2))
    down = np.minimum(shape * log_ratio(anchor, a, origin - window.lo), 45)
    up = shape * log_ratio(unit + (window.hi - origin), unit, window.hi - origin)
    up = np.minimum(up, np.log1p((50 + 8 / shape) / hazard))
    steps = np.linspace(0, 1, 25)
    z, weights = gauss_points(np.hstack([-np.outer(down, steps[:0:-1] ** 3), np.outer(up, steps)]))
    log_weights = np.log(weights) + z - hazard[:, None] * np.expm1(z)
    return growth_moments(unit, origin, z / shape[:, None], log_weights)
