"""Shuffles and choices without replacement, by Fisher and Yates's method, run forward.

Step i swaps item i with item `Integers(i, n)`, drawn at the i-th position that the call takes. So
the first k steps choose k of n, and the items beyond the first k can live in a hash table.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray

from fastpow._core.arguments import warn
from fastpow._lanes.flow import branch, loop, loop_while, when
from fastpow._lanes.kernel import INTEGER, WORDS
from fastpow._lanes.lanes import (
    BYTE,
    I16,
    I32,
    I64,
    Value,
    constant,
    divided,
    lane_numbers,
    leading_zeros,
    maximum,
    minimum,
    where,
)
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._lanes.objects import Strided

from .routine import STRIDED, routine

if TYPE_CHECKING:  # A body imports what only it needs, so that a warm call loads none of that.
    from fastpow._kernels.loops import Run

_BATCH = 512
_AHEAD = 32  # steps between asking memory for an item and swapping it
_BUNDLE = 4096  # items
_COST = 10.0  # nanoseconds a step, roughly


def bit_length(x: Value) -> Value:
    return 64 - leading_zeros(x)


@contextmanager
def _in_batches(
    run: Run, start: Value, stop: Value, n: Value, place: Callable[[Value], Value] = lambda i: i
) -> Iterator[tuple[Value, Array]]:
    """Loop over each batch's first step and its targets. Step i swaps the item at `place(i)`."""
    from fastpow._kernels.loops import ROOM, Gathered, Mapper, over_chunks
    from fastpow._kernels.variate import Variate
    from fastpow._laws.discrete.integers import Integers

    family, room = Integers._family, Memory.on_stack(I64, _BATCH + ROOM)
    width = family.width()
    with loop(start, stop, _BATCH) as first:
        targets, mapper = Array(room, minimum(stop - first, _BATCH)), Mapper(width)

        def target(source: Any) -> Variate:
            index = source.index + (0 if isinstance(source, Gathered) else lane_numbers(width))
            return family.draw(family.constants((minimum(place(first + index), n - 1), n)), source)

        with over_chunks(run.skip(first), targets, prefetch=False) as chunk:
            mapper.write(target, chunk)
        yield first, targets


def _later(targets: Array, j: Value) -> Value:
    return targets.items[minimum(j + _AHEAD, targets.size - 1)]


def _exchange(a: Memory, b: Memory, kind: Any = I64, width: int = 1) -> None:
    x, y = a.view(kind).load(width), b.view(kind).load(width)
    a.view(kind).store(y)
    b.view(kind).store(x)


