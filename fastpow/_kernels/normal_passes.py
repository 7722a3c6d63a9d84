"""Draw a whole normal law in passes, as passes.py does, but from the table that all laws share."""

from __future__ import annotations

import functools
from collections.abc import Callable

from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import either, loop
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import BYTE, F64, I64, Value, constant, fma, join, minimum, split, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._lanes.native import out_of_line
from fastpow._math.cells import CELL_SHIFT, centre_of
from fastpow._math.normal_cells import LEAST_IN_TABLE, from_row, standard_quantile, table

from .chance import Chance
from .faults import Fault
from .loops import ROOM, Source, over_chunks


def _placed(z: Value, u: Chance, loc: Value, scale: Value) -> Value:
    """The sign is set by its bit: for one lane, x86 would choose between floats with a branch."""
    return fma(z, (scale.as_bits() ^ where(u.is_lower, 1 << 63, 0)).as_float(), loc)


def normal_quantile(u: Chance, loc: Value, scale: Value) -> Value:
    return _placed(standard_quantile(u.twice_tail), u, loc, scale)


def _width() -> int:
    return cpu.wide() // 2


def _chance(words: Array, j: Value) -> Chance:
    return Chance.drawn((words.items + j).load(_width()), two_sided=True)


def _save_cells(words: Array, offsets: Memory, gaps: Memory, out: Array) -> Value:
    """Return whether any of them lies beyond the table."""
    least = Variable(1.0, cpu.register_lanes())
    with loop(0, words.size, _width()) as j:
        v = _chance(words, j).twice_tail
        m = centre_of(v)
        (offsets + j).store(m.as_bits() >> CELL_SHIFT - 4)  # a row has 16 bytes
        (gaps + j).store(m - v)
        least.set(functools.reduce(minimum, [*split(m, cpu.register_lanes()), least.get()]))
        (out.items + j).prefetch(_width())
    return least.get() < LEAST_IN_TABLE


def _look_up(offsets: Memory, gaps: Memory) -> Value:
    places = (table().view(BYTE) + (offsets + k).load_afresh() for k in range(_width()))
    rows = [place.view(F64).load(2) for place in places]
    z0, rate = cpu.unpack(join(rows[::2]), join(rows[1::2]))
    return from_row(z0, rate, gaps.load(_width()))


def _without_passes(words: Array, out: Array, loc: Value, scale: Value) -> None:
    with loop(0, words.size, _width()) as j:
        store(out, j, normal_quantile(_chance(words, j), loc, scale))


def fill(
    source: Source,
    out: Array,
    loc: Value,
    scale: Value,
    then: Callable[[Value], Value] | None = None,
) -> Fault:
    """Write the draws that `normal_quantile` gives, or `then` of each."""

    def run(source: Source, out: Array, loc: Value, scale: Value) -> None:
        offsets, gaps = Memory.on_stack(I64, ROOM), Memory.on_stack(F64, ROOM)
        with over_chunks(source, out) as (first, words):
            rest = out.skip(first)
            normals = Array(gaps, constant(ROOM)) if then else rest

            def by_table() -> tuple[()]:
                with loop(0, words.size, _width()) as j:
                    x = _placed(_look_up(offsets + j, gaps + j), _chance(words, j), loc, scale)
                    (gaps + j).store(x) if then else store(rest, j, x)
                return ()

            is_rare = _save_cells(words, offsets, gaps, rest)
            either(
                is_rare, by_table, lambda: out_of_line(_without_passes, words, normals, loc, scale)
            )
            if then:
                with loop(0, words.size, _width()) as j:
                    store(rest, j, then((gaps + j).load(_width())))

    out_of_line(run, source, out, loc, scale)
    return Fault.of()
