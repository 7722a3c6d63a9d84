"""The probabilities of a multinomial law: their check, and the pick of one trial's outcome."""

from __future__ import annotations

from fastpow._lanes import cpu
from fastpow._lanes.flow import branch, loop, loop_while, when
from fastpow._lanes.lanes import (
    F64,
    Value,
    bit_mask,
    constant,
    lowest_set_bit,
    maximum,
    minimum,
    where,
)
from fastpow._lanes.memory import Memory, Variable

_FAN = 16  # sums that a search compares at a time; two steps find one of 256 groups
_EXCESS = 1e-12  # NumPy lets the entries before the last exceed 1 by this much


class Outcomes:
    """A row of probabilities, with the sum that comes before each group of them."""

    def __init__(self, k: Value, epsilon: Value) -> None:
        self.k, self._epsilon = k, epsilon
        self.group = (k + 255) >> 8  # outcomes in each group
        # So many picks take about as long as the tree. A search within a group is slow.
        steps = where(self.group > 1, (self.group + 60).to_float() / 10.0, 1.0)
        self.most_picks = ((2 * k - 2).to_float() / steps).to_int()
        # Every sixteenth sum is also in `_coarse`. A search may read one vector past either's end.
        self._sums, self._coarse = (Memory.on_stack(F64, _FAN * x) for x in (_FAN + 1, 2))
        self._address, self._groups = Variable(0), Variable(0)
        self._head = Variable(0.0)  # the sum of all but the last
        self.last = Variable(0.0)  # the probability that the last really has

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
        self.last.set(where(is_whole, p[k - 1], maximum(1.0 - self._head.get(), 0.0)))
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

        target = cpu.to_midpoint(word, 2.0**-64) * (self._head.get() + self.last.get())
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
