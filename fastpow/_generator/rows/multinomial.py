"""The multinomial law: the counts of k outcomes in n trials.

With few trials, each picks its outcome (outcomes.py). Otherwise they are split down a tree of
binomial draws (tree.py). Both ways are exact, and the choice depends only on n and k.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy import asarray, zeros

from fastpow._kernels import state
from fastpow._kernels.loops import Run
from fastpow._kernels.source import Source
from fastpow._lanes import objects, sequences
from fastpow._lanes.flow import branch, loop, when
from fastpow._lanes.kernel import FLOAT, FLOATS, OBJECT, WORDS, Kernel
from fastpow._lanes.lanes import (
    I64,
    Value,
    constant,
    divided,
    minimum,
    where,
)
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._lanes.native import out_of_line

from . import tree
from .family import EPSILONS, FLOAT64, RowFamily, Rows, shape_of_rows
from .outcomes import Outcomes

_LEAST_ROWS, _MOST_ROWS = 16, 256  # in a block, whose rows can share one tree
_SHORT = 1024  # probabilities that the kernel can convert itself

_COST = 5.0  # nanoseconds for each node of the tree

INT64 = np.dtype(np.int64)
NO_INTEGERS = np.empty(0, INT64)


def _broadcast(row: Value, ns: Array, axes: Array) -> tuple[Value, Value]:
    """A row's n, and the place of its p. Each axis, last first, has a length and two strides."""
    rest, places = Variable(row), (Variable(0), Variable(0))
    with loop(0, axes.size, 3) as axis:
        length, *strides = (axes.items[axis + i] for i in range(3))
        outer, index = divided(rest.get(), length)
        for place, stride in zip(places, strides):
            place.set(place.get() + index * stride)
        rest.set(outer)
    return ns.items[places[0].get()], places[1].get()


def _survey(k: Value, p: Array, epsilon: Value, n: Value, ns: Array, axes: Array) -> Value:
    outcomes, is_valid = Outcomes(k, epsilon), Variable(n >= 0)
    with loop(0, ns.size) as i:
        is_valid.set(is_valid.get() & (ns.items[i] >= 0))
    with loop(0, p.size) as j:
        is_valid.set(is_valid.get() & (p.items[j] >= 0.0) & (p.items[j] <= 1.0))
    with loop(0, p.size, k) as first:
        is_allowed = outcomes.read(p.items + first)
        is_valid.set(is_valid.get() & is_allowed)
    # A few picks from one row of probabilities cost only a share of the tree.
    share = minimum(0.1 + n.to_float() / (outcomes.most_picks + 1).to_float(), 1.0)
    share = where((ns.size > 0) | (p.size > k), 1.0, share)
    return where(is_valid.get(), _COST * (k + 1).to_float() * share, math.nan)


def _fill(rows: Rows, p: Array, epsilon: Value, n: Value, ns: Array, axes: Array) -> None:
    """The rows must hold zeros. Without `axes`, each has n trials, and p has one row or all."""
    k, outcomes = rows.k, Outcomes(rows.k, epsilon)
    listed, has_tree = (Memory.on_stack(I64, _MOST_ROWS) for _ in range(2))
    with rows.blocks(least=_LEAST_ROWS, most=_MOST_ROWS) as block:
        count, needs_tree = Variable(0), Variable(1)
        with loop(0, block.height) as i:
            row, number = block.items + i * k, block.first + i
            trials, of_p = branch(
                axes.size > 0,
                lambda: _broadcast(number, ns, axes),
                lambda: (n, where(p.size > k, number * k, 0)),
            )
            with when((p.items + of_p).address != outcomes.p.address):
                outcomes.read(p.items + of_p)
                needs_tree.set(1)
            is_picked = trials <= outcomes.most_picks
            with when(is_picked), loop(0, trials, 2) as trial:
                words = Source(block.run.identity, block.run.at(i)).entry(trial >> 1).block()
                row[outcomes.pick(words[0])] += 1
                with when(trial + 1 < trials):
                    row[outcomes.pick(words[1])] += 1
            with when(~is_picked):
                with when(needs_tree.get() != 0):
                    tree.write(row, outcomes.p, k, outcomes.last.get())
                row[0], listed[count.get()], has_tree[count.get()] = trials, i, needs_tree.get()
                count.set(count.get() + 1)
                needs_tree.set(0)
        with when(count.get() > 0):
            out_of_line(tree.split_rows, block, Array(listed, count.get()), has_tree)


