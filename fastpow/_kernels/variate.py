"""A draw on its way to the output array."""

from __future__ import annotations

from typing import NamedTuple

from fastpow._lanes.flow import patch
from fastpow._lanes.lanes import F32, F64, I32, Value, where
from fastpow._lanes.memory import Memory


class Variate(NamedTuple):
    """A draw, and the limits that rounding it to float32 must not cross."""

    x: Value
    lower: Value
    upper: Value

    def rounded_for(self, out: Memory) -> Value:
        if out.kind != F32:
            return self.x
        single = self.x.cast("fptrunc", F32)
        back = single.cast("fpext", F64)
        low, high = back < self.lower, back > self.upper

        def step_inside() -> Value:
            bits = single.cast("bitcast", I32)
            return where(low ^ (bits < 0), bits + 1, bits - 1).cast("bitcast", F32)

        return patch(single, low | high, step_inside)
