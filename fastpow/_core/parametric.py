"""Laws of a few numbers, any of which may be an array. Compiled code can build them."""

from __future__ import annotations

import contextlib
import math
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np

from fastpow._lanes.kernel import Kernel
from fastpow._math.moments import Moments

from . import driver
from .broadcast import common_shape
from .domain import REAL, Kind
from .labels import Axis, are_bare, paired_axes, same_units
from .law import Real
from .parametric_family import ParametricFamily, pattern_of
from .rules import Argument, Condition
from .sampler import Draw, Item, Sampler
from .window import Cut, call_text

Self = TypeVar("Self", bound="Parametric")

_MOMENT_BLOCK = 1024  # moments may take hundreds of quadrature points for each element

# NumPy's methods of these names also take the parameters that leave only one value.
_WITH_EDGES = ("exponential", "gamma", "laplace", "lognormal", "normal", "uniform")

LAWS: dict[str, type[Parametric]] = {}  # by the name of the family


class Parameter(property):
    """Declares a parameter, and is its read-only attribute. `name` is that of the argument."""

    def __init__(
        self, doc: str, condition: Condition | None = None, kind: Kind = REAL, name: str = ""
    ) -> None:
        super().__init__(lambda law: self.argument.kind.shown(law._parameters[self.index]))
        self.__doc__, self.argument, self.index = doc, Argument(name, doc, condition, kind), 0

    def __set_name__(self, owner: type, name: str) -> None:
        self.argument = self.argument._replace(name=self.argument.name or name)
        self.index = [x for x in vars(owner).values() if isinstance(x, Parameter)].index(self)

    if TYPE_CHECKING:

        def __get__(self, law: Parametric[Any, Any, Real], owner: Any = None) -> Real: ...  # type: ignore[override]


class IntegerParameter(Parameter):
    """To a type checker, it has the type of the law's draws."""

    if TYPE_CHECKING:

        def __get__(self, law: Parametric[Draw, Any, Any], owner: Any = None) -> Draw: ...  # type: ignore[override]


