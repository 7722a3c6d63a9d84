"""A weighted choice: P(i) = w_i / (w_0 + ... + w_(n-1)), drawn by the alias method."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastpow._core.arguments import numeric, show, whole
from fastpow._core.domain import DOMAINS, Domain
from fastpow._core.labels import paired_axes
from fastpow._core.law import nothing_left
from fastpow._core.sampler import Draw
from fastpow._core.stream import Seed, Stream, as_stream
from fastpow._core.window import Cut, call_text
from fastpow._math.arrays import Floats
from fastpow._math.moments import Moments, weighted_moments

from .choice_recipe import ChoiceRecipe
from .choice_values import SortedValues, as_values, kernel_kind
from .distinct import distinct
from .weighted import Weighted, as_weights
from .weighted_family import INDICES, VALUED

_BLOCK = 1 << 20  # If NumPy has to look the values up, this many indices are drawn at a time.


class Choice(Weighted[Draw], stored_as="Choice"):
    """Index i, or `values[i]`, with a probability in proportion to `weights[i]`.

    Set-up takes time in proportion to the number of weights, and a draw a constant time.

    Parameters
    ----------
    weights : sequence of numbers
        Finite and at least 0, in any unit. An index with a weight of 0 is never drawn. With
        `values` they may be left out, and are then equal.
    values : sequence, optional
        One for each weight, of any dtype, which samples then have. If they are real numbers, the
        distribution functions, moments and limits refer to them. Other values have only `pmf` and
        `logpmf`.

    Raises
    ------
    ValueError
        If a weight is negative or not finite, if all are 0, or if there is not one value for each
        weight.
    TypeError
        If neither weights nor values are given.

    See Also
    --------
    Choice.distinct : Draw without replacement.
    Integers : Equally likely indices, with no table.
    Mixture : A weighted choice among laws.

    Notes
    -----
    Draws are by Walker's alias method [1]_, with the table held in integers, and each takes one
    64-bit word. Build the law once and draw many times.

    References
    ----------
    .. [1] A. J. Walker, "An efficient method for generating discrete random variables with general
       distributions", ACM TOMS 3(3), 1977.

    Examples
    --------
    >>> fp.Choice([1, 0, 3]).pmf([0, 1, 2])
    array([0.25, 0.  , 0.75])
    >>> fp.Choice([0, 5], values=["get", "set"]).sample(rng=1)
    'set'
    >>> (np.bincount(fp.Choice([1, 0, 3]).sample(10**6, rng=1)) / 10**6).round(2)
    array([0.25, 0.  , 0.75])
    """

    __slots__ = ()
    _recipe = ChoiceRecipe()

    def __new__(cls, weights: ArrayLike | None = None, *, values: Any = None) -> Choice[Draw]:
        return object.__new__(cls if values is None else ChoiceOfValues)

    @overload
    def __init__(self: Choice[int], weights: ArrayLike, *, values: None = None) -> None: ...
    @overload
    def __init__(self: Choice[Any], weights: ArrayLike | None = None, *, values: Any) -> None: ...
    def __init__(self, weights: ArrayLike | None = None, *, values: Any = None) -> None:
        if weights is None:
            raise TypeError("give weights, or values that are to be equally likely, or both")
        self._build(weights)._is_quick = True  # indices call for no check of the dtype

    @property
    def weights(self) -> Floats:
        """The weights, read-only."""
        return self._table("weights")

    @property
    def values(self) -> NDArray[Any]:
        """What each weight stands for."""
        return self._field("first") + np.arange(self._field("size"), dtype=np.int64)

    def distinct(self, k: int, *, rng: Seed = None) -> NDArray[Any]:
        """Draw without replacement, in order of selection.

        Each draw picks one of the indices left, in proportion to its weight.

        Parameters
        ----------
        k : int
            How many to draw: at most the number of positive weights.
        rng : optional
            A `Stream`, which moves on by k, or anything that seeds one.

        Examples
        --------
        >>> fp.Choice([1, 0, 1e30]).distinct(2, rng=1)
        array([2, 0])
        """
        k, weights = whole("k", k), self.weights
        # Counting all of them would take longer than a few draws.
        if k > np.count_nonzero(weights[: 64 * k]) and k > (count := np.count_nonzero(weights)):
            raise ValueError(f"k must be at most the number of positive weights, {count}, got {k}")
        law: Any = self
        return distinct(law, k, as_stream(rng))

    def _state(self) -> tuple[Any, ...]:
        return self.weights, self._field("first")

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        return object.__new__(cls)._build(*state)

    def __repr__(self) -> str:
        values = {"values": self.values} if self._field("first") else {}
        return call_text("Choice", weights=self.weights, **values)


class ChoiceOfValues(Choice[Any], stored_as="ChoiceOfValues"):
    """Kernels look up numbers themselves. NumPy looks up any other values."""

    __slots__ = ("_family", "_indices", "_sorted", "_values")

    def __init__(self, weights: ArrayLike | None = None, *, values: Any) -> None:
        paired_axes((), weights=weights, values=values)
        items = as_values(values)
        weights = np.ones(items.size) if weights is None else as_weights(weights)
        if items.size != weights.size:
            raise ValueError(
                f"values must have one item for each of the {weights.size} weights, "
                f"got {items.size}"
            )
        self._family = VALUED.get(kernel_kind(items), INDICES)
        self._build(weights, 0, None if self._family is INDICES else items)
        if self._family is not INDICES and items.dtype == self._family.dtypes[0]:
            self._values = self._table("values").view(items.dtype)
        else:
            self._values = items.copy()
            self._values.flags.writeable = False
        self._indices: Choice[int] = object.__new__(Choice)
        self._indices._start(self._data)
        self._sorted: SortedValues | None = None

    @property
    def values(self) -> NDArray[Any]:
        """What each weight stands for, read-only."""
        return self._values

    # Draws.

    def _kernels_write(self, kind: np.dtype[Any]) -> bool:
        return self._family is not INDICES and kind in self._family.dtypes

    def _admit(self, dtype: DTypeLike | None, out: NDArray[Any] | None = None) -> np.dtype[Any]:
        own = self._values.dtype
        if self._kernels_write(own) and own.itemsize == 8:
            return super()._admit(dtype, out)
        for name, kind in (("dtype", dtype), ("the dtype of out", getattr(out, "dtype", None))):
            if kind is not None and own != kind:
                raise TypeError(f"{name} must be that of the values, {own}, got {kind}")
        return own

    def _draw_limits(self) -> tuple[Any, Any]:
        possible = self._values[self.weights > 0]
        return np.fmin.reduce(possible).item(), np.fmax.reduce(possible).item()

    def _examine(self, kind: np.dtype[Any]) -> str:
        return "" if kind == self._values.dtype else super()._examine(kind)

    def _share_beyond(self, limit: float) -> float:
        sizes = np.abs(self._values)
        return float(self._indices.pmf(np.flatnonzero((sizes > limit) & (sizes < math.inf))).sum())

    def _write(self, out: NDArray[Any], stream: Stream, threads: int) -> None:
        if self._kernels_write(out.dtype):
            return super()._write(out, stream, threads)
        source = Stream(stream)
        source.position = stream._claim(out.size)
        flat = np.asarray(out).reshape(-1) if out.flags.c_contiguous else out.flat
        for start in range(0, out.size, _BLOCK):
            indices = self._indices.sample(
                min(_BLOCK, out.size - start), rng=source, threads=threads
            )
            flat[start : start + indices.size] = self._values.take(indices)

    def at(self, index: ArrayLike, rng: Seed, *, threads: int | None = None) -> Any:
        indices = self._indices.at(index, rng, threads=threads)
        return self._values.item(indices) if isinstance(indices, int) else self._values[indices]

    def draws(self, rng: Seed = None) -> Iterator[Any]:
        if self._family is INDICES or self._values.dtype == bool:
            return map(self._values.item, self._indices.draws(rng))
        return super().draws(rng)

    def distinct(self, k: int, *, rng: Seed = None) -> NDArray[Any]:
        return self._values[self._indices.distinct(k, rng=rng)]

    at.__doc__, draws.__doc__ = Choice.at.__doc__, Choice.draws.__doc__
    distinct.__doc__ = Choice.distinct.__doc__

    # The distribution of the values.

    def _ordered(self, user: str) -> SortedValues:
        if self._sorted is None:
            if self._family is INDICES or np.isnan(self._values).any():
                raise TypeError(
                    f"{user} needs values that are real numbers, got {show(self._values)}; "
                    "use Choice(weights), which draws their indices"
                )
            self._sorted = SortedValues(self._values, self._indices)
        return self._sorted

    def _evaluate(self, function: str, name: str, value: Any) -> Any:
        if function.endswith("pmf") and self._family is INDICES:
            p = self._share_of_labels(value)
            with np.errstate(divide="ignore"):
                return p if function == "pmf" else np.log(p)
        return self._ordered(function).evaluate(function, numeric(name, value))

    def _share_of_labels(self, labels: Any) -> Any:
        """A list or an array holds several labels, and anything else is one."""
        if hasattr(labels, "__array__"):
            asked = np.asarray(labels)
        else:
            asked = as_values(labels) if isinstance(labels, list) else as_values([labels])[0, ...]
        flat = asked.reshape(-1)
        matches = (np.flatnonzero(self._values == flat[i : i + 1]) for i in range(flat.size))
        return np.reshape([self._indices.pmf(x).sum() for x in matches], asked.shape)[()]

    def support(self) -> tuple[Any, Any]:
        points = self._ordered("support()").points
        return points[0].item(), points[-1].item()

    def _atoms(self) -> Floats:
        return self._ordered("a picture or a check").points.astype(np.float64)

    def _moments(self) -> Moments:
        ordered = self._ordered("a moment")
        points, centre = ordered.points, ordered.points[int(ordered.law.median())]
        shares = ordered.law.pmf(np.arange(points.size))
        if points.dtype.kind == "f":
            return weighted_moments(points, shares)
        gaps = np.where(points < centre, centre - points, points - centre).view(np.uint64)
        step, unit, spread = weighted_moments(np.where(points < centre, -1.0, 1.0) * gaps, shares)
        return Moments(centre + step, unit, spread)

    @property
    def _domain(self) -> Domain:
        return DOMAINS[self._numbers("a limit or an age").dtype.kind]

    def remaining(self, age: Any) -> Any:
        """An age that is not an integer turns integers into floats."""
        values = self._numbers("remaining()")
        is_whole = isinstance(age, int) or np.asarray(age).dtype.kind in "iu"
        if values.dtype.kind == "i" and not is_whole:
            return ChoiceOfValues(self.weights, values=values.astype(np.float64)).remaining(age)
        return super().remaining(age)

    def _cut(self, cut: Cut, given: dict[str, Any]) -> Any:
        if isinstance(cut.lower, float) and np.array_equal(cut.lower, cut.upper):
            return self._narrowed(*cut)  # A range of one float can hold a point mass.
        return super()._cut(cut, given)

    def _narrowed(self, lower: Any, upper: Any, age: Any) -> ChoiceOfValues:
        values = self._numbers("truncate()")
        kept = (values >= lower) & (values <= upper)
        if not self.weights[kept].any():
            raise nothing_left(self, lower, upper)
        return ChoiceOfValues(self.weights[kept], values=self._values[kept])

    def _survivors(self, age: Any) -> ChoiceOfValues:
        values = self._numbers("remaining()")
        kept = (values > age) & (self.weights > 0)
        return ChoiceOfValues(self.weights[kept], values=values[kept] - age)

    def _numbers(self, user: str) -> NDArray[Any]:
        return self._values.astype(self._ordered(user).points.dtype, copy=False)

    # As a value.

    def _state(self) -> tuple[Any, ...]:
        return self.weights, self._values

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        return cls(state[0], values=state[1])

    def __eq__(self, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        ours, theirs = self._values, other._values
        if self._indices != other._indices or ours.dtype != theirs.dtype:
            return False
        has_objects = ours.dtype.hasobject
        return (
            ours.tolist() == theirs.tolist() if has_objects else ours.tobytes() == theirs.tobytes()
        )

    def __hash__(self) -> int:
        return hash(self._indices)

    def __repr__(self) -> str:
        return call_text("Choice", weights=self.weights, values=self._values)
