"""Loops that Python and compiled code call alike, so that what is built on them is written once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from fastpow._core import driver
from fastpow._core.threads import WORTH_A_THREAD
from fastpow._kernels import state
from fastpow._lanes import objects
from fastpow._lanes.flow import branch
from fastpow._lanes.kernel import INTEGER, OBJECT, WORD, WORDS, Kernel
from fastpow._lanes.lanes import Value, constant
from fastpow._lanes.memory import Array

STRIDED = OBJECT  # the kind of a list, or of an array of any shape, strides and dtype

# For `_jit/`: the body and the kinds of each routine.
ROUTINES: dict[Callable[..., int], tuple[Callable[..., Value | None], tuple[str, ...]]] = {}

_SHORT = 2.0 * WORTH_A_THREAD  # nanoseconds
_AT_END = -(2**63)  # what a kernel gives if the stream has run out
_CLAIM, _WITH_GIL, _WITHOUT_GIL = range(3)


def routine(*kinds: str, in_parallel: bool = False) -> Callable[[Any], Callable[..., Any]]:
    """Make `call(rng, count, cost, arguments)` of `body(run, start, stop, *arguments)`.

    The call claims `count` positions, which `run` starts at, and has the body take the steps from
    `start` to before `stop`. A step takes about `cost` nanoseconds. With no steps, the body runs
    just once, and the call gives the integer that it returns.
    """

    def make(body: Callable[..., Value | None]) -> Callable[..., Any]:
        def steps(words: Array, mode: Value, first: Value, *rest: Any) -> Value:
            from fastpow._kernels.loops import Run

            def work() -> Value:
                given = [
                    objects.as_strided(x) if kind == STRIDED else x
                    for x, kind in zip(arguments, kinds)
                ]
                with objects.without_gil(mode == _WITHOUT_GIL):
                    result = body(Run(state.identity(words.items), first), start, stop, *given)
                return constant(0) if result is None else result

            start, stop, arguments = rest
            first, overrun = branch(
                mode == _CLAIM,
                lambda: state.claim(words.items, stop),
                lambda: (first, constant(False)),
            )
            return branch(overrun, lambda: constant(_AT_END), work)

        takes = (WORDS, INTEGER, WORD, INTEGER, INTEGER, kinds)
        kernel = Kernel(f"rng.{body.__name__}", steps, takes, INTEGER, nogil=False)

        def in_slices(rng: Any, count: int, cost: float, arguments: tuple[Any, ...]) -> None:
            holds_objects = type(x := arguments[0]) is list or x.dtype.hasobject
            given = rng._state, _WITH_GIL if holds_objects else _WITHOUT_GIL

            def task(*steps: int) -> None:
                kernel.run((*given, *steps, arguments))

            driver.run(task, rng._stream, count, cost, None if in_parallel else 1)

        def call(rng: Any, count: int, cost: float, arguments: tuple[Any, ...]) -> Any:
            if count * cost < _SHORT:
                result = kernel.run((rng._state, _CLAIM, 0, 0, count, arguments))
                if result != _AT_END:
                    return result
            return in_slices(rng, count, cost, arguments)

        call.__name__ = body.__name__
        ROUTINES[call] = body, kinds
        return call

    return make
