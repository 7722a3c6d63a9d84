"""What everything that draws has in common: validate, seed, allocate, run the kernel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastpow import _storage
from fastpow._kernels import faults
from fastpow._kernels.family import Family
from fastpow._lanes.kernel import Kernel

from . import driver
from . import threads as _threads
from .arguments import indices, numeric, shape_of, show, warn
from .broadcast import Columns, common_shape, in_blocks
from .draws import Draws
from .labels import Axis, paired_axes
from .stream import Seed, Stream, as_stream, require_stream

Shape: TypeAlias = "float | np.integer[Any] | Sequence[float] | NDArray[np.integer[Any]]"
Size: TypeAlias = "Shape | None"

# One draw is a float or an int, or an array of them if the law's parameters are arrays.
Draw = TypeVar("Draw", covariant=True)
Item = TypeVar(
    "Item", bound=np.generic, covariant=True
)  # of a sample, unless dtype or out is given
Chosen = TypeVar("Chosen", bound=np.generic)

_NEGLIGIBLE = 1e-12  # the share of draws that may overflow without a warning
_DRAWS_PER_VALUE = 1000  # what a function may cost at worst; it only paces Ctrl-C


class Sampler(Generic[Draw, Item]):
    """An immutable, picklable source of draws. Every law is one."""

    __slots__ = ("_admitted", "_data", "_is_quick")

    _family: Family
    _shape: tuple[int, ...] = ()  # of the parameters
    _axes: tuple[Axis, ...] = ()  # their labels, if they came from xarray or pandas
    _cost: float = 0.8  # roughly the nanoseconds of one draw, for scheduling
    _one_thread = False  # whether more threads would only queue for the GIL
    _stored_as: ClassVar[str]
    _recipe: ClassVar[Any] = None  # how compiled code builds its table, if it can

    def __init_subclass__(cls, stored_as: str | None = None) -> None:
        super().__init_subclass__()
        if stored_as:
            cls._stored_as = stored_as
            _storage.LOADERS[stored_as] = cls._restore

    def _start(self, data: NDArray[np.float64]) -> None:
        self._data = data
        self._admitted: dict[np.dtype[Any], str] = {}
        self._is_quick = False  # set once plain calls are known to need no more checks

    def support(self) -> tuple[Draw, Draw | float]:
        """The lowest and the highest possible value."""
        raise NotImplementedError

    @overload
    def sample(
        self,
        size: None = None,
        *,
        rng: Seed = None,
        out: None = None,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> Draw: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: None = None,
        dtype: None = None,
        threads: int | None = None,
    ) -> NDArray[Item]: ...
    @overload
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: NDArray[Chosen],
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> NDArray[Chosen]: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: None = None,
        dtype: type[Chosen] | np.dtype[Chosen],
        threads: int | None = None,
    ) -> NDArray[Chosen]: ...
    @overload
    def sample(
        self,
        size: Shape,
        *,
        rng: Seed = None,
        out: None = None,
        dtype: DTypeLike | None,
        threads: int | None = None,
    ) -> NDArray[Any]: ...
    def sample(
        self,
        size: Size = None,
        *,
        rng: Seed = None,
        out: NDArray[Any] | None = None,
        dtype: DTypeLike | None = None,
        threads: int | None = None,
    ) -> Any:
        """Draw a sample.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result; 1e6 will do. It defaults to the shape of `out`, or of the
            parameters.
        rng : Stream, Generator or seed, optional
            A `Stream` or a fastpow `Generator` moves on by one for each draw. None takes a new seed
            from the operating system, so each call differs. A seed such as 42 starts afresh, and
            **repeats the same draws at every call**: to go on drawing, make one `Stream(42)`.
        out : ndarray, optional
            A contiguous, writable array to fill and return.
        dtype : optional
            float64 or float32; for laws of integers, int64 or int32.
        threads : int, optional
            By default it follows from the size and the usable CPUs. It changes no bit.

        Returns
        -------
        ndarray or number
            One Python number if there is no `size`, `out` or array parameter.

        Raises
        ------
        ValueError, TypeError
            If an argument is bad, or the dtype cannot hold the law's integers. Neither `out` nor
            the stream has then been touched.

        Warns
        -----
        RuntimeWarning
            If more than 1e-12 of the draws overflow the dtype.

        See Also
        --------
        at, draw, draws, fill

        Examples
        --------
        >>> law = fp.PowerLaw(2.5)
        >>> law.sample(rng=42) == law.sample(rng=42)
        True
        >>> stream = fp.Stream(42)
        >>> law.sample((2, 3), rng=stream).shape, stream.position
        ((2, 3), 6)
        """
        if (
            self._is_quick
            and type(size) is int
            and out is dtype is None
            and size >= 0
            and size * self._cost < 2 * _threads.WORTH_A_THREAD
            and (threads is None or (type(threads) is int and threads == 1))
        ):
            result = np.empty(size, self._family.dtypes[0])
            kernel = self._family.plain_kernel
            stream = rng if type(rng) is Stream else as_stream(rng)
            fault = kernel.run((self._data, stream._state, stream._claim(size), result))
            if fault[0]:
                raise faults.exception(*fault)
            return result

        if out is not None:
            _check_out(out)
        shape = self._result_shape(size, out)
        kind = self._admit(dtype, out)
        result = np.empty(shape, kind) if out is None else out
        count = self._thread_count(threads, result.size)
        self._write(result, as_stream(rng), count)
        return result.item() if size is None and out is None and not shape else result

    @overload
    def at(  # type: ignore[overload-overlap]
        self, index: int | np.integer[Any], rng: Seed, *, threads: int | None = None
    ) -> Draw: ...
    @overload
    def at(self, index: ArrayLike, rng: Seed, *, threads: int | None = None) -> NDArray[Item]: ...
    def at(self, index: ArrayLike, rng: Seed, *, threads: int | None = None) -> Any:
        """The draws with these numbers: `law.sample(n, rng=42)[index]`, without drawing the rest.

        It works inside `@njit` too, with an int and a `Stream`, and is safe under `prange`.

        Parameters
        ----------
        index : int or array of ints
            From 0 to 2**64 - 1. It broadcasts against array parameters.
        rng : Stream or seed
            A `Stream` does not move on, and its position does not matter.
        threads : int, optional
            As in `sample`.

        Examples
        --------
        >>> law = fp.Pareto(1.5)
        >>> np.array_equal(law.at([7, 3], 42), law.sample(10, rng=42)[[7, 3]])
        True
        """
        if self._axes:
            paired_axes(self._axes, index=index)
        positions = indices("index", index)
        out = np.empty(
            common_shape(index=positions.shape, parameters=self._shape), self._admit(None)
        )
        kernel, inputs = self._fill_plan(out.dtype, listed=True)
        count, state = self._thread_count(threads, out.size), as_stream(rng)._state

        def task(_: int, columns: Columns, block: NDArray[Any]) -> None:
            listed = columns[0] if columns[0].size == block.size else columns[0].repeat(block.size)
            faults.check(kernel.run((columns[1:] or self._data, state, listed, block)))

        in_blocks(task, (positions, *inputs), out, self._cost, count)
        return out if out.shape else out.item()

    def draw(self, stream: Stream | np.random.Generator) -> Draw:
        """One draw from a `Stream`, which moves on. It works inside `@njit` too."""
        stream = stream if type(stream) is Stream else require_stream(stream)
        if self._is_quick and not self._family.can_fail:
            x = self._family.number_kernel.run((stream._state, self._data))
            if x is not None:
                return x
        return self.sample(rng=stream) if self._shape else self.sample(1, rng=stream).item()

    def fill(self, out: NDArray[Any], stream: Stream | np.random.Generator) -> None:
        """Fill the array `out` from a `Stream`, on one thread. It works inside `@njit` too."""
        _check_out(out)
        self.sample(rng=require_stream(stream), out=out, threads=1)

    def draws(self, rng: Seed = None) -> Iterator[Draw]:
        """An iterator of draws that never ends. It takes 256 at a time from its stream.

        It is the fastest way to get one draw at a time, in Python and inside `@njit`.

        Parameters
        ----------
        rng : Stream or seed, optional
            As in `sample`.

        Examples
        --------
        >>> gaps = fp.Exponential(rate=4).draws(42)
        >>> next(gaps) > 0
        True
        """
        self._require_scalar("draws()")
        self._admit(None)
        return Draws._of(self, as_stream(rng))

    def _thread_count(self, threads: int | None, size: int) -> int:
        return _threads.thread_count(threads, 0 if self._one_thread else size * self._cost)

    def _require_scalar(self, user: str) -> None:
        if self._shape:
            raise ValueError(
                f"{user} needs a law with scalar parameters, got parameters of shape {self._shape}"
            )

    def _result_shape(self, size: Size, out: NDArray[Any] | None = None) -> tuple[int, ...]:
        if size is None and out is None:
            return self._shape
        shape = shape_of(size) if out is None or size is not None else out.shape
        if out is not None and shape != out.shape:
            raise ValueError(f"size must match the shape of out, {out.shape}, got {show(size)}")
        if self._shape and common_shape(size=shape, parameters=self._shape) != shape:
            raise ValueError(f"size must cover the parameters' shape {self._shape}, got {shape}")
        return shape

    def _admit(self, dtype: DTypeLike | None, out: NDArray[Any] | None = None) -> np.dtype[Any]:
        """The output's type, once it is known to suit the law."""
        allowed = self._family.dtypes
        kind: Any = allowed[0] if out is None else out.dtype
        if dtype is not None:
            try:
                kind = np.dtype(dtype)
            except TypeError:
                kind = dtype
        if not isinstance(kind, np.dtype) or kind not in allowed:
            name = "the dtype of out" if dtype is None else "dtype"
            raise TypeError(f"{name} must be {allowed[0]} or {allowed[1]}, got {kind}")
        if out is not None and out.dtype != kind:
            raise TypeError(f"dtype must match the dtype of out, {out.dtype}, got {kind}")
        if kind not in self._admitted:
            self._admitted[kind] = self._examine(kind)
            if kind == allowed[0] and not self._admitted[kind] and not self._shape:
                self._is_quick = True
        if self._admitted[kind]:
            warn(self._admitted[kind])
        return kind

    def _examine(self, kind: np.dtype[Any]) -> str:
        """Refuse a type that cannot hold the draws. Return any warning that it calls for."""
        if kind == np.int32:
            lows, highs = self._draw_limits()
            low, high = np.min(lows, initial=2**31 - 1), np.max(highs, initial=-(2**31))
            if low < -(2**31) or high >= 2**31:
                raise faults.exception(faults.Code.BEYOND_INT32, low, high)
        if kind == np.float32:
            low, high = np.atleast_1d(*self._draw_limits())
            with np.errstate(over="ignore"):
                first = low.astype(kind)
                first = np.where(first < low, np.nextafter(first, np.float32(np.inf)), first)
            if np.any(first > high):
                raise ValueError(f"dtype float32 has no value inside the support of {self!r}")
        share = self._share_beyond(float(np.finfo(kind).max)) if kind.kind == "f" else 0.0
        if share <= _NEGLIGIBLE:
            return ""
        cures = ["use float64"] * (kind == np.float32)
        cures.append(
            "truncate() the law to a range that fits"
            if hasattr(self, "truncate")
            else "clip the draws"
        )
        return (
            f"{100 * share:.3g}% of the draws of {self!r} overflow {kind} (share {share:.3g}); "
            f"{', or '.join(cures)}"
        )

    def _draw_limits(self) -> tuple[Any, Any]:
        return self.support()

    def _share_beyond(self, limit: float) -> float:
        """The probability that a draw's magnitude exceeds the limit."""
        return 0.0

    def _write(self, out: NDArray[Any], stream: Stream, threads: int) -> None:
        kernel, inputs = self._fill_plan(out.dtype)

        def task(position: int, columns: Columns, block: NDArray[Any]) -> None:
            faults.check(kernel.run((columns or self._data, stream._state, position, block)))

        driver.fill(task, inputs, out, stream, self._cost, threads)

    def _fill_plan(
        self, kind: np.dtype[Any], listed: bool = False
    ) -> tuple[Kernel, tuple[Any, ...]]:
        """The kernel, and the arrays of parameters that it takes in place of the law's data."""
        return self._family.fill_kernel(kind, listed), ()

    def _evaluate(self, function: str, name: str, value: ArrayLike) -> Any:
        if self._axes:
            paired_axes(self._axes, **{name: value})
        x = self._operand(function, numeric(name, value))
        kernel, inputs = self._function_plan(function, x.dtype)
        shape = common_shape(**{name: x.shape}, parameters=self._shape) if inputs else x.shape
        out = np.empty(shape)
        if not shape:
            kernel.run((self._data, x, out))
            return out[()]

        def task(_: int, columns: Columns, block: NDArray[Any]) -> None:
            kernel.run((columns[1:] or self._data, columns[0], block))

        in_blocks(task, (x, *inputs), out, _DRAWS_PER_VALUE * self._cost)
        return out

    def _operand(self, function: str, x: NDArray[Any]) -> NDArray[Any]:
        return x.astype(np.float64, copy=False)

    def _function_plan(self, function: str, kind: np.dtype[Any]) -> tuple[Kernel, tuple[Any, ...]]:
        return self._family.function_kernel(function, kind), ()

    def _part(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> Sampler:
        """The law of sample(shape)[index]."""
        return self

    def _state(self) -> tuple[Any, ...]:
        """Plain data from which `_restore` rebuilds the law."""
        raise NotImplementedError

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        return cls(*state)

    def _key(self) -> tuple[Any, ...]:
        """What equal laws have in common."""
        return self._state()

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump(self._stored_as, self._state())

    def __copy__(self) -> Sampler:
        return self

    def __deepcopy__(self, memo: object) -> Sampler:
        return self

    def __eq__(self, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return _frozen(self._key()) == _frozen(other._key())

    def __hash__(self) -> int:
        return hash((self._stored_as, _frozen(self._key())))


def _frozen(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0).tobytes()  # the sum turns -0.0 into 0.0
    return tuple(map(_frozen, value)) if isinstance(value, tuple) else value


def _check_out(out: object) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {show(out)}")
    if not (out.flags.writeable and out.flags.aligned and out.flags.forc):
        flaw = "strided or misaligned" if out.flags.writeable else "read-only"
        raise ValueError(f"out must be contiguous, aligned and writable, got a {flaw} array")
