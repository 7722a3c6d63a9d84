"""A family: the formulas of one kind of law, and the kernels made from them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, Generic

import numpy as np

from fastpow._lanes import cpu, objects
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.flow import branch
from fastpow._lanes.kernel import (
    FLOAT,
    FLOATS,
    INTEGER,
    OBJECT,
    WORD,
    WORDS,
    Array,
    Kernel,
    Kind,
    vector_of,
)
from fastpow._lanes.lanes import F32, F64, I64, Value, clip, constant, where
from fastpow._lanes.layout import Constants, Layout
from fastpow._lanes.memory import Memory
from fastpow._math.exponential import exp
from fastpow._math.floats import INF
from fastpow._math.logarithm import log

from . import passes, state
from .chance import Chance
from .faults import Fault
from .loops import Formula, Mapper, Picks, Positions, Run, Table, over_chunks
from .source import Source
from .variate import Variate

FAULT = (INTEGER, FLOAT, FLOAT, FLOAT)

FAMILIES: dict[str, Family] = {}


class Family(Generic[Constants]):
    """Formulas of the constants `c`, which `load` finds in a law's one array of data."""

    layout: Layout[Constants]
    dtypes: tuple[np.dtype[Any], ...] = (np.dtype("f8"), np.dtype("f4"))  # the default is first
    functions: tuple[str, ...] = ("pdf", "logpdf", "cdf", "sf", "ppf", "isf")  # those in kernels
    takes_integers: tuple[str, ...] = ()  # the functions that take int64 without rounding it
    two_sided = False  # whether draws resolve the lower tail as finely as the upper
    by_cells = False  # whether the quantile applies a cell function, which then gets a table
    table_size = 0  # the words of any other table that `by_case` fills
    can_fail = False  # whether a draw can come with a fault
    buffered = 0  # a column of buffer.py that a single draw has a use for

    def __init__(self, name: str) -> None:
        self.name = name
        FAMILIES[name] = self

    # The method. A family that is not drawn by inversion replaces `draw`.

    def draw(self, c: Constants, source: Source) -> Variate:
        """One draw for each lane of the source. Every route to a draw comes here."""
        return self.variate(c, source.chance(self.two_sided))

    def variate(self, c: Constants, u: Chance) -> Variate:
        return Variate(self.quantile(c, u), *self.support(c))

    def quantile(self, c: Constants, u: Chance) -> Value:
        """The quantile for 0 < p < 1. It must lie inside the support."""
        raise NotImplementedError

    def by_case(self, c: Constants, table: Table, use: Callable[[Formula], None]) -> None:
        """Call `use` with a formula that gives the bits of `draw`, for a long run of draws.

        A family may branch here, outside the loops, and fill a table.
        """
        use(functools.partial(self.draw, c))

    def width(self) -> int:
        """The lanes of a step."""
        return min(cpu.wide(), 32)  # AVX-512 is no faster with more

    # The distribution. A family needs only one of pdf and logpdf.

    def support(self, c: Constants) -> tuple[Value, Value]:
        ends: Any = c
        return ends.lo, ends.hi

    def support_in_floats(self, c: Constants) -> tuple[Value, Value]:
        return self.support(c)

    def probability(self, c: Constants, x: Value, above: bool) -> Value:
        """The probability below or above an x inside the support."""
        raise NotImplementedError

    def pdf(self, c: Constants, x: Value) -> Value:
        return exp(self.logpdf(c, x))

    def logpdf(self, c: Constants, x: Value) -> Value:
        return log(self.pdf(c, x))

    # What follows from that.

    def load(self, data: Memory) -> Constants:
        return self.layout.load(data)

    def propose(self, c: Constants, word: Value) -> tuple[Value, Value]:
        """A draw by inversion and the density there, for a rejection sampler."""
        x = self.variate(c, Chance.drawn(word, self.two_sided)).x
        return x, self.pdf(c, x)

    @property
    def scratch_size(self) -> int:
        return Table.HEADER + (passes.TABLE_SIZE if self.by_cells else self.table_size)

    def fill(
        self, c: Constants, positions: Positions, out: Array, scratch: Memory | None = None
    ) -> Fault:
        """Write the draws at these positions. `scratch` is for a `Table` that the caller keeps."""
        if scratch is None:
            scratch = Memory.on_stack(I64, self.scratch_size)
            scratch[0] = 0
        table = Table(scratch, out.size)
        writer = passes.Passes(table) if self.by_cells else Mapper(self.width())
        with over_chunks(positions, out, prefetch=not self.by_cells) as chunk:
            self.by_case(c, table, lambda formula: writer.write(formula, chunk))
        return Fault.of()

    def evaluate(self, function: str, c: Constants, x: Value) -> Value:
        """A distribution function for any x, with SciPy's conventions outside the support."""
        lo, hi = self.support(c)
        if function in ("ppf", "isf"):
            proper = (x > 0.0) & (x < 1.0)
            u = (Chance.below if function == "ppf" else Chance.above)(where(proper, x, 0.5))
            first, last = (lo, hi) if function == "ppf" else (hi, lo)
            end = where(x == 0.0, first, where(x == 1.0, last, math.nan))
            return where(proper, self.quantile(c, u), end)
        inside = clip(x, lo, hi)
        if function in ("cdf", "sf"):
            above = function == "sf"
            share = clip(self.probability(c, inside, above), 0.0, 1.0)
            result = where(x <= lo, float(above), where(x >= hi, float(not above), share))
        else:
            nothing = 0.0 if function == "pdf" else -INF
            result = where(
                (inside == x) & (abs(x) < INF), getattr(self, function)(c, inside), nothing
            )
        return where(x == x, result, x)

    # Kernels, made when first asked for.

    @functools.cache
    def fill_kernel(self, dtype: np.dtype[Any], listed: bool = False) -> Kernel:
        """(data, stream state, the first position or an array of them all, out) -> fault."""

        def fill(data: Array, positions: Positions, out: Array) -> Fault:
            return self.fill(self.load(data.items), positions, out)

        return self._fill_kernel("", fill, FLOATS, dtype, listed)

    @functools.cached_property
    def plain_kernel(self) -> Kernel:
        """The `fill_kernel` of most calls."""
        return self.fill_kernel(self.dtypes[0], False)

    def next_number(
        self, c: Callable[[], Constants], stream: Memory, is_single: bool = False
    ) -> Value:
        """Claim a position and give its draw as a Python number, or None at the stream's end."""

        def number() -> Value:
            draw = self.draw(c(), Source(state.identity(stream), position))
            x = draw.rounded_for(stream.view(F32)).cast("fpext", F64) if is_single else draw.x
            return objects.new_number(x)

        position, overrun = state.claim(stream, constant(1))
        return branch(overrun, objects.new_none, number)

    @functools.cached_property
    def number_kernel(self) -> Kernel:
        """(stream state, data) -> `next_number`, for a family whose draws cannot fail."""

        def body(stream: Array, data: Array) -> Value:
            return self.next_number(lambda: self.load(data.items), stream.items)

        return Kernel(f"{self.name}.number", body, (WORDS, FLOATS), OBJECT, nogil=False)

    def _fill_kernel(
        self,
        tag: str,
        fill: Callable[..., Fault],
        law: Kind,
        dtype: np.dtype[Any],
        listed: bool,
    ) -> Kernel:
        def body(data: Any, stream: Array, places: Any, out: Array) -> Fault:
            return fill(data, (Picks if listed else Run)(state.identity(stream.items), places), out)

        takes = (law, WORDS, WORDS if listed else WORD, vector_of(dtype))
        return Kernel(f"{self.name}.{'at' if listed else 'fill'}.{dtype}{tag}", body, takes, FAULT)

    @functools.cache
    def function_kernel(self, function: str, dtype: np.dtype[Any]) -> Kernel:
        """(data, x, out)."""

        def body(data: Array, x: Array, out: Array) -> None:
            c = self.load(data.items)
            with over_columns([x], out.size, cpu.narrow()) as (index, [value]):
                store(out, index, self.evaluate(function, c, value))

        return Kernel(f"{self.name}.{function}.{dtype}", body, (FLOATS, vector_of(dtype), FLOATS))


class InverseFamily(Family[Constants]):
    """Inversion by a formula. The law without limits may have a shorter one, in its own loop."""

    def general_quantile(self, c: Constants, u: Chance) -> Value:
        """The quantile for any window and parameters."""
        raise NotImplementedError

    def is_plain(self, c: Constants) -> Value:
        """Whether the textbook formula, `plain_quantile`, will do."""
        return constant(False)

    def plain_quantile(self, c: Constants, u: Chance) -> Value:
        raise NotImplementedError

    def quantile(self, c: Constants, u: Chance) -> Value:
        return branch(
            self.is_plain(c), lambda: self.plain_quantile(c, u), lambda: self.general_quantile(c, u)
        )

    def by_case(self, c: Constants, table: Table, use: Callable[[Formula], None]) -> None:
        def case(quantile: Callable[[Constants, Chance], Value]) -> tuple[()]:
            use(lambda source: Variate(quantile(c, source.chance(self.two_sided)), *ends))
            return ()

        ends = self.support(c)
        branch(
            self.is_plain(c), lambda: case(self.plain_quantile), lambda: case(self.general_quantile)
        )
