"""Laws in closed form, with scalars or arrays as parameters."""

from __future__ import annotations

import math
from typing import Any, TypeVar

import numpy as np

from fastpow._lanes.kernel import Kernel
from fastpow._math.moments import Moments

from .arguments import reals
from .broadcast import Columns, common_shape, in_blocks
from .closed_family import NO_CUT, ClosedFamily
from .law import ContinuousLaw
from .window import Window, call_text

Self = TypeVar("Self", bound="ClosedForm")

_MOMENT_BLOCK = 1024  # moments may take hundreds of quadrature points for each element


def parameter(index: int, doc: str) -> Any:
    return property(lambda self: self._inputs[index], doc=doc)


class ClosedForm(ContinuousLaw):
    """A law whose quantile is a formula. Any parameter, limit or age may be an array."""

    __slots__ = ("_cost", "_inputs", "_reach", "_shape")

    _family: ClosedFamily
    _base_cost = 0.8

    def _begin(self, *values: Any) -> None:
        family = self._family
        self._build(family.first_inputs(tuple(map(reals, family.parameters, values))))

    def _build(self: Self, inputs: tuple[Any, ...]) -> Self:
        family = self._family
        self._inputs, self._shape, self._cost = inputs, (), self._base_cost
        self._start(np.empty(family.size))
        if np.ndarray in map(type, inputs):
            window, (lower, upper, _) = inputs[:-3], inputs[-3:]
            self._shape = common_shape(
                parameters=common_shape(**dict(zip(family.inputs, map(np.shape, window)))),
                **{"lower (or age)": np.shape(lower)},
                upper=np.shape(upper),
            )
            self._cost, self._reach = 2.5 * self._base_cost, self._survey()
        else:
            self._reach = family.build_kernel.run((inputs, self._data))
        if math.isnan(self._reach):
            raise family.complaint(inputs)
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
        return self._inputs[:-8]

    @property
    def _window(self) -> Window:
        if not self._shape:
            return Window(*self._data[len(self._parameters) :][:5].tolist())
        with np.errstate(all="ignore"):
            return self._family.cut(self._inputs, np).plain()

    def support(self) -> tuple[Any, Any]:
        window = self._window
        return self._shaped(window.lo), self._shaped(window.hi)

    def truncate(self: Self, lower: Any = None, upper: Any = None) -> Self:
        lower = -math.inf if lower is None else reals("lower", lower)
        return self._narrowed(lower, math.inf if upper is None else reals("upper", upper), 0.0)

    def remaining(self: Self, age: Any) -> Self:
        age = reals("age", age)
        return self._narrowed(age, math.inf, age)

    truncate.__doc__ = ContinuousLaw.truncate.__doc__
    remaining.__doc__ = ContinuousLaw.remaining.__doc__

    def _narrowed(self: Self, lower: Any, upper: Any, age: Any) -> Self:
        uncut = all(x is y for x, y in zip(self._inputs[-3:], NO_CUT))
        kept = self._inputs[:-3] if uncut else self._state()
        return object.__new__(type(self))._build((*kept, lower, upper, age))

    def _moments(self) -> Moments:
        inputs = [np.broadcast_to(x, self._shape) for x in self._inputs]
        results = np.empty((3, math.prod(self._shape)))
        for start in range(0, results.shape[1], _MOMENT_BLOCK):
            part = slice(start, start + _MOMENT_BLOCK)
            block = [x.flat[part] for x in inputs]
            results[:, part] = self._block_moments(self._family.cut(block, np), *block[:-8])
        return Moments(*results.reshape(3, *self._shape))

    @staticmethod
    def _block_moments(window: Window, *parameters: Any) -> Moments:
        """The moments for flat arrays of one length."""
        raise NotImplementedError

    def _share_beyond(self, limit: float) -> float:
        return 0.0 if self._reach < math.log2(limit) else super()._share_beyond(limit)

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
