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
from fastpow._lanes.flow import loop
from fastpow._lanes.kernel import FLOATS, Array, Kernel
from fastpow._lanes.lanes import Value, any_lane, maximum, minimum, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.elementary import INF, log2_bound

from .arguments import first_failure
from .window import Window

Pattern = tuple[bool, ...]
Reader = Callable[[Value], list[Value]]

NO_CUT = (-math.inf, math.inf, 0.0)


class Rule(NamedTuple):
    """A condition on named inputs. It uses only operators, so that floats and lanes both pass."""

    holds: Callable[..., Any]
    message: str

    def test(self, inputs: dict[str, Any]) -> Any:
        code = self.holds.__code__
        return self.holds(*(inputs[name] for name in code.co_varnames[: code.co_argcount]))


SHAPE_RULE = Rule(
    lambda shape: (shape > 0.0) & (shape < INF), "shape must be positive and finite, got {shape}"
)
SCALE_RULE = Rule(
    lambda scale: (scale > 0.0) & (scale < INF), "scale must be positive and finite, got {scale}"
)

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


class ClosedFamily(Family):
    """A law's inputs are its parameters, a window, and one cut (lower, upper, age) to apply to it.

    The data are the parameters, the window after the cut, and the family's own constants.
    """

    parameters: tuple[str, ...]
    rules: tuple[Rule, ...]
    own: type[Any]  # a named tuple of constants

    def __init__(self, name: str) -> None:
        super().__init__(name)
        fields = (*self.parameters, *Window._fields, *self.own._fields)
        self.layout = NamedTuple("Constants", [(field, Value) for field in fields])  # type: ignore[misc]
        self.size, self.state_size = len(fields), len(self.parameters) + len(Window._fields)
        self.inputs = (*self.parameters, *Window._fields, "cut_lo", "cut_hi", "age")
        takes = (types.UniTuple(types.float64, len(self.inputs)), FLOATS)
        self.build_kernel = Kernel(f"{name}.build", self._build, takes, types.float64, nogil=False)

    # What a family supplies, beside the formulas of every Family.

    def ends(self, *parameters: Any) -> tuple[Any, Any]:
        """The support before any cut."""
        raise NotImplementedError

    def prepare(self, window: Window, *parameters: Value) -> tuple[Value, ...]:
        """The family's own constants."""
        raise NotImplementedError

    def reach(self, window: Window, *parameters: Value) -> Value:
        """A cheap upper bound on log2 |x| for all but 1e-12 of the draws."""
        raise NotImplementedError

    # What follows from that.

    def load(self, data: Memory) -> Any:
        return data.record(self.layout)

    def first_inputs(self, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
        lower, upper = self.ends(*parameters)
        return (*parameters, lower, upper, lower, upper, 0.0, *NO_CUT)

    def cut(self, inputs: Sequence[Any], xp: Any) -> Window:
        *_, lower, upper, age = inputs
        return Window(*inputs[-8:-3]).narrowed(lower, upper, age, xp)

    def named(self, inputs: Sequence[Any], xp: Any) -> dict[str, Any]:
        window = self.cut(inputs, xp)
        return dict(zip(self.inputs, inputs), new_lo=window.lo, new_hi=window.hi)

    def all_rules(self) -> tuple[Rule, ...]:
        return (*self.rules, *_CUT_RULES)

    def valid(self, inputs: Sequence[Value]) -> Value:
        named = self.named(inputs, lanes)
        return functools.reduce(Value.__and__, (rule.test(named) for rule in self.all_rules()))

    def complaint(self, inputs: Sequence[Any]) -> ValueError:
        """The error for inputs that are not valid."""
        with np.errstate(all="ignore"):
            named = self.named([np.asarray(x) for x in inputs], np)
            rule = next(rule for rule in self.all_rules() if not np.all(rule.test(named)))
            holds, *arrays = np.broadcast_arrays(rule.test(named), *named.values())
        index, place = first_failure(holds)
        values = {name: repr(float(x[index])) for name, x in zip(named, arrays)}
        return ValueError(rule.message.format(**values) + place)

    def constants(self, inputs: Sequence[Value]) -> Any:
        parameters, window = inputs[:-8], self.cut(inputs, lanes)
        return self.layout(*parameters, *window, *self.prepare(window, *parameters))

    def _checked_reach(self, inputs: Sequence[Value]) -> Value:
        """The reach, or NaN for inputs that are not valid."""
        window = self.cut(inputs, lanes)
        ends = log2_bound(maximum(abs(window.lo), abs(window.hi)))
        reach = minimum(
            maximum(self.reach(window, *inputs[:-8]), log2_bound(window.shift)) + 1, ends
        )
        return where(self.valid(inputs), reach, math.nan)

    def _build(self, inputs: Sequence[Value], data: Array) -> Value:
        data.items.write(self.constants(inputs))
        return self._checked_reach(inputs)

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
        """(columns, size) -> the largest reach, or NaN."""

        def body(columns: Sequence[Array], size: Value) -> Value:
            width = cpu.wide() // 2
            read = _reader(columns, varying, width)
            largest, bad = Variable(-INF, width), Variable(False, width)
            with loop(0, size, width) as index:
                reach = self._checked_reach(read(index))
                largest.set(maximum(reach, largest.get()))
                bad.set(bad.get() | (reach != reach))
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
