"""Indices with probabilities that may be new at each call, so that set-up counts as much as draws.

The method depends only on the number of probabilities, so splitting a call changes no draw. A few
get the alias table of the law `Choice`. More get running sums, which are much quicker to build.
Draws without replacement descend a tree of sums, and take their weight out of it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop, loop_while, select
from fastpow._lanes.kernel import FLOAT, FLOATS, INTEGER, WORDS
from fastpow._lanes.lanes import (
    F64,
    Value,
    constant,
    lowest_set_bit,
    maximum,
    minimum,
    where,
)
from fastpow._lanes.memory import Array, Memory, Variable

from .routine import routine
from .shuffling import bit_length

if TYPE_CHECKING:  # A body imports what only it needs, so that a warm call loads none of that.
    from fastpow._kernels.loops import Run
    from fastpow._kernels.source import Source

FEW = 256  # probabilities
_INT64 = np.dtype(np.int64)
_BITS = 62  # Running sums are integers below 2^62.
_UNIT = 2.0**_BITS * (1 - 2.0**-20)  # their total, but for rounding
# An entry of the guide holds the first index that its cell gives, then a flag for a cell that gives
# more than two, and then the leading bits of the place in the cell where the second index begins.
_IS_CROWDED = 1 << 40
_PLACE_BITS = 22
_FAN = 8  # the children of a node, which fill a cache line
_LANES = 8  # on every CPU, so that all add in the same order


def _sum(p: Array, term: Callable[[Value], Value]) -> Value:
    def between(first: Value, last: Value, width: int) -> Value:
        total = Variable(0.0, width)
        with loop(first, last, width) as i:
            total.set(total.get() + term((p.items + i).load(width)))
        return sum(map(total.get().lane, range(width)), constant(0.0))

    return between(constant(0), p.size & -_LANES, _LANES) + between(p.size & -_LANES, p.size, 1)


@routine(FLOATS, FLOAT, INTEGER)
def will_do(_: Run, start: Value, stop: Value, p: Array, tolerance: Value, needed: Value) -> Value:
    """1 if all are at least 0, they add up to 1, and so many are above 0; or else 0."""
    are_good = abs(_sum(p, lambda x: where(x < 0.0, 2.0, x)) - 1.0) <= tolerance
    count = branch(
        needed > 1, lambda: _sum(p, lambda x: where(x > 0.0, 1.0, 0.0)), lambda: constant(1.0)
    )
    return where(are_good & (count.to_int() >= needed), 1, 0)


@routine(WORDS, FLOATS, in_parallel=True)
def pick_by_alias(run: Run, start: Value, stop: Value, out: Array, p: Array) -> None:
    from fastpow._laws.discrete.weighted_family import HEADER, INDICES, STEPS, room_for, survey

    columns = constant(1) << bit_length(p.size - 1 | 1)
    data = Array(Memory.on_stack(F64, room_for(FEW, 0)[0]), HEADER + 2 * p.size + columns)
    (data.items + HEADER).copy_from(p.items, p.size)
    survey(data, p.size, columns, constant(0))
    for step in STEPS[:2]:  # The last is for the distribution functions.
        step(data)
    INDICES.fill(INDICES.load(data.items), run.skip(start), Array(out.items + start, stop - start))


def _cell_bits(guide: Array) -> Value:
    return _BITS - lowest_set_bit(guide.size - 1)


def _place_in_cell(point: Value, guide: Array) -> Value:
    return point << 64 - _cell_bits(guide) >> 64 - _PLACE_BITS


@routine(FLOATS, WORDS, WORDS)
def add_up(_: Run, start: Value, stop: Value, p: Array, sums: Array, guide: Array) -> None:
    """The guide starts as zeros. It has an entry for each cell, and one for the end."""
    total, shift, scale = Variable(0), _cell_bits(guide), _UNIT / _sum(p, lambda x: x)
    with loop(0, p.size) as i:
        total.set(total.get() + (p.items[i] * scale).to_int())
        sums.items[i] = total.get()
        guide.items[minimum(total.get() + ((1 << shift) - 1) >> shift, guide.size - 1)] = i + 1
    following = Variable(guide.items[0])
    with loop(0, guide.size - 1) as cell:
        first = following.get()
        following.set(maximum(first, guide.items[cell + 1]))
        end = minimum(sums.items[minimum(first, p.size - 1)], (cell + 1 << shift) - 1)
        is_crowded = (following.get() - first > 1) | (following.get() == p.size)
        place = _place_in_cell(end, guide) << 64 - _PLACE_BITS
        guide.items[cell] = place | where(is_crowded, _IS_CROWDED, 0) | first
    guide.items[guide.size - 1] = p.size


@routine(WORDS, WORDS, WORDS, in_parallel=True)
def pick_by_sums(
    run: Run, start: Value, stop: Value, out: Array, sums: Array, guide: Array
) -> None:
    """The first index whose running sum is above a uniform integer, which is below their total."""
    from fastpow._kernels.loops import Mapper, over_chunks
    from fastpow._kernels.variate import Variate

    total, shift, spare = sums.items[sums.size - 1], _cell_bits(guide), 64 - _BITS

    def by_bisection(point: Value, source: Source) -> Value:
        point = source.retried(point, point >= total, lambda x, _: (x >> spare, x >> spare < total))
        low, high = (guide.items[(point >> shift) + i] & _IS_CROWDED - 1 for i in (0, 1))
        lower, upper = Variable(low), Variable(minimum(high, sums.size - 1))
        with loop_while(lambda: lower.get() < upper.get()):
            middle = lower.get() + upper.get() >> 1
            is_beyond = sums.items[middle] <= point
            lower.set(where(is_beyond, middle + 1, lower.get()))
            upper.set(where(is_beyond, upper.get(), middle))
        return lower.get()

    def pick(source: Source) -> Variate:
        word, entry = source.look_up(guide.items, lambda word: word >> spare >> shift)
        place, border = _place_in_cell(word >> spare, guide), entry >> 64 - _PLACE_BITS
        index = source.rarely(
            (entry & _IS_CROWDED - 1) + where(place > border, 1, 0),
            (entry & _IS_CROWDED != 0) | (place == border),
            lambda: by_bisection(word >> spare, source),
        )
        return Variate(index, index, index)

    mapper = Mapper(cpu.wide() // 4)
    with over_chunks(run.skip(start), Array(out.items + start, stop - start)) as chunk:
        mapper.write(pick, chunk)


def _children(tree: Array, node: Value) -> list[Value]:
    return [tree.items[_FAN * node + 1 + i] for i in range(_FAN)]


def _add_children(tree: Array, node: Value) -> None:
    terms = _children(tree, node)
    while len(terms) > 1:
        terms = list(map(Value.__add__, terms[::2], terms[1::2]))
    tree.items[node] = terms[0]


def _inner_nodes(tree: Array) -> Value:
    return tree.size >> _FAN.bit_length() - 1


@routine(FLOATS, FLOATS)
def grow_tree(_: Run, start: Value, stop: Value, p: Array, tree: Array) -> None:
    """The tree starts as zeros. The weights follow the inner nodes, which add up their children."""
    inner = _inner_nodes(tree)
    (tree.items + inner).copy_from(p.items, p.size)
    with loop(0, inner) as i:
        _add_children(tree, inner - 1 - i)


@routine(WORDS, FLOATS)
def pick_distinct(run: Run, start: Value, stop: Value, out: Array, tree: Array) -> None:
    """Sums are added afresh after each pick, so even the least weight keeps its digits."""
    with loop(start, stop) as i:
        share = cpu.to_midpoint(run.identity.word(run.at(i)), 2.0**-64)
        node, point = Variable(0), Variable(share * tree.items[0])
        with loop_while(lambda: node.get() < _inner_nodes(tree)):
            # Take the last child that has any weight, and begins at or before the point.
            found, total = (constant(0), constant(0.0)), constant(0.0)
            for j, weight in enumerate(_children(tree, node.get())):
                found = select((weight > 0.0) & (total <= point.get()), (constant(j), total), found)
                total += weight
            node.set(_FAN * node.get() + 1 + found[0])
            point.set(point.get() - found[1])
        out.items[i], tree.items[node.get()] = node.get() - _inner_nodes(tree), 0.0
        with loop_while(lambda: node.get() > 0):
            node.set(node.get() - 1 >> _FAN.bit_length() - 1)
            _add_children(tree, node.get())


def by_weight(rng: Any, p: Any, k: int, replace: bool, tolerance: float) -> Any:
    """k indices, or None if the contiguous float64 `p` will not do. Numba compiles it too."""
    if not will_do(rng, 0, 0.0, (p, tolerance, 0 if replace else k)):
        return None
    n, out = len(p), np.empty(k, _INT64)
    if not replace:
        tree = np.zeros(_FAN * (n // (_FAN - 1) + 1) + 1)
        grow_tree(rng, 0, 0.0, (p, tree))
        pick_distinct(rng, k, 200.0, (out, tree))
    elif n <= FEW:
        pick_by_alias(rng, k, 1.0, (out, p))
    else:
        cells = 1
        while cells < 4 * n and 2 * cells <= k:
            cells *= 2
        sums, guide = np.empty(n, np.int64), np.zeros(cells + 1, np.int64)
        add_up(rng, 0, 0.0, (p, sums, guide))
        pick_by_sums(rng, k, 2.0, (out, sums, guide))
    return out
