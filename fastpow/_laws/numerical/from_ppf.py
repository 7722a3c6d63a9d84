"""A law from the user's own inverse CDF."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.arguments import show
from fastpow._core.law import Ordered, nothing_left
from fastpow._functions.callables import Callback, call_back
from fastpow._kernels import state
from fastpow._kernels.chance import Chance
from fastpow._kernels.family import Family
from fastpow._kernels.faults import Code, Fault
from fastpow._kernels.loops import Variate, over_words
from fastpow._kernels.philox import Identity
from fastpow._lanes import cpu
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.flow import loop, loop_while, select, when
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import F64, Value, clip, constant, fma, minimum, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.elementary import INF

_BATCH = 2048
_LEAST, _MOST = 5e-324, 1 - 2.0**-53


class _Formulas(Family):
    """X = ppf(start + p * span) - shift."""

    functions = ("cdf", "sf", "ppf", "isf")
    two_sided = True
    layout = Layout("lo hi start span shift", "ppf")

    def _argument(self, c: Any, p: Value) -> Value:
        return clip(fma(p, c.span, c.start), _LEAST, _MOST)

    def _result(self, c: Any, y: Value) -> Value:
        return clip(y - c.shift, c.lo, c.hi)

    def _call(self, c: Any, p: Value) -> tuple[Value, Fault]:
        ps, ys = (Memory.on_stack(F64, p.width) for _ in range(2))
        ps.store(self._argument(c, p))
        raised = call_back(c.ppf, ps, ys, constant(p.width))
        x = where(raised.code == 0, self._result(c, ys.load(p.width)), math.nan)
        return x, select(raised.code != 0, raised, _check(ps[0], ys[0]))

    def quantile(self, c: Any, u: Chance) -> Value:
        return self._call(c, u.p)[0]

    def share(self, c: Any, x: Value, above: bool) -> Value:
        """Bisect the floats from 0 to 1, which are in the order of their bits."""
        low, high = Variable(0, x.width), Variable(constant(1.0).as_bits(), x.width)
        with loop(0, 62):
            middle = (low.get() + high.get() + 1) >> 1
            passed = self._call(c, middle.as_float())[0] <= x
            low.set(where(passed, middle, low.get()))
            high.set(where(passed, high.get(), middle))
        return 1.0 - low.get().as_float() if above else low.get().as_float()

    def draw(self, data: Memory, stream: Memory, position: Value) -> tuple[Value, Fault]:
        return self._call(self.load(data), state.chance_at(stream, position, True).p)

    def fill(self, data: Memory, identity: Identity, start: Value, out: Array) -> Fault:
        c, width = self.load(data), cpu.wide() // 2
        ps, ys = (Memory.on_stack(F64, _BATCH + width) for _ in range(2))
        done, code, culprit = Variable(0), Variable(0), Variable(0)
        with loop_while(lambda: (done.get() < out.size) & (code.get() == 0)):
            count = minimum(out.size - done.get(), _BATCH)
            with over_words(identity, start + done.get(), Array(ps, count), width) as (j, words):
                (ps + j).store(self._argument(c, Chance.drawn(words, True).p))
            code.set(call_back(c.ppf, ps, ys, count).code)
            with when(code.get() == 0):
                part, flawed = Array(out.items + done.get(), count), Variable(False, width)
                with over_columns([Array(ys, count)], count, width) as (j, [y]):
                    store(part, j, Variate(self._result(c, y), c.lo, c.hi).rounded_for(out.items))
                    flawed.set(flawed.get() | (y != y))
                with when(flawed.get(), likely=False), loop(0, count) as j:
                    culprit.set(where(ys[j] != ys[j], j, culprit.get()))
                    code.set(int(Code.BAD_PPF))
            done.set(done.get() + count)
        details = (where(code.get() == int(Code.BAD_PPF), x[culprit.get()], 0.0) for x in (ps, ys))
        return Fault.of(Code.NONE, *details)._replace(code=code.get())


def _check(p: Value, y: Value) -> Fault:
    return Fault.provided(y != y, Code.BAD_PPF, p, y)


class Inverse(Ordered[float, np.float64, float], stored_as="Inverse"):
    """The law that `from_ppf` returns. It knows neither its density nor its moments."""

    __slots__ = ("_cost", "_numbers", "_one_thread", "_ppf")
    _family: _Formulas = _Formulas("inverse")

    def __init__(self, ppf: Callback, *numbers: float) -> None:
        self._ppf, self._numbers = ppf, numbers
        self._one_thread, self._cost = not ppf.is_compiled, 1 + ppf.cost(0.3)
        fields = dict(zip(("lo", "hi", "start", "span", "shift"), numbers))
        self._start(self._family.layout.pack(**fields, ppf=ppf.address))

    def support(self) -> tuple[float, float]:
        return self._numbers[0], self._numbers[1]

    def _share_beyond(self, limit: float) -> float:
        if np.abs(self.ppf([1e-13, 1 - 1e-13])).max() <= limit:
            return 0.0
        return float(self.sf(limit) + self.cdf(-limit))

    def _narrowed(self, lower: float, upper: float, age: float) -> Inverse:
        low, high, start, span, shift = self._numbers
        first, last = start + span * self.cdf([np.nextafter(lower, -INF), upper])
        if not first < last:
            raise nothing_left(self, lower, upper)
        if last - first < 1e-6 * last:
            raise ValueError(
                f"lower={lower} and upper={upper} leave a probability of {last - first:.1e}, "
                "too little for a ppf to resolve there; use from_pdf or from_cdf"
            )
        limits = max(low, lower) - age, min(high, upper) - age
        return Inverse(self._ppf, *limits, float(first), float(last - first), shift + age)

    def _state(self) -> tuple[Any, ...]:
        return self._ppf.pickled, *self._numbers

    def _key(self) -> tuple[Any, ...]:
        return self._ppf.identity(), *self._numbers

    @classmethod
    def _restore(cls, *state: Any) -> Inverse:
        return cls(Callback.unpickle("ppf", state[0]), *state[1:])

    def __repr__(self) -> str:
        return f"<law from the ppf {self._ppf!r} on [{self._numbers[0]!r}, {self._numbers[1]!r}]>"


def from_ppf(ppf: Callable[[Any], Any]) -> Inverse:
    """The law with a given inverse CDF, which is compiled into the sampling loop if Numba can.

    It is called with 0 < p < 1. A float resolves p near 1 only to 2^-53, and so the upper tail.

    Examples
    --------
    >>> logistic = fp.from_ppf(lambda p: np.log(p / (1 - p)))
    >>> logistic.median().item(), logistic.support()
    (0.0, (-inf, inf))
    """
    callback = Callback("ppf", ppf)
    tails = 2.0 ** -np.arange(11.0, 54)
    p = np.concatenate([[0], tails[::-1], np.arange(1, 1024) / 1024, 1 - tails, [1]])
    x = callback(p)
    inner = x[1:-1]
    if np.isnan(inner).any():
        raise ValueError(
            f"the ppf must give a number, but is nan at p = {p[1:][np.isnan(inner).argmax()]}"
        )
    if np.isinf(inner).all():
        raise ValueError("the ppf must give finite numbers, but is infinite wherever it was tried")
    with np.errstate(all="ignore"):
        falls = np.diff(inner) < -1e-9 * (np.abs(inner[1:]) + np.abs(np.diff(x[[300, -300]])))
    if falls.any():
        i = falls.argmax() + 1
        raise ValueError(
            f"the ppf must not fall, but goes from {show(x[i])} at p = {p[i]} "
            f"to {show(x[i + 1])} at p = {p[i + 1]}"
        )
    low, high = (x[0] if x[0] <= x[1] else -INF), (x[-1] if x[-1] >= x[-2] else INF)
    return Inverse(callback, float(low), float(high), 0.0, 1.0, 0.0)
