"""A mixture's distribution functions in Python, for parts that kernels cannot evaluate together."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastpow._laws.quantile_search import least_reached, with_ends
from fastpow._math.arrays import Floats


def draws_integers(law: Any) -> bool:
    return law._family.dtypes[0].kind == "i"


def method_of(part: Any, function: str) -> Any:
    if not hasattr(part, function):
        raise TypeError(f"this Mixture only draws, since its part {part!r} has no {function}")
    return getattr(part, function)


class WeightedParts(NamedTuple):
    """The parts that can be drawn, with their weights and the logarithms of their shares."""

    parts: Sequence[Any]
    weights: Floats
    log_shares: Floats

    def average(self, function: str, x: NDArray[Any]) -> Any:
        """Where every part gives 1, so does this."""
        terms = (w * method_of(part, function)(x) for w, part in zip(self.weights, self.parts))
        return functools.reduce(np.add, terms) / self.weights.cumsum()[-1]

    def log_average(self, function: str, x: NDArray[Any]) -> Any:
        """The same for logpdf or logpmf. A part of integers adds nothing to a density."""
        total = np.where(np.isnan(x), np.nan, -math.inf)
        for part, log_share in zip(self.parts, self.log_shares):
            if function == "logpmf" or not draws_integers(part):
                with np.errstate(invalid="ignore"):
                    total = np.logaddexp(total, log_share + method_of(part, function)(x))
        return total[()]

    def quantile(self, chance: Floats, above: bool, support: Any, is_integer: bool) -> Any:
        """It inverts the very function that was named, so that ppf(cdf(k)) is k at a step."""
        proper = (chance > 0) & (chance < 1)
        sought, x = chance[proper], np.zeros(chance.shape)

        def reached(at: NDArray[Any], which: Any) -> Any:
            share = self.average("sf" if above else "cdf", at)
            return share <= sought[which] if above else share >= sought[which]

        heaviest = self.parts[int(self.weights.argmax())]
        guess = method_of(heaviest, "isf" if above else "ppf")(sought)
        x[proper] = least_reached(reached, support, guess, is_integer)
        return with_ends(chance, x, support, above, is_integer)[()]
