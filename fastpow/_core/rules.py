"""Checks of a law's inputs that are written once, for Python and for compiled code."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastpow._lanes import lanes
from fastpow._lanes.lanes import Value
from fastpow._math.elementary import INF

from .arguments import first_failure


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
    """Rules for a row of `size` inputs. `named(inputs, xp)` gives what the rules name."""

    def __init__(
        self,
        name: str,
        size: int,
        rules: Sequence[Rule],
        named: Callable[[Sequence[Any], Any], dict[str, Any]],
    ) -> None:
        self.name, self.size, self._rules, self._named = name, size, rules, named
        CHECKS[name] = self

    @classmethod
    def of_argument(cls, law: str, argument: str, rule: Rule) -> Check:
        return cls(f"{law}.{argument}", 1, [rule], lambda inputs, _: {argument: inputs[0]})

    def passes(self, inputs: Sequence[Value]) -> Value:
        named = self._named(inputs, lanes)
        return functools.reduce(Value.__and__, (rule.test(named) for rule in self._rules))

    def require(self, *inputs: Any) -> None:
        named = self._named(inputs, np)
        for rule in self._rules:
            if (holds := rule.test(named)) is not True and not np.all(holds):
                raise self.complaint(inputs)

    def complaint(self, inputs: Sequence[Any]) -> ValueError:
        """The error for inputs that do not pass."""
        with np.errstate(all="ignore"):
            named = self._named([np.asarray(x) for x in inputs], np)
            rule = next(rule for rule in self._rules if not np.all(rule.test(named)))
            holds, *arrays = np.broadcast_arrays(rule.test(named), *named.values())
        index, place = first_failure(holds)
        values = {name: repr(x[index].item()) for name, x in zip(named, arrays)}
        return ValueError(rule.message.format(**values) + place)
