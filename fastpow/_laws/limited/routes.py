"""Which law serves each element. That depends on the element alone, so splitting changes no bit.

Most are served by the whole law. One in a tail beyond its reach is served by the law cut at a
rounder limit, which its neighbours share. What is left gets the law that scalar limits would give.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastpow._core.law import ContinuousLaw
from fastpow._core.window import Cut, Window
from fastpow._math.arrays import Floats, Ints

from .tails import is_upper, signed_tails
from .windows import Continuous, Counts, Windows

KEPT = 64  # cut laws, each of which may hold a table
_ROUNDINGS = range(2, 42, 4)  # the significant bits of a shared limit

Served = Iterator[tuple[Ints, Windows]]


class Refused(ValueError):
    """Its arguments are the error of a scalar cut, and the place of its element in the block."""


class Router:
    """It serves blocks of *columns*, each flat or with one item that stands for all.

    They are the window before the last cut, that cut, the signed tails of the window's ends after
    it, and the element's place among the law's parameters.
    """

    def __init__(self, law: Any, is_aged: bool) -> None:
        self.law, self.whole, self._is_aged = law, law._for_limits(), is_aged
        self.kind: type[Windows] = Windows
        if law._domain.values.is_integer:
            self.kind = Counts
        elif isinstance(law, ContinuousLaw) and not law._atoms().size:
            self.kind = Continuous
        self._scalar = functools.lru_cache(KEPT)(self._cut_as_scalars)
        self._tail = functools.lru_cache(KEPT)(self._cut_at)

    def law_at(self, places: Ints) -> Any:
        shape = self.law._shape
        return self.law._part(shape, np.unravel_index(places, shape)) if shape else self.whole

    def window(self, inputs: Sequence[Any]) -> Any:
        """From the window before the last cut, and that cut."""
        before, cut = self.law._domain.window(*inputs[:-3]), Cut(*inputs[-3:])
        return self.kind.narrowed(before, cut, self._is_aged)

    def routes(self, columns: Sequence[Any], index: Ints) -> Served:
        """Parts of those elements, each with the windows that serve it."""
        served = np.zeros(index.size, bool)
        for part, windows in self.shared(columns, index):
            served[part] = True
            yield index[part], windows
        for part, law in self.scalars(columns, index[~served]):
            yield part, self.kind.whole(law, part.size)

    def shared(self, columns: Sequence[Any], index: Ints) -> Served:
        """The routes that need no law for one element. Their parts are places in `index`."""
        *inputs, first, last, places = _rows(columns, index)
        window = self.window(inputs)
        is_valid = self.kind.is_valid(self.law._domain.window(*inputs[:-3]), *inputs[-3:])
        next(self.scalars(columns, index[~is_valid][:1]), None)  # it raises the error
        windows = self.kind(self.law_at(places), window, first, last)
        is_served = windows.is_served & is_valid
        if (part := np.flatnonzero(is_served)).size:
            yield part, windows if part.size == index.size else windows.take(part)
        if self.kind is Continuous and not self.law._shape:
            is_far = windows.is_far & is_valid & ~is_served
            yield from self._in_tail(window, np.flatnonzero(is_far & is_upper(first)), True)
            yield from self._in_tail(window, np.flatnonzero(is_far & ~is_upper(last)), False)

    def _in_tail(self, window: Window, left: Ints, above: bool) -> Served:
        """Round the inner limit towards the bulk, less and less, until the cut law reaches it."""
        for bits in _ROUNDINGS:
            if not left.size:
                return
            fraction, exponent = np.frexp((window.a if above else window.b)[left])
            limits = np.ldexp((np.floor if above else np.ceil)(fraction * 2**bits), exponent - bits)
            unserved = [left[:0]]
            for limit, part in _groups(limits[:, None], left):
                if (law := self._tail(limit.item(), above)) is None:
                    continue
                age = limit * above
                a, b, lo, hi, shift = (x[part] for x in window)
                moved = Window(a - age, b - age, lo, hi, shift - age)
                windows = Continuous(law, moved, *(signed_tails(law, x) for x in moved[:2]))
                if (served := np.flatnonzero(windows.is_served)).size:
                    yield part[served], windows.take(served)
                unserved.append(part[windows.is_far & ~windows.is_served])
            left = np.concatenate(unserved)

    def _cut_at(self, limit: float, above: bool) -> Any:
        try:
            return self.law._for_limits(age=limit) if above else self.law._for_limits(upper=limit)
        except ValueError:  # the element's own cut will say why, if it fails too
            return None

    def scalars(self, columns: Sequence[Any], index: Ints) -> Iterator[tuple[Ints, Any]]:
        """Groups of equal elements, each with the law that scalar calls make of it."""
        if not index.size:
            return
        *inputs, _, _, places = _rows(columns, index)
        keys = np.column_stack([x.view(np.int64) for x in (*inputs, places)])
        for _, part in sorted(_groups(keys, np.arange(index.size)), key=lambda x: x[1][0]):
            try:
                law = self._scalar(*(x[part[0]].item() for x in (places, *inputs)))
            except ValueError as error:
                raise Refused(error, int(index[part[0]])) from None
            yield index[part], law

    def _cut_as_scalars(self, place: int, *inputs: Any) -> Any:
        law = self.law_at(np.int64(place)) if self.law._shape else self.law  # type: ignore[arg-type]
        *before, lower, upper, age = inputs
        if before != list(self.kind.whole_window(law)):
            law = self._within(law, law._domain.window(*before))
        if self._is_aged:
            return law.remaining(age)
        limits = zip((lower, upper), law._domain.no_cut)
        return law.truncate(*(None if x == absent else x for x, absent in limits))

    def _within(self, law: Any, window: Any) -> Any:
        if self.kind is Continuous and window.shift and window.lo < window.a:
            return law.remaining(window.shift).truncate(window.lo, window.hi)
        low, high = window.a, window.b
        if self.kind is Counts:
            whole = Counts.whole_window(law)
            low, high = (None if x == end else x for x, end in zip((low, high), whole))
        law = law.truncate(low, high)
        return law.remaining(window.shift) if window.shift else law


def _rows(columns: Sequence[Any], index: Ints) -> list[Any]:
    return [x[index] if x.size > 1 else np.broadcast_to(x, index.shape) for x in columns]


def _groups(keys: Floats | Ints, items: Ints) -> Iterator[tuple[Any, Ints]]:
    """Each distinct row of keys, with the items that have it, in their order."""
    distinct, which, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    ordered = items[np.argsort(which.reshape(-1), kind="stable")]
    return zip(distinct, np.split(ordered, counts.cumsum()[:-1]))
