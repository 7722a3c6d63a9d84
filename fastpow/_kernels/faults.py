"""How compiled code reports a failure, and the exception that each one becomes."""

from __future__ import annotations

import ctypes
import enum
import threading
from typing import Any, NamedTuple

import numpy as np

from fastpow._lanes.flow import select
from fastpow._lanes.lanes import Operand, Value, constant
from fastpow._runtime import loader


class Code(enum.IntEnum):
    """Users' cached functions hold these numbers, so a new one goes last."""

    NONE = 0
    END_OF_STREAM = enum.auto()
    NEGATIVE_SEED = enum.auto()
    NEGATIVE_CHILD = enum.auto()
    NOT_CONTIGUOUS = enum.auto()
    BEYOND_INT32 = enum.auto()
    ABOVE_BOUND = enum.auto()
    BAD_PDF = enum.auto()
    BAD_PPF = enum.auto()
    STUCK = enum.auto()
    CALLBACK_RAISED = enum.auto()
    NEGATIVE_INDEX = enum.auto()
    UNKNOWN_GENERATOR = enum.auto()  # its details are the code points of the name


_MESSAGES = {
    Code.END_OF_STREAM: "these draws would take the stream's position past its end, 2**64 - 1",
    Code.NEGATIVE_SEED: "seed must not be negative, got {0:.0f}",
    Code.NEGATIVE_CHILD: "the index of a child must not be negative, got {0:.0f}",
    Code.NEGATIVE_INDEX: "index must not be negative, got {0:.0f}",
    Code.UNKNOWN_GENERATOR: "generator must be 'philox' or 'ars', got {0!r}",
    Code.NOT_CONTIGUOUS: "out must be a C-contiguous array, got a strided one",
    Code.BEYOND_INT32: "int32 cannot hold draws from {0:.0f} to {1:.0f}; use int64",
    Code.ABOVE_BOUND: (
        "the pdf exceeds its bound at x = {0!r}: it is {1!r} there and the envelope is {2!r}, "
        "so the sample would be biased; give a larger bound"
    ),
    Code.BAD_PDF: "the pdf must be a number of at least 0, but is {1!r} at x = {0!r}",
    Code.BAD_PPF: "the ppf must give a number inside its support, but is {1!r} at p = {0!r}",
    Code.STUCK: "a draw was rejected {0:.0f} times running: the acceptance rate is about {1:.0e}",
}


THREAD_BITS = min(8 * ctypes.sizeof(ctypes.c_ulong), 53)  # a float holds them exactly


def thread_number() -> int:
    return threading.get_ident() % 2**THREAD_BITS


def _python_api(name: str, result: Any, *args: int) -> Any:
    prototype = ctypes.PYFUNCTYPE(result, *[ctypes.c_void_p] * len(args))
    return prototype((name, ctypes.pythonapi))(*args)


# A user's compiled function leaves the numbers for its error in the thread's mailbox, which it
# finds by a key of thread-specific storage. A cached function names the key's symbol, and may be
# loaded without `_jit`, so the symbol is defined here.
MAILBOX_SIZE = 16
MAILBOX_KEY = "fastpow_mailbox_key"
_KEY = _python_api("PyThread_tss_alloc", ctypes.c_void_p)
_python_api("PyThread_tss_create", ctypes.c_int, _KEY)
loader.define(MAILBOX_KEY, _KEY)

# A function cached under release 0.1.0 writes to a row of this table instead.
_OLD_MAILBOXES = np.zeros((251, MAILBOX_SIZE))
loader.define("fastpow_mailboxes", _OLD_MAILBOXES.ctypes.data)


def read_mailbox(is_old: bool) -> list[float]:
    if is_old:
        return _OLD_MAILBOXES[thread_number() % 2**31 % len(_OLD_MAILBOXES)].tolist()
    address = _python_api("PyThread_tss_get", ctypes.c_void_p, _KEY)
    return list((ctypes.c_double * MAILBOX_SIZE).from_address(address))


class _Raised(dict[int, BaseException]):
    """What Python raised when compiled code called it, by the number of the thread.

    Not a `threading.local`, which on one of Numba's threads lasts only as long as the call.
    """

    error = property(fset=lambda self, error: self.__setitem__(thread_number(), error))


raised = _Raised()


class Fault(NamedTuple):
    code: Value
    first: Value
    second: Value
    third: Value

    @classmethod
    def of(cls, code: Code = Code.NONE, *details: Operand) -> Fault:
        return cls(constant(int(code)), *(constant(x) for x in (*details, 0.0, 0.0, 0.0)[:3]))

    @classmethod
    def provided(cls, condition: Value, code: Code, *details: Operand) -> Fault:
        return select(condition, cls.of(code, *details), cls.of())


def exception(code: int, *details: float) -> BaseException:
    if code == Code.CALLBACK_RAISED:
        # Only an interrupt can strike outside the callback's try block and leave no record.
        return raised.pop(thread_number(), KeyboardInterrupt())
    if code == Code.UNKNOWN_GENERATOR:
        return ValueError(_MESSAGES[Code(code)].format("".join(chr(int(x)) for x in details if x)))
    return ValueError(_MESSAGES[Code(code)].format(*details))


def check(fault: tuple[int, float, float, float]) -> None:
    """Raise what a kernel has reported."""
    if fault[0]:
        raise exception(*fault)
