"""A method of NumPy's `Generator` as a family: NumPy's arguments and edge values, a law's draws.

Its kernels take Python objects, and check, claim positions and draw in one call. They decline
whatever is unusual, before they touch the stream.
"""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpow._core.labels import is_masked
from fastpow._core.parametric import Parametric
from fastpow._core.parametric_family import ParametricFamily, Pattern
from fastpow._core.rules import Argument, Rule
from fastpow._core.threads import WORTH_A_THREAD
from fastpow._kernels import state
from fastpow._kernels.loops import Formula, Run, Table
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import objects
from fastpow._lanes.flow import branch, patch, select, when
from fastpow._lanes.kernel import (
    FLOAT,
    INTEGER,
    OBJECT,
    WORD,
    WORDS,
    Array,
    Kernel,
    vector_of,
)
from fastpow._lanes.lanes import Value, constant, where
from fastpow._lanes.memory import Variable

ALL, CHECK, FILL = range(3)  # what `array_kernel` is to do
_WORTH_THE_GIL = 2048  # draws; a shorter fill does not let other threads run meanwhile


class Constants(NamedTuple):
    law: Any
    is_edge: Value  # whether NumPy takes the arguments and the law does not
    arguments: tuple[Value, ...]


class Method(ParametricFamily[Constants]):
    """`inputs(*arguments)` gives the law's row of inputs.

    At an edge, such as a scale of 0, the law draws x for the `standard` arguments, and the result
    is `edge(x, *arguments)`. A method without `edge` takes only what its law takes.
    """

    cuts, functions = False, ()

    def __init__(
        self,
        title: str,
        law: type[Parametric],
        arguments: Sequence[Argument],
        inputs: Callable[..., tuple[Any, ...]] = lambda *arguments: arguments,
        *,
        rules: Sequence[Rule] = (),
        standard: tuple[float, ...] = (),
        edge: Callable[..., Value] | None = None,
    ) -> None:
        self.title, self.law, self.inputs = title, law, inputs
        self._family, self._standard, self._edge = law._family, standard, edge
        for name in ("dtypes", "by_cells", "table_size", "buffered"):
            setattr(self, name, getattr(self._family, name))
        own = (*(rule for argument in arguments for rule in argument.rules()), *rules)
        self.rules = tuple(x._replace(message=f"{title}: {x.message}") for x in own)
        super().__init__(f"rng.{title}", [x._replace(condition=None) for x in arguments])
        self.cost, self.scalars = law._base_cost, (False,) * len(arguments)
        self.dtype = self.dtypes[0]
        law._methods = (*law._methods, self)

    def row(self, arguments: Sequence[Any]) -> tuple[Value, ...]:
        return tuple(map(constant, self.inputs(*arguments)))

    def is_lawful(self, arguments: Sequence[Value]) -> Value:
        row = self.row(arguments)
        return self._family.check(row).passes(row)

    def passes(self, inputs: Sequence[Value]) -> Value:
        return super().passes(inputs) & (constant(True) if self._edge else self.is_lawful(inputs))

    @property
    def has_edges(self) -> bool:
        return self._edge is not None

    def takes_as_edge(self, refused: Sequence[Any]) -> bool:
        """Whether it takes finite arguments that its law has refused, such as a scale of 0."""
        if not self._edge or any(map(is_masked, refused)):
            return False
        with contextlib.suppress(OverflowError, TypeError, ValueError):  # it is bad in other ways
            given = [np.asarray(x, float) for x in refused[: len(self.parameters)]]
            row = self.inputs(*given)
            is_same = len(row) <= len(refused) and all(map(operator.is_, row, given))
            is_taken = all(np.isfinite(x).all() for x in given) and self.check(given).holds(given)
            return is_same and is_taken and not self._family.check(row).holds(row)
        return False

    def constants(self, inputs: Sequence[Value]) -> Constants:
        row, is_edge = self.row(inputs), constant(False)
        if self._edge:
            is_edge = ~self.is_lawful(inputs)
            row = select(is_edge, self.row(list(map(constant, self._standard))), row)
        return Constants(self._family.constants(row), is_edge, tuple(inputs))

    def largest(self, inputs: Sequence[Value]) -> Value:
        return where(self.is_lawful(inputs), self._family.largest(self.row(inputs)), 0.0)

    def width(self) -> int:
        return self._family.width()

    def _with_edges(self, c: Constants, draws: Variate) -> Variate:
        if (edge := self._edge) is None:
            return draws
        return Variate(patch(draws.x, c.is_edge, lambda: edge(draws.x, *c.arguments)), *draws[1:])

    def draw(self, c: Constants, source: Source) -> Variate:
        return self._with_edges(c, self._family.draw(c.law, source))

    def by_case(self, c: Constants, table: Table, use: Callable[[Formula], None]) -> None:
        def use_with_edges(formula: Formula) -> None:
            use(lambda source: self._with_edges(c, formula(source)))

        self._family.by_case(c.law, table, use_with_edges)

    # Kernels.

    @functools.cached_property
    def number_kernel(self) -> Kernel:
        """(stream state, arguments) -> one draw, or None."""

        def body(words: Array, items: Sequence[Value]) -> Value:
            inputs, passes = self.read_objects(items)
            return branch(
                passes & (self.largest(inputs) < 1023.0),
                lambda: self.next_number(lambda: self.constants(inputs), words.items),
                objects.new_none,
            )

        takes = (WORDS, (OBJECT,) * len(self.parameters))
        return Kernel(f"{self.name}.number", body, takes, OBJECT, nogil=False)

    @functools.cached_property
    def plain_kernel(self) -> Kernel:
        return self.array_kernel(self.scalars, self.dtype)

    @functools.cache
    def array_kernel(self, varying: Pattern, dtype: np.dtype[Any]) -> Kernel:
        """(stream state, arguments, out, task, first position) -> `largest`, or NaN.

        Arrays must be contiguous and of their kind's type. The task ALL also claims the positions.
        It has drawn only if the result is negative, and leaves long calls and overflow to Python.
        """
        limit, longest = (
            127.0 if dtype == np.float32 else 1023.0,
            int(2 * WORTH_A_THREAD / self.cost),
        )

        def body(words: Array, items: Any, out: Array, task: Value, start: Value) -> Value:
            stream = words.items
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

        takes = (
            WORDS,
            (OBJECT,) * len(varying),
            vector_of(dtype),
            INTEGER,
            WORD,
        )
        name = f"{self.name}.array.{dtype}{self._row(varying)[0]}"
        return Kernel(name, body, takes, FLOAT, nogil=False)
