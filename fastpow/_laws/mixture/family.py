"""Draws from a mixture. Each takes one block: a word to choose the part, and one for its draw."""

from __future__ import annotations

import functools
import hashlib
from typing import Any, cast

from fastpow._kernels.chance import Chance
from fastpow._kernels.family import Family, InverseFamily
from fastpow._kernels.faults import Fault
from fastpow._kernels.integer_family import IntegerFamily, to_int64
from fastpow._kernels.loops import Gathered, Positions, in_batches
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes import cpu
from fastpow._lanes.columns import store
from fastpow._lanes.flow import branch, leaves, loop
from fastpow._lanes.kernel import Array
from fastpow._lanes.lanes import F64, I64, Value, constant, lane_numbers, minimum, where
from fastpow._lanes.layout import Layout
from fastpow._lanes.memory import Memory, Variable

from .parts import MixtureConstants, Parts, last_at_most
from .quantile import quantile
from .sorting import BATCH, MOST_SORTED, SortedBatch, part_source

_COUNTED = 16  # Up to this many parts, comparing with each is quicker than a search.
_ALIKE = 4  # One register holds a constant of each of this many parts.


def _choose(c: MixtureConstants, word: Value) -> Value:
    firsts = c.firsts.view(I64)

    def by_counting() -> Value:
        part = Variable(0, word.width)
        with loop(1, c.drawn) as k:
            part.set(part.get() + where(firsts[k] > word, 0, 1))
        return part.get()

    return branch(c.drawn > _COUNTED, lambda: last_at_most(firsts, c.drawn, word), by_counting)


def _rounded(draw: Variate, out: Memory) -> Value:
    """As the part itself would write it to `out`. An integer travels as the bits of a float."""
    x = draw.rounded_for(out)
    return x.cast("fpext", F64) if x.is_float else x.as_float()


