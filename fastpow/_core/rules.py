"""Checks of a law's inputs that are written once, for Python and for compiled code."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpow._kernels.integer_family import LEAST, MOST
from fastpow._lanes import lanes
from fastpow._lanes.lanes import Value
from fastpow._math.floats import INF

from .arguments import first_failure, reals


class Rule(NamedTuple):
    """A condition on named inputs. It uses only operators, so that floats and lanes both pass."""

    holds: Callable[..., Any]
    message: str

    def test(self, inputs: dict[str, Any]) -> Any:
        code = self.holds.__code__
        return self.holds(*(inputs[name] for name in code.co_varnames[: code.co_argcount]))


SHAPE_RULE = Rule(
    lambda shape: (shape > 0.0) & (shape < INF), "shape must be positive and finite, got {shape}"
)
SCALE_RULE = Rule(
    lambda scale: (scale > 0.0) & (scale < INF), "scale must be positive and finite, got {scale}"
)
LOC_RULE = Rule(lambda loc: abs(loc) < INF, "loc must be finite, got {loc}")

CHECKS: dict[str, Check] = {}  # compiled code reports a failure by the check's name


class Check:
    """Rules for a row of `size` inputs. `named(inputs, xp)` gives what the rules name.

    `integers` marks the inputs that are int64. Compiled code reports their bits as floats.
    """

    def __init__(
        self,
        name: str,
        size: int,
        rules: Sequence[Rule],
        named: Callable[[Sequence[Any], Any], dict[str, Any]],
        integers: Sequence[bool] = (),
    ) -> None:
        self._integers = integers or (False,) * size
        self.name, self.size, self._rules, self._named = name, size, rules, named
        CHECKS[name] = self

    def passes(self, inputs: Sequence[Value]) -> Value:
        named = self._named(inputs, lanes)
        return functools.reduce(Value.__and__, (rule.test(named) for rule in self._rules))

    def complaint(self, inputs: Sequence[Any]) -> ValueError:
        """The error for inputs that do not pass."""
        row = [_typed(*pair) for pair in zip(inputs, self._integers)]
        with np.errstate(all="ignore"):
            named = self._named(row, np)
            rule = next(rule for rule in self._rules if not np.all(rule.test(named)))
            holds, *arrays = np.broadcast_arrays(rule.test(named), *named.values())
        index, place = first_failure(holds)
        values = {name: _text(name, x[index].item()) for name, x in zip(named, arrays)}
        return ValueError(rule.message.format(**values) + place)


def _typed(value: Any, is_integer: bool) -> Any:
    array = np.asarray(value)
    return array.view(np.int64) if is_integer and array.dtype == np.float64 else array


def _text(name: str, value: float) -> str:
    """The ends of int64 stand for no limit."""
    absent = {("cut_lo", LEAST): -INF, ("cut_hi", MOST): INF, ("hi", MOST): INF}
    return repr(absent.get((name, value), value) if isinstance(value, int) else value)


class ArgumentCheck(Check):
    """One rule for one argument of a constructor."""

    def __init__(self, law: str, argument: str, rule: Rule) -> None:
        super().__init__(f"{law}.{argument}", 1, [rule], lambda inputs, _: {argument: inputs[0]})
        self._argument, self._holds = argument, rule.holds

    def __call__(self, value: Any) -> Any:
        """The argument as a float or an array of them, if it passes."""
        value = reals(self._argument, value)
        if (holds := self._holds(value)) is not True and not np.all(holds):
            raise self.complaint([value])
        return value
