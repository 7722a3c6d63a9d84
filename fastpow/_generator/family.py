"""A scalar method as a family: NumPy's parameters and edge values, around another family's draws.

Its kernels take Python objects, and check, claim positions and draw in one call. They decline
whatever is unusual, before they touch the stream.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpow._core.arguments import warn
from fastpow._core.domain import REAL, WHOLE
from fastpow._core.parametric_family import ParametricFamily, Pattern
from fastpow._core.rules import Argument
from fastpow._core.threads import WORTH_A_THREAD
from fastpow._kernels import state
from fastpow._kernels.loops import Formula, Run, Table
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import objects
from fastpow._lanes.flow import branch, patch, select, when
from fastpow._lanes.lanes import F32, Value, constant, where
from fastpow._lanes.memory import Array, Variable

from .calls import ALL, CHECK, FILL
from .method import Scalar

_WORTH_THE_GIL = 2048  # draws; a shorter fill does not let other threads run meanwhile


class Constants(NamedTuple):
    inner: Any
    is_edge: Value  # whether NumPy takes the parameters and the inner family does not
    parameters: tuple[Value, ...]


class MethodFamily(ParametricFamily[Constants]):
    cuts, functions = False, ()

    def __init__(self, method: Scalar) -> None:
        self.method = method
        self.inner: ParametricFamily[Any] = getattr(method.source, "_family", method.source)
        for name in ("dtypes", "by_cells", "table_size", "buffered"):
            setattr(self, name, getattr(self.inner, name))
        arguments = [
            Argument(name, "", method.conditions.get(name), WHOLE if is_whole else REAL)
            for name, is_whole in zip(method.parameters, method.are_whole)
        ]
        rules = (*(rule for argument in arguments for rule in argument.rules()), *method.rules)
        self.rules = tuple(x._replace(message=f"{method.title}: {x.message}") for x in rules)
        super().__init__(f"rng.{method.title}", [x._replace(condition=None) for x in arguments])

    def row(self, parameters: Sequence[Any]) -> tuple[Value, ...]:
        return tuple(map(constant, self.method.row(*parameters)))

    def _inner_takes(self, parameters: Sequence[Value]) -> Value:
        return self.inner.passes(self.row(parameters))

    def passes(self, inputs: Sequence[Value]) -> Value:
        return super().passes(inputs) & (True if self.method.edge else self._inner_takes(inputs))

    def constants(self, inputs: Sequence[Value]) -> Constants:
        row, is_edge = self.row(inputs), constant(False)
        if self.method.edge:
            is_edge = ~self._inner_takes(inputs)
            row = select(is_edge, self.row(list(map(constant, self.method.standard))), row)
        return Constants(self.inner.constants(row), is_edge, tuple(inputs))

    def largest(self, inputs: Sequence[Value]) -> Value:
        return where(self._inner_takes(inputs), self.inner.largest(self.row(inputs)), 0.0)

    def warn_of_overflow(self, inputs: Sequence[Any], dtype: np.dtype[Any]) -> None:
        """`largest` is too large. A law knows the exact share, and so whether to warn."""
        if self.method.source is self.inner:
            warn(f"with these parameters, draws of {self.name} may overflow {dtype}")
            return
        with contextlib.suppress(ValueError):  # an edge is among the elements
            self.method.source._converted(self.method.row(*inputs))._admit(dtype)

    def width(self) -> int:
        return self.inner.width()

    def _with_edges(self, c: Constants, draws: Variate) -> Variate:
        if (edge := self.method.edge) is None:
            return draws
        return Variate(patch(draws.x, c.is_edge, lambda: edge(draws.x, *c.parameters)), *draws[1:])

    def draw(self, c: Constants, source: Source) -> Variate:
        return self._with_edges(c, self.inner.draw(c.inner, source))

    def by_case(self, c: Constants, table: Table, use: Callable[[Formula], None]) -> None:
        def use_with_edges(formula: Formula) -> None:
            use(lambda source: self._with_edges(c, formula(source)))

        self.inner.by_case(c.inner, table, use_with_edges)

    # The bodies of the kernels.

    def read_integer(self, item: Value) -> tuple[Value, Value]:
        """Like NumPy, a method drops the fraction of a float."""
        return objects.as_integer(item, or_float=True)

    def number(self, is_single: bool, words: Array, items: Sequence[Value]) -> Value:
        """One draw, rounded to float32 if `is_single`; or None."""
        inputs, passes = self.read_objects(items)
        return branch(
            passes & (self.largest(inputs) < (127.0 if is_single else 1023.0)),
            lambda: self.next_number(lambda: self.constants(inputs), words.items, is_single),
            objects.new_none,
        )

    def array(
        self, varying: Pattern, words: Array, items: Any, out: Array, task: Value, start: Value
    ) -> Value:
        """CHECK gives the `survey`, and FILL draws from the position `start` on.

        ALL checks, claims and draws, and then gives -1. It leaves long calls and overflow to
        Python. Arrays must be contiguous and of their kind's type.
        """
        limit = 127.0 if out.items.kind == F32 else 1023.0
        longest, stream = int(2 * WORTH_A_THREAD / self.method.cost), words.items
        columns, are_plain = self.read_columns(items, varying)
        result, first = Variable(math.nan), Variable(start)
        is_due = Variable(are_plain & (task == FILL))
        with when(are_plain & ((task == CHECK) | (task == ALL) & (out.size < longest))):
            result.set(self.survey(columns, out.size))
            with when((task == ALL) & (result.get() < limit)):
                position, overrun = state.claim(stream, out.size)
                first.set(position)
                is_due.set(~overrun)
        with when(is_due.get()), objects.without_gil(out.size > _WORTH_THE_GIL):
            self.fill_from(columns, Run(state.identity(stream), first.get()), out)
        return where(is_due.get(), -1.0, result.get())


family_of = functools.cache(MethodFamily)
