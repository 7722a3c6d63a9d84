"""A column of a trace: the draws of one law, and the steps that they go through."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastpow._cli.labels import split_labels
from fastpow._core.stream import Stream

from .syntax import exactly

Values = NDArray[Any]
Step = Callable[[Values], Values]

_INTEGERS = np.iinfo(np.int64)


@dataclasses.dataclass(frozen=True)
class Column:
    """Call `draw` for one block of rows after another: a running sum remembers its total."""

    source: Callable[[int, Stream, int | None], Values]
    dtype: np.dtype[Any]
    labels: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    needs_earlier_rows: bool = False

    def then(self, step: Step, blaming: Callable[[], AbstractContextManager[None]]) -> Column:
        """One more step. Its errors pass through `blaming`, which says where it was written."""

        def blamed(values: Values) -> Values:
            with blaming():
                return step(values)

        return dataclasses.replace(
            self,
            dtype=blamed(np.empty(0, self.dtype)).dtype,
            steps=(*self.steps, blamed),
            needs_earlier_rows=self.needs_earlier_rows or isinstance(step, RunningSum),
        )

    def draw(self, size: int, stream: Stream, threads: int | None) -> Values:
        values = self.source(size, stream, threads)
        with np.errstate(all="raise", under="ignore"):
            for step in self.steps:
                values = step(values)
        return values


def drawn(law: Any) -> Column:
    law._require_scalar("a column")
    numeric, labels = split_labels(law)

    def source(size: int, stream: Stream, threads: int | None) -> Values:
        return numeric.sample(size, rng=stream, threads=threads)

    return Column(source, numeric._admit(None), labels)


def constant(value: int | float | str) -> Column:
    if isinstance(value, str):
        return dataclasses.replace(constant(0), labels=(value,))
    number = np.array(_fitting(value), np.int64 if isinstance(value, int) else np.float64)
    return Column(lambda size, *_: np.full(size, number), number.dtype)


def _fitting(number: int | float) -> int | float:
    if isinstance(number, int) and not _INTEGERS.min <= number <= _INTEGERS.max:
        raise OverflowError(f"{number:.4g} does not fit a 64-bit integer; use floats instead")
    return number


def arithmetic(operation: np.ufunc, *operands: Any) -> Step:
    """An operation on constants and on the column, whose place among them is marked by None."""
    keeps_integers = operation not in (np.divide, np.power) and float not in map(type, operands)

    def step(values: Values) -> Values:
        def given(column: Any, convert: Any) -> list[Any]:
            return [column if x is None else convert(x) for x in operands]

        if values.dtype.kind == "f" or not keeps_integers:
            return operation(*given(values.astype(np.float64, copy=False), float))
        result = operation(*given(values, _fitting))
        if values.size:  # NumPy wraps around in silence; if it did, it did so at an extreme
            for extreme in (values.min(), values.max()):
                _fitting(exactly(operation, *given(int(extreme), int)))
        return result

    return step


def whole(rounding: Callable[[Values], Values]) -> Step:
    def step(values: Values) -> Values:
        if values.dtype.kind != "f":
            return values
        if not (largest := np.abs(values).max(initial=0)) < 2.0**63:
            raise OverflowError(
                f"{largest:.4g} does not fit a 64-bit integer; limit the law with "
                ".truncate(upper=...), or keep floats with round(..., 0)"
            )
        return rounding(values).astype(np.int64)

    return step


def to_decimals(digits: int) -> Step:
    def step(values: Values) -> Values:
        if values.dtype.kind != "f":
            unit = 10 ** max(-digits, 0)
            quotient, rest = np.divmod(values, _fitting(unit))
            up = (rest > unit - rest) | ((rest == unit - rest) & (quotient % 2 == 1))
            return arithmetic(np.multiply, None, unit)(quotient + up)
        rough = np.abs(values) < 2.0**53 / 10.0**digits  # the others have no digits to lose
        return np.where(rough, np.round(np.where(rough, values, 0), digits), values) + 0.0

    return step


class RunningSum:
    """It adds one value after another, as `np.cumsum` does, so blocks change no bit."""

    def __init__(self) -> None:
        self._total: Any = 0

    def __call__(self, values: Values) -> Values:
        sums = np.empty(values.size + 1, values.dtype)
        sums[0], sums[1:] = self._total, values
        np.cumsum(sums, out=sums)
        if values.dtype.kind != "f" and np.any((sums[1:] < sums[:-1]) != (values < 0)):
            raise OverflowError("the sum does not fit a 64-bit integer; sum floats instead")
        self._total = sums[-1]
        return sums[1:]
