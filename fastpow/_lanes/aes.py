"""AES rounds with the same bits on VAES, AES-NI, ARM's AES instructions and plain software.

A block is two neighbouring 64-bit lanes, the low one first.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

from . import cpu
from .lanes import BYTE, I32, Value, join, llvm_call, shuffle, split
from .memory import Memory
from .native import out_of_line

_HALF = 0xFFFFFFFF


def blocks_per_instruction() -> int:
    """0 if the processor has no AES instructions."""
    if cpu.is_arm():  # LLVM may list no features for Apple's processors, which all have them
        return int(cpu.has("aes") or cpu.has("crypto") or cpu.identity()[1].startswith("apple"))
    return cpu.register_lanes() // 2 if cpu.has("vaes") else int(cpu.has("aes"))


def encrypt(blocks: Value, keys: Sequence[Value]) -> Value:
    """XOR with the first key, then one round for each further key. The last mixes no columns."""
    count = blocks_per_instruction()
    if not count:
        return join([out_of_line(_in_software, block, *keys) for block in split(blocks, 2)])
    width = min(2 * count, blocks.width)
    wide_keys = [shuffle(key, key, [0, 1] * (width // 2)) for key in keys]
    return join((_on_arm if cpu.is_arm() else _on_x86)(split(blocks, width), wide_keys))


def _on_x86(parts: list[Value], keys: list[Value]) -> list[Value]:
    suffix = {2: "", 4: ".256", 8: ".512"}[keys[0].width]
    parts = [part ^ keys[0] for part in parts]
    for key in keys[1:]:
        name = f"llvm.x86.aesni.aesenc{'last' if key is keys[-1] else ''}{suffix}"
        parts = [llvm_call(name, key.ir.type, part, key) for part in parts]
    return parts


def _on_arm(parts: list[Value], keys: list[Value]) -> list[Value]:
    """ARM's instruction adds the key before the round, not after it."""
    octets = [part.recast(BYTE) for part in parts]
    kind = octets[0].ir.type
    for key in keys[:-1]:
        octets = [llvm_call("llvm.aarch64.crypto.aese", kind, x, key.recast(BYTE)) for x in octets]
        if key is not keys[-2]:
            octets = [llvm_call("llvm.aarch64.crypto.aesmc", kind, x) for x in octets]
    return [x.recast(keys[-1].kind) ^ keys[-1] for x in octets]


def _doubled(byte: int) -> int:
    """Times x in AES's field."""
    return (byte << 1) ^ (0x11B if byte & 0x80 else 0)


@functools.cache
def _column_table(mixing: bool) -> tuple[int, ...]:
    """What a byte of the first row adds to its column, twice over, so that a shift rotates it."""
    powers = list(itertools.accumulate(range(254), lambda x, _: x ^ _doubled(x), initial=1))
    inverses = {0: 0} | {x: powers[-k] for k, x in enumerate(powers)}
    table = []
    for byte in range(256):
        twice = inverses[byte] * 0x101
        s = (twice ^ twice >> 4 ^ twice >> 5 ^ twice >> 6 ^ twice >> 7 ^ 0x63) & 0xFF  # the S-box
        column = _doubled(s) | s << 8 | s << 16 | (s ^ _doubled(s)) << 24 if mixing else s
        table.append(column | column << 32)
    return tuple(table)


def _in_software(block: Value, *keys: Value) -> Value:
    def columns_of(pair: Value) -> list[Value]:
        return [word.cast("zext", pair.kind) for word in split(pair.recast(I32), 1)]

    columns = columns_of(block ^ keys[0])
    for key in keys[1:]:
        table = Memory.constants(_column_table(mixing=key is not keys[-1]), block.kind)
        old, columns = columns, columns_of(key)
        for i, row in itertools.product(range(4), range(4)):
            byte = (old[(i + row) % 4] >> 8 * row) & 0xFF
            columns[i] = columns[i] ^ (table[byte] >> 32 - 8 * row)
    return join([(columns[i] & _HALF) | (columns[i + 1] << 32) for i in (0, 2)])
