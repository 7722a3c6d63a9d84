"""Families in closed form. Their set-up is a formula too, so it runs per lane and inside @njit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types

from fastpow._kernels.family import Family
from fastpow._kernels.faults import Fault
from fastpow._kernels.loops import Source, over_words
from fastpow._lanes import cpu, lanes
from fastpow._lanes.columns import over_columns, reader, store
from fastpow._lanes.flow import leaves, loop
from fastpow._lanes.kernel import FLOATS, Array, Kernel
from fastpow._lanes.lanes import Value, any_lane, maximum, minimum, where
from fastpow._lanes.layout import Constants
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.elementary import INF, log2_bound

from .rules import Check, Rule
from .window import Cut, Window

Pattern = tuple[bool, ...]
Reader = Callable[[Value], list[Value]]

NO_CUT = Cut()

_CUT_RULES = (
    Rule(lambda age: abs(age) < INF, "age must be finite, got {age}"),
    Rule(
        lambda age, cut_lo, hi: (age != cut_lo) | (age < hi) | (age == 0.0),
        "age must be below the end of the support, {hi}, got {age}",
    ),
    Rule(
        lambda cut_lo, cut_hi: cut_lo < cut_hi,
        "the truncation is empty: lower must be below upper, got lower={cut_lo} and upper={cut_hi}",
    ),
    Rule(
        lambda new_lo, new_hi: new_lo < new_hi,
        "the truncation is empty: lower={cut_lo} and upper={cut_hi} must overlap "
        "the support, which runs from {lo} to {hi}",
    ),
)


class Inputs(NamedTuple):
    """What a law is built from. Kernels take these as one flat row."""

    parameters: tuple[Any, ...]
    window: Window
    cut: Cut

    def narrowed(self, xp: Any) -> Window:
        return self.window.narrowed(*self.cut, xp)


class ClosedFamily(Family[Constants]):
    """A law's data are its *state*, the parameters and the window, and then its constants.

    The constants have a field `window`.
    """

    parameters: tuple[str, ...]
    rules: tuple[Rule, ...]
    window_rules: tuple[Rule, ...] = ()  # on new_lo and new_hi, the support after a cut

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.inputs = (*self.parameters, *Window._fields, "cut_lo", "cut_hi", "age")
        self.state_size = len(self.parameters) + len(Window._fields)
        rules = (*self.rules, *_CUT_RULES, *self.window_rules)
        self.check = Check(name, len(self.inputs), rules, self._named)
        takes = (types.UniTuple(types.float64, len(self.inputs)), FLOATS)
        self.build_kernel = Kernel(f"{name}.build", self._build, takes, types.float64, nogil=False)

    # What a family supplies, beside the formulas of every Family. Each takes the parameters last.

    def ends(self, *parameters: Any, **_: Any) -> tuple[Any, Any]:
        """The support before any cut."""
        raise NotImplementedError

    def prepare(self, window: Window, *parameters: Any, **_: Any) -> Constants:
        raise NotImplementedError

    def log2_largest(self, window: Window, *parameters: Any, **_: Any) -> Value:
        """A cheap upper bound on log2 |x| for all but 1e-12 of the draws."""
        raise NotImplementedError

    # What follows from that.

    @functools.cached_property
    def size(self) -> int:
        return self.state_size + len(self.layout.slots)

    def load(self, data: Memory) -> Constants:
        return self.layout.load(data + self.state_size)

    def support(self, c: Any) -> tuple[Value, Value]:
        return c.window.lo, c.window.hi

    def first_inputs(self, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
        lower, upper = self.ends(*parameters)
        return (*parameters, lower, upper, lower, upper, 0.0, *NO_CUT)

    def unpack(self, inputs: Sequence[Any]) -> Inputs:
        count, stop = len(self.parameters), self.state_size
        return Inputs(tuple(inputs[:count]), Window(*inputs[count:stop]), Cut(*inputs[stop:]))

    def _named(self, inputs: Sequence[Any], xp: Any) -> dict[str, Any]:
        window = self.unpack(inputs).narrowed(xp)
        return dict(zip(self.inputs, inputs), new_lo=window.lo, new_hi=window.hi)

    def constants(self, inputs: Sequence[Value]) -> Constants:
        given = self.unpack(inputs)
        return self.prepare(given.narrowed(lanes), *given.parameters)

    def data(self, inputs: Sequence[Value]) -> tuple[Value, ...]:
        given = self.unpack(inputs)
        return (*given.parameters, *given.narrowed(lanes), *leaves(self.constants(inputs)))

    def _checked_largest(self, inputs: Sequence[Value]) -> Value:
        """`log2_largest`, or NaN for inputs that are not valid."""
        given = self.unpack(inputs)
        window = given.narrowed(lanes)
        likely = maximum(self.log2_largest(window, *given.parameters), log2_bound(window.shift)) + 1
        largest = minimum(likely, log2_bound(maximum(abs(window.lo), abs(window.hi))))
        return where(self.check.passes(inputs), largest, math.nan)

    def _build(self, inputs: Sequence[Value], data: Array) -> Value:
        data.items.write(self.data(inputs))
        return self._checked_largest(inputs)

    # Kernels for laws with array parameters take the inputs as columns. There is one for each
    # pattern of inputs that vary, so that the rest stay scalars and their work leaves the loop.

    def _each(
        self, name: str, varying: Pattern, body: Callable[..., Any], *signature: Any
    ) -> Kernel:
        pattern = "".join("01"[x] for x in varying)
        takes, *gives = signature
        columns = types.UniTuple(FLOATS, len(self.inputs))
        return Kernel(f"{self.name}.{name}.{pattern}", body, (columns, *takes), *gives)

    @functools.cache
    def survey_kernel(self, varying: Pattern) -> Kernel:
        """(columns, size) -> the greatest `log2_largest`, or NaN."""

        def body(columns: Sequence[Array], size: Value) -> Value:
            width = cpu.wide() // 2
            read = _reader(columns, varying, width)
            largest, bad = Variable(-INF, width), Variable(False, width)
            with loop(0, size, width) as index:
                bound = self._checked_largest(read(index))
                largest.set(maximum(bound, largest.get()))
                bad.set(bad.get() | (bound != bound))
            result = functools.reduce(maximum, map(largest.get().lane, range(width)))
            return where(any_lane(bad.get()), math.nan, result)

        return self._each("survey", varying, body, (types.int64,), types.float64)

    @functools.cache
    def fill_each_kernel(self, varying: Pattern, dtype: np.dtype[Any], listed: bool) -> Kernel:
        def fill(columns: Sequence[Array], source: Source, out: Array) -> Fault:
            width = cpu.wide() // 2
            read = _reader(columns, varying, width)
            with over_words(source, out, width) as (index, words):
                draws = self.transform(self.constants(read(index)), words)
                store(out, index, draws.rounded_for(out.items))
            return Fault.of()

        columns = types.UniTuple(FLOATS, len(self.inputs))
        return self._fill_kernel(
            "." + "".join("01"[x] for x in varying), fill, columns, dtype, listed
        )

    @functools.cache
    def function_each_kernel(self, varying: Pattern, function: str) -> Kernel:
        def body(columns: Sequence[Array], x: Array, out: Array) -> None:
            read = _reader(columns, varying, cpu.narrow())
            with over_columns([x], out.size, cpu.narrow()) as (index, [value]):
                store(out, index, self.evaluate(function, self.constants(read(index)), value))

        return self._each(function, varying, body, (FLOATS, FLOATS))


def _reader(columns: Sequence[Array], varying: Pattern, width: int) -> Reader:
    sources = [reader(x, width) if varies else x.items[0] for x, varies in zip(columns, varying)]
    return lambda index: [x if isinstance(x, Value) else x(index) for x in sources]
