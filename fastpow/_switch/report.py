"""`fastpow run --report`: time every draw, and at exit say whether the switch paid.

Now and then a call is also made on a spare NumPy generator, to learn what it would have cost.
"""

from __future__ import annotations

import atexit
import collections
import contextlib
import functools
import os
import sys
import threading
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from .install import when_numpy_can_draw

_NOT_DRAWS = "seed", "get_state", "set_state", "spawn", "bit_generator"


@dataclass
class _Calls:
    """Those of one function, drawn by one side's code, with about the same size."""

    count: int = 0
    numbers: int = 0
    seconds: float = 0.0
    numpys: list[float] = field(default_factory=list)  # NumPy's seconds for a number, in trials

    def seconds_under_numpy(self) -> float:
        if not self.numpys:
            return self.seconds
        return sorted(self.numpys)[(len(self.numpys) - 1) // 2] * self.numbers


class _Thread(threading.local):
    is_drawing = False  # Some methods call others, and only the outermost counts.
    has_declined = False
    preparing = 0.0  # the seconds that it has spent importing, loading and compiling


_thread = _Thread()
_calls: dict[tuple[str, bool, int], _Calls] = collections.defaultdict(_Calls)
_spent: dict[str, float] = collections.defaultdict(float)


def _preparing(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with its time booked as starting and not as drawing."""

    def timed(*args: Any, **keywords: Any) -> Any:
        start, before = perf_counter(), _thread.preparing
        try:
            return function(*args, **keywords)
        finally:
            seconds = perf_counter() - start
            _spent["starting"] += seconds - (_thread.preparing - before)
            _thread.preparing = before + seconds

    return timed


def _trial(numpys: Callable[..., Any], written: Any, args: Any, keywords: Any) -> float | None:
    """NumPy's seconds for a call. It gets a copy in the place of what the call has written to."""
    with contextlib.suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if numpys.__name__ == "shuffle" and type(written).__name__ not in ("list", "ndarray"):
            return None  # Its copy might share its items.
        args = [x.copy() if x is written else x for x in args]
        keywords = {name: x.copy() if x is written else x for name, x in keywords.items()}
        times: list[float] = []
        while len(times) < 2 and sum(times) < 0.01:  # a first call is slower than the rest
            start = perf_counter()
            numpys(*args, **keywords)
            times.append(perf_counter() - start)
        return min(times)
    return None


def _timed(title: str, function: Any, numpys: Any, is_ours: bool) -> Callable[..., Any]:
    from numpy import ndarray

    @functools.wraps(function)
    def timed(self: Any, *args: Any, **keywords: Any) -> Any:
        if _thread.is_drawing:
            return function(self, *args, **keywords)
        _thread.is_drawing, _thread.has_declined, before = True, False, _thread.preparing
        try:
            start = perf_counter()
            result = function(self, *args, **keywords)
            end = perf_counter()
        finally:
            _thread.is_drawing = False
        drawn = (*args, *keywords.values())[0] if result is None and "shuffle" in title else result
        size = drawn.size if isinstance(drawn, ndarray) else 1
        if result is None and type(drawn) is list:
            size = len(drawn)
        by_us = is_ours and not _thread.has_declined and hasattr(self._bit_generator, "_stream")
        calls = _calls[title, by_us, size.bit_length()]
        calls.count += 1
        calls.numbers += size
        calls.seconds += end - start - (_thread.preparing - before)
        is_due = size and calls.count.bit_count() == 1
        if is_due and (seconds := _trial(numpys, drawn, args, keywords)) is not None:
            calls.numpys.append(seconds / size)
        _spent["measuring"] += perf_counter() - end
        return result

    return timed


def _instrument() -> None:
    import numpy as np

    from fastpow._generator.generator import Generator
    from fastpow._generator.method import METHODS, Method, Scalar
    from fastpow._runtime import loader

    from . import legacy

    def declining(leave_to: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*args: Any) -> Any:
            _thread.has_declined = True
            return leave_to(*args)

        return noted

    def load(name: str, signature: object, compile_as: Callable[[str], bytes]) -> Any:
        def compiling(symbol: str) -> bytes:  # on another thread, while this one is loading
            start, code = perf_counter(), compile_as(symbol)
            _spent["compiling"] += perf_counter() - start
            return code

        return plain_load(name, signature, compiling)

    plain_load = loader.load
    vars(loader)["load"] = _preparing(load)
    Method.function = _preparing(Method.function)  # type: ignore[method-assign]
    for kind in (Method, Scalar):
        kind.leave_to = declining(vars(kind)["leave_to"])  # type: ignore[method-assign]
    ours = {*legacy.OURS, "bytes", "random_integers"}
    for owner, title, spare, names in (
        (legacy._Global, "np.random", np.random.RandomState(0), ours),
        (legacy.RandomState, "RandomState", np.random.RandomState(0), ours),
        (Generator, "Generator", np.random.Generator(np.random.PCG64(0)), set(METHODS)),
    ):
        for name in dir(spare):
            if not name.startswith("_") and name not in _NOT_DRAWS:
                timed = _timed(
                    f"{title}.{name}", getattr(owner, name), getattr(spare, name), name in names
                )
                # cloudpickle finds a method's function by these.
                timed.__module__, timed.__qualname__ = owner.__module__, f"{owner.__name__}.{name}"
                setattr(owner, name, timed)


def _table() -> list[str]:
    rows: dict[tuple[str, bool], list[_Calls]] = collections.defaultdict(list)
    for (title, by_us, _), calls in _calls.copy().items():
        rows[title, by_us].append(calls)
    width = max(len(title) for title, _ in rows)
    lines = [f"{'function':{width}} {'calls':>11} {'numbers':>14} {'seconds':>8}  drawn by"]
    for (title, by_us), group in sorted(rows.items(), key=lambda x: -sum(y.seconds for y in x[1])):
        count, numbers, seconds = (
            sum(getattr(calls, x) for calls in group) for x in ("count", "numbers", "seconds")
        )
        side = "fastpow" if by_us else "NumPy"
        lines.append(f"{title:{width}} {count:11,} {numbers:14,} {seconds:8.3f}  {side}")
    return lines


def _take_off_the_clocks_cost() -> None:
    """Time a function that does nothing, and subtract as much from every call."""

    def nothing(_: object) -> None:
        pass

    def trial(turns: int = 200) -> tuple[float, float]:
        """The seconds of a call that are not booked as measuring, and those booked as drawing."""
        before, start = _spent["measuring"], perf_counter()
        for _ in range(turns):
            timed(None)
        seconds = perf_counter() - start - (_spent["measuring"] - before)
        return seconds / turns, _calls.pop(("", False, 1)).seconds / turns

    calls, measured = _calls.copy(), _spent["measuring"]
    timed = _timed("", nothing, lambda: None, False)
    unmeasured, inside = min(trial() for _ in range(20))
    _spent["measuring"] = measured + unmeasured * sum(x.count for x in calls.values())
    for x in calls.values():
        x.seconds = max(x.seconds - inside * x.count, 0.0)
        x.numpys = [max(y - inside * x.count / x.numbers, 0.0) for y in x.numpys]


def _verdict(run: float, drawing: float) -> str:
    """Compiling happens once, so the comparison is of the runs that follow."""
    ours = run - _spent["compiling"]
    numpys = run - _spent["starting"] - drawing
    numpys += sum(calls.seconds_under_numpy() for calls in _calls.copy().values())
    once = "with its kernels compiled, " if _spent["compiling"] else ""
    times = f"{once}this run takes {ours:.2f} s, and would take about {numpys:.2f} s under NumPy"
    if numpys < 1.05 * ours:
        return f"The switch did not pay: {times}."
    return f"The switch paid: {times}, {numpys / ours:.1f} times as long."


def _print(start: float, process: int) -> None:
    if os.getpid() != process or sys.stderr is None:
        return
    run = perf_counter() - start
    if _calls:
        _take_off_the_clocks_cost()
    run = max(run - _spent["measuring"], _spent["starting"], 1e-3)
    drawing = sum(calls.seconds for calls in _calls.copy().values())
    shares = {
        "drawing": drawing,
        "compiling kernels": _spent["compiling"],
        "starting fastpow": _spent["starting"] - _spent["compiling"],
    }
    shares["the rest of the program"] = max(run - sum(shares.values()), 0.0)
    lines = [
        "fastpow report",
        *(_table() if _calls else ["Nothing was drawn through np.random or default_rng."]),
        f"Of {run:.2f} s: " + ", ".join(f"{x} {y / run:.0%}" for x, y in shares.items()) + ".",
        _verdict(run, drawing),
        "Not counted: workers, @njit code, and generators with a named algorithm.",
    ]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
    print("", *lines, sep="\n", file=sys.stderr)


def begin() -> None:
    """Call it before `install`, so that `np.random` gets the timed functions."""
    atexit.register(_print, perf_counter(), os.getpid())
    when_numpy_can_draw(_preparing(_instrument))
