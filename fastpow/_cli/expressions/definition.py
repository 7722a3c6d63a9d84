"""Read the expressions that define the columns of a trace."""

from __future__ import annotations

import ast
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import fastpow
from fastpow import _manifest
from fastpow._cli.messages import suggestion
from fastpow._core.arguments import show, warn

from . import operations, terms
from .formula import FUNCTIONS, formula, function_of
from .syntax import (
    BITWISE,
    CONDITIONS,
    CONSTANTS,
    MISTAKES,
    OPERATORS,
    Expression,
    exactly,
    is_number,
)
from .terms import Law, Term

CONSTRUCTORS = sorted(set(_manifest.LAWS) - {"from_scipy"})  # no expression can call that one
_METHODS = ("truncate", "remaining", "scrambled", "at")
_ROUNDINGS = {"round": np.rint, "floor": np.floor, "ceil": np.ceil}
_ON_COLUMNS = ("cumsum", "round", *FUNCTIONS)
_DTYPES = {int: np.int64, float: np.float64}
_MOST_DIGITS = 18
_USE_WHERE = "to choose by row, use where(CONDITION, A, B)"


class Definitions:
    """The columns of a trace, and the order in which a block of them is computed."""

    def __init__(self, texts: dict[str, str]) -> None:
        self.names = list(texts)
        self.columns: dict[str, Term] = {}  # as they are written, with conditions as integers
        self.earlier: dict[str, Term] = {}  # as later expressions read them
        self.stored: list[Term] = []  # the columns and running sums, each after those it needs
        self.for_sums: set[Term] = set()  # the running sums, and all that they need
        self._laws: dict[str, list[ast.expr]] = {}
        for name, text in texts.items():
            reader = _Reader(Expression(text, f"column {name!r}"), self)
            self.earlier[name] = self.store(reader.column())
            self.store(reader.as_numbers(self.earlier[name]))
            self.columns[name] = self.stored[-1]
            self._laws[name] = sorted(reader.laws, key=lambda node: node.col_offset)

    def store(self, term: Term) -> Term:
        self.stored.append(term)
        return term.stored()

    def streams(self, root: fastpow.Stream) -> dict[object, fastpow.Stream]:
        """A column's first law draws from the child of its name, and the others from below that."""
        return {
            node: root.child(name, i) if i else root.child(name)
            for name, nodes in self._laws.items()
            for i, node in enumerate(nodes)
        }


