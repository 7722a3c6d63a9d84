"""Drawing from the quantile table: one polynomial per segment of probability, found with no search.

The tail probability min(p, 1 - p) picks a row by its exponent and top four mantissa bits, so rows
crowd towards both tails. A row that cannot meet the tolerance points to sixteen finer ones.
"""

from __future__ import annotations

import math

from fastpow._kernels.chance import Chance
from fastpow._lanes.flow import loop_while
from fastpow._lanes.lanes import Value, minimum, where
from fastpow._lanes.memory import Memory, Variable
from fastpow._math.elementary import polynomial

TERMS = 8  # a row is one cache line
FIRST_OCTAVE = -65
ROWS_PER_SIDE = 64 * 16


def look_up(table: Memory, u: Chance) -> Value:
    bits = minimum(u.tail, 0.5 - 2.0**-54).as_bits()
    first = (bits >> 48) - ((1023 + FIRST_OCTAVE) << 4) + where(u.is_lower, 0, ROWS_PER_SIDE)
    row, rest, x = Variable(first), Variable(bits << 16), Variable(math.nan, bits.width)
    with loop_while(lambda: x.get() != x.get()):
        terms = table.rows(row.get(), TERMS)
        s = ((rest.get() >> 12) | 0x4000000000000000).as_float() - 3.0
        x.set(polynomial(s, terms))
        deeper = x.get() != x.get()  # the row ends in NaN, and begins with its first finer row
        row.set(where(deeper, terms[0].as_bits() + (rest.get() >> 60), row.get()))
        rest.set(where(deeper, rest.get() << 4, rest.get()))
    return x.get()
