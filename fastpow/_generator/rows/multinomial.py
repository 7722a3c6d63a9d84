"""The multinomial law: the counts of k outcomes in n trials. Both of its methods are exact.

With few trials, each one *picks* its outcome by a search in the cumulative probabilities.

Otherwise the trials are *split* down a binary tree, by a binomial draw at each node. The nodes of
a level are independent, so they fill vectors. The tree lives in the row: at the level of `step`,
node j = step, 3 step, ... divides the outcomes from j - step to before j from the next `step`.
Until then entry j holds the node's chance, and entry j - step its trials.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import asarray, zeros

from fastpow._kernels import state
from fastpow._kernels.generators import Identity
from fastpow._kernels.loops import Run
from fastpow._kernels.source import Source
from fastpow._lanes import cpu, objects, sequences
from fastpow._lanes.flow import branch, loop, loop_while, when
from fastpow._lanes.kernel import FLOAT, FLOATS, OBJECT, WORDS, Kernel
from fastpow._lanes.lanes import (
    F64,
    I64,
    Value,
    bit_mask,
    builder,
    constant,
    lowest_set_bit,
    maximum,
    minimum,
    where,
    widen,
)
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._lanes.native import out_of_line
from fastpow._math.floats import TINY

from .family import EPSILONS, FLOAT64, RowFamily, Rows, shape_of_rows

_FAN = 16  # sums that a search compares at a time; two steps find one of 256 groups
_BATCH = 256  # nodes that are split at a time, and rows in a block
_ROOM = _BATCH + 16
_LEAST_ROWS = 16  # that share one tree
_SHORT = 1024  # probabilities that the kernel can convert itself
_EXCESS = 1e-12  # NumPy lets the entries before the last exceed 1 by this much
_COST = 5.0  # nanoseconds for each node of the tree

INT64 = np.dtype(np.int64)
NO_INTEGERS = np.empty(0, INT64)


class _Outcomes:
    """A row of probabilities, with the sum that comes before each group of them."""

    def __init__(self, k: Value, epsilon: Value) -> None:
        self.k, self._epsilon, self.group = k, epsilon, (k + 255) >> 8
        # So many picks take about as long as the tree. A search within a group is slow.
        steps = where(self.group > 1, (self.group + 60).to_float() / 10.0, 1.0)
        self.most_picks = ((2 * k - 2).to_float() / steps).to_int()
        self._sums, self._coarse = (Memory.on_stack(F64, _FAN * x) for x in (_FAN + 1, 2))
        self._address, self._groups = Variable(0), Variable(0)
        self._head, self._last = Variable(0.0), Variable(0.0)

    def read(self, p: Memory) -> Value:
        """Take these probabilities, and return whether their sum is allowed.

        If they add up to 1 within the rounding of their type, they are normalised. Otherwise the
        last one takes the remainder.
        """
        k, total, groups, next_group = self.k, Variable(0.0), Variable(0), Variable(0)
        with loop(0, k) as j:
            with when(j == next_group.get()):
                self._sums[groups.get()] = total.get()
                groups.set(groups.get() + 1)
                next_group.set(j + self.group)
            self._head.set(total.get())
            total.set(total.get() + p[j])
        with loop(0, groups.get(), _FAN) as i:
            self._coarse[i >> 4] = self._sums[i]
        gap, epsilon = total.get() - 1.0, self._epsilon
        is_whole = (abs(gap) <= (k + 2).to_float() * epsilon) & (gap * gap <= epsilon)
        self._last.set(where(is_whole, p[k - 1], maximum(1.0 - self._head.get(), 0.0)))
        self._address.set(p.address)
        self._groups.set(groups.get())
        return is_whole | (self._head.get() <= 1.0 + _EXCESS)

    @property
    def p(self) -> Memory:
        return Memory.at(self._address.get(), F64)

    def pick(self, word: Value) -> Value:
        """The first outcome whose cumulative probability is above a uniform draw."""

        def last_reached(sums: Memory, count: Value) -> Value:
            are_above = bit_mask((sums + 1).load(_FAN) > target)
            return lowest_set_bit(are_above | 1 << minimum(count, _FAN) - 1)

        target = cpu.to_midpoint(word, 2.0**-64) * (self._head.get() + self._last.get())
        groups = self._groups.get()
        first = branch(
            groups > _FAN,
            lambda: _FAN * last_reached(self._coarse, (groups + _FAN - 1) >> 4),
            lambda: constant(0),
        )
        found = first + last_reached(self._sums + first, groups - first)
        j, total = Variable(found * self.group), Variable(self._sums[found])
        with loop_while(
            lambda: self.group > 1,
            lambda: j.get() < self.k - 1,
            lambda: total.get() + self.p[j.get()] <= target,
        ):
            total.set(total.get() + self.p[j.get()])
            j.set(j.get() + 1)
        return j.get()

    def write_tree(self, row: Memory) -> None:
        """A node gets the share of its lighter side, negated if that is the left one."""
        row, step = row.view(F64), Variable(1)
        row.copy_from(self.p, self.k)
        row[self.k - 1] = self._last.get()
        with loop_while(lambda: step.get() < self.k):
            with loop(step.get(), self.k, 2 * step.get()) as j:
                left, right = row[j - step.get()], row[j]
                row[j - step.get()] = left + right
                share = abs(minimum(left, right)) / maximum(left + right, TINY)
                row[j] = (share.as_bits() | (left - right).as_bits() & 1 << 63).as_float()
            step.set(2 * step.get())


class _Nodes(NamedTuple):
    """Nodes of one level that wait to be split."""

    places: Memory  # in the block of rows
    positions: Memory
    entries: Memory
    trials: Memory
    chances: Memory


def _split(nodes: _Nodes, count: Value, identity: Identity, out: Memory, step: Value) -> Value:
    """Return the last entry that has got trials, or 0."""
    from fastpow._laws.discrete.binomial import Binomial

    family, width, last = Binomial._family, cpu.narrow(), Variable(0)
    rights = Memory.on_stack(I64, _ROOM)
    for column in nodes[1:]:
        (column + count).store(widen(constant(0), width))
    with loop(0, count, width) as i:
        position, j, n, chance = ((column + i).load(width) for column in nodes[1:])
        word = Source(identity, position).entry(j).block()[0]
        c = family.constants((n, abs(chance.as_float())))
        lighter = family.draw(c, Source(identity, position, word)).x
        (rights + i).store(where(chance < 0, n - lighter, lighter))
    with loop(0, count) as i:
        place = nodes.places[i]
        out[place], out[place - step] = rights[i], nodes.trials[i] - rights[i]
    with loop(0, count) as i:
        last.set(maximum(where(rights[i] > 0, nodes.entries[i], 0), last.get()))
    return last.get()


def _split_rows(rows: Rows, listed: Array, has_tree: Memory) -> tuple[()]:
    """Split the trials of the listed rows, from the root down. Nodes without any are skipped.

    A row that has no tree uses that of the row before it in the list.
    """
    nodes = _Nodes(*(Memory.on_stack(I64, _ROOM) for _ in _Nodes._fields))
    step, count, chance, last = (Variable(x) for x in (1, 0, 0, 0))

    def split_when(is_due: Value) -> None:
        with when(is_due):
            given = nodes, count.get(), rows.run.identity, rows.items, step.get()
            last.set(maximum(out_of_line(_split, *given), last.get()))
            count.set(0)

    with loop_while(lambda: step.get() < rows.k):
        step.set(2 * step.get())
    with loop_while(lambda: step.get() > 1):
        step.set(step.get() >> 1)
        stop = minimum(last.get() + 2 * step.get(), rows.k)
        with loop(step.get(), stop, 2 * step.get()) as j, loop(0, listed.size) as i:
            place = listed.items[i] * rows.k + j
            with when(has_tree[i] != 0):
                chance.set(rows.items[place])
                rows.items[place] = 0
            n = rows.items[place - step.get()]
            for column, x in zip(nodes, (place, rows.run.at(listed.items[i]), j, n, chance.get())):
                column[count.get()] = x
            count.set(count.get() + where(n > 0, 1, 0))
            split_when(count.get() == _BATCH)
        split_when(count.get() > 0)
    with loop(0, listed.size) as i, when(has_tree[i] != 0), loop(last.get() + 1, rows.k) as j:
        rows.items[listed.items[i] * rows.k + j] = 0
    return ()


def _broadcast(row: Value, ns: Array, axes: Array) -> tuple[Value, Value]:
    """A row's n, and the place of its p. Each axis, last first, has a length and two strides."""
    rest, places = Variable(row), (Variable(0), Variable(0))
    with loop(0, axes.size, 3) as axis:
        length, *strides = (axes.items[axis + i] for i in range(3))
        outer = Value(builder().udiv(rest.get().ir, length.ir))
        for place, stride in zip(places, strides):
            place.set(place.get() + (rest.get() - outer * length) * stride)
        rest.set(outer)
    return ns.items[places[0].get()], places[1].get()


