"""Numbers that write LLVM code as Python computes with them.

A formula is an ordinary Python function of `Value`s. Running it once emits its instructions, for
one lane or for a vector of any width, so one text serves `draw`, `sample` and `ppf`. Only IEEE
operations without fast-math flags are emitted: every width and CPU gives the same bits.
"""

from __future__ import annotations

import functools
import math
import operator
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from llvmlite import ir

F64, F32 = ir.DoubleType(), ir.FloatType()
I64, I32, I16, BYTE, BOOL = (ir.IntType(bits) for bits in (64, 32, 16, 8, 1))

Operand: TypeAlias = "Value | float"


class _Current(threading.local):
    """What this thread is writing. One may compile a kernel while another compiles for Numba."""

    builder: Any = None
    failed: Any = None  # the lanes in which a presumption has failed; see presume.py


current = _Current()


@contextmanager
def emitting(target: ir.IRBuilder) -> Iterator[None]:
    """Send the code of the block to `target`."""
    outer = current.builder
    try:
        current.builder = target
        yield
    finally:
        current.builder = outer


def builder() -> ir.IRBuilder:
    return current.builder


def shaped(kind: ir.Type, width: int) -> ir.Type:
    return kind if width == 1 else ir.VectorType(kind, width)


def item_bytes(kind: ir.Type) -> int:
    return 8 if kind == F64 else 4 if kind == F32 else kind.width // 8


_FOLDED = {"fadd": operator.add, "fsub": operator.sub, "fmul": operator.mul}


def _operator(for_floats: str, for_ints: str, swap: bool = False) -> Callable[..., Value]:
    def apply(self: Value, other: Operand) -> Value:
        a, b = align(other, self) if swap else align(self, other)
        if a.kind == F64 and for_floats in _FOLDED and None not in (a.known, b.known):
            return constant(_FOLDED[for_floats](a.known, b.known), F64)
        return Value(getattr(builder(), for_floats if a.is_float else for_ints)(a.ir, b.ir))

    return apply


def _logical(instruction: str, neutral: bool) -> Callable[..., Value]:
    """A known truth value settles the result or drops out, so no code is written for dead arms."""
    plain = _operator("", instruction)

    def apply(self: Value, other: Operand) -> Value:
        if self.kind == BOOL:
            for a, b in ((self, constant(other)), (constant(other), self)):
                if a.known is not None:
                    return b if bool(a.known) == neutral else a
        return plain(self, other)

    return apply


def _comparison(symbol: str, test: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    def apply(self: Value, other: Operand) -> Value:
        if symbol == "<" and isinstance(other, float) and other == math.inf:
            return self <= sys.float_info.max  # LLVM would test the bits, in many more steps
        a, b = align(self, other)
        if a.known is not None and b.known is not None:
            return constant(test(a.known, b.known))
        floats = builder().fcmp_unordered if symbol == "!=" else builder().fcmp_ordered
        return Value((floats if a.is_float else builder().icmp_signed)(symbol, a.ir, b.ir))

    return apply


class Value:
    """One or many lanes of float64, 64-bit integers or truth values.

    Python numbers and single lanes broadcast. Integers wrap and compare as signed, and `>>` shifts
    zeros in.
    """

    __slots__ = ("ir",)

    def __init__(self, value: ir.Value) -> None:
        self.ir = value

    @property
    def width(self) -> int:
        return self.ir.type.count if isinstance(self.ir.type, ir.VectorType) else 1

    @property
    def kind(self) -> ir.Type:
        return self.ir.type.element if self.width > 1 else self.ir.type

    @property
    def known(self) -> Any:
        """The Python number, for one lane that is known while the code is written; else None."""
        number = self.ir.constant if isinstance(self.ir, ir.Constant) else None
        if not isinstance(number, (int, float)):
            return None
        is_negative = not self.is_float and self.kind != BOOL and number >> self.kind.width - 1 == 1
        return number - (1 << self.kind.width) if is_negative else number

    @property
    def is_float(self) -> bool:
        return self.kind in (F64, F32)

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swap=True)
    __and__ = __rand__ = _logical("and_", True)
    __or__ = __ror__ = _logical("or_", False)
    __xor__ = __rxor__ = _operator("", "xor")
    __lshift__, __rlshift__ = _operator("", "shl"), _operator("", "shl", swap=True)
    __rshift__ = _operator("", "lshr")
    shift_signed = _operator("", "ashr")
    __lt__, __le__ = _comparison("<", operator.lt), _comparison("<=", operator.le)
    __gt__, __ge__ = _comparison(">", operator.gt), _comparison(">=", operator.ge)
    __eq__, __ne__ = _comparison("==", operator.eq), _comparison("!=", operator.ne)

    def __neg__(self) -> Value:
        return Value(builder().fneg(self.ir)) if self.is_float else 0 - self

    def __invert__(self) -> Value:
        return self ^ -1 if self.known is None else constant(~int(self.known), self.kind)

    def __abs__(self) -> Value:
        return _intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a Value is not known while code is written: use where() or branch()")

    def cast(self, instruction: str, kind: ir.Type) -> Value:
        if kind == self.kind:
            return self
        return Value(getattr(builder(), instruction)(self.ir, shaped(kind, self.width)))

    def recast(self, kind: ir.Type) -> Value:
        """The same bits, as lanes of another size."""
        count = self.width * item_bytes(self.kind) // item_bytes(kind)
        return Value(builder().bitcast(self.ir, shaped(kind, count)))

    def as_bits(self) -> Value:
        return self.cast("bitcast", I64)

    def as_float(self) -> Value:
        return self.cast("bitcast", F64)

    def to_float(self) -> Value:
        return self.cast("sitofp", F64)

    def to_int(self) -> Value:
        """Drop the fraction. The value must fit int64."""
        return self.cast("fptosi", I64)

    def lane(self, index: int) -> Value:
        return self if self.width == 1 else Value(builder().extract_element(self.ir, I32(index)))


