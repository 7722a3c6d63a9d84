"""Raise from compiled code the messages that Python would give.

Numba's exceptions with run-time arguments need an environment that inner functions lack. So the
numbers go to a mailbox, and a constant exception reads them as Python creates it.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from fastpow._core.rules import CHECKS
from fastpow._kernels import faults
from fastpow._kernels.faults import Code, Fault
from fastpow._lanes.flow import when
from fastpow._lanes.lanes import F64, I64, Value, builder, llvm_call
from fastpow._lanes.memory import Memory

_SYMBOL = "fastpow_mailboxes"
_MAILBOXES = np.zeros((251, 16))  # a thread's identifier picks the row
binding.add_symbol(_SYMBOL, _MAILBOXES.ctypes.data)


class CompiledValueError(ValueError):
    """Numba may create it more than once for one failure, so it leaves the mailbox as it is."""

    def __init__(self, check: str) -> None:
        numbers = _MAILBOXES[threading.get_ident() % 2**31 % len(_MAILBOXES)].tolist()
        if check:
            super().__init__(*CHECKS[check].complaint(numbers[: CHECKS[check].size]).args)
        elif numbers[0] == Code.CALLBACK_RAISED:
            self.__cause__ = getattr(faults.raised, "error", KeyboardInterrupt())
            super().__init__(f"the law's function raised {self.__cause__!r}")
        else:
            super().__init__(*faults.exception(int(numbers[0]), *numbers[1:4]).args)

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueError, self.args


def raise_when(context: Any, failed: Value, numbers: Sequence[Value], check: str = "") -> None:
    """Raise for a fault or, given the name of a `Check`, for its inputs."""
    with when(failed, likely=False):
        module = builder().module
        boxes = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, F64, _SYMBOL)
        thread = llvm_call("PyThread_get_thread_ident", I64) & 2**31 - 1
        row = Value(builder().urem(thread.ir, I64(len(_MAILBOXES))))
        (Memory(boxes, F64) + row * _MAILBOXES.shape[1]).write(tuple(numbers))
        context.call_conv.return_user_exc(builder(), CompiledValueError, (check,))


def check(context: Any, fault: Fault) -> None:
    raise_when(context, fault.code != 0, (fault.code.to_float(), *fault[1:]))
