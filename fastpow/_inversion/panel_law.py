"""What the laws held as panels share."""

from __future__ import annotations

from typing import TypeVar

from fastpow._core.law import ContinuousLaw, nothing_left
from fastpow._lanes.lanes import Value, clip, fma, where
from fastpow._math.moments import Moments, weighted_moments

from .panels import Panels

Self = TypeVar("Self", bound="PanelLaw")


def between(left: Value, right: Value, part: Value, from_left: Value) -> Value:
    """The point a part of the way across a panel, from either end."""
    near, far = where(from_left, left, right), where(from_left, right, left)
    return clip(fma(part, far - near, near), left, right)


def part_of(left: Value, right: Value, x: Value, from_right: bool) -> Value:
    return clip((right - x if from_right else x - left) / (right - left), 0.0, 1.0)


class PanelLaw(ContinuousLaw[float]):
    __slots__ = ("_lower", "_panels", "_upper")
    _panels: Panels
    _lower: float
    _upper: float

    def support(self) -> tuple[float, float]:
        return self._lower, self._upper

    def _narrowed(self: Self, lower: float, upper: float, age: float) -> Self:
        panels = self._panels.clipped(lower, upper)
        if not len(panels.values):
            raise nothing_left(self, lower, upper)
        return self._with(panels, max(lower, self._lower), min(upper, self._upper), age)

    def _with(self: Self, panels: Panels, lower: float, upper: float, age: float) -> Self:
        """A law like this one on other panels, counted from `age`."""
        raise NotImplementedError

    def _moments(self) -> Moments:
        return weighted_moments(*self._panels.quadrature())