def constant(number: Operand, kind: ir.Type | None = None) -> Value:
    if isinstance(number, Value):
        return number
    if kind is None:
        kind = BOOL if isinstance(number, bool) else I64 if isinstance(number, int) else F64
    if kind in (F64, F32):
        return Value(ir.Constant(kind, float(number)))
    if not isinstance(number, int):
        raise TypeError(f"{number!r} meets an integer Value")
    return Value(ir.Constant(kind, number % (1 << kind.width)))


def widen(value: Value, width: int) -> Value:
    if value.width == width:
        return value
    empty = ir.Constant(shaped(value.ir.type, width), ir.Undefined)
    first = builder().insert_element(empty, value.ir, I32(0))
    return Value(builder().shuffle_vector(first, empty, _mask((0,) * width)))


def align(*operands: Operand, width: int = 1) -> list[Value]:
    """Bring operands to one kind and one width."""
    known = [x for x in operands if isinstance(x, Value)] or [constant(operands[0])]
    width = max(width, *(x.width for x in known))
    return [widen(constant(x, known[0].kind), width) for x in operands]


def llvm_call(name: str, result: ir.Type, *args: Value) -> Value:
    module = builder().module
    function = module.globals.get(name) or ir.Function(
        module, ir.FunctionType(result, [x.ir.type for x in args]), name
    )
    return Value(builder().call(function, [x.ir for x in args]))


def _intrinsic(name: str, *operands: Operand) -> Value:
    values = align(*operands)
    suffix = f"v{values[0].width}f64" if values[0].width > 1 else "f64"
    return llvm_call(f"llvm.{name}.{suffix}", values[0].ir.type, *values)


def fma(a: Operand, b: Operand, c: Operand) -> Value:
    """a * b + c, rounded once."""
    return _intrinsic("fma", a, b, c)


def sqrt(x: Value) -> Value:
    return _intrinsic("sqrt", x)


def floor(x: Value) -> Value:
    return _intrinsic("floor", x)


def where(condition: Value, yes: Operand, no: Operand) -> Value:
    a, b = align(yes, no, width=condition.width)
    if condition.known is not None:
        return a if condition.known else b
    if (
        isinstance(yes, Value)
        and yes.known is not None
        and repr(yes.known) == repr(constant(no).known)
    ):
        return yes
    return Value(builder().select(condition.ir, a.ir, b.ir))


def minimum(a: Operand, b: Operand) -> Value:
    """The smaller one; `b` if either is NaN."""
    x, y = align(a, b)
    return where(x < y, x, y)


def maximum(a: Operand, b: Operand) -> Value:
    """The larger one; `b` if either is NaN."""
    x, y = align(a, b)
    return where(x > y, x, y)


def clip(x: Value, lower: Operand, upper: Operand) -> Value:
    """Limit x, and let NaN through."""
    return minimum(upper, maximum(lower, x))


def unsigned_less(a: Operand, b: Operand) -> Value:
    x, y = align(a, b)
    return Value(builder().icmp_unsigned("<", x.ir, y.ir))


def divided(a: Value, b: Operand) -> tuple[Value, Value]:
    """The quotient and the remainder of unsigned integers."""
    quotient = Value(builder().udiv(a.ir, constant(b).ir))
    return quotient, a - quotient * b


def leading_zeros(word: Value) -> Value:
    return Value(builder().ctlz(word.ir, BOOL(0)))


def bit_mask(mask: Value) -> Value:
    """One bit for each of up to 64 lanes, in an integer."""
    return Value(builder().bitcast(mask.ir, ir.IntType(mask.width))).cast("zext", I64)


def lowest_set_bit(bits: Value) -> Value:
    return Value(builder().cttz(bits.ir, BOOL(0)))


def any_lane(mask: Value) -> Value:
    return mask if mask.width == 1 else bit_mask(mask) != 0


def lane_numbers(width: int) -> Value:
    return constant(0) if width == 1 else Value(shaped(I64, width)(list(range(width))))


@functools.cache
def _mask(order: tuple[int, ...]) -> ir.Constant:
    """Writing out a vector of constants is slow, and a few masks come up again and again."""
    return shaped(I32, len(order))(list(order))


def shuffle(a: Value, b: Value, order: Sequence[int]) -> Value:
    """Pick lanes from those of `a` followed by those of `b`."""
    return Value(builder().shuffle_vector(a.ir, b.ir, _mask(tuple(order))))


def interleave(a: Value, b: Value) -> Value:
    return shuffle(a, b, [i + half for i in range(a.width) for half in (0, a.width)])


def join(parts: Sequence[Value]) -> Value:
    """One vector of all the lanes of `parts`, whose number is a power of two."""
    if len(parts) == 1:
        return parts[0]
    if parts[0].width == 1:
        vector = ir.Constant(shaped(parts[0].kind, len(parts)), ir.Undefined)
        for index, part in enumerate(parts):
            vector = builder().insert_element(vector, part.ir, I32(index))
        return Value(vector)
    left, right = join(parts[: len(parts) // 2]), join(parts[len(parts) // 2 :])
    return shuffle(left, right, range(2 * left.width))


def split(value: Value, width: int) -> list[Value]:
    if width == 1:
        return [value.lane(i) for i in range(value.width)]
    return [shuffle(value, value, range(i, i + width)) for i in range(0, value.width, width)]
