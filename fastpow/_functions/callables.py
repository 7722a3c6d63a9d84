"""A user's pdf or ppf, captured once, at an address that kernels can call."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import pickle
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from fastpow._core.arguments import show, warn
from fastpow._kernels import faults
from fastpow._kernels.faults import Code, Fault
from fastpow._lanes.lanes import I64, Value, builder
from fastpow._lanes.memory import Memory
from fastpow._math.arrays import Floats

from .bounds import source_of
from .compiling import ALONE, BATCH, candidates, is_slow_in_python
from .on_arrays import OnArrays, spread
from .probing import Probes, same_law
from .reading import is_users, names_in
from .snapshot import snapshot

_WITNESSES = 96  # points at which every copy of a function must give the values of the original
_SELDOM = 1e-4  # the share of its calls that compiled code may hand to Python


def _on_arrays(name: str, function: Callable[..., Any]) -> OnArrays:
    """An overflow in a pdf usually comes from a denominator, far out in a tail."""
    return OnArrays(name, function, overflow=0.0 if name == "pdf" else math.inf)


def _gives(name: str, function: Callable[..., Any], x: Floats, y: Floats) -> bool:
    return same_law(name, x, _on_arrays(name, function).singly(x)[0], y)


def _fades_before_it_raises(pdf: OnArrays, x: Floats) -> bool:
    y, undefined = pdf.singly(x)
    overflows = undefined & (y == 0)
    beside = np.append(y[1:][overflows[:-1]], y[:-1][overflows[1:]])
    return not np.any(beside > 1e-9 * y[np.isfinite(y)].max(initial=0))


def _captured(name: str, function: Any, x: Floats) -> Callable[..., Any]:
    """A copy of the function that gives the same values."""
    if source_of(function) and getattr(function, "signatures", None) == []:
        return snapshot(function, recompile=True)  # a call would freeze the original's globals
    original = _on_arrays(name, function)
    for recompile in (True, False):  # what was compiled earlier may hold globals that are gone
        with contextlib.suppress(Exception):
            y = _on_arrays(name, twin := snapshot(function, recompile)).singly(x)[0]
            safe = ~np.isnan(y)  # elsewhere the original might read out of bounds
            if safe.any() and same_law(name, x[safe], y[safe], original.singly(x[safe])[0]):
                return twin
    if np.isnan(original.singly(x)[0]).all():  # which the caller refuses
        return function
    warn(
        f"a copy of the {name} does not give the same values, so the law calls the original: a "
        "seed fixes the draws only if the function is not random and what it reads stays the same"
    )
    return function


class Callback:
    """What Python computes for one number, by the fastest route that agrees with it at the probes.

    A pdf is only compared with random numbers, so its last digit is free to come from `vmath`.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], probes: Probes | None = None
    ) -> None:
        probes = probes or Probes.even()
        self._original = function
        x = spread(probes.x, _WITNESSES)
        self._name, self._function = name, _captured(name, function, x)
        self._python = python = _on_arrays(name, self._function)
        y, undefined = python.singly(x)
        self._witnesses, self.units = (x, y), python.units
        if name == "pdf" and undefined.any() and not _fades_before_it_raises(python, probes.x):
            python.overflow = math.nan
        self._mender = BATCH(functools.partial(_interpret, python, True))
        self._code = self._verified_code(probes)
        self.is_compiled = self._code is not None
        reduces = is_users(function) and {"sum", "max"} & {*names_in(function.__code__)}
        if not self.is_compiled or reduces or np.unique(y[np.isfinite(y)]).size < 2:
            self._verify_batches(probes.x)
        python.takes_arrays &= not self.is_compiled
        python.settle()
        code = self._code.address if self._code else functools.partial(_interpret, python, False)
        self._entry = BATCH(code)
        self.address = ctypes.cast(self._entry, ctypes.c_void_p).value

    def _verify_batches(self, x: Floats) -> None:
        python, index = self._python, spread(np.arange(x.size), _WITNESSES)
        parts = [python(part) for part in np.array_split(x[index], 9)]
        if python.takes_arrays:
            whole = python(x)[index]
            # The size of a batch must change no bit of a draw.
            if self._name == "ppf" and not np.array_equal(whole, np.hstack(parts), equal_nan=True):
                python.takes_arrays = False
        python.require_meaning()

    def _verified_code(self, probes: Probes) -> Any:
        few = is_slow_in_python(self._function)
        x, known = self._witnesses[0] if few else probes.x, None
        for code in candidates(self._function, self._name == "pdf", self._mender):
            truth, undefined = known = known or self._python.singly(x)
            y = _run(BATCH(code.address), x)
            # Where `math` raises, machine code goes on with inf or 0, as NumPy would.
            compared, failed = ~undefined & ~np.isnan(y), np.isnan(y) & ~np.isnan(truth)
            if probes.shares[np.searchsorted(probes.x, x[failed])].sum() > _SELDOM:
                continue
            if same_law(self._name, x[compared], y[compared], truth[compared]):
                return code
        return None

    def __call__(self, x: Floats) -> Floats:
        if not self.is_compiled:
            return self._python(x)
        y = _run(self._entry, x)
        _mend(self._python, x, y)
        return y

    def error_at(self, x: float) -> str:
        """Words that quote what the function raises at x, if it does."""
        return self._python.error_at(x)

    def cost(self, x: float) -> float:
        """Roughly the nanoseconds of one value near x. It only guides the scheduling of threads."""
        best = math.inf
        for count in (16, 64, 256, 1024, 4096):
            batch, began = np.full(count, x), time.perf_counter_ns()
            self(batch)
            took = time.perf_counter_ns() - began
            best = min(best, took / count)
            if took >= 1e6:
                break
        return best

    @functools.cached_property
    def pickled(self) -> bytes:
        """The function, and values by which to tell that it has arrived unchanged."""
        from .pickling import dumps

        proof = *(column.tolist() for column in self._witnesses), self.identity
        with contextlib.suppress(Exception):
            pickled = dumps((self._function, *proof))
            if _gives(self._name, pickle.loads(pickled)[0], *self._witnesses):
                return pickled
        return dumps((self._original, *proof))  # which may be importable, and so need no contents

    @functools.cached_property
    def identity(self) -> Any:
        """What equal functions share."""
        from .pickling import digest

        for function in (self._function, self._original):
            with contextlib.suppress(Exception):
                return digest((function, self._witnesses[1].tobytes()))
        return id(self._function)

    @classmethod
    @functools.lru_cache(32)  # a worker that gets one law many times compiles it once
    def unpickle(
        cls, name: str, pickled: bytes, probes: Callable[..., Probes] = Probes.even, *args: Any
    ) -> Callback:
        """The function again, with its routes compared at `probes(*args)`."""
        content = pickle.loads(pickled)
        if callable(content):  # format 1
            return cls(name, content, probes(*args))
        function, x, y, identity = content
        if not _gives(name, function, np.array(x), np.array(y)):
            raise ValueError(
                f"the unpickled {name} does not give the values that it gave when its law was "
                "built, since something that it reads has changed or was lost in pickling; build "
                "the law again here, or use from_pdf, whose law keeps no function"
            )
        callback = cls(name, function, probes(*args))
        callback.pickled, callback.identity = pickled, identity
        return callback

    def __repr__(self) -> str:
        return getattr(self._original, "__name__", None) or show(self._original)


