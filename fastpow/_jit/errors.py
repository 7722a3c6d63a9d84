"""Raise from compiled code the very errors that Python would raise.

Numba's exceptions with run-time arguments need an environment that inner functions lack. So the
numbers go to a mailbox, and a constant exception reads them as Python creates it.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from .._kernels import faults
from .._kernels.family import FAMILIES
from .._kernels.faults import Fault
from .._kernels.flow import when
from .._kernels.lanes import F64, I64, Value, builder, llvm_call
from .._kernels.memory import Memory

_SYMBOL = "fastpow_mailboxes"
_MAILBOXES = np.zeros((251, 16))  # a thread's identifier picks the row
binding.add_symbol(_SYMBOL, _MAILBOXES.ctypes.data)


class _Posted(Exception):
    def __new__(cls, family: str) -> Any:
        numbers = _MAILBOXES[threading.get_ident() % 2**31 % len(_MAILBOXES)].tolist()
        if not family:
            return faults.exception(int(numbers[0]), *numbers[1:4])
        formulas: Any = FAMILIES[family]
        return formulas.complaint(numbers[: len(formulas.inputs)])


def raise_when(context: Any, failed: Value, numbers: Sequence[Value], family: str = "") -> None:
    """Raise for a fault or, given a closed-form family, for its inputs."""
    with when(failed, likely=False):
        module = builder().module
        boxes = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, F64, _SYMBOL)
        thread = llvm_call("PyThread_get_thread_ident", I64) & 2**31 - 1
        row = Value(builder().urem(thread.ir, I64(len(_MAILBOXES))))
        (Memory(boxes, F64) + row * _MAILBOXES.shape[1]).write(tuple(numbers))
        context.call_conv.return_user_exc(builder(), _Posted, (family,))


def check(context: Any, fault: Fault) -> None:
    raise_when(context, fault.code != 0, (fault.code.to_float(), *fault[1:]))
