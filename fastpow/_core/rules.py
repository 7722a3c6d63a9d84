"""Checks of a law's inputs that are written once, for Python and for compiled code."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fastpow._lanes import lanes
from fastpow._lanes.lanes import Value, constant

from .arguments import first_failure, require_each


class Rule(NamedTuple):
    """A condition on named inputs. It uses only operators, so that floats and lanes both pass."""

    holds: Callable[..., Any]
    message: str
    names: tuple[str, ...] = ()  # by default, those of the arguments of `holds`

    def test(self, inputs: dict[str, Any]) -> Any:
        code = self.holds.__code__
        return self.holds(*(inputs[x] for x in self.names or code.co_varnames[: code.co_argcount]))


class Condition(NamedTuple):
    """What one argument must be, as a test and in words."""

    holds: Callable[[Any], Any]
    words: str


FINITE = Condition(lambda x: abs(x) < inf, "finite")
NOT_NEGATIVE = Condition(lambda x: (x >= 0.0) & (x < inf), "finite and at least 0")
POSITIVE = Condition(lambda x: (x > 0.0) & (x < inf), "positive and finite")
PROBABILITY = Condition(lambda x: (x >= 0.0) & (x <= 1.0), "from 0 to 1")
SUCCESS = Condition(lambda x: (x > 0.0) & (x <= 1.0), "above 0 and at most 1")


class Argument(NamedTuple):
    """All that Python, compiled code and the command know of an argument of a constructor."""

    name: str
    doc: str
    condition: Condition | None
    kind: Any  # a domain.Kind

    def rules(self) -> list[Rule]:
        if self.condition is None:
            return []
        name, (holds, words) = self.name, self.condition
        return [Rule(holds, f"{name} must be {words}, got {{{name}}}", (name,))]

    def checked(self, value: Any) -> Any:
        """What kernels take, or None for an argument that is left out."""
        if value is not None:
            value = self.kind.checked(self.name, value)
            if self.condition:
                require_each(self.name, value, self.condition.holds(value), self.condition.words)
        return value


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
        return functools.reduce(Value.__and__, (x.test(named) for x in self._rules), constant(True))

    def _broken(self, inputs: Sequence[Any]) -> tuple[Rule | None, dict[str, Any]]:
        named = self._named([_typed(*pair) for pair in zip(inputs, self._integers)], np)
        return next((rule for rule in self._rules if not np.all(rule.test(named))), None), named

    def holds(self, inputs: Sequence[Any]) -> bool:
        """`passes`, in Python."""
        with np.errstate(all="ignore"):
            return self._broken(inputs)[0] is None

    def complaint(self, inputs: Sequence[Any]) -> ValueError:
        """The error for inputs that do not pass."""
        with np.errstate(all="ignore"):
            rule, named = self._broken(inputs)
            if rule is None:
                raise KeyError(f"{self.name} has no rule that these inputs break")
            holds, *arrays = np.broadcast_arrays(rule.test(named), *named.values())
        index, place = first_failure(holds)
        values = {name: _text(name, x[index].item()) for name, x in zip(named, arrays)}
        return ValueError(rule.message.format(**values) + place)


def _typed(value: Any, is_integer: bool) -> Any:
    array = np.asarray(value, np.int64 if is_integer and type(value) is int else None)
    return array.view(np.int64) if is_integer and array.dtype == np.float64 else array


def _text(name: str, value: float) -> str:
    """The ends of int64 stand for no limit."""
    absent = {("cut_lo", -(2**63)): -inf, ("cut_hi", 2**63 - 1): inf, ("hi", 2**63 - 1): inf}
    return repr(absent.get((name, value), value) if isinstance(value, int) else value)
