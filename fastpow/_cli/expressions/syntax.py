"""What formulas and columns share: parsing, constants, and errors that point at their cause."""

from __future__ import annotations

import ast
import contextlib
import math
import sys
import warnings
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from fastpow._cli.messages import UsageError, suggestion

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf}
OPERATORS: dict[type[ast.AST], np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
CONDITIONS: dict[type[ast.AST], np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: np.logical_and,
    ast.BitAnd: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitOr: np.logical_or,
    ast.Not: np.logical_not,
}
BITWISE: dict[type[ast.AST], np.ufunc] = {
    ast.BitAnd: np.bitwise_and,
    ast.BitOr: np.bitwise_or,
    ast.BitXor: np.bitwise_xor,
    ast.LShift: np.left_shift,
    ast.RShift: np.right_shift,
    ast.Invert: np.invert,
}
KEEP_INTEGERS = (*OPERATORS.values(), np.abs, np.minimum, np.maximum)
MISTAKES = (ValueError, TypeError, ArithmeticError)  # how the library refuses a bad value
_MODULES = ("np", "numpy", "math", "special", "fp", "fastpow")  # as in code pasted from Python
_DEEPEST = 150


def is_number(value: object) -> bool:
    return type(value) in (int, float)


def exactly(operation: np.ufunc, *values: Any) -> Any:
    """The operation on Python's own numbers, whose integers do not wrap around."""
    return operation(*(np.array([x], object) for x in values))[0]


class Expression:
    """A parsed expression. Messages call it by its `title`."""

    def __init__(self, text: str, title: str) -> None:
        self._text, self._title = " ".join(text.splitlines()).strip(), title
        if not self._text:
            raise UsageError(f"{title} is empty")
        too_deep = UsageError(f"{title} has more than {_DEEPEST} operations inside one another")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.root = ast.parse(self._text, mode="eval").body
        except SyntaxError as error:
            start = min((error.offset or len(self._text) + 1) - 1, len(self._text))
            problem = error.msg.partition(". Perhaps")[0]
            if "literal" in problem and "string" not in problem and "zeros" not in problem:
                problem += " (a product needs a *, as in 2*x)"
            raise self._error_at(start, len(self._text), problem) from None
        except (RecursionError, MemoryError):
            raise too_deep from None
        level: list[ast.AST] = [self.root]
        for _ in range(_DEEPEST):
            level = [child for node in level for child in ast.iter_child_nodes(node)]
        if level:
            raise too_deep

    def _error_at(self, start: int, stop: int, problem: object, row: int = 0) -> UsageError:
        part = self._text[start:stop]
        quoted = repr(part if len(part) < 50 else f"{part[:45]}...")
        place = f"character {start + 1}, {quoted}" if part else "the end"
        title = f"{self._title}, row {row}" if row else self._title
        return UsageError(f"in {title}, at {place}: {problem}")

    def text_of(self, node: ast.AST) -> str:
        """The node as it was typed. The parser itself rewrites some letters, such as micro."""
        return ast.get_source_segment(self._text, node) or ""

    def is_in_brackets(self, node: ast.expr) -> bool:
        """For an operand that follows an operator."""
        return self._text.encode()[: node.col_offset].rstrip().endswith(b"(")

    def error(self, node: Any, problem: object, row: int = 0) -> UsageError:
        encoded = self._text.encode()  # the parser counts bytes
        start, stop = (len(encoded[:i].decode()) for i in (node.col_offset, node.end_col_offset))
        return self._error_at(start, stop, problem, row)

    @contextlib.contextmanager
    def blaming(self, node: ast.AST) -> Iterator[None]:
        """Report the library's errors as errors at this node."""
        try:
            yield
        except MISTAKES as error:
            raise self.error(node, error) from None

    def refusal(self, node: ast.AST) -> UsageError:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            return self.error(node, "write a power with **, not ^")
        if isinstance(node, ast.Tuple):
            return self.error(node, "a comma is not allowed here; write decimals with a point")
        return self.error(node, "this is not allowed here")

    @staticmethod
    def name_of(node: ast.AST) -> str | None:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in _MODULES:
            return node.attr
        return node.id if isinstance(node, ast.Name) else None

    def unknown(self, node: ast.AST, kind: str, name: str, known: Collection[str]) -> UsageError:
        hint = suggestion(name, known) or f"; use one of {', '.join(known)}"
        return self.error(node, f"unknown {kind}{hint}")

    def number(self, node: ast.Constant) -> int | float:
        value: Any = node.value
        if not is_number(value):
            raise self.refusal(node)
        if abs(value) > sys.float_info.max:
            raise self.error(node, "this number is too large")
        return value

    def fold(self, node: ast.AST, operation: Any, *values: Any) -> int | float:
        """An operation on constants, which must give a number that a float can hold."""
        with np.errstate(all="ignore"):
            result = float(operation(*map(np.float64, values)))
        if math.isnan(result) or (math.isinf(result) and all(map(math.isfinite, values))):
            large = math.isinf(result) and all(values)
            raise self.error(node, "this number is too large" if large else "this is undefined")
        if operation in KEEP_INTEGERS and all(type(x) is int for x in values):
            return exactly(operation, *values)
        return result
