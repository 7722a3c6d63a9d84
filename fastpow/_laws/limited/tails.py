"""A point's place in a law, as one number that is accurate in both tails.

The *signed tail* of x is P(X <= x) below the median, and -P(X > x) above it. So it runs from 0 up
to 1/2, and then from -1/2 up to -0. The formulas here work on arrays and on lanes.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fastpow._lanes import lanes
from fastpow._math.arrays import Floats

# A window is narrow if it holds less than this share of the tail that it lies in. The difference
# of two tails then magnifies their errors more than 500 times.
NARROW = 2.0**-9
# A range is thin if it is less than this share of the age. Floats near the age resolve it poorly.
THIN = 2.0**-17


def is_upper(tail: Any) -> Any:
    return tail.as_bits() < 0 if isinstance(tail, lanes.Value) else np.signbit(tail)


def signed_tails(law: Any, x: Any) -> Floats:
    tails = np.array(law.cdf(x))
    if (upper := tails > 0.5).any():
        tails[upper] = -(law.sf(x)[upper] if law._shape else law.sf(x[upper]))
    return tails


def between(first: Any, last: Any, xp: Any = np) -> tuple[Any, Any]:
    """The probability between two points, and the tail whose rounding error it inherits."""
    turn = xp.where(is_upper(last), 1.0, 0.0) - xp.where(is_upper(first), 1.0, 0.0)
    return (last + turn) - first, xp.maximum(abs(first), abs(last))


def in_whole_law(first: Any, last: Any, mass: Any, p: Any, q: Any, xp: Any = np) -> tuple[Any, Any]:
    """The probabilities below and above a point that has p and q of a window on either side."""
    below, above = first + xp.where(is_upper(first), 1.0, 0.0), xp.where(is_upper(last), 0.0, 1.0)
    return below + p * mass, (above - last) + q * mass
