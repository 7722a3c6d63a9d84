"""Laws in closed form, with scalars or arrays as parameters."""

# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._lanes.kernel import Kernel
from fastpow._math.arrays import Floats, Number
from fastpow._math.moments import Moments

from .arguments import reals
from .broadcast import Columns, common_shape, in_blocks
from .closed_family import NO_CUT, ClosedFamily
from .labels import Axis, are_bare, paired_axes, same_units
from .law import ContinuousLaw, Real
from .rules import Check
from .window import Window, call_text

Self = TypeVar("Self", bound="ClosedForm")

_MOMENT_BLOCK = 1024  # moments may take hundreds of quadrature points for each element


def _paired(axes: tuple[Axis, ...], **arguments: Any) -> tuple[Axis, ...]:
    same_units(**arguments)
    return paired_axes(axes, **arguments)


class Parameter(property):
    """A read-only parameter, with the type of the law's other numbers."""

    def __init__(self, index: int, doc: str) -> None:
        super().__init__(lambda law: law._inputs[index])
        self.index, self.__doc__ = index, doc

    if TYPE_CHECKING:

        def __get__(self, law: ClosedForm[Real], owner: Any = None) -> Real: ...  # type: ignore[override]


class ClosedForm(ContinuousLaw[Real]):
    """A law whose quantile is a formula. Any parameter, limit or age may be an array."""

    __slots__ = ("_axes", "_cost", "_inputs", "_log2_largest", "_shape")

    _family: ClosedFamily
    _base_cost = 0.8
    _argument_checks: ClassVar[dict[str, Check]] = {}  # for arguments that are not parameters

    def _begin(self, *values: Any) -> None:
        family, names = self._family, self._family.parameters
        axes = () if are_bare(values) else _paired((), **dict(zip(names, values)))
        self._build(family.first_inputs(tuple(map(reals, names, values))), axes)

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
    def _window(self) -> Window:
        if not self._shape:
            return Window(*self._data[len(self._parameters) : self._family.state_size].tolist())
        with np.errstate(all="ignore"):
            return self._family.unpack(self._inputs).narrowed(np).plain()

    def support(self) -> tuple[Real, Real]:
        window = self._window
        return self._shaped(window.lo), self._shaped(window.hi)

    @overload
    def truncate(self: Self, lower: Number | None = None, upper: Number | None = None) -> Self: ...
    @overload
    def truncate(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> ClosedForm[Floats]: ...
    def truncate(self, lower: Any = None, upper: Any = None) -> Any:
        bare = are_bare((lower, upper))
        axes = self._axes if bare else _paired(self._axes, lower=lower, upper=upper)
        lower = -math.inf if lower is None else reals("lower", lower)
        return self._narrowed(
            lower, math.inf if upper is None else reals("upper", upper), 0.0, axes
        )

    @overload
    def remaining(self: Self, age: Number) -> Self: ...
    @overload
    def remaining(self, age: ArrayLike) -> ClosedForm[Floats]: ...
    def remaining(self, age: Any) -> Any:
        axes = self._axes if type(age) is float else paired_axes(self._axes, age=age)
        age = reals("age", age)
        return self._narrowed(age, math.inf, age, axes)

    truncate.__doc__ = ContinuousLaw.truncate.__doc__
    remaining.__doc__ = ContinuousLaw.remaining.__doc__

    def _narrowed(
        self: Self, lower: Any, upper: Any, age: Any, axes: tuple[Axis, ...] = ()
    ) -> Self:
        size = self._family.state_size
        state, last_cut = self._inputs[:size], self._inputs[size:]
        kept = state if all(x is y for x, y in zip(last_cut, NO_CUT)) else self._state()
        return object.__new__(type(self))._build((*kept, lower, upper, age), axes)

    def _moments(self) -> Moments:
        inputs = [np.broadcast_to(x, self._shape) for x in self._inputs]
        results = np.empty((3, math.prod(self._shape)))
        for start in range(0, results.shape[1], _MOMENT_BLOCK):
            part = slice(start, start + _MOMENT_BLOCK)
            block = self._family.unpack([x.flat[part] for x in inputs])
            results[:, part] = self._block_moments(block.narrowed(np), *block.parameters)
        return Moments(*results.reshape(3, *self._shape))

    @staticmethod
    def _block_moments(window: Window, *parameters: Any, **_: Any) -> Moments:
        """The moments for flat arrays of one length."""
        raise NotImplementedError

    def _share_beyond(self, limit: float) -> float:
        return 0.0 if self._log2_largest < math.log2(limit) else super()._share_beyond(limit)

    def _fill_plan(
        self, kind: np.dtype[Any], listed: bool = False
    ) -> tuple[Kernel, tuple[Any, ...]]:
        if self._shape:
            return self._family.fill_each_kernel(self._varying(), kind, listed), self._inputs
        return super()._fill_plan(kind, listed)

    def _function_plan(self, function: str, kind: np.dtype[Any]) -> tuple[Kernel, tuple[Any, ...]]:
        if self._shape:
            return self._family.function_each_kernel(self._varying(), function), self._inputs
        return super()._function_plan(function, kind)

    def _part(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> ClosedForm:
        if not (self._shape and index):
            return self
        inputs = (np.broadcast_to(x, shape)[index] if np.ndim(x) else x for x in self._inputs)
        return object.__new__(type(self))._build(tuple(map(reals, self._family.inputs, inputs)))

    def _state(self) -> tuple[Any, ...]:
        return (*self._parameters, *self._window)

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        return object.__new__(cls)._build((*map(reals, cls._family.inputs, state), *NO_CUT))

    def __repr__(self) -> str:
        family, parameters = self._family, self._parameters
        text = call_text(type(self).__name__, **dict(zip(family.parameters, parameters)))
        return text + self._window.describe(Window.whole(*family.ends(*parameters)))
