"""Distribution functions inside compiled code."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.errors import TypingError

from fastpow._core.law import Law
from fastpow._kernels.family import Family
from fastpow._lanes.lanes import Value, where
from fastpow._lanes.memory import Memory

from . import binding
from .values import LawType, law_data, run_formula

_BEYOND_INT64 = {"pmf": 0.0, "logpmf": -math.inf, "cdf": 1.0, "sf": 0.0}


def _expose_function(function: str, python: Callable[..., Any]) -> None:
    def typer(kind: LawType, **arguments: types.Type) -> tuple[types.Type, ...]:
        [(name, x)] = arguments.items()
        if function not in kind.family.functions:
            raise TypingError(f"this kind of law has no {function} in compiled code")
        exact = function in kind.family.takes_integers and isinstance(x, types.Integer)
        return types.float64, (binding.integer if exact else binding.real)(name, x)

    def lower(context: Any, typed: Any, law: Any, x: Any) -> Any:
        family: Family = typed.args[0].family

        def body(data: Memory, x: Value) -> Value:
            return family.evaluate(function, family.load(data), x)

        data = law_data(typed.args[0], law)
        result = run_formula(context, typed.args[0], function, body, data, Value(x), inline=False)
        if typed.args[1] == types.uint64:  # the formula took it for an int64
            result = where(Value(x) < 0, _BEYOND_INT64[function], result)
        return result.ir

    binding.method(LawType, python, typer, lower, function)


for _python in (Law.cdf, Law.sf, Law.ppf, Law.isf):
    _expose_function(_python.__name__, _python)
for _name in ("pdf", "logpdf", "pmf", "logpmf"):
    _expose_function(_name, Law.cdf)