class MixtureFamily(Family[MixtureConstants]):
    layout = Layout(MixtureConstants)
    two_sided = True

    def __init__(self, kinds: tuple[Family, ...]) -> None:
        # The name reaches the keys and the file names of cached code.
        names = " ".join([self.dtypes[0].kind, *(kind.name for kind in kinds)])
        super().__init__(f"mixture_{hashlib.sha256(names.encode()).hexdigest()[:12]}")
        self.kinds = kinds
        shared = [() if isinstance(kind, IntegerFamily) else kind.functions for kind in kinds]
        self.functions = tuple(x for x in Family.functions if all(x in own for own in shared))

    def quantile(self, c: MixtureConstants, u: Chance) -> Value:
        return quantile(Parts(self.kinds, c), u)

    def pdf(self, c: MixtureConstants, x: Value) -> Value:
        return Parts(self.kinds, c).average("pdf", x)

    def logpdf(self, c: MixtureConstants, x: Value) -> Value:
        return Parts(self.kinds, c).logpdf(x)

    def evaluate(self, function: str, c: MixtureConstants, x: Value) -> Value:
        if function in ("cdf", "sf"):  # the parts know what lies on and beyond the ends
            return Parts(self.kinds, c).average(function, x)
        return super().evaluate(function, c, x)

    def _converted(self, c: MixtureConstants, draw: Variate) -> Variate:
        """A part's draw, in the mixture's own type."""
        if draw.x.is_float:
            return draw
        return Variate(draw.x.to_float() if self.dtypes[0].kind == "f" else draw.x, c.lo, c.hi)

    def _of_part(self, c: MixtureConstants, part: Value, source: Source) -> Variate:
        return Parts(self.kinds, c).use(
            part, lambda kind, x: self._converted(c, kind.draw(kind.load(x), source))
        )

    def draw(self, c: MixtureConstants, source: Source) -> Variate:
        choice, word = source.block()
        inner = part_source(source.identity, source.positions(), word)
        return self._of_part(c, _choose(c, choice), inner)

    def fill(
        self, c: MixtureConstants, positions: Positions, out: Array, _: Memory | None = None
    ) -> Fault:
        width = cpu.wide() // 2
        parts, words = (Memory.on_stack(I64, BATCH) for _ in range(2))
        draws = words.view(F64)
        results = draws if self.dtypes[0].kind == "f" else words
        are_alike, columns = self._columns_if_alike(c)

        def fill_batch(positions: Positions, out: Array) -> Fault:
            with loop(0, out.size, width) as j:
                choice, word = Gathered(positions, j + lane_numbers(width)).block()
                (parts + j).store(_choose(c, choice))
                (words + j).store(word)
                (out.items + j).prefetch(width)

            def write(j: Value, x: Value) -> None:
                store(out, j, Variate(x, c.lo, c.hi).rounded_for(out.items))

            def by_lane() -> tuple[()]:
                with loop(0, out.size, width) as j:
                    part, word = ((x + j).load(width) for x in (parts, words))
                    write(j, _rounded(self._plain_draw(columns, part, word), out.items))
                return ()

            def singly() -> tuple[()]:
                with loop(0, out.size) as j:
                    source = part_source(positions.identity, positions.at(j), words[j])
                    draws[j] = _rounded(self._of_part(c, parts[j], source), out.items)
                return ()

            def by_part() -> tuple[()]:
                return self._by_part(c, parts, positions, Array(words, out.size), out.items)

            def in_place() -> tuple[()]:
                branch(c.drawn > MOST_SORTED, singly, by_part)
                with loop(0, out.size, width) as j:
                    write(j, (results + j).load(width))
                return ()

            branch(are_alike, by_lane, in_place)
            return Fault.of()

        return in_batches(positions, out, BATCH, fill_batch)

    def _columns_if_alike(self, c: MixtureConstants) -> tuple[Value, Memory]:
        """Whether a few parts share one plain formula; and a row for each of its constants."""
        kind, *others = self.kinds
        if others or not isinstance(kind, InverseFamily):
            return constant(False), c.data
        are_plain = Variable(c.drawn <= _ALIKE)
        columns = Memory.on_stack(F64, _ALIKE * len(kind.layout.slots))
        with loop(0, _ALIKE) as part:
            own = kind.load(c.data + c.offsets.view(I64)[minimum(part, c.drawn - 1)])
            are_plain.set(are_plain.get() & kind.is_plain(own))
            for k, x in enumerate(leaves(own)):
                columns[_ALIKE * k + part] = x
        return are_plain.get(), columns

    def _plain_draw(self, columns: Memory, part: Value, word: Value) -> Variate:
        """Each lane picks its own part's constants, so nothing needs sorting."""
        kind = cast(InverseFamily[Any], self.kinds[0])
        own = kind.layout.assemble(lambda k: cpu.look_up(columns + _ALIKE * k, part, _ALIKE))
        x = kind.plain_quantile(own, Chance.drawn(word, kind.two_sided))
        return Variate(x, *kind.support(own))

    def _by_part(
        self, c: MixtureConstants, parts: Memory, positions: Positions, words: Array, out: Memory
    ) -> tuple[()]:
        """Turn the words into draws: sort them by part, run each part on vectors, and sort back."""
        batch = SortedBatch(positions, words, parts, c.drawn)
        with loop(0, c.drawn) as part:

            def run(kind: Family, data: Memory) -> tuple[()]:
                own = kind.load(data)
                batch.draw(part, lambda x: _rounded(self._converted(c, kind.draw(own, x)), out))
                return ()

            Parts(self.kinds, c).use(part, run)
        batch.sort_back(words.items.view(F64))
        return ()

    def propose(self, c: MixtureConstants, word: Value) -> tuple[Value, Value]:
        """With only one word, its place among those that choose the part gives the part's draw."""
        words, draws = Memory.on_stack(I64, word.width), Memory.on_stack(F64, word.width)
        words.store(word)
        with loop(0, word.width) as j:
            part, firsts = _choose(c, words[j]), c.firsts.view(I64)
            before, after = words[j] - firsts[part], firsts[part + 1] - 1 - words[j]
            p, q = (cpu.to_midpoint(count, 1.0) for count in (before, after))
            u = Chance.sided(minimum(p, q) / (p + q), p < q)._replace(word=words[j])
            draws[j] = Parts(self.kinds, c).use(
                part, lambda kind, x: kind.variate(kind.load(x), u).x
            )
        x = draws.load(word.width)
        return x, self.pdf(c, x)


class IntegerMixtureFamily(MixtureFamily, IntegerFamily[MixtureConstants]):
    """Its `lo` and `hi` are the limits of the draws, which only tell whether int32 will do."""

    def draw_limits(self, c: MixtureConstants) -> tuple[Value, Value]:
        return to_int64(c.lo), to_int64(c.hi)


@functools.cache
def family_of(kinds: frozenset[Family], is_integer: bool) -> MixtureFamily:
    family = IntegerMixtureFamily if is_integer else MixtureFamily
    return family(tuple(sorted(kinds, key=lambda kind: kind.name)))
