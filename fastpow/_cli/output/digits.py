"""Numbers as decimal text in the lane language, byte for byte as Python writes them.

Each `put_` function writes one lane into `out` from `at`, and returns where the text ends.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

from llvmlite import ir

from fastpow._lanes.flow import branch, when
from fastpow._lanes.lanes import (
    I64,
    Operand,
    Value,
    constant,
    divided,
    leading_zeros,
    maximum,
    unsigned_less,
    where,
)
from fastpow._lanes.memory import Memory

LONGEST = 24  # bytes, as in -2.2250738585072014e-308
OVERRUN = 8  # bytes that may be written beyond the room for the longest text

_LEAST_POWER, _MOST_POWER = -292, 324
_LOG2_OF_TEN = 1741647  # times 2^19
_ZEROS, _NOUGHT, _POINT, _MINUS, _E_PLUS, _E_MINUS, _INF, _NAN = (
    int.from_bytes(text, "little") for text in b"00000000 0.000000 . - e+ e- inf nan".split()
)


@functools.cache
def _leading_bits() -> tuple[int, ...]:
    """The leading 128 bits of each power of ten, rounded up, as a low and a high word."""
    words: list[int] = []
    for k in range(_LEAST_POWER, _MOST_POWER + 1):
        shift = 127 - (k * _LOG2_OF_TEN >> 19)
        above, below = 10 ** max(k, 0) << max(shift, 0), 10 ** max(-k, 0) << max(-shift, 0)
        words += reversed(divmod(-(-above // below), 2**64))
    return tuple(words)


def _power_of_ten(k: Value) -> Value:
    return Memory.constants(tuple(10**i for i in range(20)), I64)[k]


def _count(condition: Value) -> Value:
    return condition.cast("zext", I64)


def _floor_log10(exponent: Value, three_quarters: Value) -> Value:
    """Of 2^exponent, or of three quarters of it."""
    return (exponent * 1262611 - where(three_quarters, 524031, 0)).shift_signed(22)


def _scaled(n: Value, exponent: Value, k: Value) -> Value:
    """n 2^exponent / 10^k, rounded to odd: which keeps comparisons with even numbers exact."""
    row = Memory.constants(_leading_bits(), I64) + 2 * (-k - _LEAST_POWER)
    shift = exponent + (k * -_LOG2_OF_TEN).shift_signed(19) + 1
    low, high, factor = (x.cast("zext", ir.IntType(128)) for x in (row[0], row[1], n << shift))
    product = high * factor + (low * factor >> 64)
    # Rounding the power up may have added 1 to the fraction.
    is_inexact = unsigned_less(1, product.cast("trunc", I64))
    return (product >> 64).cast("trunc", I64) | _count(is_inexact)


def _nearest(quarters: Value) -> Value:
    """Ties go to the even neighbour."""
    return (quarters + 1 + (quarters >> 2 & 1)) >> 2


def _shortest(mantissa: Value, exponent: Value) -> tuple[Value, Value]:
    """The fewest digits n, and k, such that n 10^k reads back as this float64.

    This is the Schubfach method (Giulietti, 2020). The numbers that round to the float span 1 to
    10 units of 10^k, so they hold at least one whole number and at most one multiple of ten.
    """
    lopsided = (mantissa == 1 << 52) & (exponent > -1074)  # the float below is nearer
    k, odd = _floor_log10(exponent, lopsided), mantissa & 1
    least = _scaled(4 * mantissa - 2 + _count(lopsided), exponent, k) + odd
    quarters = _scaled(4 * mantissa, exponent, k)
    tens = divided(_scaled(4 * mantissa + 2, exponent, k) - odd, 40)[0]
    has_ten = 40 * tens >= least
    return where(has_ten, tens, maximum(_nearest(quarters), (least + 3) >> 2)), k + _count(has_ten)


def _nine_digits(mantissa: Value, exponent: Value) -> tuple[Value, Value]:
    """n and k such that n 10^k is this float32, widened to a float64, to nine digits."""
    k = _floor_log10(exponent + 52, constant(False)) - 8
    mantissa, exponent = mantissa >> 29, exponent + 31  # the bits of a float32, in quarters
    quarters = _scaled(mantissa, exponent, k)
    has_ten = quarters >= 4 * 10**9 - 2  # once it is rounded
    quarters = branch(has_ten, lambda: _scaled(mantissa, exponent, k + 1), lambda: quarters)
    return _nearest(quarters), k + _count(has_ten)


def _length(n: Value) -> Value:
    """The number of digits."""
    guess = (64 - leading_zeros(n | 1)) * 1233 >> 12
    return guess + _count(~unsigned_less(n | 1, _power_of_ten(guess)))


def put_word(out: Memory, at: Value, word: Operand) -> None:
    """Eight bytes, the lowest first."""
    (out + at).view(I64)[0] = word


def _eight_digits(n: Value) -> Value:
    """The digits as the bytes of a word. Each step halves every group of them at once."""
    high, low = divided(n, 10**4)
    groups = high | low << 32
    high = groups * 10486 >> 20 & 0x7F_0000007F
    groups = high | groups - 100 * high << 16
    high = groups * 103 >> 10 & 0x000F_000F_000F_000F
    return high | groups - 10 * high << 8


def _last_digits(n: Value, count: Operand) -> Value:
    """Up to eight, as text."""
    return (_eight_digits(n) | _ZEROS) >> (64 - 8 * constant(count) & 63)


def put_integer(out: Memory, at: Value, n: Value) -> Value:
    put_word(out, at, _MINUS)
    at, n = at + _count(n < 0), where(n < 0, -n, n)
    length = _length(n)

    def put(place: Operand, digits: Value, count: Operand) -> tuple[()]:
        put_word(out, at + place, _last_digits(digits, count))
        return ()

    def in_three(high: Value) -> tuple[()]:
        top, middle = divided(high, 10**8)
        put(0, top, length - 16)
        return put(length - 16, middle, 8)

    def in_parts() -> tuple[()]:
        high, low = divided(n, 10**8)
        branch(length <= 16, lambda: put(0, high, length - 8), lambda: in_three(high))
        return put(length - 8, low, 8)

    branch(length <= 8, lambda: put(0, n, length), in_parts)
    return at + length


class _Decimal(NamedTuple):
    """The number first.middle last, times 10^power. Those two are words of eight digits."""

    first: Value
    middle: Value
    last: Value
    power: Value

    @classmethod
    def of(cls, n: Value, k: Value, digits: int) -> _Decimal:
        """That of n 10^k, where n has at most so many digits: 9 or 17."""
        length = _length(n)
        head, last = n * _power_of_ten(digits - length), constant(0)
        if digits == 17:
            head, last = divided(head, 10**8)
        first, middle = divided(head, 10**8)
        return cls(first, _eight_digits(middle), _eight_digits(last), length + k - 1)


def put_float(out: Memory, at: Value, bits: Value, single: Value) -> Value:
    """The float64 with these bits as "%r" gives it, or, if it holds a float32, as "%.9g" does."""
    biased, fraction = bits >> 52 & 0x7FF, bits & (1 << 52) - 1
    parts = fraction | _count(biased > 0) << 52, maximum(biased, 1) - 1075
    put_word(out, at, _MINUS)

    def not_finite() -> Value:
        start = at + _count((bits < 0) & (fraction == 0))
        put_word(out, start, where(fraction == 0, _INF, _NAN))
        return start + 3

    def not_zero() -> _Decimal:
        return branch(
            single,
            lambda: _Decimal.of(*_nine_digits(*parts), 9),
            lambda: _Decimal.of(*_shortest(*parts), 17),
        )

    def finite() -> Value:
        number = branch(bits << 1 == 0, lambda: _Decimal._make([constant(0)] * 4), not_zero)
        return _put_decimal(out, at + _count(bits < 0), number, single)

    return branch(biased == 0x7FF, not_finite, finite)


def _with_point(place: Value, below: Value, above: Value) -> Value:
    """A word with a point as that byte, and the bytes of two other words on either side of it."""
    shift = 8 * place
    return below & (1 << shift) - 1 | _POINT << shift | above & -256 << shift


def _put_decimal(out: Memory, at: Value, number: _Decimal, single: Value) -> Value:
    """All 17 digits are written, and the text ends before those that are trailing zeros."""
    first, middle, last, power = number
    zero_bits = where(last == 0, 64 + leading_zeros(middle), leading_zeros(last))
    first, middle, last = first | ord("0"), middle | _ZEROS, last | _ZEROS
    is_plain = (power >= -4) & (power < where(single, 9, 16))
    before = where(is_plain, power + 1, 1)  # the digits before the point, or minus the zeros after
    length = maximum(17 - (zero_bits >> 3), before + _count(is_plain & ~single))

    start = at + 1 + maximum(1 - before, 0)  # of the first digit, if it came after the point
    put_word(out, at, where(before > 0, first, _NOUGHT))
    out[start] = first
    put_word(out, start + 1, middle)
    put_word(out, start + 9, last)
    with when(before > 0):  # The digits before the point move back a byte, to make room for it.
        is_early = before <= 8
        put_word(out, start, middle)
        below = where(is_early, middle, last)
        above = where(is_early, first | middle << 8, middle >> 56 | last << 8)
        put_word(out, start + where(is_early, 0, 8), _with_point(before - 1 & 7, below, above))
    end = start + length - _count(length == before)

    def with_exponent() -> Value:
        size = maximum(power, -power)
        count, sign = 2 + _count(size >= 100), where(power < 0, _E_MINUS, _E_PLUS)
        put_word(out, end, sign | _last_digits(size, count) << 16)
        return end + 2 + count

    return branch(is_plain, lambda: end, with_exponent)
