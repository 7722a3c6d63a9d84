"""`shuffle`, `permutation`, `choice` and `zipf` inside compiled code, with the bits of Python's."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import as_numba_type, overload_method, register_jitable

from fastpow._generator import compound, shuffling
from fastpow._generator.compound import TOLERANCE, WEIGHTED
from fastpow._lanes import native
from fastpow._lanes.flow import branch, loop_while
from fastpow._lanes.lanes import F64, I64, Value, builder, constant
from fastpow._lanes.memory import Array, Memory, Variable

from . import binding, drawing, streams
from .arrays import FLOATS, from_numba, vector_of
from .attributes import ask_python
from .generator import GeneratorType
from .values import StreamType

_INTS = vector_of("i8")
_TABLE_LAW = as_numba_type(compound.RANKS)
_table_size = register_jitable(shuffling.table_size)


def _is_none(kind: Any) -> bool:
    return kind is None or (isinstance(kind, types.Type) and binding.plain_type(kind) == types.none)


def _swap(context: Any, typed: Any, rng: Any, items: Any, table: Any, n: Any) -> None:
    first, spare = (from_numba(context, *x) for x in zip(typed.args[1:], (items, table)))
    run = drawing.claimed(context, streams.state_of(context, rng), first.size)
    given = run, Array(first.items.view(I64), first.size), spare, Value(n), constant(0), first.size
    native.call(context, "swap", shuffling.swap, *given, inline=False)


binding.method(
    GeneratorType,
    lambda self, items, table, n: None,
    lambda kind, items, table, n: (types.none, items, _INTS, types.int64),
    _swap,
    "_swap",
)


@register_jitable
def _chosen(rng: Any, n: int, k: int) -> Any:
    items = np.arange(k)
    rng._swap(items, np.zeros(0 if k == n else _table_size(n, k), np.int64), n)
    return items


@overload_method(GeneratorType, "shuffle")
def _shuffle(rng: Any, x: Any, axis: Any = 0) -> Any:
    if not isinstance(x, (types.Array, types.List, types.ListType)):
        raise TypingError(f"in compiled code x must be an array or a list, got {x}")

    def of_list(rng: Any, x: Any, axis: Any = 0) -> None:
        items = x.copy()
        for i, j in enumerate(_chosen(rng, len(x), len(x))):
            x[i] = items[j]

    def in_place(rng: Any, x: Any, axis: Any = 0) -> None:
        if not -1 <= axis < 1:
            raise IndexError("axis is out of bounds for x")
        rng._swap(x, np.empty(0, np.int64), len(x))

    def by_index(rng: Any, x: Any, axis: Any = 0) -> None:
        if not -x.ndim <= axis < x.ndim:
            raise IndexError("axis is out of bounds for x")
        rows = np.swapaxes(x, 0, axis)
        rows[:] = rows[_chosen(rng, len(rows), len(rows))]

    if not isinstance(x, types.Array):
        return of_list
    is_flat = x.ndim == 1 and x.layout == "C" and x.mutable
    return (
        in_place
        if is_flat and getattr(x.dtype, "bitwidth", 0) == 64 and x.dtype not in types.complex_domain
        else by_index
    )


@overload_method(GeneratorType, "permutation")
def _permutation(rng: Any, x: Any, axis: Any = 0) -> Any:
    def of_range(rng: Any, x: Any, axis: Any = 0) -> Any:
        return _chosen(rng, max(np.int64(x), 0), max(np.int64(x), 0))

    def of_items(rng: Any, x: Any, axis: Any = 0) -> Any:
        items = np.asarray(x).copy()
        rng.shuffle(items, axis)
        return items

    return of_range if isinstance(x, types.Integer) else of_items


def _distinct(context: Any, typed: Any, rng: Any, p: Any, k: Any) -> Any:
    kinds = StreamType(), FLOATS, types.int64
    return ask_python(context, compound.distinct, _INTS, kinds, (rng, p, k))


binding.method(
    GeneratorType,
    lambda self, p, k: None,
    lambda kind, p, k: (_INTS, FLOATS, types.int64),
    _distinct,
    "_distinct",
)


@register_jitable
def _equally(rng: Any, n: int, k: int, replace: bool, p: None) -> Any:
    return rng.integers(0, n, k) if replace else _chosen(rng, n, k)


@register_jitable
def _by_weight(rng: Any, n: int, k: int, replace: bool, p: Any) -> Any:
    weights = np.asarray(p)
    tolerance = TOLERANCE if weights.itemsize == 8 else np.sqrt(np.finfo(np.float32).eps)
    if len(weights) != n or not abs(weights.astype(np.float64).sum() - 1) <= tolerance:
        raise ValueError("choice: p must have one probability for each item, and add up to 1")
    if not replace:
        return rng._distinct(weights.astype(np.float64), k)
    return WEIGHTED(weights).sample(k, rng=rng)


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


def _table_law(context: Any, typed: Any, rng: Any, a: Any) -> Any:
    """Python builds a table, and keeps the first few where this code finds them without the GIL."""
    kept = Memory.named(compound.ZIPF_SYMBOL, F64)
    i = Variable(0)
    with loop_while(lambda: (kept[i.get()] != Value(a)) & (kept[i.get()] != 0.0)):
        i.set(i.get() + 2)

    def found() -> Value:
        data, null = (
            Memory.at(kept.view(I64)[i.get() + 1], F64),
            ir.Constant(cgutils.voidptr_t, None),
        )
        pointer = builder().bitcast(data.pointer, cgutils.voidptr_t)
        return Value(cgutils.pack_struct(builder(), [null, pointer, null]))

    def built() -> Value:
        return Value(ask_python(context, compound.zipf_law, _TABLE_LAW, (types.float64,), (a,)))

    return branch(kept[i.get()] == Value(a), found, built).ir


binding.method(
    GeneratorType,
    lambda self, a: None,
    lambda kind, a: (_TABLE_LAW, types.float64),
    _table_law,
    "_zipf",
)


@overload_method(GeneratorType, "zipf")
def _zipf(rng: Any, a: Any, size: Any = None) -> Any:
    def zipf(rng: Any, a: Any, size: Any = None) -> Any:
        if not a > 1:
            raise ValueError("zipf: a must be above 1")
        return rng._zipf(min(a, 1e299)).sample(size, rng=rng)

    return zipf
