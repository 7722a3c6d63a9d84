"""Families whose set-up is a formula too, so that it runs per lane and inside @njit."""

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
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu, lanes
from fastpow._lanes.columns import over_columns, reader, store
from fastpow._lanes.flow import leaves, loop
from fastpow._lanes.kernel import FLOATS, Array, Kernel, vector_of
from fastpow._lanes.lanes import Value, any_lane, maximum, where
from fastpow._lanes.layout import Constants
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.floats import INF

from .rules import Check, Rule
from .window import Cut

Pattern = tuple[bool, ...]
Reader = Callable[[Value], list[Value]]


class Inputs(NamedTuple):
    """What a law is built from. Kernels take these as one flat row."""

    parameters: tuple[Any, ...]
    window: Any
    cut: Cut


class ParametricFamily(Family[Constants]):
    """A law's data are its *state*, the parameters and the window, and then its constants.

    The constants have a field `window`.
    """

    parameters: tuple[str, ...]
    rules: tuple[Rule, ...]
    window_rules: tuple[Rule, ...] = ()  # on new_lo and new_hi, the support after a cut
    window_type: Any
    no_cut: Cut
    cut_rules: tuple[Rule, ...]

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.inputs = (*self.parameters, *self.window_type._fields, "cut_lo", "cut_hi", "age")
        self.state_size = len(self.inputs) - len(Cut._fields)
        self.integers = tuple(map(self.is_integer, self.inputs))
        rules = (*self.rules, *self.cut_rules, *self.window_rules)
        self.check = Check(name, len(self.inputs), rules, self._named, self.integers)
        row = types.Tuple([types.int64 if x else types.float64 for x in self.integers])
        self._columns = types.Tuple([vector_of("i8" if x else "f8") for x in self.integers])
        self.build_kernel = Kernel(
            f"{name}.build", self._build, (row, FLOATS), types.float64, nogil=False
        )

    # What a family supplies, beside the formulas of every Family.

    def is_integer(self, name: str) -> bool:
        """Whether an input is an int64."""
        return False

    def first_inputs(self, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
        """The inputs of a law that has not been cut."""
        raise NotImplementedError

    def prepare(self, window: Any, *parameters: Any, **_: Any) -> Constants:
        raise NotImplementedError

    def narrowed(self, given: Inputs, xp: Any) -> Any:
        """The window after the cut. `xp` is NumPy or the lane language."""
        return given.window.narrowed(*given.cut, xp)

    def _named(self, inputs: Sequence[Any], xp: Any) -> dict[str, Any]:
        """What the rules may name."""
        window = self.narrowed(self.unpack(inputs), xp)
        return dict(zip(self.inputs, inputs), new_lo=window.lo, new_hi=window.hi)

    def _largest(self, given: Inputs) -> Value:
        """A cheap upper bound on log2 |x| for all but 1e-12 of the draws."""
        raise NotImplementedError

    def drawn(self, c: Constants, words: Value, source: Source) -> Variate:
        """The draws at the first of the source's positions, which have these words."""
        return self.transform(c, words)

    # What follows from that.

    @functools.cached_property
    def size(self) -> int:
        return self.state_size + len(self.layout.slots)

    def load(self, data: Memory) -> Constants:
        return self.layout.load(data + self.state_size)

    def support(self, c: Any) -> tuple[Value, Value]:
        return c.window.lo, c.window.hi

    def unpack(self, inputs: Sequence[Any]) -> Inputs:
        count, stop = len(self.parameters), self.state_size
        window = self.window_type(*inputs[count:stop])
        return Inputs(tuple(inputs[:count]), window, Cut(*inputs[stop:]))

    def constants(self, inputs: Sequence[Value]) -> Constants:
        given = self.unpack(inputs)
        return self.prepare(self.narrowed(given, lanes), *given.parameters)

    def data(self, inputs: Sequence[Value]) -> tuple[Value, ...]:
        given = self.unpack(inputs)
        return (*given.parameters, *self.narrowed(given, lanes), *leaves(self.constants(inputs)))

    def _checked_largest(self, inputs: Sequence[Value]) -> Value:
        """`_largest`, or NaN for inputs that are not valid."""
        return where(self.check.passes(inputs), self._largest(self.unpack(inputs)), math.nan)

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
        return Kernel(f"{self.name}.{name}.{pattern}", body, (self._columns, *takes), *gives)

    @functools.cache
    def survey_kernel(self, varying: Pattern) -> Kernel:
        """(columns, size) -> the greatest `_largest`, or NaN."""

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
                draws = self.drawn(self.constants(read(index)), words, source.skip(index))
                store(out, index, draws.rounded_for(out.items))
            return Fault.of()

        return self._fill_kernel(
            "." + "".join("01"[x] for x in varying), fill, self._columns, dtype, listed
        )

    @functools.cache
    def function_each_kernel(self, varying: Pattern, function: str, dtype: np.dtype[Any]) -> Kernel:
        def body(columns: Sequence[Array], x: Array, out: Array) -> None:
            read = _reader(columns, varying, cpu.narrow())
            with over_columns([x], out.size, cpu.narrow()) as (index, [value]):
                store(out, index, self.evaluate(function, self.constants(read(index)), value))

        return self._each(f"{function}.{dtype}", varying, body, (vector_of(dtype), FLOATS))


def _reader(columns: Sequence[Array], varying: Pattern, width: int) -> Reader:
    sources = [reader(x, width) if varies else x.items[0] for x, varies in zip(columns, varying)]
    return lambda index: [x if isinstance(x, Value) else x(index) for x in sources]