def _survey(k: Value, p: Array, epsilon: Value, n: Value, ns: Array, axes: Array) -> Value:
    outcomes, is_valid = _Outcomes(k, epsilon), Variable(n >= 0)
    with loop(0, ns.size) as i:
        is_valid.set(is_valid.get() & (ns.items[i] >= 0))
    with loop(0, p.size) as j:
        is_valid.set(is_valid.get() & (p.items[j] >= 0.0) & (p.items[j] <= 1.0))
    with loop(0, p.size, k) as first:
        is_allowed = outcomes.read(p.items + first)
        is_valid.set(is_valid.get() & is_allowed)
    share = minimum(0.1 + n.to_float() / (outcomes.most_picks + 1).to_float(), 1.0)
    share = where((ns.size > 0) | (p.size > k), 1.0, share)
    return where(is_valid.get(), _COST * (k + 1).to_float() * share, math.nan)


def _fill(rows: Rows, p: Array, epsilon: Value, n: Value, ns: Array, axes: Array) -> None:
    """The rows must hold zeros. Without `axes`, each has n trials, and p has one row or all."""
    k, outcomes = rows.k, _Outcomes(rows.k, epsilon)
    listed, has_tree = (Memory.on_stack(I64, _BATCH) for _ in range(2))
    with rows.blocks(least=_LEAST_ROWS, most=_BATCH) as block:
        count, needs_tree = Variable(0), Variable(1)
        with loop(0, block.count) as i:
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
                    outcomes.write_tree(row)
                row[0], listed[count.get()], has_tree[count.get()] = trials, i, needs_tree.get()
                count.set(count.get() + 1)
                needs_tree.set(0)
        with when(count.get() > 0):
            out_of_line(_split_rows, block, Array(listed, count.get()), has_tree)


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


def multinomial(rng: Any, n: Any, pvals: Any, size: Any) -> Any:
    if size is None and (row := _row_kernel.run((rng._state, n, pvals))) is not None:
        return row
    p, epsilon = asarray(pvals, None, "C"), 2.0**-52
    if p.dtype is not FLOAT64:
        if not (epsilon := EPSILONS.get(p.dtype, 0.0)):
            return NotImplemented
        p = p.astype(FLOAT64)
    shape = p.shape if size is None else p.ndim == 1 and shape_of_rows(size, len(p))
    if shape:
        x = MULTINOMIAL.draw(rng, zeros(shape, INT64), (p, epsilon, n, NO_INTEGERS, NO_INTEGERS))
        if x is not NotImplemented:
            return x
    return _with_broadcasting(rng, n, p, epsilon, size)
