"""Multinomial counts, by splitting the trials down a binary tree with a binomial draw at each node.

The nodes of a level are independent, so they fill vectors. The tree lives in the row itself. At the
level of `step`, node j = step, 3 step, ... divides the `step` outcomes before j from those that
start at j. Until it is split, entry j holds its chance, and entry j - step its trials.
"""

from __future__ import annotations

from typing import NamedTuple

from fastpow._kernels.generators import Identity
from fastpow._kernels.source import Source
from fastpow._lanes import cpu
from fastpow._lanes.flow import loop, loop_while, when
from fastpow._lanes.lanes import (
    F64,
    I64,
    Value,
    constant,
    maximum,
    minimum,
    where,
    widen,
)
from fastpow._lanes.memory import Array, Memory, Variable
from fastpow._lanes.native import out_of_line
from fastpow._math.floats import TINY

from .family import Rows

BATCH = 256  # nodes that are split at a time
_ROOM = BATCH + 16


def write(row: Memory, p: Memory, k: Value, last: Value) -> None:
    """A node gets the share of its lighter side, negated if that is the left one."""
    row, step = row.view(F64), Variable(1)
    row.copy_from(p, k)
    row[k - 1] = last
    with loop_while(lambda: step.get() < k):
        with loop(step.get(), k, 2 * step.get()) as j:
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


def split_rows(rows: Rows, listed: Array, has_tree: Memory) -> tuple[()]:
    """Split the trials of the listed rows, from the root down. Nodes without any are skipped.

    A row that has no tree uses that of the row before it in the list.
    """
    nodes = _Nodes(*(Memory.on_stack(I64, _ROOM) for _ in _Nodes._fields))
    step, count, chance = Variable(1), Variable(0), Variable(0)
    last = Variable(0)  # no row has trials beyond this entry, so the nodes there are not visited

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
            split_when(count.get() == BATCH)
        split_when(count.get() > 0)
    # Those nodes still hold their chances.
    with loop(0, listed.size) as i, when(has_tree[i] != 0), loop(last.get() + 1, rows.k) as j:
        rows.items[listed.items[i] * rows.k + j] = 0
    return ()
