"""A function that gets its code at its first call, and then costs nothing more to call.

`np.random.normal` must be its final object from the start, since programs keep references to it.
Yet a program that never draws should not pay for importing the code that draws.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

_target: Any  # Each function has globals of its own, with this name in them.


def _forward(*args: Any, **keywords: Any) -> Any:
    return _target(*args, **keywords)  # noqa: F821


def deferred(like: Callable[..., Any], make: Callable[[], Any]) -> Any:
    """It has the name, doc and signature of `like`, and becomes the function that `make` gives.

    That function must have no closure.
    """
    function = functools.update_wrapper(FunctionType(_forward.__code__, {}), like, updated=())
    defer(function, make)
    return function


def defer(function: Any, make: Callable[[], Any]) -> None:
    def first_call(*args: Any, **keywords: Any) -> Any:
        made = make()
        function.__globals__.update(made.__globals__)
        function.__defaults__, function.__code__ = made.__defaults__, made.__code__
        return function(*args, **keywords)

    redirect(function, first_call)


def redirect(function: Any, target: Callable[..., Any]) -> None:
    """From now on, a function that `deferred` has made only calls `target`."""
    function.__globals__["_target"] = target
    function.__code__ = _forward.__code__
