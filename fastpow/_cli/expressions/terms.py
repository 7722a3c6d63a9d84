"""The parts of a trace's expressions, and how they are evaluated on a block of rows."""

from __future__ import annotations

import bisect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpow._cli.output.formats import split_labels
from fastpow._core.arguments import warn
from fastpow._core.stream import Stream

from .operations import Values, as_numbers, fitting, running_sum
from .syntax import MISTAKES

# Given a problem and its row, this makes an error that points into the expression.
Blame = Callable[[object, int], Exception]


class Rows(NamedTuple):
    """A block of rows, or those of them that a branch of `where` applies to."""

    start: int
    size: int
    streams: Mapping[object, Stream]  # one for each law
    threads: int | None
    stored: dict[Term, Values]  # the columns and running sums so far, for the whole block
    chosen: Values | None = None  # indices into the block; None for all of it

    def subset(self, indices: Values) -> Rows:
        chosen = indices if self.chosen is None else self.chosen[indices]
        return self._replace(size=indices.size, chosen=chosen)

    def numbers(self) -> Values:
        """The place of each row in the whole trace, from 0."""
        if self.chosen is None:
            return np.arange(self.start, self.start + self.size, dtype=np.uint64)
        return self.chosen.astype(np.uint64) + np.uint64(self.start)


class Term:
    """A value for each row. If it has labels, the values are indices into them.

    `needs` holds the stored terms that it reads, directly or through others.
    """

    def __init__(
        self,
        evaluate: Callable[[Rows], Values],
        dtype: np.dtype[Any],
        operands: Sequence[Any],
        labels: tuple[str, ...] = (),
    ) -> None:
        self.evaluate, self.dtype, self.labels = evaluate, dtype, labels
        self.needs: set[Term] = set().union(*(x.needs for x in operands if isinstance(x, Term)))

    def stored(self) -> Term:
        """A term that reads this one's values, once they have been computed for the block."""

        def evaluate(rows: Rows) -> Values:
            values = rows.stored[self]
            return values if rows.chosen is None else values[rows.chosen]

        term = Term(evaluate, self.dtype, [self], self.labels)
        term.needs.add(self)
        return term


class Law(NamedTuple):
    """A law that `build` makes from the values of `terms`, of which a fixed law has none."""

    build: Callable[..., Any]
    terms: tuple[Term, ...] = ()

    def for_no_rows(self) -> Any:
        return self.build(*map(_no_values, self.terms))


def _no_values(operand: Any) -> Any:
    return np.empty(0, operand.dtype) if isinstance(operand, Term) else operand


def _values(operand: Any, rows: Rows) -> Any:
    return operand.evaluate(rows) if isinstance(operand, Term) else operand


def _checked(function: Callable[..., Any], arguments: list[Any], rows: Rows, blame: Blame) -> Any:
    """Call the function. If it fails, find the first row at fault by bisection."""

    def failure(size: int) -> Exception | None:
        try:
            function(*(x[:size] if isinstance(x, np.ndarray) else x for x in arguments))
        except MISTAKES as error:
            return error
        return None

    try:
        return function(*arguments)
    except MISTAKES:
        first = bisect.bisect(range(1, rows.size), False, key=lambda size: bool(failure(size)))
        problem = re.sub(r" at index \d+", "", str(failure(first + 1)))
        raise blame(problem, int(rows.numbers()[first]) + 1) from None


def constant(value: int | float | str) -> Term:
    if isinstance(value, str):
        return Term(lambda rows: np.zeros(rows.size, np.int64), np.dtype(np.int64), (), (value,))
    dtype = np.dtype(np.int64 if type(fitting(value)) is int else type(value))
    return Term(lambda rows: np.full(rows.size, value, dtype), dtype, ())


def applied(function: Callable[..., Values], operands: Sequence[Any], blame: Blame) -> Term:
    """A function of terms and constants, row by row. A call on no rows gives its type."""

    def evaluate(rows: Rows) -> Values:
        return _checked(function, [_values(x, rows) for x in operands], rows, blame)

    return Term(evaluate, function(*map(_no_values, operands)).dtype, operands)


def summed(term: Term, blame: Blame) -> Term:
    """A running sum. It keeps its total, so it must be evaluated once for every block, in order."""
    total = 0

    def evaluate(rows: Rows) -> Values:
        nonlocal total
        sums = _checked(running_sum, [total, term.evaluate(rows)], rows, blame)
        total = sums[-1]
        return sums

    return Term(evaluate, as_numbers(_no_values(term)).dtype, [term])


def drawn(law: Law, key: Term | None, identity: object, blame: Blame) -> Term:
    """Row i gets draw number i of the law's stream, or the draw that its key numbers."""
    example, labels = split_labels(law.for_no_rows())
    dtype = example._admit(None)
    if not law.terms:
        example._require_scalar("a column")

    def draw(rows: Rows, numbers: Values, *parameters: Values) -> Values:
        stream = rows.streams[identity]
        sampler = law.build(*parameters) if parameters else example
        if key or rows.chosen is not None:
            return sampler.at(numbers, stream, threads=rows.threads)
        stream.position = rows.start  # for consecutive draws, `sample` is faster than `at`
        return sampler.sample(numbers.size, rng=stream, threads=rows.threads)

    def draw_finite(*arguments: Any) -> Values:
        """The library would warn in every block, and in different words each time."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            values = draw(*arguments)
        if any("conditioned on fitting int64" in str(x.message) for x in caught):
            warn("Zipf is conditioned on fitting int64, which removes over 1e-6 of it; give a kmax")
        if not np.isfinite(values).all():
            raise OverflowError("the draw overflows; limit the law with .truncate(upper=...)")
        return values

    def evaluate(rows: Rows) -> Values:
        numbers = key.evaluate(rows) if key else rows.numbers()
        arguments = [rows, numbers, *(term.evaluate(rows) for term in law.terms)]
        return _checked(draw_finite if law.terms else draw, arguments, rows, blame)

    return Term(evaluate, dtype, [key, *law.terms], labels)


def selected(condition: Term, first: Term, second: Term) -> Term:
    """Each branch is evaluated only on its own rows, so it may be undefined on the others."""
    dtype = np.result_type(first.dtype, second.dtype)

    def evaluate(rows: Rows) -> Values:
        holds, values = condition.evaluate(rows).astype(bool), np.empty(rows.size, dtype)
        for branch, applies in ((first, holds), (second, ~holds)):
            if (indices := np.flatnonzero(applies)).size:
                values[indices] = branch.evaluate(rows.subset(indices))
        return values

    return Term(evaluate, dtype, [condition, first, second], first.labels)


def with_common_labels(terms: Sequence[Term]) -> list[Term]:
    """The same terms, such that equal labels have equal indices."""
    labels = tuple(dict.fromkeys(label for term in terms for label in term.labels))
    places = {label: i for i, label in enumerate(labels)}

    def relabelled(term: Term) -> Term:
        indices = np.array([places[label] for label in term.labels], np.int64)
        return Term(lambda rows: indices[term.evaluate(rows)], indices.dtype, [term], labels)

    return list(map(relabelled, terms))
