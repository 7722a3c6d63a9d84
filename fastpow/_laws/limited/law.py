"""The law that `truncate` and `remaining` return, given arrays that a family does not take."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastpow._core.arguments import first_failure, numeric
from fastpow._core.broadcast import Columns, common_shape, in_blocks
from fastpow._core.domain import Domain
from fastpow._core.labels import paired_axes, same_units
from fastpow._core.law import ContinuousLaw, Discrete, DiscreteLaw, Law, Ordered
from fastpow._core.stream import Seed, Stream
from fastpow._core.window import Cut
from fastpow._kernels.piecewise import PiecewiseFamily, blocks
from fastpow._math.arrays import Floats, Ints
from fastpow._math.floats import INF
from fastpow._math.moments import Moments

from . import kernels
from .moments import moments_of
from .pieces import tails_writer
from .routes import KEPT, Refused, Router
from .tails import signed_tails
from .windows import Continuous, Counts, Windows, open_ended

# Roughly the nanoseconds that an element takes, for scheduling.
_IN_KERNELS, _IN_NUMPY, _IN_SCIPY, _BY_ITSELF = 4.0, 200.0, 5e3, 5e6
_MOMENT_BLOCK = 256
_NO_FAULT = 0, 0.0, 0.0, 0.0


def limited(law: Any, cut: Cut, given: dict[str, Any]) -> Limited:
    """`Ordered._cut`, where a limit or a parameter is an array."""
    same_units(**given)
    axes = paired_axes(law._axes, **given)
    common_shape(parameters=law._shape, **{x: np.shape(getattr(cut, x)) for x in given})
    whole, before = (law._router.law, law._window()) if isinstance(law, Limited) else (law, ())
    call = (None, None, cut.age) if "age" in given else (cut.lower, cut.upper, None)
    result = Limited._restore(whole, *call, *before)
    result._axes = axes
    return result


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Laws silence SciPy as they work. Threads that do so at once would not restore the filters."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        yield


class Limited(Ordered[Any, Any, Floats], stored_as="Limited"):
    """A law with limits for each element.

    It keeps the window before the last cut, and that cut, so that one array of limits stays one.
    """

    __slots__ = ("_axes", "_before", "_call", "_columns", "_cost", "_faintest", "_router", "_shape")

    @classmethod
    def _restore(cls, *state: Any) -> Any:
        """The state is a law, the last call's lower, upper and age, and any window before it."""
        law = state[0]
        kinds = {Discrete: LimitedWithPmf, Law: LimitedWithPdf, Ordered: Limited}
        kind = next(kind for base, kind in kinds.items() if isinstance(law, base))
        with _quietly():
            return object.__new__(kind)._build(law, state[1:4], state[4:])

    def _build(self, law: Any, call: tuple[Any, ...], before: tuple[Any, ...]) -> Limited:
        self._start(law._data)
        self._call, self._before, self._axes = call, before, ()
        self._router = router = Router(law, is_aged=call[2] is not None)
        domain, kind = law._domain, router.kind
        lower, upper, age = call
        cut = Cut(lower, upper, domain.no_cut.age) if age is None else domain.beyond(age)
        dtype = np.int64 if kind is Counts else np.float64
        inputs = [np.asarray(x, dtype) for x in (*(before or kind.whole_window(law)), *cut)]
        places = np.arange(math.prod(law._shape), dtype=np.int64).reshape(law._shape)
        self._shape = np.broadcast_shapes(*(x.shape for x in (*inputs, places)))
        is_compiled = "ppf" in router.whole._family.functions
        self._cost = _IN_KERNELS if self._has_kernels else _IN_NUMPY if is_compiled else _IN_SCIPY
        # A first cut's ends are just its limits, so one that does not vary costs nothing.
        are_limits = not before and kind is not Windows
        tails = [self._tails(k, [inputs[k - 3]] if are_limits else inputs, places) for k in (0, 1)]
        self._columns = (*inputs, *tails, places)
        self._survey()
        return self

    @property
    def _family(self) -> Any:  # type: ignore[override]
        return self._router.law._family

    @property
    def _domain(self) -> Domain:
        return self._router.law._domain

    @property
    def _one_thread(self) -> bool:  # type: ignore[override]
        return self._router.law._one_thread

    @property
    def _has_kernels(self) -> bool:
        return self._router.kind is Continuous and not self._router.law._shape

    def _varying(self) -> tuple[bool, ...]:
        return tuple(x.ndim > 0 for x in self._columns[:-1])

    def _row(self, columns: Columns) -> Columns:
        """A block of columns as the kernels take it."""
        return tuple(x if varies else x.item() for x, varies in zip(columns, self._varying()))

    def _least_plain(self) -> float:
        return max(kernels.LEAST_PLAIN, *self._router.whole._least_masses())

    def _window(self) -> Any:
        with np.errstate(all="ignore"):
            return self._router.window(self._columns[:-3])

    def _in_blocks(
        self, task: Callable[[int, Columns, Any], None], inputs: Any, out: Any, cost: float
    ) -> Any:
        def quiet(offset: int, columns: Columns, block: Any) -> None:
            with np.errstate(all="ignore"):
                task(offset, columns, block)

        with _quietly():
            threads = 1 if self._one_thread else self._thread_count(None, out.size)
            in_blocks(quiet, inputs, out, cost, threads)
        return out

    def _tails(self, end: int, inputs: list[NDArray[Any]], places: Ints) -> Floats:
        """The signed tails of one end, from its limit alone or from the window and the cut."""
        router, is_limit = self._router, len(inputs) == 1
        is_piecewise = self._has_kernels and isinstance(router.whole._family, PiecewiseFamily)
        write = tails_writer(router.whole) if is_piecewise else None

        def task(_: int, columns: Columns, block: Floats) -> None:
            for part in [slice(None)] if write and is_limit else blocks(block.size):
                where, *row = (x[part] if x.size > 1 else x for x in columns)
                window = self._domain.window.whole(*row * 2) if is_limit else router.window(row)
                x, out = router.kind.ends(window)[end], block[part]
                if write:
                    write(x, out)
                else:
                    law = router.law_at(np.broadcast_to(where, out.shape))
                    out[:] = signed_tails(law, np.broadcast_to(x, out.shape))

        out = np.empty(np.broadcast_shapes(*(x.shape for x in (places, *inputs))))
        return self._in_blocks(task, (places, *inputs), out, self._cost if write else 1e3)

    def _survey(self) -> None:
        """Find a route for every element, so that a bad one is refused before any draw."""
        self._faintest, laws, refusals = kernels.LEAST_PLAIN, set(), []

        def task(offset: int, columns: Columns, is_hard: Any) -> None:
            try:
                for index in _marked(is_hard):
                    for _, windows in self._router.routes(columns, index):
                        is_whole = windows.law is self._router.whole or windows.law._shape
                        self._faintest = min(
                            self._faintest, windows.mass.min() if is_whole else 0.0
                        )
                        laws.add(None if is_whole else hash(windows.law))
            except Refused as refusal:
                refusals.append((offset + refusal.args[1], refusal.args[0]))
                raise

        is_hard = (np.empty if self._has_kernels else np.ones)(self._shape, bool)
        if self._has_kernels:
            least, run = self._least_plain(), kernels.survey_kernel(self._varying()).run
            self._in_blocks(
                lambda _, x, out: run((self._row(x), least, out)), self._columns, is_hard, 1.0
            )
            if not is_hard.any():
                return
        try:  # on the caller's thread, where Ctrl-C reaches it and the first bad element is found
            in_blocks(task, self._columns, is_hard, self._cost)
        except Refused:
            (place, error), *_ = refusals
            holds = np.arange(is_hard.size).reshape(self._shape) != place
            raise ValueError(f"the cut{first_failure(holds)[1]} fails: {error}") from None
        if len(laws) > KEPT:  # they will have to be made again
            self._cost += _BY_ITSELF * len(laws) / is_hard.size

    # Draws.

    def _fill_plan(self, kind: np.dtype[Any], listed: bool = False) -> tuple[Any, tuple[Any, ...]]:
        kernel = None
        if self._has_kernels:
            (family, data), least = kernels.inverse_of(self._router.whole), self._least_plain()
            kernel = kernels.fill_kernel(family, self._varying(), kind, listed)

        def run(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
            columns, state, places, out = arguments
            if kernel and not kernel.run((data, self._row(columns), least, state, places, out)):
                return _NO_FAULT
            with np.errstate(all="ignore"):
                for index in _marked(np.isnan(out) if kernel else np.ones(out.size, bool)):
                    for part, windows in self._router.routes(columns, index):
                        at = places[part] if listed else part.astype(np.uint64) + np.uint64(places)
                        x = windows.drawn(kernels.chances(state, at))
                        out[part] = _rounded(x, windows.window) if kind == np.float32 else x
            return _NO_FAULT

        return SimpleNamespace(run=run), self._columns

    def _write(self, out: NDArray[Any], stream: Stream, threads: int) -> None:
        with _quietly():
            super()._write(out, stream, threads)

    def at(self, index: ArrayLike, rng: Seed, *, threads: int | None = None) -> Any:
        with _quietly():
            return super().at(index, rng, threads=threads)

    at.__doc__ = Ordered.at.__doc__

    def _draw_limits(self) -> tuple[Any, Any]:
        if self._router.kind is Counts:
            return self.ppf(2.0**-65), self.isf(2.0**-65)
        return self.support()

    def _share_beyond(self, limit: float) -> float:
        """A window has at most the whole law's share, over its own probability."""
        shifts = self._columns[4], self._columns[7]  # before the last cut, and in it
        room = limit - sum(float(max(x.max(initial=0), -x.min(initial=0))) for x in shifts)
        whole = self._router.whole
        if np.all(whole.sf(room) + whole.cdf(-room) < 1e-13 * self._faintest):
            return 0.0
        low, high = self.support()
        if np.all(low >= -limit) and np.all(high <= limit):
            return 0.0
        return float(np.mean(self.sf(limit) + self.cdf(-limit)))

    # The distribution.

    def support(self) -> tuple[Any, Any]:
        window, is_integer = self._window(), self._router.kind is Counts
        ends = open_ended(self._router.law, window) if is_integer else (window.lo, window.hi)
        low, high = (np.broadcast_to(x, self._shape).copy() for x in ends)
        return low, high

    def _evaluate(self, function: str, name: str, value: ArrayLike) -> Any:
        paired_axes(self._axes, **{name: value})
        x = numeric(name, value)
        is_exact = self._router.kind is Counts and x.dtype.kind in "iu" and x.max(initial=0) < 2**63
        x = x.astype(np.int64 if is_exact else np.float64, copy=False)

        def task(_: int, columns: Columns, block: Floats) -> None:
            values = np.broadcast_to(columns[0], block.shape)
            for index in _marked(np.ones(block.size, bool)):
                for part, windows in self._router.routes(columns[1:], index):
                    block[part] = windows.evaluate(function, values[part])

        out = np.empty(common_shape(**{name: x.shape}, parameters=self._shape))
        return self._in_blocks(task, (x, *self._columns), out, self._cost + 10 * _IN_NUMPY)

    def _moments(self) -> Moments:
        results = np.empty((3, math.prod(self._shape)))

        def task(offset: int, columns: Columns, block: Any) -> None:
            for start in range(0, block.size, _MOMENT_BLOCK):
                index = np.arange(start, min(start + _MOMENT_BLOCK, block.size))
                results[:, offset + index] = moments_of(self._router, columns, index)

        with _quietly():
            in_blocks(task, self._columns, np.empty(self._shape, bool), _IN_NUMPY)
        return Moments(*results.reshape(3, *self._shape))

    # As a value.

    def _part(self, shape: tuple[int, ...], index: tuple[Any, ...]) -> Any:
        if not index:
            return self
        law, *rest = self._state()
        rest = [np.array(np.broadcast_to(x, shape)[index]) if np.ndim(x) else x for x in rest]
        return Limited._restore(law._part(shape, index), *rest)

    def _state(self) -> tuple[Any, ...]:
        return self._router.law, *self._call, *self._before

    def __repr__(self) -> str:
        law = self._router.law
        start = self._domain.window(*self._router.kind.whole_window(law))
        with np.errstate(all="ignore"):
            return repr(law) + self._window().describe(start)


class LimitedWithPdf(Limited, ContinuousLaw[Floats]):
    __slots__ = ()


class LimitedWithPmf(Limited, DiscreteLaw[Any, Floats]):
    __slots__ = ()


def _marked(mask: NDArray[np.bool_]) -> Iterator[Ints]:
    """The places of the true items, a block at a time."""
    for start in range(0, mask.size, 2**20):
        index = np.flatnonzero(mask[start : start + 2**20]) + start
        yield from (index[block] for block in blocks(index.size))


def _rounded(x: Floats, window: Any) -> NDArray[np.float32]:
    """x as float32, moved one step back if rounding took it past a limit."""
    y = x.astype(np.float32)
    inward = np.where(y < window.lo, INF, np.where(y > window.hi, -INF, y))
    return np.nextafter(y, inward.astype(np.float32))
