"""A limit on the time that building a table may spend in a user's function."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._functions.callables import OnArrays
from fastpow._math.arrays import Floats

SECONDS = 60.0


class TooSlow(ValueError):
    """The time ran out."""


class Budgeted(OnArrays):
    """Calls start small and grow while they are quick, so the clock is read often enough."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        super().__init__(name, function)
        self._spent, self._block, self._calls = 0.0, 64, 0

    def __call__(self, x: Floats) -> Floats:
        flat, y, done = x.reshape(-1), np.empty(x.size), 0
        while done < x.size:
            if self._spent > SECONDS:
                raise TooSlow(
                    f"the {self.name} is too slow to tabulate: {self._calls} values took "
                    f"{self._spent:.0f} seconds; give finite limits, or use from_table"
                )
            began, block = time.perf_counter(), flat[done : done + self._block]
            y[done : done + block.size] = super().__call__(block)
            took = time.perf_counter() - began
            self._spent, self._calls, done = (
                self._spent + took,
                self._calls + block.size,
                done + block.size,
            )
            if took < 0.1 and block.size == self._block:
                self._block *= 8
        return y.reshape(x.shape)
