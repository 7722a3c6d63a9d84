"""A family: the formulas of one kind of law, and the kernels made from them."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, Generic

import numpy as np
from numba import types

from fastpow._lanes import cpu
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.kernel import FLOATS, WORDS, Array, Kernel, vector_of
from fastpow._lanes.lanes import I64, Value, clip, where
from fastpow._lanes.layout import Constants, Layout
from fastpow._lanes.memory import Memory
from fastpow._math.exponential import exp
from fastpow._math.floats import INF
from fastpow._math.logarithm import log

from . import buffer, state
from .chance import Chance
from .faults import Fault
from .generators import Identity
from .loops import Picks, Run, Source, over_chunks
from .passes import SCRATCH_SIZE, Formula, OnePass, Passes
from .variate import Variate

FAULT = types.Tuple((types.int64, *[types.float64] * 3))

FAMILIES: dict[str, Family] = {}


class Family(Generic[Constants]):
    """Formulas of the constants `c`, which `load` finds in a law's one array of data."""

    layout: Layout[Constants]
    dtypes: tuple[np.dtype[Any], ...] = (np.dtype("f8"), np.dtype("f4"))  # the default is first
    functions: tuple[str, ...] = ("pdf", "logpdf", "cdf", "sf", "ppf", "isf")
    takes_integers: tuple[str, ...] = ()  # the functions that take int64 without rounding it
    two_sided = False  # whether draws resolve the lower tail as finely as the upper
    by_cells = False  # whether the quantile applies a cell function, which then gets a table
    buffered = 0  # buffer.LOGS or buffer.CELLS, if a single draw applies those to q

    def __init__(self, name: str) -> None:
        self.name = name
        FAMILIES[name] = self

    # What a family supplies. It needs only one of pdf and logpdf.

    def quantile(self, c: Constants, u: Chance) -> Value:
        """The quantile for 0 < p < 1. It must lie inside the support."""
        raise NotImplementedError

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

    def support(self, c: Constants) -> tuple[Value, Value]:
        ends: Any = c
        return ends.lo, ends.hi

    def width(self) -> int:
        return min(cpu.wide(), 32)  # AVX-512 is no faster with more

    def variate(self, c: Constants, u: Chance) -> Variate:
        return Variate(self.quantile(c, u), *self.support(c))

    def by_case(self, c: Constants, use: Callable[[Formula], None]) -> None:
        """Call `use` with the formula of a draw. A family may branch here, outside the loops."""
        use(functools.partial(self.variate, c))

    def transform(self, c: Constants, word: Value) -> Variate:
        return self.variate(c, Chance.drawn(word, self.two_sided))

    def propose(self, c: Constants, word: Value) -> tuple[Value, Value]:
        """A draw and the density there, for a rejection sampler."""
        x = self.transform(c, word).x
        return x, self.pdf(c, x)

    def fill(self, data: Memory, source: Source, out: Array) -> Fault:
        """Write the draws at the source's positions."""
        if not self.scratch_size:
            return self._write(OnePass(self.two_sided, self.width()), data, source, out)
        scratch = Memory.on_stack(I64, self.scratch_size)
        scratch[0] = 0
        return self.fill_again(data, source, out, scratch)

    @property
    def scratch_size(self) -> int:
        return SCRATCH_SIZE if self.by_cells else 0

    def fill_again(self, data: Memory, source: Source, out: Array, scratch: Memory) -> Fault:
        """`fill`, for a caller that keeps `scratch_size` words between calls, the first from 0."""
        if not self.scratch_size:
            return self.fill(data, source, out)
        return self._write(Passes(self.two_sided, out.size, scratch), data, source, out)

    def _write(self, writer: OnePass, data: Memory, source: Source, out: Array) -> Fault:
        c = self.load(data)
        with over_chunks(source, out, prefetch=not self.by_cells) as (first, words):
            self.by_case(c, lambda formula: writer.write_chunk(formula, words, out.skip(first)))
        return Fault.of()

    def invert(self, data: Memory, u: Chance) -> tuple[Value, Fault]:
        return self.variate(self.load(data), u).x, Fault.of()

    def draw(self, data: Memory, stream: Memory, position: Value) -> tuple[Value, Fault]:
        """One draw, through the stream's buffer."""
        return self.invert(data, buffer.chance_at(stream, position, self.two_sided, self.buffered))

    def at(self, data: Memory, identity: Identity, position: Value) -> tuple[Value, Fault]:
        """One draw, with no state."""
        return self.invert(data, Chance.drawn(identity.word(position), self.two_sided))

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
        return self._fill_kernel("", self.fill, FLOATS, dtype, listed)

    def _fill_kernel(
        self,
        tag: str,
        fill: Callable[..., Fault],
        law: types.Type,
        dtype: np.dtype[Any],
        listed: bool,
    ) -> Kernel:
        def body(data: Any, stream: Array, positions: Any, out: Array) -> Fault:
            source = (Picks if listed else Run)(state.identity(stream.items), positions)
            return fill(data.items if law == FLOATS else data, source, out)

        takes = (law, WORDS, WORDS if listed else types.uint64, vector_of(dtype))
        return Kernel(f"{self.name}.{'at' if listed else 'fill'}.{dtype}{tag}", body, takes, FAULT)

    @functools.cache
    def function_kernel(self, function: str, dtype: np.dtype[Any]) -> Kernel:
        """(data, x, out)."""

        def body(data: Array, x: Array, out: Array) -> None:
            c = self.load(data.items)
            with over_columns([x], out.size, cpu.narrow()) as (index, [value]):
                store(out, index, self.evaluate(function, c, value))

        return Kernel(f"{self.name}.{function}.{dtype}", body, (FLOATS, vector_of(dtype), FLOATS))
