"""Laws of a few numbers, any of which may be an array. Compiled code can build them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from fastpow._lanes.kernel import Kernel

from .broadcast import Columns, common_shape, in_blocks
from .labels import Axis, are_bare, paired_axes, same_units
from .law import Law, Real
from .parametric_family import ParametricFamily
from .rules import ArgumentCheck
from .sampler import Draw, Item

Self = TypeVar("Self", bound="Parametric")


def paired(axes: tuple[Axis, ...], **arguments: Any) -> tuple[Axis, ...]:
    same_units(**arguments)
    return paired_axes(axes, **arguments)


class Parameter(property):
    """A read-only parameter, with the type of the law's other numbers."""

    def __init__(self, index: int, doc: str) -> None:
        super().__init__(lambda law: law._inputs[index])
        self.index, self.__doc__ = index, doc

    if TYPE_CHECKING:

        def __get__(self, law: Parametric[Any, Any, Real], owner: Any = None) -> Real: ...  # type: ignore[override]


class Parametric(Law[Draw, Item, Real]):
    """A law with arrays among its inputs keeps them, and its kernels set up each element anew."""

    __slots__ = ("_axes", "_cost", "_inputs", "_log2_largest", "_shape")

    _family: ParametricFamily
    _base_cost = 0.8
    _argument_checks: ClassVar[dict[str, ArgumentCheck]] = {}  # for those that are not parameters
    _number: ClassVar[Callable[..., Any]]  # (an input's name, a value) -> what kernels take

    def _begin(self, *values: Any) -> None:
        family, names = self._family, self._family.parameters
        axes = () if are_bare(values) else paired((), **dict(zip(names, values)))
        self._build(family.first_inputs(tuple(map(self._number, names, values))), axes)

    def _build(self: Self, inputs: tuple[Any, ...], axes: tuple[Axis, ...] = ()) -> Self:
        family, self._axes = self._family, axes
        self._inputs, self._shape, self._cost = inputs, (), self._base_cost
        self._start(np.empty(family.size))
        if np.ndarray in map(type, inputs):
            state, cut = inputs[: family.state_size], family.unpack(inputs).cut
            self._shape = common_shape(
                parameters=common_shape(**dict(zip(family.inputs, map(np.shape, state)))),
                **{"lower (or age)": np.shape(cut.lower)},
                upper=np.shape(cut.upper),
            )
            self._cost, self._log2_largest = 2.5 * self._base_cost, self._survey()
        else:
            self._log2_largest = family.build_kernel.run((inputs, self._data))
        if math.isnan(self._log2_largest):
            raise family.check.complaint(inputs)
        return self

    def _varying(self) -> tuple[bool, ...]:
        return tuple(isinstance(x, np.ndarray) for x in self._inputs)

    def _survey(self) -> float:
        kernel, found = self._family.survey_kernel(self._varying()), [0.0]

        def task(_: int, columns: Columns, block: Any) -> None:
            found.append(kernel.run((columns, block.size)))

        in_blocks(task, self._inputs, np.empty(self._shape, np.uint8), self._cost)
        return float(np.max(found))

    @staticmethod
    def _parameters_from(**arguments: Any) -> tuple[Any, ...]:
        """The family's parameters, given the constructor's arguments in compiled code."""
        return tuple(arguments.values())

    @property
    def _parameters(self) -> tuple[Any, ...]:
        return self._inputs[: len(self._family.parameters)]

    @property
    def _window(self) -> Any:
        raise NotImplementedError

    def _narrowed(
        self: Self, lower: Any, upper: Any, age: Any, axes: tuple[Axis, ...] = ()
    ) -> Self:
        size = self._family.state_size
        state, last_cut = self._inputs[:size], self._inputs[size:]
        kept = (
            state if all(x is y for x, y in zip(last_cut, self._family.no_cut)) else self._state()
        )
        return object.__new__(type(self))._build((*kept, lower, upper, age), axes)

    def _fill_plan(
        self, kind: np.dtype[Any], listed: bool = False
    ) -> tuple[Kernel, tuple[Any, ...]]:
        if self._shape:
            return self._family.fill_each_kernel(self._varying(), kind, listed), self._inputs
        return super()._fill_plan(kind, listed)

    def _function_plan(self, function: str, kind: np.dtype[Any]) -> tuple[Kernel, tuple[Any, ...]]:
        if self._shape:
            return self._family.function_each_kernel(self._varying(), function, kind), self._inputs
        return super()._function_plan(function, kind)

    def _part(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> Parametric:
        if not (self._shape and index):
            return self
        inputs = (np.broadcast_to(x, shape)[index] if np.ndim(x) else x for x in self._inputs)
        return object.__new__(type(self))._build(
            tuple(map(self._number, self._family.inputs, inputs))
        )

    def _state(self) -> tuple[Any, ...]:
        return (*self._parameters, *self._window)

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        family = cls._family
        return object.__new__(cls)._build((*map(cls._number, family.inputs, state), *family.no_cut))