def _run(batch: Any, x: Floats) -> Floats:
    x = np.ascontiguousarray(x, np.float64)
    y, done = np.empty_like(x), np.array([ALONE], np.int64)
    batch(x.ctypes.data, y.ctypes.data, x.size, done.ctypes.data)
    return y


def _mend(python: OnArrays, x: Floats, y: Floats) -> None:
    """Ask Python wherever compiled code has no answer."""
    if (holes := np.isnan(y)).any():
        y[holes] = python.singly(x[holes])[0]


def _interpret(python: OnArrays, mend: bool, x: int, y: int, count: int, done: int) -> None:
    try:
        floats: Any = ctypes.c_double * count
        given, results = (np.frombuffer(floats.from_address(at)) for at in (x, y))
        if mend:
            _mend(python, given, results)
        else:
            results[:] = python(given)
        ctypes.c_int64.from_address(done).value = 1
    except BaseException as error:
        faults.raised.error = error


def call_back(address: Value, x: Memory, y: Memory, count: Value) -> Fault:
    """Emit a call of the `Callback` at an address."""
    done = Memory.on_stack(I64, 1)
    done[0] = 0
    args = [x.pointer, y.pointer, count.ir, done.pointer]
    kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
    builder().call(builder().inttoptr(address.ir, kind.as_pointer()), args)
    return Fault.provided(done[0] == 0, Code.CALLBACK_RAISED)
