"""Laws of integers with a few parameters, which may be arrays."""

# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from fastpow._kernels.integer_family import LEAST, MOST, IntegerFamily
from fastpow._lanes.lanes import Value, constant
from fastpow._lanes.layout import Constants
from fastpow._math.arrays import Floats, Ints, Number
from fastpow._math.moments import Moments

from .arguments import reals
from .integer_window import CUT_RULES, NO_CUT, IntegerWindow, integers, limit, unbounded_as_inf
from .labels import are_bare, paired_axes
from .law import DiscreteLaw, Real
from .parametric import Parameter, Parametric, paired
from .parametric_family import Inputs, ParametricFamily
from .sampler import Draw
from .window import call_text

Self = TypeVar("Self", bound="IntegerForm")


class IntegerFormFamily(ParametricFamily[Constants], IntegerFamily[Constants]):
    window_type = IntegerWindow
    no_cut = NO_CUT
    cut_rules = CUT_RULES
    real_parameters: tuple[str, ...] = ()

    def ends(self, xp: Any, *parameters: Any, **_: Any) -> tuple[Any, Any]:
        """The least and the greatest possible value before any cut."""
        raise NotImplementedError

    def is_integer(self, name: str) -> bool:
        return name not in self.real_parameters

    def first_inputs(self, parameters: tuple[Any, ...]) -> tuple[Any, ...]:
        return (*parameters, LEAST, MOST, 0, *NO_CUT)

    def _before_cut(self, given: Inputs, xp: Any) -> IntegerWindow:
        return given.window.within(*self.ends(xp, *given.parameters), xp)

    def narrowed(self, given: Inputs, xp: Any) -> IntegerWindow:
        return self._before_cut(given, xp).narrowed(*given.cut, xp=xp)

    def _named(self, inputs: Sequence[Any], xp: Any) -> dict[str, Any]:
        window = self._before_cut(self.unpack(inputs), xp)
        return dict(zip(self.inputs, inputs), lo=window.lo, hi=window.hi)

    def _largest(self, given: Inputs) -> Value:
        return constant(63.0)


class IntegerParameter(Parameter):
    """A read-only parameter, with the type of the law's draws."""

    if TYPE_CHECKING:

        def __get__(self, law: IntegerForm[Draw, Any], owner: Any = None) -> Draw: ...  # type: ignore[override]


class IntegerForm(Parametric[Draw, np.int64, Real], DiscreteLaw[Draw, Real]):
    """A law of integers. Any parameter, limit or age may be an array."""

    __slots__ = ()

    _family: IntegerFormFamily

    @classmethod
    def _number(cls, name: str, value: Any) -> Any:
        return (integers if cls._family.is_integer(name) else reals)(name, value)

    @property
    def _window(self) -> Any:
        family = self._family
        if not self._shape:
            state = self._data[len(family.parameters) : family.state_size]
            return IntegerWindow(*state.view(np.int64).tolist())
        with np.errstate(all="ignore"):
            window: Any = family.narrowed(family.unpack(self._arrays(self._inputs)), np)
        return window._make(x if np.ndim(x) else int(x) for x in window)

    @staticmethod
    def _arrays(numbers: Sequence[Any]) -> list[Any]:
        """NumPy's integers wrap as those of the kernels do."""
        return [np.asarray(x, np.int64 if isinstance(x, int) else None) for x in numbers]

    def _exact_support(self) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            window = IntegerWindow(*self._arrays(self._window))
            ends = window.lo, window.hi
        low, high = (np.broadcast_to(x, self._shape).copy() if self._shape else x for x in ends)
        return (low, high) if self._shape else (int(low), int(high))

    def support(self) -> tuple[Draw, Draw | float]:
        low, high = self._exact_support()
        return low, unbounded_as_inf(high, self._is_unbounded())

    def _is_unbounded(self) -> Any:
        return False

    def _draw_limits(self) -> tuple[Any, Any]:
        low, high = self._exact_support()
        return np.min(low, initial=MOST), np.max(high, initial=LEAST)

    @overload
    def truncate(self: Self, lower: Number | None = None, upper: Number | None = None) -> Self: ...
    @overload
    def truncate(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> IntegerForm[Ints, Floats]: ...
    def truncate(self, lower: Any = None, upper: Any = None) -> Any:
        """The law given lower <= X <= upper. No draw is discarded, however rare the range.

        Parameters
        ----------
        lower, upper : number or array, optional
            Both are included. Integers are taken exactly.

        Examples
        --------
        >>> fp.Poisson(3).truncate(lower=1).support()
        (1, inf)
        """
        bare = are_bare((lower, upper))
        axes = self._axes if bare else paired(self._axes, lower=lower, upper=upper)
        return self._narrowed(limit("lower", lower), limit("upper", upper), 0, axes)

    @overload
    def remaining(self: Self, age: Number) -> Self: ...
    @overload
    def remaining(self, age: ArrayLike) -> IntegerForm[Ints, Floats]: ...
    def remaining(self, age: Any) -> Any:
        """The law of X - age given X > age.

        Parameters
        ----------
        age : int or array of ints
            Below the end of the support.

        Examples
        --------
        >>> fp.Integers(0, 10).remaining(6).support()
        (1, 3)
        """
        axes = self._axes if type(age) is int else paired_axes(self._axes, age=age)
        age = integers("age", age, most=MOST - 1)
        return self._narrowed(age + 1, MOST, age, axes)

    def _moments(self) -> Moments:
        return Moments(self._evaluate("mean", "x", 0.0), 1.0, self._evaluate("var", "x", 0.0))

    def _key(self) -> tuple[Any, ...]:
        """Floats would not tell large integers apart."""
        exact = (isinstance(x, np.ndarray) and x.dtype == np.int64 for x in self._state())
        return tuple(
            (x.shape, x.tobytes()) if is_exact else x for x, is_exact in zip(self._state(), exact)
        )

    def _arguments(self) -> dict[str, Any]:
        return dict(zip(self._family.parameters, self._parameters))

    def __repr__(self) -> str:
        with np.errstate(all="ignore"):
            ends = self._family.ends(np, *self._arrays(self._parameters))
            cuts = IntegerWindow(*self._arrays(self._window)).describe(*ends)
        return call_text(type(self).__name__, **self._arguments()) + cuts