def _exchange_runs(a: Memory, b: Memory, size: Value, count: Value, stride: Value) -> None:
    """Exchange `count` pairs of items of `size` bytes, which lie `stride` bytes apart."""
    is_done, count = constant(False), where((a.address == b.address) & (count > 1), 0, count)
    for kind in (I64, I32, I16, BYTE):
        is_done |= (fits := size == kind.width // 8)
        with when(fits), loop(0, count) as i:
            _exchange(a + i * stride, b + i * stride, kind)
    with when(~is_done), loop(0, count) as i:
        done = constant(0)
        for kind, width, step in ((I64, 4, 32), (I32, 1, 4), (BYTE, 1, 1)):
            with loop(done, size & -step, step) as j:
                _exchange(a + i * stride + j, b + i * stride + j, kind, width)
            done = size & -step


def _line(x: Strided, axis: Value, axes: Value, number: Value) -> Memory:
    """The start of a line along `axis`. Lines are numbered in C order, over so many first axes."""
    offset, left = Variable(0), Variable(number)
    with loop(0, axes) as i, when((other := axes - 1 - i) != axis):
        length = x.shape.items[other]
        quotient, index = branch(
            left.get() < length,
            lambda: (constant(0), left.get()),
            lambda: divided(left.get(), length),
        )
        left.set(quotient)
        offset.set(offset.get() + index * x.strides[other])
    return x.data + offset.get()


@routine(STRIDED, INTEGER)
def swap_slices(run: Run, start: Value, stop: Value, x: Strided, axis: Value) -> None:
    """Every line along the axis gets the same swaps.

    Contiguous last axes move as one item. Neighbours on the last axis that is left move together,
    in bundles small enough for the cache.
    """
    axes, size, lines = Variable(x.shape.size), Variable(x.itemsize), Variable(1)
    with loop_while(lambda: axes.get() - 1 > axis, lambda: x.strides[axes.get() - 1] == size.get()):
        axes.set(axes.get() - 1)
        size.set(size.get() * x.shape.items[axes.get()])
    with loop(0, axes.get()) as i:
        lines.set(lines.get() * where(i == axis, 1, x.shape.items[i]))
    n, stride = x.shape.items[axis], x.strides[axis]
    across = maximum(where(axes.get() - 1 == axis, axis - 1, axes.get() - 1), 0)
    neighbours, gap = where(across == axis, 1, x.shape.items[across]), x.strides[across]
    is_close = maximum(gap, -gap) < maximum(stride, -stride)
    bundle = where(is_close, neighbours, maximum(constant(_BUNDLE) >> bit_length(n), 1))

    def steps(line: Memory, exchange: Callable[[Memory, Memory], None]) -> None:
        with loop(0, targets.size) as j:
            (line + _later(targets, j) * stride).prefetch(1)
            exchange(line + (first + j) * stride, line + targets.items[j] * stride)

    # Another thread may have shortened a list since the last slice.
    with _in_batches(run, start, minimum(stop, n), n) as (first, targets):
        with when(is_plain := (lines.get() == 1) & (size.get() == 8)):
            steps(x.data, _exchange)
        with (
            when(~is_plain),
            loop(0, lines.get(), neighbours) as i,
            loop(0, neighbours, bundle) as j,
        ):
            line, count = _line(x, axis, axes.get(), i) + j * gap, minimum(neighbours - j, bundle)
            steps(line, lambda a, b: _exchange_runs(a, b, size.get(), count, gap))


@routine(STRIDED, INTEGER)
def swap_in_lines(run: Run, start: Value, stop: Value, x: Strided, axis: Value) -> None:
    """Each line along the axis is shuffled in turn, at positions of its own."""
    n, stride = x.shape.items[axis], x.strides[axis]

    def place_of(step: Value) -> Value:
        """Floats divide a whole vector at once, and are exact for any array that fits in memory."""
        return step - n * ((step.to_float() + 0.5) / n.to_float()).to_int()

    with _in_batches(run, start, stop, n, place_of) as (first, targets):
        number, place, done = *map(Variable, divided(first, n)), Variable(0)
        with loop_while(lambda: done.get() < targets.size):
            line = _line(x, axis, x.shape.size, number.get())
            with loop(0, count := minimum(n - place.get(), targets.size - done.get())) as j:
                a, b = (
                    line + (place.get() + j) * stride,
                    line + targets.items[done.get() + j] * stride,
                )
                _exchange_runs(a, b, x.itemsize, constant(1), stride)
            done.set(done.get() + count)
            number.set(number.get() + 1)
            place.set(0)


@routine(WORDS, WORDS, INTEGER)
def swap_sparsely(
    run: Run, start: Value, stop: Value, items: Array, table: Array, n: Value
) -> None:
    """`items` are the first k of range(n), and `table` starts as zeros.

    The step that first hits a later place gets the place's own number as its item, for good. So an
    entry names the place by that step, plus 1, and holds what lies there now, which is below k.
    Its remaining bits are some of the place's, and spare most of the look-ups in `items`.
    """
    bits = bit_length(items.size)
    mask = (1 << bits) - 1

    def slot_for(place: Value) -> Value:
        return ((place * 0x9E3779B97F4A7C15 >> 33) * table.size) >> 31

    def taken_from_table(step: Value, place: Value, own: Value) -> Value:
        tag, slot = place << bits << bits, Variable(slot_for(place))

        def is_another() -> Value:
            entry = table.items[slot.get()]
            return branch(
                (entry ^ tag) >> bits >> bits == 0,
                lambda: items.items[(entry >> bits & mask) - 1] != place,
                lambda: constant(True),
            )

        with loop_while(lambda: table.items[slot.get()] != 0, is_another):
            slot.set(where(slot.get() + 1 < table.size, slot.get() + 1, 0))
        entry = table.items[slot.get()]
        table.items[slot.get()] = where(entry == 0, tag | step + 1 << bits, entry & ~mask) | own
        return where(entry == 0, place, entry & mask)

    def taken_from_items(place: Value, own: Value) -> Value:
        item, items.items[place] = items.items[place], own
        return item

    with _in_batches(run, start, stop, n) as (first, targets), loop(0, targets.size) as j:
        (table.items + slot_for(_later(targets, j))).prefetch(1)
        place, own = targets.items[j], items.items[first + j]
        items.items[first + j] = branch(
            place < items.size,
            lambda: taken_from_items(place, own),
            lambda: taken_from_table(first + j, place, own),
        )


def shortened(items: Any, k: int) -> Any:
    """The first k of a new array, with the rest of its memory given back."""
    items.resize(k, refcheck=False)
    return items


def chosen(rng: Any, n: int, k: int) -> Any:
    """The first k of a permutation of range(n), at a cost set by k. Numba compiles it too."""
    if n // 8 <= k or k >= 2**31:
        items = np.arange(n, dtype=np.int64)
        swap_slices(rng, k, _COST, (items, 0))
        return items if k == n else shortened(items, k)
    items = np.arange(k, dtype=np.int64)
    swap_sparsely(rng, k, 2 * _COST, (items, np.zeros(k + k // 3 + 2, np.int64), n))
    return items


def _axis_of(x: Any, axis: Any) -> int | None:
    """The axis, counted from the front, if the array has it."""
    is_good = isinstance(axis, (int, np.integer)) and -x.ndim <= axis < x.ndim
    return operator.index(axis) % x.ndim if is_good else None


def _shuffle_other(rng: Any, x: Any) -> Any:
    """A sequence is left to NumPy, whose warning for anything else would point at our code."""
    if (n := len(x)) > 1:
        x[0] = x[0]  # NumPy would draw before it finds that a tuple cannot change.
    if isinstance(x, Sequence):
        return NotImplemented
    words = "which is not a Sequence; if its items are views, some may be lost or repeated"
    warn(f"you are shuffling a '{type(x).__name__}' object, {words}", UserWarning)
    items = [x[i] for i in range(n)] if n > 1 else []
    shuffle(rng, items, 0)
    for i, item in enumerate(items):
        x[i] = item
    return None


def shuffle(rng: Any, x: Any, axis: Any) -> Any:
    is_first = type(axis) is int and not axis
    if type(x) is list and is_first:
        swap_slices(rng, len(x), _COST, (x, 0))
        return None
    if type(x) is not ndarray:
        return _shuffle_other(rng, x) if is_first and not isinstance(x, ndarray) else NotImplemented
    if (not (is_first and x.ndim) and (axis := _axis_of(x, axis)) is None) or not x.flags.writeable:
        return NotImplemented
    n = x.shape[axis]
    swap_slices(rng, n, _COST + x.nbytes / (n + 1), (x, axis))
    return None


def permutation(rng: Any, x: Any, axis: Any) -> Any:
    if isinstance(x, (int, np.integer)):
        return chosen(rng, n := max(int(x), 0), n)
    items = np.asarray(x)
    if (axis := _axis_of(items, axis)) is None:
        return NotImplemented
    if items.ndim > 1:
        order = chosen(rng, n := items.shape[axis], n)
        return items[(slice(None),) * axis + (order,)] if axis else items.take(order, 0)
    items = items if type(x) is list else items.copy()
    swap_slices(rng, len(items), _COST, (items, 0))
    return items


def permuted(rng: Any, x: Any, axis: Any, out: Any) -> Any:
    x = np.asarray(x)
    if not x.ndim or (axis is not None and (axis := _axis_of(x, axis)) is None):
        return NotImplemented
    if out is None:
        out = x.copy("C" if axis is None else "K")
    elif type(out) is not ndarray or out.shape != x.shape:
        return NotImplemented
    elif out.flags.carray if axis is None else out.flags.writeable:
        np.copyto(out, x, casting="safe")
    else:
        return NotImplemented
    if axis is None:
        swap_slices(rng, out.size, _COST, (out.ravel(), 0))
    else:
        swap_in_lines(rng, out.size, _COST, (out, axis))
    return out
