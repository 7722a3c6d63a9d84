"""Laws in closed form, with scalars or arrays as parameters."""

# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import math
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._math.arrays import Floats, Number
from fastpow._math.moments import Moments

from .arguments import reals
from .closed_family import ClosedFamily
from .labels import are_bare, paired_axes
from .law import ContinuousLaw, Real
from .parametric import Parameter as Parameter
from .parametric import Parametric, paired
from .window import Window, call_text

Self = TypeVar("Self", bound="ClosedForm")

_MOMENT_BLOCK = 1024  # moments may take hundreds of quadrature points for each element


class ClosedForm(Parametric[Real, np.float64, Real], ContinuousLaw[Real]):
    """A law whose quantile is a formula. Any parameter, limit or age may be an array."""

    __slots__ = ()

    _family: ClosedFamily
    _number = staticmethod(reals)

    @property
    def _window(self) -> Window:
        if not self._shape:
            return Window(*self._data[len(self._parameters) : self._family.state_size].tolist())
        with np.errstate(all="ignore"):
            return self._family.narrowed(self._family.unpack(self._inputs), np).plain()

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
        axes = self._axes if bare else paired(self._axes, lower=lower, upper=upper)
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

    def _moments(self) -> Moments:
        inputs = [np.broadcast_to(x, self._shape) for x in self._inputs]
        results = np.empty((3, math.prod(self._shape)))
        for start in range(0, results.shape[1], _MOMENT_BLOCK):
            part = slice(start, start + _MOMENT_BLOCK)
            block = self._family.unpack([x.flat[part] for x in inputs])
            window = self._family.narrowed(block, np)
            results[:, part] = self._block_moments(window, *block.parameters)
        return Moments(*results.reshape(3, *self._shape))

    @staticmethod
    def _block_moments(window: Window, *parameters: Any, **_: Any) -> Moments:
        """The moments for flat arrays of one length."""
        raise NotImplementedError

    def _share_beyond(self, limit: float) -> float:
        return 0.0 if self._log2_largest < math.log2(limit) else super()._share_beyond(limit)

    def __repr__(self) -> str:
        family, parameters = self._family, self._parameters
        text = call_text(type(self).__name__, **dict(zip(family.parameters, parameters)))
        return text + self._window.describe(Window.whole(*family.ends(*parameters)))
