"""The counter-based generators, and how a stream uses their counters.

A generator turns a stream's identity, an index and a purpose into a *block* of two 64-bit random
*words*. docs/reproducibility.md specifies the layout, which never changes.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from fastpow._lanes import aes, cpu
from fastpow._lanes.flow import branch
from fastpow._lanes.lanes import Operand, Value, constant, where

from . import ars, philox

T = TypeVar("T")

NAMES = ("philox", "ars")  # compiled code knows a generator by its place here

# Purposes. Attempt j at a rejection draw uses FIRST_ATTEMPT + j.
DIRECT, FIRST_ATTEMPT = 0, 1
NUMPY, NAMED, SEED, SPAWN, CHILD = range(2**32 - 5, 2**32)


class Identity(NamedTuple):
    key: Value
    salt: Value  # 32 more bits of key
    generator: Value

    def run(self, use: Callable[[Any], T]) -> T:
        """`use(module)`, for the generator's module."""
        return branch(self.generator == 0, lambda: use(philox), lambda: use(ars))

    def block(self, index: Value, purpose: Operand) -> tuple[Value, Value]:
        return self.run(lambda module: module.block(self.key, self.salt, index, constant(purpose)))

    def word(self, position: Value) -> Value:
        """The word that an inversion draws from."""
        first, second = self.block(position >> 1, DIRECT)
        return where(position & 1 == 0, first, second)

    def derived(self, index: Value, purpose: Operand) -> Identity:
        """The identity of a child. Philox derives it, whichever generator it will draw with."""
        key, other = philox.scalar_block(self.key, self.salt, index, constant(purpose))
        return Identity(key, other >> 32, self.generator)


@functools.cache
def fastest() -> str:
    """ARS wins if AES instructions are at least half as wide as the vector registers."""
    return NAMES[4 * aes.blocks_per_instruction() >= cpu.register_lanes()]
