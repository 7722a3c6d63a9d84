"""Numba's strings in the lane language: the names of children and of generators."""

from __future__ import annotations

from typing import Any, NamedTuple

from numba import types

from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import BYTE, I16, I32, I64, Value, builder, constant
from fastpow._lanes.memory import Memory


class Text(NamedTuple):
    data: Memory
    width: Value  # bytes a code point: 1, 2 or 4
    length: Value

    @classmethod
    def of(cls, context: Any, value: Any) -> Text:
        string = context.make_helper(builder(), types.unicode_type, value)
        width = Value(string.kind).cast("zext", I64)
        return cls(Memory(string.data, BYTE), width, Value(string.length))

    def point(self, index: Value) -> Value:
        """A code point, or 0 past the end."""

        def wide() -> Value:
            two, four = self.data.view(I16), self.data.view(I32)
            return branch(self.width == 2, lambda: two[index], lambda: four[index])

        return branch(
            index < self.length,
            lambda: branch(self.width == 1, lambda: self.data[index], wide),
            lambda: constant(0),
        )

    def equals(self, text: str) -> Value:
        same = self.length == len(text)
        for index, letter in enumerate(text):
            same &= self.point(constant(index)) == ord(letter)
        return same