def _read(p: Array, epsilon: Value, n: Value, *arrays: Array) -> tuple[Any, ...]:
    trials, is_number = objects.as_integer(n, or_float=True)
    return p, epsilon, where(is_number, trials, -1), *arrays


_TAKES = FLOATS, FLOAT, OBJECT, WORDS, WORDS
MULTINOMIAL = RowFamily("multinomial", np.int64, _TAKES, _survey, _fill, _read)


def _one_row(words: Array, n: Value, pvals: Value) -> Value:
    """A new row for the arguments as they were given, or None unless they are short and plain."""
    p, is_single = sequences.read_reals(pvals, _SHORT)
    nothing = Array(p.items.view(I64), constant(0))
    epsilon = where(is_single, EPSILONS[np.dtype("f4")], EPSILONS[FLOAT64])
    inputs, result = _read(p, epsilon, n, nothing, nothing), Variable(0)
    with when(MULTINOMIAL.survey(p.size, *inputs) >= 0.0):
        array, row = sequences.new_zeros(p.size)
        position, overrun = state.claim(words.items, constant(1))
        with when(~overrun):
            run = Run(state.identity(words.items), position)
            _fill(Rows(run, row, p.size, constant(1), constant(0)), *inputs)
            result.set(array)
        with when(overrun):
            sequences.release(array)
    return branch(result.get() != 0, result.get, objects.new_none)


_row_kernel = Kernel("rng.multinomial.row", _one_row, (WORDS, OBJECT, OBJECT), OBJECT, nogil=False)


def _trials(n: Any) -> Any:
    """An int64 array. Like NumPy, it drops the fractions of numbers that are not in an array."""
    if isinstance(n, (int, float, np.number, list, tuple)):
        return asarray(n, INT64)
    return asarray(n).astype(INT64, "C", "safe", copy=False)


def _axes(shape: tuple[int, ...], ns: Any, p: Any) -> Any:
    """What `_broadcast` reads."""
    axes = []
    for axis in range(-1, -len(shape) - 1, -1):
        axes.append(shape[axis])
        for x in (ns, p):
            axes.append(x.strides[axis] // 8 if -axis <= x.ndim and x.shape[axis] > 1 else 0)
    return asarray(axes, INT64)


def _with_broadcasting(rng: Any, n: Any, p: Any, epsilon: float, size: Any) -> Any:
    try:
        ns, firsts = _trials(n), p[..., 0]
        sized = () if size is None else (np.empty(size, []),)
        shape = np.broadcast(ns, firsts, *sized).shape
    except (TypeError, ValueError, OverflowError, IndexError):
        return NotImplemented
    if sized and shape != sized[0].shape:
        return NotImplemented
    inputs = p, epsilon, 0 if shape else int(ns), ns, _axes(shape, ns, firsts)
    return MULTINOMIAL.draw(rng, zeros((*shape, p.shape[-1]), INT64), inputs)


def multinomial(rng: Any, n: Any, pvals: Any, size: Any, broadcasts: bool = True) -> Any:
    """Unless it `broadcasts`, it takes only one n and one row of pvals, as `RandomState` does."""
    if size is None and (row := _row_kernel.run((rng._state, n, pvals))) is not None:
        return row
    p, epsilon = asarray(pvals, None, "C"), 2.0**-52
    if p.dtype is not FLOAT64:
        if not (epsilon := EPSILONS.get(p.dtype, 0.0)):
            return NotImplemented
        p = p.astype(FLOAT64)
    if p.ndim != 1 and not broadcasts:
        return NotImplemented
    shape = p.shape if size is None else p.ndim == 1 and shape_of_rows(size, len(p))
    if shape:
        x = MULTINOMIAL.draw(rng, zeros(shape, INT64), (p, epsilon, n, NO_INTEGERS, NO_INTEGERS))
        if x is not NotImplemented:
            return x
    return _with_broadcasting(rng, n, p, epsilon, size) if broadcasts else NotImplemented