class Parametric(Sampler[Draw, Item], Generic[Draw, Item, Real]):
    """A law names its `formulas` beside its bases, and declares each `Parameter` in its body.

    With arrays among its inputs it keeps them, and its kernels set up each element anew.
    """

    __slots__ = ("_axes", "_columns", "_cost", "_log2_largest", "_pattern", "_shape")

    _family: ParametricFamily
    _domain: Any  # the family's, at hand for a cut
    _base_cost = 0.8
    # The constructor's arguments, in its order. A law lists them only if they are not just its
    # parameters, and then `_parameters_from` turns them into those.
    _arguments: ClassVar[tuple[Argument, ...]] = ()

    def __init_subclass__(
        cls, stored_as: str | None = None, formulas: type[ParametricFamily] | None = None
    ) -> None:
        super().__init_subclass__(stored_as)
        if formulas:
            declared = [x.argument for x in vars(cls).values() if isinstance(x, Parameter)]
            cls._family = formulas(cls._stored_as.lower(), declared)
            cls._arguments = cls._arguments or cls._family.parameters
            LAWS[cls._family.name], cls._domain = cls, cls._family.domain

    @staticmethod
    def _spelled(*given: Any, **_: Any) -> tuple[Any, ...]:
        """The `_arguments`, from a constructor that has other ways to say them."""
        return given

    @staticmethod
    def _parameters_from(*arguments: Any, **_: Any) -> tuple[Any, ...]:
        """It gets None for an argument that is left out, and must work on lanes too."""
        return arguments

    def _begin(self, *arguments: Any) -> None:
        """Build the law from the constructor's arguments."""
        declared = self._arguments
        are_parameters = declared is self._family.parameters
        if are_parameters and np.ndarray not in map(type, arguments) and self._prepare(arguments):
            return
        axes: tuple[Axis, ...] = ()
        if not are_bare(arguments):
            axes = _paired((), {x.name: value for x, value in zip(declared, arguments)})
        try:
            if are_parameters:
                inputs = tuple([x.kind.checked(x.name, y) for x, y in zip(declared, arguments)])
            else:
                inputs = self._parameters_from(*map(Argument.checked, declared, arguments))
            self._build(inputs, axes)
        except ValueError as error:
            if (name := self._family.name) in _WITH_EDGES and self._is_edge(arguments):
                cure = f"; rng.{name}, with rng = default_rng(), takes that as NumPy does"
                raise ValueError(f"{error}{cure}") from None
            raise

    def _is_edge(self, refused: tuple[Any, ...]) -> bool:
        """Whether the parameters would do if a few floats larger, as a scale of 0 would."""
        family = self._family
        with contextlib.suppress(OverflowError, TypeError, ValueError), np.errstate(all="ignore"):
            row = [np.asarray(x, float) for x in refused[: len(family.parameters)]]
            raised = [x + 4**i * np.spacing(abs(x)) for i, x in enumerate(row)]
            return family.check(row).holds(raised) and not family.check(row).holds(row)
        return False

    def _prepare(self, inputs: tuple[Any, ...]) -> bool:
        """Set up from scalars, if they are plain numbers and valid. A kernel checks both."""
        family = self._family
        self._data, self._admitted = np.empty(family.size), {}
        self._log2_largest = largest = family.build_kernels[len(inputs)].run((inputs, self._data))
        self._axes, self._columns, self._shape, self._cost = (), (), (), self._base_cost
        self._is_quick = largest < 1023  # so no warning of overflow is due
        return largest == largest

    def _build(self: Self, inputs: tuple[Any, ...], axes: tuple[Axis, ...] = ()) -> Self:
        """Set up from a row of inputs that have been converted to their kinds."""
        family = self._family
        if np.ndarray not in map(type, inputs):
            if self._prepare(inputs):
                return self
            if len(inputs) == len(family.parameters) and family.check(inputs).holds(inputs):
                return self._build((*inputs, *self._window_of(inputs), *family.domain.no_cut))
            raise family.check(inputs).complaint(inputs)
        self._start(_NO_DATA)
        self._axes, self._columns, self._cost = axes, inputs, driver.PER_ELEMENT * self._base_cost
        self._shape = _shape_of(family, inputs)
        self._log2_largest = self._survey()
        return self

    def _survey(self) -> float:
        family, inputs = self._family, self._columns
        self._pattern = pattern_of(inputs), family.blanks_of(inputs)
        kernel = family.survey_kernel(*self._pattern)
        largest = driver.survey(
            lambda x, y: kernel.run((x, y.size)), inputs, self._shape, self._cost
        )
        if math.isnan(largest):
            raise self._family.check(inputs).complaint(inputs)
        return largest

    @classmethod
    def _state_in(cls, data: Any) -> tuple[Any, ...]:
        """The parameters and the window at the start of a law's data."""
        if not cls._family.has_integers:
            return tuple(data.tolist()[: cls._family.state_size])
        state = data[: cls._family.state_size]
        numbers = zip(state.tolist(), state.view(np.int64).tolist())
        return tuple([pair[kind.is_integer] for pair, kind in zip(numbers, cls._family.kinds)])

    def _state(self) -> tuple[Any, ...]:
        if not self._shape:
            return self._state_in(self._data)
        return (*self._parameters, *self._window)[: self._family.state_size]

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        family = cls._family
        return cls._converted((*state, *family.domain.no_cut) if family.cuts else state)

    @classmethod
    def _converted(cls, inputs: Any) -> Any:
        rows = zip(cls._family.names, cls._family.kinds, inputs)
        return object.__new__(cls)._build(tuple(kind.stored(name, x) for name, kind, x in rows))

    @property
    def _parameters(self) -> tuple[Any, ...]:
        return (self._columns or self._state())[: len(self._family.parameters)]

    @property
    def _window(self) -> Any:
        if self._shape or not self._family.cuts:
            return self._window_of(self._columns or self._parameters)
        return self._family.domain.window(*self._state()[len(self._family.parameters) :])

    def _window_of(self, inputs: Any) -> Any:
        with np.errstate(all="ignore"):  # int64 wraps, as in the kernels
            window = self._family.window(_as_arrays(inputs), np)
        return window._make([x if np.ndim(x) else np.asarray(x).item() for x in window])

    def support(self) -> tuple[Draw, Draw | float]:
        low, high = self._exact_support()
        unbounded = self._is_unbounded()
        if np.any(unbounded):
            high = np.where(unbounded, math.inf, high) if self._shape else math.inf
        return low, high

    def _exact_support(self) -> tuple[Any, Any]:
        window = self._window
        if not self._shape:
            return window.lo, window.hi
        with np.errstate(all="ignore"):
            low, high = (np.broadcast_to(x, self._shape).copy() for x in (window.lo, window.hi))
        return low, high

    def _is_unbounded(self) -> Any:
        """Whether a support of integers ends only because int64 does."""
        return False

    def _cut(self, cut: Cut, given: dict[str, Any]) -> Any:
        if not self._family.cuts:
            return super()._cut(cut, given)  # type: ignore[misc]
        law = object.__new__(type(self))
        if not self._shape and _SCALARS.issuperset(map(type, given.values())):
            row = self._state_in(self._data) + cut
            return law if law._prepare(row) else law._build(row)
        axes = self._axes if are_bare(given.values()) else _paired(self._axes, given)
        return law._build(self._state() + cut, axes)

    def _moments(self) -> Moments:
        if "mean" in self._family.functions:
            return super()._moments()  # type: ignore[misc]
        state = [np.broadcast_to(x, self._shape) for x in (*self._parameters, *self._window)]
        results, count = np.empty((3, math.prod(self._shape))), len(self._family.parameters)
        for start in range(0, results.shape[1], _MOMENT_BLOCK):
            part = slice(start, start + _MOMENT_BLOCK)
            block = [x.flat[part] for x in state]
            window = self._family.domain.window(*block[count:])
            results[:, part] = self._block_moments(window, *block[:count])
        return Moments(*results.reshape(3, *self._shape))

    @staticmethod
    def _block_moments(window: Any, *parameters: Any, **_: Any) -> Moments:
        """The moments for flat arrays of one length, unless the family's kernels give them."""
        raise NotImplementedError

    def _share_beyond(self, limit: float) -> float:
        return 0.0 if self._log2_largest < math.log2(limit) else super()._share_beyond(limit)

    def _fill_plan(
        self, kind: np.dtype[Any], listed: bool = False
    ) -> tuple[Kernel, tuple[Any, ...]]:
        if inputs := self._columns:
            varying, blanks = self._pattern
            return self._family.fill_each_kernel(varying, kind, listed, blanks), inputs
        return super()._fill_plan(kind, listed)

    def _function_plan(self, function: str, kind: np.dtype[Any]) -> tuple[Kernel, tuple[Any, ...]]:
        if inputs := self._columns:
            return self._family.function_each_kernel(self._pattern[0], function, kind), inputs
        return super()._function_plan(function, kind)

    def _part(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> Parametric:
        if not (self._shape and index):
            return self
        columns: Any = self._columns
        return self._converted(
            np.broadcast_to(x, shape)[index] if np.ndim(x) else x for x in columns
        )

    def _shown(self) -> dict[str, Any]:
        """The arguments that `repr` shows."""
        return {x.name: x.kind.shown(y) for x, y in zip(self._family.parameters, self._parameters)}

    def __repr__(self) -> str:
        cuts = self._window.describe(self._window_of(self._parameters))
        return call_text(type(self).__name__, **self._shown()) + cuts


_NO_DATA = np.empty(0)
_SCALARS = frozenset([float, int, type(None)])


def _paired(axes: tuple[Axis, ...], arguments: dict[str, Any]) -> tuple[Axis, ...]:
    same_units(**arguments)
    return paired_axes(axes, **arguments)


def _as_arrays(numbers: Any) -> list[Any]:
    return [np.asarray(x, np.int64 if isinstance(x, int) else None) for x in numbers]


def _shape_of(family: ParametricFamily, inputs: tuple[Any, ...]) -> tuple[int, ...]:
    distinct = {x.shape for x in inputs if type(x) is np.ndarray}
    if len(distinct) == 1:
        return distinct.pop()
    shapes = list(map(np.shape, inputs))
    state, cut = shapes[: family.state_size], shapes[family.state_size :]
    return common_shape(
        parameters=common_shape(**dict(zip(family.names, state))),
        **dict(zip(("lower (or age)", "upper"), cut)),
    )