class _Reader:
    """The value of a node is a constant, a list, a function, a `Law` or a `Term`."""

    def __init__(self, expression: Expression, trace: Definitions) -> None:
        self._expression, self._trace = expression, trace
        self.laws: list[ast.expr] = []  # those that are drawn from

    def column(self) -> Term:
        return self._term(self._expression.root)

    def as_numbers(self, term: Term) -> Term:
        if term.dtype != bool:
            return term
        return self._applied(self._expression.root, operations.as_numbers, term)

    def _value(self, node: ast.expr) -> Any:
        expression = self._expression
        if (name := expression.name_of(node)) is not None:
            return self._named(node, name)
        match node:
            case ast.Constant(str() | bool() | None):
                return node.value
            case ast.Constant():
                return expression.number(node)
            case ast.List(items) | ast.Tuple(items):
                return list(map(self._fixed, items))
            case ast.Lambda(ast.arguments(args=[variable], defaults=[]), body):
                return formula(expression, body, variable.arg)
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return self._arithmetic(node, OPERATORS[type(op)], [left, right])
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return self._arithmetic(node, OPERATORS[type(op)], [operand])
            case ast.UnaryOp(ast.Not(), operand):
                return self._applied(node, np.logical_not, self._condition(operand))
            case ast.UnaryOp(ast.Invert() as op, operand):
                return self._bitwise(node, op, [operand])
            case ast.BinOp(left, op, right) if type(op) in BITWISE:
                return self._bitwise(node, op, [left, right])
            case ast.BoolOp(op, values):
                return self._joined(op, list(map(self._condition, values)))
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [ast.List(x) | ast.Tuple(x)]):
                return self._membership(node, [left, *x], isinstance(op, ast.NotIn))
            case ast.Compare(left, ops, rest) if all(type(op) in CONDITIONS for op in ops):
                return self._comparison(node, [CONDITIONS[type(op)] for op in ops], [left, *rest])
            case ast.IfExp(test, body, orelse):
                return self._where(node, [test, body, orelse])
            case ast.Call():
                return self._call(node)
        raise expression.refusal(node)

    def _named(self, node: ast.expr, name: str) -> Any:
        expression, trace = self._expression, self._trace
        typed = expression.text_of(node)
        if name in CONSTANTS:
            if typed in trace.earlier:
                warn(f"{name} means {CONSTANTS[name]:g}; to use the column {name!r}, rename it")
            return CONSTANTS[name]
        if typed in trace.earlier:
            return trace.earlier[typed]
        if name in CONSTRUCTORS:
            raise expression.error(node, f"a law needs brackets, as in {name}(...)")
        if typed in trace.names:
            raise expression.error(node, "a column can use only the columns before it")
        hint = suggestion(typed, trace.earlier) or "; it is no column, and a label needs quotes"
        raise expression.error(node, f"unknown name{hint}")

    # What a node must be, in the place where it stands.

    def _operand(self, node: ast.expr) -> Any:
        """A constant or a term. A law stands for its draws."""
        value = self._value(node)
        return self._draws(node, value, None) if isinstance(value, Law) else value

    def _fixed(self, node: ast.expr) -> Any:
        """The same for all rows. A law stands for itself, as a part of a mixture does."""
        value = self._value(node)
        if isinstance(value, Term) or (isinstance(value, Law) and value.terms):
            problem = f"this must be a constant, or a law with constant parameters; {_USE_WHERE}"
            raise self._expression.error(node, problem)
        return value.build() if isinstance(value, Law) else value

    def _numeric(self, node: ast.expr) -> Any:
        value = self._operand(node)
        if isinstance(value, Term) and value.labels:
            raise self._expression.error(node, "labels take no arithmetic, and are no numbers")
        if not (isinstance(value, Term) or is_number(value)):
            raise self._expression.error(node, "this needs a number, a column or a law")
        return value

    def _term(self, node: ast.expr) -> Term:
        return self._as_term(node, self._operand(node))

    def _as_term(self, node: ast.expr, value: Any) -> Term:
        if isinstance(value, (int, float, str)):
            with self._expression.blaming(node):
                return terms.constant(value)
        if not isinstance(value, Term):
            raise self._expression.error(node, "a column needs a law, such as Pareto(1.5)")
        return value

    def _condition(self, node: ast.expr) -> Term:
        if (term := self._term(node)).dtype != bool:
            problem = "this must be a condition, such as (x > 0), in brackets of its own"
            raise self._expression.error(node, problem)
        return term

    def _alike(self, node: ast.expr, parts: Sequence[Term]) -> Sequence[Term]:
        """All numbers, or all labels."""
        if not any(part.labels for part in parts):
            return parts
        if not all(part.labels for part in parts):
            raise self._expression.error(node, "labels and numbers cannot be mixed")
        return terms.with_common_labels(parts)

    # Operators and functions.

    def _applied(self, node: ast.expr, function: Callable[..., Any], *operands: Any) -> Term:
        with self._expression.blaming(node):
            return terms.applied(function, operands, self._blame(node))

    def _blame(self, node: ast.expr) -> terms.Blame:
        return functools.partial(self._expression.error, node)

    def _call(self, node: ast.Call) -> Any:
        expression = self._expression
        name = expression.name_of(node.func)
        if name is None and isinstance(node.func, ast.Attribute):
            return self._method(node, node.func)
        if name and name in CONSTRUCTORS:
            return self._law(node, name, Law(lambda: fastpow))
        if name == "cumsum" or name in _ROUNDINGS:
            return self._sum_or_rounding(node, name)
        if name is not None and name not in FUNCTIONS:
            raise expression.unknown(node.func, "function", name, [*CONSTRUCTORS, *_ON_COLUMNS])
        function = function_of(expression, node)
        if name == "where":
            return self._where(node, node.args)
        return self._arithmetic(node, function, node.args)

    def _arithmetic(self, node: ast.expr, operation: Any, operands: list[ast.expr]) -> Any:
        values = list(map(self._numeric, operands))
        if all(map(is_number, values)):
            return self._expression.fold(node, operation, *values)
        return self._applied(node, functools.partial(operations.calculate, operation), *values)

    def _bitwise(self, node: ast.expr, op: ast.AST, parts: list[ast.expr]) -> Any:
        """On conditions the operator is logical, and on integers it works bit by bit."""
        expression, operation = self._expression, BITWISE[type(op)]
        values = list(map(self._operand, parts))
        if all(type(x) is int for x in values):
            if isinstance(op, ast.BitXor):  # 2^20 is most likely meant as a power
                raise expression.refusal(node)
            if isinstance(op, ast.LShift) and values[0].bit_length() + values[1] > 1023:
                raise expression.error(node, "this number is too large")
            with expression.blaming(node):
                return exactly(operation, *values)
        operands = list(map(self._as_term, parts, values))
        kinds = {"U" if term.labels else term.dtype.kind for term in operands}
        if kinds == {"i"}:
            return self._applied(node, functools.partial(operations.on_bits, operation), *operands)
        if kinds == {"b"} and type(op) in CONDITIONS:
            return self._joined(op, operands)
        if kinds == {"b"} and isinstance(op, (ast.BitXor, ast.Invert)):
            return self._applied(node, operation, *operands)
        if isinstance(op, ast.BitXor) and "f" in kinds:
            raise expression.refusal(node)
        problem = "this needs integers (round a float, and write 10**3 for 1e3)"
        if not isinstance(op, (ast.LShift, ast.RShift)):
            problem += ", or else conditions, each in brackets of its own, such as (x > 0)"
        raise expression.error(node, problem)

    def _sum_or_rounding(self, node: ast.Call, name: str) -> Any:
        expression = self._expression
        if node.keywords or not 1 <= len(node.args) <= 1 + (name == "round"):
            usage = "round(x) or round(x, digits)" if name == "round" else f"{name}(x)"
            raise expression.error(node, f"write {usage}")
        value, *digits = map(self._numeric, node.args)
        if name == "cumsum":
            sums = self._trace.store(terms.summed(self._as_term(node, value), self._blame(node)))
            self._trace.for_sums |= sums.needs
            return sums
        if not digits:
            rounded = functools.partial(operations.to_integers, _ROUNDINGS[name])
        elif type(digits[0]) is int and abs(digits[0]) <= _MOST_DIGITS:
            rounded = functools.partial(operations.to_decimals, digits[0])
        else:
            rule = f"an integer from -{_MOST_DIGITS} to {_MOST_DIGITS}"
            raise expression.error(node.args[1], f"the digits must be {rule}")
        if isinstance(value, Term):
            return self._applied(node, rounded, value)
        with expression.blaming(node):
            return rounded(np.array([operations.fitting(value)], _DTYPES[type(value)])).item()

    # Conditions.

    def _where(self, node: ast.expr, parts: list[ast.expr]) -> Any:
        values = list(map(self._operand, parts))
        if all(map(is_number, values)):
            return self._expression.fold(node, np.where, *values)
        condition, *branches = map(self._as_term, parts, values)
        if condition.labels:
            raise self._expression.error(parts[0], 'compare it with a label, as in op == "get"')
        return terms.selected(condition, *self._alike(node, branches))

    def _joined(self, op: ast.AST, conditions: list[Term]) -> Term:
        """As in Python, a condition is evaluated only where those before it have not decided."""

        def join(first: Term, second: Term) -> Term:
            if CONDITIONS[type(op)] is np.logical_and:
                return terms.selected(first, second, terms.constant(False))
            return terms.selected(first, terms.constant(True), second)

        return functools.reduce(join, conditions)

    def _compared(self, node: ast.expr, parts: list[ast.expr]) -> Sequence[Term]:
        """A label that the first part never takes is most likely misspelt."""
        first, *others = map(self._term, parts)
        for other in others:
            if first.labels and other.labels and set(first.labels).isdisjoint(other.labels):
                listed = f"{show(list(first.labels))} and {show(list(other.labels))}"
                raise self._expression.error(node, f"no label is the same in {listed}")
        return self._alike(node, [first, *others])

    def _comparison(self, node: ast.expr, tests: list[np.ufunc], parts: list[ast.expr]) -> Term:
        def holds(*values: Any) -> Any:
            results = (test(a, b) for test, a, b in zip(tests, values, values[1:]))
            return functools.reduce(np.logical_and, results)

        for part in parts[1:-1]:  # Python reads a > 0 & b < 1 as a > (0 & b) < 1.
            joins = isinstance(getattr(part, "op", None), (ast.BitAnd, ast.BitOr, ast.BitXor))
            if joins and not self._expression.is_in_brackets(part):
                raise self._expression.error(node, "put each condition in brackets of its own")
        operands = self._compared(node, parts)
        if operands[0].labels and not {np.equal, np.not_equal}.issuperset(tests):
            raise self._expression.error(node, "labels have no order; compare them by == or !=")
        return self._applied(node, holds, *operands)

    def _membership(self, node: ast.expr, parts: list[ast.expr], is_negated: bool) -> Term:
        def holds(x: Any, *items: Any) -> Any:
            found = (x == item for item in items)
            return functools.reduce(np.logical_or, found, np.zeros(x.size, bool)) != is_negated

        return self._applied(node, holds, *self._compared(node, parts))

    # Laws.

    def _draws(self, node: ast.expr, law: Law, key: Term | None) -> Term:
        self.laws.append(node)
        with self._expression.blaming(node):
            return terms.drawn(law, key, node, self._blame(node))

    def _method(self, node: ast.Call, method: ast.Attribute) -> Any:
        expression, law, name = self._expression, self._value(method.value), method.attr
        if name in _ON_COLUMNS:
            raise expression.error(method, f"write {name}(...) around it")
        if name not in _METHODS:
            raise expression.unknown(method, "method", name, _METHODS)
        if not isinstance(law, Law):
            raise expression.error(method, f"{name} must follow the law itself")
        if not hasattr(example := law.for_no_rows(), name):
            raise expression.error(method, f"{type(example).__name__} has no {name}")
        if name != "at":
            return self._law(node, name, law)
        if node.keywords or len(node.args) != 1:
            raise expression.error(node, "write .at(key)")
        key = self._term(node.args[0])
        if key.labels or key.dtype.kind == "f":
            problem = "a key must be an integer; round a float, and number a label with where"
            raise expression.error(node.args[0], problem)
        return self._draws(node, law, self.as_numbers(key))

    def _law(self, node: ast.Call, name: str, owner: Law) -> Law:
        """What the call `owner.name(...)` returns. The owner of a constructor is the package."""
        arguments = self._arguments(node, name, getattr(owner.for_no_rows(), name))
        varying = {key: x for key, x in arguments.items() if isinstance(x, Term)}

        def build(*values: Any) -> Any:
            function = getattr(owner.build(*values[len(varying) :]), name)
            return function(**arguments | dict(zip(varying, values)))

        law = Law(build, (*varying.values(), *owner.terms))
        if not law.terms:
            with self._expression.blaming(node):
                fixed = build()
            return Law(lambda: fixed)
        # Where a law takes a value for each row, empty columns give it an empty sample.
        problem = f"{name} cannot take a column as {' and '.join(varying) or 'parameters'}"
        try:
            if np.shape(law.for_no_rows().sample(rng=0)) == (0,):
                return law
        except MISTAKES as error:
            problem += f" ({str(error).partition(', got')[0]})"
        raise self._expression.error(node, f"{problem}; {_USE_WHERE}")

    def _arguments(self, node: ast.Call, name: str, function: Any) -> dict[str, Any]:
        expression, signature = self._expression, inspect.signature(function)
        named = {}
        for keyword in node.keywords:
            if keyword.arg is None or keyword.arg in named:
                raise expression.refusal(keyword)
            if keyword.arg not in signature.parameters:
                raise expression.unknown(keyword, "argument", keyword.arg, signature.parameters)
            named[keyword.arg] = keyword.value
        try:
            nodes = signature.bind(*node.args, **named).arguments
        except TypeError as error:
            parameters = signature.parameters.values()
            usage = ", ".join(x.name + "=..." * (x.kind is x.KEYWORD_ONLY) for x in parameters)
            raise expression.error(node, f"{error}, for {name}({usage})") from None
        return {key: self._argument(key, x) for key, x in nodes.items()}

    def _argument(self, name: str, node: ast.expr) -> Any:
        value = self._fixed(node) if name == "proposal" else self._operand(node)
        if isinstance(value, Term) and value.labels:
            raise self._expression.error(node, f"{name} cannot be a label; {_USE_WHERE}")
        return self.as_numbers(value) if isinstance(value, Term) else value
