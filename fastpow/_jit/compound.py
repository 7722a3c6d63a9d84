"""`shuffle`, `permutation`, `permuted` and `choice` inside compiled code.

This file only tells the types of their arguments apart. The draws are made by Python's own code.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import overload, overload_method, register_jitable

from fastpow._generator.choice import TOLERANCES
from fastpow._generator.routine import ROUTINES, STRIDED
from fastpow._generator.shuffling import chosen, shortened, swap_in_lines, swap_slices
from fastpow._generator.weighted_choice import by_weight
from fastpow._lanes import native
from fastpow._lanes.kernel import FLOAT, INTEGER
from fastpow._lanes.lanes import BYTE, I64, Value, builder, constant
from fastpow._lanes.memory import Array, Memory
from fastpow._lanes.objects import Strided

from . import binding, drawing, streams
from .arrays import from_numba
from .generator import GeneratorType

_SINGLE, _DOUBLE = TOLERANCES["f"], TOLERANCES["d"]

register_jitable(chosen)
register_jitable(by_weight)
overload(shortened, strict=False)(lambda items, k: lambda items, k: items[:k].copy())


def _is_none(kind: Any) -> bool:
    return kind is None or (isinstance(kind, types.Type) and binding.plain_type(kind) == types.none)


def _argument(context: Any, kind: str, given: types.Type, value: Any) -> Any:
    """What the body of a routine takes."""
    if kind in (INTEGER, FLOAT):
        number = types.int64 if kind == INTEGER else types.float64
        return Value(context.cast(builder(), value, given, number))
    if kind != STRIDED:
        return from_numba(context, given, value)
    array, layout = (
        context.make_array(given)(context, builder(), value),
        Memory.on_stack(I64, 2 * given.ndim),
    )
    numbers = (
        x for part in (array.shape, array.strides) for x in cgutils.unpack_tuple(builder(), part)
    )
    layout.write(tuple(map(Value, numbers)))
    shape = Array(layout, constant(given.ndim))
    return Strided(Memory(array.data, BYTE), shape, layout + given.ndim, Value(array.itemsize))


def _run(context: Any, typed: Any, rng: Any, _: Any, count: Any, arguments: Any) -> Any:
    body, kinds = ROUTINES[typed.args[1].typing_key]
    values = cgutils.unpack_tuple(builder(), arguments)
    given = [_argument(context, *x) for x in zip(kinds, typed.args[3], values)]
    run = drawing.claimed(context, streams.state_of(context, rng), Value(count))
    steps = run, constant(0), Value(count), *given
    result = native.call(context, f"rng.{body.__name__}", body, *steps, inline=False)
    return (result if isinstance(result, Value) else constant(0)).ir


binding.method(
    GeneratorType,
    lambda self, routine, count, arguments: None,
    lambda kind, routine, count, arguments: (types.int64, routine, types.int64, arguments),
    _run,
    "_run",
)


def _expose(routine: Any) -> None:
    @overload(routine)
    def _(rng, count, cost, arguments):  # type: ignore[no-untyped-def]
        return lambda rng, count, cost, arguments: rng._run(routine, count, arguments)


for _routine in ROUTINES:
    _expose(_routine)


@register_jitable
def _axis_of(x: Any, axis: int) -> int:
    if not -x.ndim <= axis < x.ndim:
        raise IndexError("axis is out of bounds for x")
    return axis % x.ndim


@overload_method(GeneratorType, "shuffle")
def _shuffle(rng: Any, x: Any, axis: Any = 0) -> Any:
    if not isinstance(x, (types.Array, types.List, types.ListType)):
        raise TypingError(f"in compiled code x must be an array or a list, got {x}")

    def of_list(rng: Any, x: Any, axis: Any = 0) -> None:
        items = x.copy()
        for i, j in enumerate(chosen(rng, len(x), len(x))):
            x[i] = items[j]

    def of_array(rng: Any, x: Any, axis: Any = 0) -> None:
        swap_slices(rng, x.shape[_axis_of(x, axis)], 0.0, (x, _axis_of(x, axis)))

    if isinstance(x, types.Array) and not (x.mutable and x.ndim):
        raise TypingError(f"x must be writable and have an axis, got {x}")
    return of_array if isinstance(x, types.Array) else of_list


@overload_method(GeneratorType, "permuted")
def _permuted(rng: Any, x: Any, axis: Any = None) -> Any:
    def whole(rng: Any, x: Any, axis: Any = None) -> Any:
        out = np.asarray(x).copy()
        rng.shuffle(out.ravel())
        return out

    def by_line(rng: Any, x: Any, axis: Any = None) -> Any:
        out = np.asarray(x).copy()
        swap_in_lines(rng, out.size, 0.0, (out, _axis_of(out, axis)))
        return out

    return whole if _is_none(axis) else by_line


@overload_method(GeneratorType, "permutation")
def _permutation(rng: Any, x: Any, axis: Any = 0) -> Any:
    def of_range(rng: Any, x: Any, axis: Any = 0) -> Any:
        n: Any = max(np.int64(x), 0)
        return chosen(rng, n, n)

    def of_items(rng: Any, x: Any, axis: Any = 0) -> Any:
        items = np.asarray(x).copy()
        rng.shuffle(items, axis)
        return items

    return of_range if isinstance(x, types.Integer) else of_items


@register_jitable
def _equally(rng: Any, n: int, k: int, replace: bool, p: None) -> Any:
    return rng.integers(0, n, k) if replace else chosen(rng, n, k)


@register_jitable
def _by_weight(rng: Any, n: int, k: int, replace: bool, p: Any) -> Any:
    weights = np.asarray(p)
    if len(weights) == n:
        tolerance = _SINGLE if weights.itemsize == 4 else _DOUBLE
        indices = by_weight(rng, weights.astype(np.float64), k, replace, tolerance)
        if indices is not None:
            return indices[:]
    raise ValueError(
        "choice: p must have a probability for each item, and add up to 1; "
        "without replacement, enough of them must be above 0"
    )


@overload_method(GeneratorType, "choice")
def _choice(
    rng: Any,
    a: Any,
    size: Any = None,
    replace: Any = True,
    p: Any = None,
    axis: Any = 0,
    shuffle: Any = True,
) -> Any:
    is_range, is_plain = isinstance(a, types.Integer), _is_none(p)
    indices = _equally if is_plain else _by_weight
    population = register_jitable((lambda a: np.int64(a)) if is_range else (lambda a: len(a)))
    item = register_jitable((lambda a, i: i) if is_range else (lambda a, i: a[i]))
    is_tuple = isinstance(size, types.BaseTuple)
    shape_of = register_jitable((lambda size: size) if is_tuple else (lambda size: (size,)))
    items = item if is_range else register_jitable(lambda a, i: np.asarray(a)[i])

    @register_jitable
    def checked(a: Any, k: int, replace: bool, axis: int) -> int:
        n = population(a)
        if axis != 0:
            raise ValueError("choice: in compiled code axis must be 0")
        if k > 0 and (n <= 0 or (k > n and not replace)):
            raise ValueError("choice: a has too few items for a sample of this size")
        return n if k else max(n, 1)

    def one(
        rng: Any,
        a: Any,
        size: Any = None,
        replace: Any = True,
        p: Any = None,
        axis: Any = 0,
        shuffle: Any = True,
    ) -> Any:
        n = checked(a, 1, replace, axis)
        return item(a, rng.integers(0, n) if is_plain else indices(rng, n, 1, replace, p)[0])

    def many(
        rng: Any,
        a: Any,
        size: Any = None,
        replace: Any = True,
        p: Any = None,
        axis: Any = 0,
        shuffle: Any = True,
    ) -> Any:
        k = np.empty(size, np.uint8).size
        found = items(a, indices(rng, checked(a, k, replace, axis), k, replace, p))
        return np.ascontiguousarray(found).reshape(shape_of(size) + found.shape[1:])

    return one if _is_none(size) else many
