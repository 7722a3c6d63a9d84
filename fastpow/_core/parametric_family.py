"""Families whose set-up is a formula too, so that it runs per lane and inside @njit."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastpow._kernels.family import Family
from fastpow._kernels.faults import Fault
from fastpow._kernels.loops import CHUNK, Mapper, Positions, over_chunks
from fastpow._kernels.shared_power import SharedPower
from fastpow._lanes import cpu, lanes, objects
from fastpow._lanes.columns import over_columns, reader, store
from fastpow._lanes.flow import branch, leaves, loop, when
from fastpow._lanes.kernel import (
    FLOAT,
    FLOATS,
    INTEGER,
    OBJECT,
    Array,
    Kernel,
    Kind,
    vector_of,
)
from fastpow._lanes.lanes import F64, I64, Value, constant, maximum, minimum, where
from fastpow._lanes.layout import Constants
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.floats import log2_bound

from .domain import DOMAINS, END, LEAST
from .rules import Argument, Check, Rule

Pattern = tuple[bool, ...]  # which inputs are arrays
Blanks = tuple[float | None, ...]  # for each limit and shift, its value if it is absent, or None
_BLANKS: dict[float | None, str] = {-math.inf: "m", 0.0: "z", math.inf: "p"}  # with their tags
Reader = Callable[[Value], list[Value]]


def pattern_of(inputs: Sequence[Any]) -> Pattern:
    return tuple([type(x) is np.ndarray for x in inputs])


class ParametricFamily(Family[Constants]):
    """A law is built from a row of *inputs*: its parameters, then any window and cut.

    Code for the short row knows that there are no limits, so it is quick to compile. A law's data
    are its *state*, the parameters and the window, and then its constants.
    """

    rules: tuple[Rule, ...] = ()  # on several parameters at once
    window_rules: tuple[Rule, ...] = ()  # on new_lo and new_hi, the support after a cut
    is_power = False  # whether `draw` applies a `Power` whose exponent the first parameter sets
    cuts = True  # whether the formulas hold for any window; the constants then have that field

    def __init__(self, name: str, parameters: Sequence[Argument]) -> None:
        super().__init__(name)
        self.parameters, self.domain = tuple(parameters), DOMAINS[self.dtypes[0].kind]
        window = self.domain.window._fields if self.cuts else ()
        self.names = (*(x.name for x in parameters), *window, "cut_lo", "cut_hi", "age")
        self.kinds = (*(x.kind for x in parameters), *[self.domain.values] * (len(window) + 3))
        self.state_size = len(parameters) + len(window)
        rules = (*(rule for x in parameters for rule in x.rules()), *self.rules)
        integers = [kind.is_integer for kind in self.kinds]
        self.has_integers = any(integers)
        count, more = len(parameters), (*self.domain.rules, *self.window_rules)
        self.build_kernels = {n: self._build_kernel(n) for n in (count, len(integers))}
        self._checks = {
            count: Check(name, count, rules, self._named, integers[:count]),
            len(integers): Check(f"{name}.cut", len(integers), rules + more, self._named, integers),
        }

    # What a family supplies, beside the formulas of every Family. Parameters come last.

    def ends(self, xp: Any, *parameters: Any, **_: Any) -> tuple[Any, Any]:
        """The support before any cut. `xp` is NumPy or the lane language."""
        raise NotImplementedError

    def prepare(self, window: Any, *parameters: Any, **_: Any) -> Constants:
        raise NotImplementedError

    def log2_largest(self, window: Any, *parameters: Any, **_: Any) -> Value:
        """For reals, a cheap upper bound on log2 |x| for all but 1e-12 of the draws."""
        raise NotImplementedError

    # What follows from that.

    @functools.cached_property
    def size(self) -> int:
        return self.state_size + len(self.layout.slots)

    def load(self, data: Memory) -> Constants:
        return self.layout.load(data + self.state_size)

    def support(self, c: Any) -> tuple[Value, Value]:
        return c.window.lo, c.window.hi

    def check(self, inputs: Sequence[Any]) -> Check:
        return self._checks[len(inputs)]

    def window(self, inputs: Sequence[Any], xp: Any) -> Any:
        """The window that the inputs leave."""
        if len(inputs) == len(self.parameters):
            window = self.domain.window.whole(*self.ends(xp, *inputs))
            return window._make(map(constant, window)) if xp is lanes else window
        return self._before_cut(inputs).narrowed(*inputs[self.state_size :], xp)

    def _before_cut(self, inputs: Sequence[Any]) -> Any:
        return self.domain.window(*inputs[len(self.parameters) : self.state_size])

    def _named(self, inputs: Sequence[Any], xp: Any) -> dict[str, Any]:
        """What the rules may name."""
        named = dict(zip(self.names, inputs))
        if len(inputs) > len(self.parameters):
            old, new = self._before_cut(inputs), self.window(inputs, xp)
            named.update(lo=old.lo, hi=old.hi, new_lo=new.lo, new_hi=new.hi)
        return named

    def constants(self, inputs: Sequence[Value]) -> Constants:
        return self.prepare(self.window(inputs, lanes), *inputs[: len(self.parameters)])

    def data(self, inputs: Sequence[Value]) -> tuple[Value, ...]:
        state = (*inputs[: len(self.parameters)], *self.window(inputs, lanes))[: self.state_size]
        return tuple(map(constant, (*state, *leaves(self.constants(inputs)))))

    def largest(self, inputs: Sequence[Value]) -> Value:
        """An upper bound on log2 |x| for all but 1e-12 of the draws."""
        if self.domain.values.is_integer:
            return constant(63.0)
        window = self.window(inputs, lanes)
        likely = self.log2_largest(window, *inputs[: len(self.parameters)])
        likely = maximum(likely, log2_bound(window.shift)) + 1
        return minimum(likely, log2_bound(maximum(abs(window.lo), abs(window.hi))))

    def passes(self, inputs: Sequence[Value]) -> Value:
        return self.check(inputs).passes(inputs)

    def read_integer(self, item: Value) -> tuple[Value, Value]:
        return objects.as_integer(item)

    def read_columns(self, items: Sequence[Value], varying: Pattern) -> tuple[list[Any], Value]:
        """Inputs from Python objects, and whether all that are not arrays are plain numbers."""
        columns: list[Any] = []
        are_plain = constant(True)
        for item, kind, varies in zip(items, self.kinds, varying):
            if varies:
                columns.append(objects.as_array(item, I64 if kind.is_integer else F64))
                continue
            x, fits = (self.read_integer if kind.is_integer else objects.as_real)(item)
            columns.append(x)
            # LEAST stands for an end of 2^63, but only once Python has converted it. A row of bare
            # parameters comes straight from the user, whose LEAST is an error.
            is_given_end = kind is END and len(items) == len(self.parameters)
            are_plain &= fits & (x != LEAST) if is_given_end else fits
        return columns, are_plain

    def read_objects(self, items: Sequence[Value]) -> tuple[list[Value], Value]:
        """The same for scalars, which must also pass the check."""
        inputs, are_plain = self.read_columns(items, (False,) * len(items))
        return inputs, are_plain & self.passes(inputs)

    def survey(self, columns: Sequence[Any], size: Value) -> Value:
        """The greatest `largest`, at least 0; or NaN if an element does not pass."""
        if all(isinstance(x, Value) for x in columns):
            return where(self.passes(columns), maximum(self.largest(columns), 0.0), math.nan)
        width = cpu.narrow()
        read = _reader(columns, width)
        largest = Variable(0.0, width)
        with loop(0, size, width) as index:
            inputs = read(index)
            # Any bound is finite, so inf can stand for an element that does not pass.
            bound = where(self.passes(inputs), self.largest(inputs), math.inf)
            largest.set(maximum(bound, largest.get()))
        result = functools.reduce(maximum, map(largest.get().lane, range(width)))
        return where(result < math.inf, result, math.nan)

    def fill_from(self, columns: Sequence[Any], positions: Positions, out: Array) -> Fault:
        """`fill`, given inputs of which any may be an array."""
        if all(isinstance(x, Value) for x in columns):
            return self.fill(self.constants(columns), positions, out)
        width = min(self.width(), cpu.wide() // 2)
        is_shared = self.is_power and isinstance(columns[0], Value)
        read, mapper = _reader(columns, width), (SharedPower if is_shared else Mapper)(width)
        with over_chunks(positions, out) as chunk:
            mapper.write(lambda step: self.draw(self.constants(read(step.index)), step), chunk)
        return Fault.of()

    def _build_kernel(self, count: int) -> Kernel:
        """(a row of so many Python numbers, data) -> `largest`, or NaN if it declines them."""

        def body(items: Sequence[Value], data: Array) -> Value:
            def build() -> Value:
                data.items.write(self.data(inputs))
                return self.largest(inputs)

            inputs, passes = self.read_objects(items)
            return branch(passes, build, lambda: constant(math.nan))

        takes = ((OBJECT,) * count, FLOATS)
        return Kernel(f"{self.name}.build.{count}", body, takes, FLOAT, nogil=False)

    # Kernels for laws with array parameters take the inputs as columns. There is one for each
    # pattern of inputs that vary, so that the rest stay scalars and their work leaves the loop.

    def blanks_of(self, inputs: Sequence[Any]) -> Blanks:
        """A kernel that knows which limits are absent can leave out much of its work."""
        if not (limits := inputs[len(self.parameters) :]):
            return ()
        return tuple([x + 0.0 if type(x) is float and x in _BLANKS else None for x in limits])

    def _row(self, varying: Pattern, blanks: Blanks = ()) -> tuple[str, Kind]:
        """A tag for the kernel's name, and the type of its inputs."""
        items = [INTEGER if kind.is_integer else FLOAT for kind in self.kinds]
        row = [vector_of(item) if varies else item for item, varies in zip(items, varying)]
        letters = ["01"[x] for x in varying] + [_BLANKS.get(x, "x") for x in blanks]
        return "." + "".join(letters), tuple(row)

    @functools.cache
    def survey_kernel(self, varying: Pattern, blanks: Blanks = ()) -> Kernel:
        tag, row = self._row(varying, blanks)
        body = _knowing(blanks, self.survey)
        return Kernel(f"{self.name}.survey{tag}", body, (row, INTEGER), FLOAT)

    @functools.cache
    def fill_each_kernel(
        self, varying: Pattern, dtype: np.dtype[Any], listed: bool, blanks: Blanks = ()
    ) -> Kernel:
        tag, row = self._row(varying, blanks)
        return self._fill_kernel(tag, _knowing(blanks, self.fill_from), row, dtype, listed)

    @functools.cache
    def function_each_kernel(self, varying: Pattern, function: str, dtype: np.dtype[Any]) -> Kernel:
        def body(columns: Sequence[Any], x: Array, out: Array) -> None:
            read = _reader(columns, cpu.narrow())
            with over_columns([x], out.size, cpu.narrow()) as (index, [value]):
                store(out, index, self.evaluate(function, self.constants(read(index)), value))

        tag, row = self._row(varying)
        return Kernel(f"{self.name}.{function}.{dtype}{tag}", body, (row, vector_of(dtype), FLOATS))


def _knowing(blanks: Blanks, body: Callable[..., Any]) -> Callable[..., Any]:
    """`body`, with constants for the blanks at the end of its columns."""

    def specialised(columns: Sequence[Any], *others: Any) -> Any:
        known = (None,) * (len(columns) - len(blanks)) + blanks
        return body([x if y is None else constant(y) for x, y in zip(columns, known)], *others)

    return specialised


def _reader(columns: Sequence[Any], width: int) -> Reader:
    sources = [x if isinstance(x, Value) else reader(x, width) for x in columns]

    def read(index: Value) -> list[Value]:
        for column in columns:
            if index.width == 1 and not isinstance(column, Value):
                with when(index + CHUNK < column.size):
                    (column.items + index + CHUNK).prefetch(width)
        return [x if isinstance(x, Value) else x(index) for x in sources]

    return read
