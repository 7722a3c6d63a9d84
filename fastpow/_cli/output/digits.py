"""Numbers as decimal text in compiled code, byte for byte as Python writes them.

Each `put_` function writes into `out` from `at`, and returns where the text ends.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

LONGEST = 24  # bytes, as in -2.2250738585072014e-308
OVERRUN = 8  # bytes after the text that may be written too

Bytes = NDArray[np.uint8]
Powers = NDArray[np.int64]

_LEAST_POWER, _MOST_POWER = -292, 324
_POINT, _MINUS, _E_PLUS, _E_MINUS, _INF, _NAN = (
    int.from_bytes(text, "little") for text in (b".", b"-", b"e+", b"e-", b"inf", b"nan")
)
_TENS = 10 ** np.arange(20, dtype=np.uint64)

# Counting references to the arrays would take longer than all the rest.
_inner = register_jitable(_nrt=False, error_model="numpy", forceinline=True)


@functools.cache
def powers_of_ten() -> Powers:
    """The leading 128 bits of each power, rounded up, as a low and a high word."""
    words = b""
    for k in range(_LEAST_POWER, _MOST_POWER + 1):
        shift = 127 - _floor_log2_of_power(k)
        above, below = 10 ** max(k, 0) << max(shift, 0), 10 ** max(-k, 0) << max(-shift, 0)
        words += (-(-above // below)).to_bytes(16, "little")
    return np.frombuffer(words, "<i8").astype(np.int64)


@_inner
def _floor_log2_of_power(k: int) -> int:
    return k * 1741647 >> 19


@_inner
def _floor_log10(exponent: int, three_quarters: bool) -> int:
    """Of 2^exponent, or of three quarters of it."""
    return (exponent * 1262611 - (524031 if three_quarters else 0)) >> 22


@intrinsic
def _multiply_to_odd(_: Any, low: Any, high: Any, factor: Any) -> Any:
    """The top word of a 128-bit number times a word, made odd unless the product is whole."""

    def lower(_: Any, build: Any, __: Any, words: Any) -> Any:
        word, double = ir.IntType(64), ir.IntType(128)
        low, high, factor = (build.zext(x, double) for x in words)
        carry = build.lshr(build.mul(low, factor), double(64))
        product = build.add(build.mul(high, factor), carry)
        # Rounding the power up may have added 1 to the fraction.
        inexact = build.icmp_unsigned(">", build.trunc(product, word), word(1))
        whole = build.trunc(build.lshr(product, double(64)), word)
        return build.or_(whole, build.zext(inexact, word))

    return types.int64(types.int64, types.int64, types.int64), lower


@_inner
def _scaled(n: int, exponent: int, k: int, powers: Powers) -> int:
    """n 2^exponent / 10^k, rounded to odd: which keeps comparisons with even numbers exact."""
    row = np.uint64(2 * (-k - _LEAST_POWER))
    shift = exponent + _floor_log2_of_power(-k) + 1
    return _multiply_to_odd(powers[row], powers[row + np.uint64(1)], n << shift)


@_inner
def _nearest(quarters: int) -> int:
    """Ties go to the even neighbour."""
    return (quarters + 1 + (quarters >> 2 & 1)) >> 2


@_inner
def _shortest(mantissa: int, exponent: int, powers: Powers) -> tuple[int, int]:
    """The fewest digits n, and k, such that n 10^k reads back as this float64.

    This is the Schubfach method (Giulietti, 2020). The numbers that round to the float span 1 to
    10 units of 10^k, so they hold at least one whole number and at most one multiple of ten.
    """
    lopsided = mantissa == 1 << 52 and exponent > -1074  # the float below is nearer
    k, odd = _floor_log10(exponent, lopsided), mantissa & 1
    least = _scaled(4 * mantissa - 2 + lopsided, exponent, k, powers) + odd
    quarters = _scaled(4 * mantissa, exponent, k, powers)
    most = _scaled(4 * mantissa + 2, exponent, k, powers) - odd
    tens = most // 40
    if 40 * tens >= least:
        return tens, k + 1
    return max(_nearest(quarters), (least + 3) >> 2), k


@_inner
def _nine_digits(mantissa: int, exponent: int, powers: Powers) -> tuple[int, int]:
    """n and k such that n 10^k is this float32, widened to a float64, to nine digits."""
    k = _floor_log10(exponent + 52, False) - 8
    mantissa, exponent = mantissa >> 29, exponent + 31  # the bits of a float32, in quarters
    quarters = _scaled(mantissa, exponent, k, powers)
    if quarters >= 4 * 10**9:
        quarters, k = _scaled(mantissa, exponent, k + 1, powers), k + 1
    return _nearest(quarters), k


@intrinsic
def _leading_zeros(_: Any, word: Any) -> Any:
    def lower(_: Any, build: Any, __: Any, words: Any) -> Any:
        return build.ctlz(words[0], ir.IntType(1)(0))

    return types.int64(types.int64), lower


@_inner
def _length(n: int) -> int:
    """The number of digits."""
    guess = (64 - _leading_zeros(n | 1)) * 1233 >> 12
    return guess + int(np.uint64(n | 1) >= _TENS[np.uint64(guess)])


@intrinsic
def _put_word(_: Any, out: Any, at: Any, word: Any) -> Any:
    """Eight bytes, the lowest first."""

    def lower(context: Any, build: Any, __: Any, args: Any) -> Any:
        start = build.gep(context.make_array(out)(context, build, args[0]).data, [args[1]])
        build.store(args[2], build.bitcast(start, args[2].type.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.none(out, types.int64, types.int64), lower


@_inner
def _divided(n: int, divisor: int) -> tuple[int, int]:
    quotient: Any = np.int64(np.uint64(n) // np.uint64(divisor))
    return quotient, n - quotient * divisor


@_inner
def _last_digits(n: int, count: int) -> int:
    """Up to eight, as the bytes of a word. Each step halves every group of digits at once."""
    high, low = _divided(n, 10**4)
    groups = high | low << 32
    high = groups * 10486 >> 20 & 0x7F_0000007F
    groups = high | groups - 100 * high << 16
    high = groups * 103 >> 10 & 0x000F_000F_000F_000F
    groups = high | groups - 10 * high << 8
    return (groups | 0x3030_3030_3030_3030) >> (64 - 8 * count & 63)


@_inner
def _put_digits(out: Bytes, at: int, n: int, length: int) -> int:
    """With leading zeros to make up the length."""
    if length <= 8:
        _put_word(out, at, _last_digits(n, length))
        return at + length
    high, low = _divided(n, 10**8)
    if length < 16:
        _put_word(out, at, _last_digits(high, length - 8))
    else:  # most floats have 16 or 17 digits, so these share a branch
        top, middle = _divided(high, 10**8)
        _put_word(out, at, _last_digits(top, length - 16))
        _put_word(out, at + length - 16, _last_digits(middle, 8))
    _put_word(out, at + length - 8, _last_digits(low, 8))
    return at + length


@_inner
def put_integer(out: Bytes, at: int, n: int) -> int:
    _put_word(out, at, _MINUS)
    return _put_digits(out, at + (n < 0), abs(n), _length(abs(n)))


@_inner
def put_float(out: Bytes, at: int, bits: int, single: bool, powers: Powers) -> int:
    """The float64 with these bits as "%r" gives it, or, if it holds a float32, as "%.9g" does."""
    biased, fraction = bits >> 52 & 0x7FF, bits & (1 << 52) - 1
    _put_word(out, at, _MINUS)
    if biased == 0x7FF:
        at += bits < 0 and not fraction
        _put_word(out, at, _NAN if fraction else _INF)
        return at + 3
    at += bits < 0
    n = k = 0
    if biased or fraction:
        mantissa, exponent = fraction | (biased > 0) << 52, max(biased, 1) - 1075
        if single:
            n, k = _nine_digits(mantissa, exponent, powers)
        else:
            n, k = _shortest(mantissa, exponent, powers)
        while _divided(n, 10)[1] == 0:
            n, k = _divided(n, 10)[0], k + 1

    length = _length(n)
    power = length + k - 1  # of the first digit
    is_plain = -4 <= power < (9 if single else 16)
    before, after = (max(power, 0) + 1, -k) if is_plain else (1, length - 1)  # the point
    if after > 0:
        whole, part = _divided(n, np.int64(_TENS[min(after, 18)]))
    else:
        whole, part = n * np.int64(_TENS[-after]), 0
        after = int(is_plain and not single)
    at = _put_digits(out, at, whole, before)
    if after:
        _put_word(out, at, _POINT)
        at = _put_digits(out, at + 1, part, after)
    if is_plain:
        return at
    _put_word(out, at, _E_MINUS if power < 0 else _E_PLUS)
    return _put_digits(out, at + 2, abs(power), 2 + (abs(power) >= 100))
