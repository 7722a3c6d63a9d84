"""Read the expression that defines a column of a trace."""

from __future__ import annotations

import ast
import inspect
from typing import Any

import numpy as np

import fastpow
from fastpow._cli.laws import LAWS

from . import column as columns
from .column import Column, Step
from .formula import FUNCTIONS, formula, function_of
from .syntax import CONSTANTS, OPERATORS, Expression, is_number

_BUILDERS = (
    fastpow.Mixture,
    fastpow.from_table,
    fastpow.from_histogram,
    fastpow.from_pdf,
    fastpow.from_logpdf,
    fastpow.from_cdf,
)
CONSTRUCTORS = {x.__name__: x for x in (*(row[0] for row in LAWS.values()), *_BUILDERS)}
_METHODS = ("truncate", "remaining", "scrambled")
_ROUNDINGS = {"round": np.rint, "floor": np.floor, "ceil": np.ceil}
_ON_COLUMNS = ("cumsum", *_ROUNDINGS, "abs", "min", "max")
_MOST_DIGITS = 18


def read_column(expression: Expression) -> Column:
    return _Reader(expression).column(expression.root)


def _is_random(value: object) -> bool:
    return isinstance(value, (Column, fastpow.Sampler))


class _Reader:
    """A node's value is a constant, a list, a function, a law or a column."""

    def __init__(self, expression: Expression) -> None:
        self._expression = expression

    def column(self, node: ast.expr) -> Column:
        return self._as_column(node, self._value(node))

    def _as_column(self, node: ast.expr, value: Any) -> Column:
        with self._expression.blaming(node):
            if isinstance(value, fastpow.Sampler):
                return columns.drawn(value)
            if is_number(value) or isinstance(value, str):
                return columns.constant(value)
        if not isinstance(value, Column):
            raise self._expression.error(node, "a column needs a law, such as Pareto(1.5)")
        return value

    def _value(self, node: ast.expr) -> Any:
        expression = self._expression
        if (name := expression.name_of(node)) is not None:
            if name in CONSTRUCTORS:
                raise expression.error(node, f"a law needs brackets, as in {name}(...)")
            if name not in CONSTANTS:
                hint = "a label needs quotes, and a column cannot use another column"
                raise expression.error(node, f"unknown name; {hint}")
            return CONSTANTS[name]
        match node:
            case ast.Constant(str() | bool() | None):
                return node.value
            case ast.Constant():
                return expression.number(node)
            case ast.List(items) | ast.Tuple(items):
                return list(map(self._argument, items))
            case ast.Lambda(ast.arguments(args=[variable], defaults=[]), body):
                return formula(expression, body, variable.arg)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return self._operation(node, OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return self._operation(node, OPERATORS[type(op)], [operand])
            case ast.Call():
                return self._call(node)
        raise expression.refusal(node)

    def _argument(self, node: ast.expr) -> Any:
        if isinstance(value := self._value(node), Column):
            raise self._expression.error(node, "an argument must be a constant or a plain law")
        return value

    def _call(self, node: ast.Call) -> Any:
        expression = self._expression
        name = expression.name_of(node.func)
        if name is None and isinstance(node.func, ast.Attribute):
            return self._method(node, node.func)
        if name and name in CONSTRUCTORS:
            return self._library(node, name, CONSTRUCTORS[name])
        if name == "cumsum" or name in _ROUNDINGS:
            return self._sum_or_rounding(node, name)
        if name is not None and name not in FUNCTIONS:
            raise expression.unknown(node.func, "function", name, [*CONSTRUCTORS, *_ON_COLUMNS])
        return self._operation(node, function_of(expression, node), node.args)

    def _method(self, node: ast.Call, method: ast.Attribute) -> Any:
        expression, law, name = self._expression, self._value(method.value), method.attr
        if name in _ON_COLUMNS:
            raise expression.error(method, f"write {name}(...) around the law")
        if name not in _METHODS:
            raise expression.unknown(method, "method", name, _METHODS)
        if not isinstance(law, fastpow.Sampler):
            raise expression.error(method, f"{name} must follow the law itself")
        if not hasattr(law, name):
            raise expression.error(method, f"{law!r} has no {name}")
        return self._library(node, name, getattr(law, name))

    def _library(self, node: ast.Call, name: str, function: Any) -> Any:
        expression, signature = self._expression, inspect.signature(function)
        args = list(map(self._argument, node.args))
        named = {}
        for keyword in node.keywords:
            if keyword.arg is None or keyword.arg in named:
                raise expression.refusal(keyword)
            if keyword.arg not in signature.parameters:
                raise expression.unknown(keyword, "argument", keyword.arg, signature.parameters)
            named[keyword.arg] = self._argument(keyword.value)
        try:
            signature.bind(*args, **named)
        except TypeError as error:
            parameters = signature.parameters.values()
            usage = ", ".join(x.name + "=..." * (x.kind is x.KEYWORD_ONLY) for x in parameters)
            raise expression.error(node, f"{error}, for {name}({usage})") from None
        with expression.blaming(node):
            return function(*args, **named)

    def _operation(self, node: ast.expr, operation: Any, operands: list[ast.expr]) -> Any:
        expression, values = self._expression, list(map(self._value, operands))
        for operand, value in zip(operands, values):
            if not (is_number(value) or _is_random(value)):
                raise expression.error(operand, "arithmetic needs a number or a law")
        random = [pair for pair in zip(operands, values) if _is_random(pair[1])]
        if not random:
            return expression.fold(node, operation, *values)
        if len(random) > 1:
            raise expression.error(node, "a column takes one law, with arithmetic by constants")
        if operation not in (*OPERATORS.values(), np.abs, np.minimum, np.maximum):
            allowed = ", ".join(_ON_COLUMNS)
            raise expression.error(node, f"the functions of draws are only {allowed}")
        if operation in (np.divide, np.floor_divide, np.mod) and values[1] == 0:
            raise expression.error(node, "division by zero")
        step = columns.arithmetic(operation, *(None if _is_random(x) else x for x in values))
        return self._extended(node, self._as_column(*random[0]), step)

    def _sum_or_rounding(self, node: ast.Call, name: str) -> Any:
        expression = self._expression
        if node.keywords or not 1 <= len(node.args) <= 1 + (name == "round"):
            usage = "round(x) or round(x, digits)" if name == "round" else f"{name}(x)"
            raise expression.error(node, f"write {usage}")
        value, *digits = map(self._value, node.args)
        step: Step
        if name == "cumsum":
            step = columns.RunningSum()
        elif not digits:
            step = columns.whole(_ROUNDINGS[name])
        elif type(digits[0]) is int and abs(digits[0]) <= _MOST_DIGITS:
            step = columns.to_decimals(digits[0])
        else:
            rule = f"an integer from -{_MOST_DIGITS} to {_MOST_DIGITS}"
            raise expression.error(node.args[1], f"the digits must be {rule}")
        column = self._extended(node, self._as_column(node.args[0], value), step)
        if is_number(value) and name != "cumsum":
            return column.draw(1, fastpow.Stream(0), 1).item()
        return column

    def _extended(self, node: ast.expr, column: Column, step: Step) -> Column:
        if column.labels:
            raise self._expression.error(node, "labels take no arithmetic")
        return column.then(step, lambda: self._expression.blaming(node))
