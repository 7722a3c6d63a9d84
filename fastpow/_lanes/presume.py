"""Write a formula for its usual case alone, and learn afterwards whether that was the case.

A branch on a vector costs more than its test. Values that pass it must be kept for both arms, and
its result is a vector even where the usual arm gives one number for all lanes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from .lanes import Operand, Value, constant, current, where
from .memory import Variable

T = TypeVar("T")


def presumed(condition: Value) -> Value:
    """The condition. Within `presuming`, one that varies by lane is taken to be true."""
    if current.failed is None or condition.width == 1:
        return condition
    current.failed.set(current.failed.get() | ~condition)
    return constant(True)


def usually(condition: Value, yes: Value, no: Operand) -> Value:
    """`where`, for a condition that may be presumed."""
    return yes if presumed(condition).known else where(condition, yes, no)


def presuming(formula: Callable[[], T], width: int) -> tuple[T, Value]:
    """The formula's result, and the lanes in which a presumption failed and so it is worthless."""
    failed, outer = Variable(False, width), current.failed
    try:
        current.failed = failed
        return formula(), failed.get()
    finally:
        current.failed = outer
