"""Consecutive integers, each with a weight."""

from __future__ import annotations

import functools
from collections.abc import ValuesView
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastpow._core.arguments import numeric, show
from fastpow._core.law import DiscreteLaw, nothing_left
from fastpow._core.rules import Check, Rule
from fastpow._core.sampler import Draw
from fastpow._kernels.integer_family import LEAST, MOST
from fastpow._math.arrays import Floats
from fastpow._runtime.exclusive import interruptibly

from . import weighted_family
from .weighted_family import ALL_ZERO, HEADER, INDICES, VALID, Constants, WeightedFamily

Self = TypeVar("Self", bound="Weighted")

_SLOW = 2**22  # The set-up of this many weights takes a good part of a second.

WEIGHTS_CHECK = Check(
    "weights",
    2,
    [
        Rule(lambda index: index != ALL_ZERO, "weights must include a positive one, got none"),
        Rule(
            lambda index: index == VALID,
            "weights must be finite and at least 0, got {weight} at index {index}",
        ),
    ],
    lambda inputs, _: dict(zip(("index", "weight"), inputs)),
    (True, False),
)


def as_weights(weights: Any) -> NDArray[Any]:
    array = numeric("weights", list(weights) if isinstance(weights, ValuesView) else weights)
    if array.ndim != 1:
        raise ValueError(f"weights must be a flat sequence of numbers, got {show(weights)}")
    return array


class Weighted(DiscreteLaw[Draw, float]):
    """The integer first + i, with a probability in proportion to weights[i]."""

    __slots__ = ()
    _family: WeightedFamily = INDICES

    def _build(
        self: Self, weights: Any, first: int = 0, values: NDArray[Any] | None = None
    ) -> Self:
        weights = as_weights(weights)
        build = functools.partial(self._data_of, weights, first, values)
        self._start(interruptibly(build) if weights.size > _SLOW else build())
        return self

    def _data_of(self, weights: NDArray[Any], first: int, values: NDArray[Any] | None) -> Floats:
        size = weights.size
        room, columns = weighted_family.room_for(size, 0 if values is None else values.size)
        data = np.empty(room)
        data[HEADER : HEADER + size] = weights
        if values is not None:
            data[HEADER + size :].view(self._family.dtypes[0])[: values.size] = values
        if (found := weighted_family.survey_kernel.run((data, size, columns, first))) != VALID:
            raise WEIGHTS_CHECK.complaint((found, data[HEADER + found]))
        for kernel in weighted_family.step_kernels:
            kernel.run((data,))
        return data

    def _field(self, name: str) -> int:
        return int(self._data.view(np.int64)[Constants._fields.index(name)])

    def _table(self, name: str) -> Floats:
        table = self._data[self._field(name) :][: self._field("size")]
        table.flags.writeable = False
        return table

    def support(self) -> tuple[Any, Any]:
        first = self._field("first")
        return first + self._field("low"), first + self._field("high")

    def _narrowed(self: Self, lower: Any, upper: Any, age: int) -> Self:
        if (law := self._between(max(lower, LEAST), min(upper, MOST), age)) is None:
            raise nothing_left(self, lower, upper)
        return law

    def _between(self: Self, lower: int, upper: int, age: int) -> Self | None:
        """The law of X - age given lower <= X <= upper, or None if that cannot be."""
        first = self._field("first")
        start = max(lower - first, 0)
        weights = self._table("weights")[start : max(upper + 1 - first, 0)]
        if not weights.any():
            return None
        return object.__new__(type(self))._build(weights, first + start - age)
