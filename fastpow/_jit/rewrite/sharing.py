"""Find out whether a stretch of code advances a stream or an iterator that it did not make."""

from __future__ import annotations

import operator
from collections.abc import Container
from typing import Any

from numba import types
from numba.core import ir

from fastpow._jit.values import DrawsType, StreamType

from .program import Program, Site, is_op, read_by
from .summary import Advance

_SAME_OBJECT = ("cast", "getattr", "static_getitem", "build_tuple")
_EVERY_ITEM = ("getiter", "iternext", "pair_first", "exhaust_iter")
_MANY_TO_ONE = (operator.mod, operator.floordiv, operator.and_, operator.rshift)
_ITEM = ("getitem", "typed_getitem")


def shared_advance(program: Program, labels: Container[int]) -> Advance:
    """Whether these blocks advance anything that comes from outside them."""
    outside = {
        site.statement.target.name for site in program.assignments() if site.label not in labels
    }
    held = filter(program.holds_stream, outside)
    return max((advance(program, name, labels) for name in held), default=Advance.NO)


def advance(program: Program, name: str, labels: Container[int]) -> Advance:
    """Whether these blocks advance what a variable holds, under that name or another."""
    found, todo = Advance.NO, [(name, Advance.YES)]
    seen = set(todo)
    while todo:
        name, is_same = todo.pop()
        for use in program.uses[name]:
            if use.label not in labels:
                continue
            found = max(found, min(is_same, _advances(program, use, name)))
            if use.value is not None and program.holds_stream(target := use.statement.target.name):
                alias = target, min(is_same, _passes_on(program, use, name, labels))
                if alias not in seen:
                    seen.add(alias)
                    todo.append(alias)
    return found


def _advances(program: Program, use: Site, name: str) -> Advance:
    statement, value, kind = use.statement, use.value, program.types[name]
    if is_op(value, "iternext") or (is_op(value, "call") and program.builtin(value) is next):
        return Advance.YES if _reads_draws(kind) else Advance.NO
    if is_op(value, "call"):
        return program.effect(value, name).advance
    if isinstance(statement, ir.SetAttr) and statement.target.name == name:
        return Advance.YES if isinstance(kind, StreamType) else Advance.NO  # it sets the position
    is_read = value is not None or isinstance(statement, ir.Return)
    return Advance.NO if is_read else Advance.MAYBE  # it is stored somewhere


def _reads_draws(iterator: types.Type) -> bool:
    if isinstance(iterator, types.EnumerateType):
        return _reads_draws(iterator.source_type)
    if isinstance(iterator, types.ZipType):
        return any(map(_reads_draws, iterator.source_types))
    return isinstance(iterator, DrawsType)


def _passes_on(program: Program, use: Site, name: str, labels: Container[int]) -> Advance:
    """Whether advancing the result of an assignment advances what it was made from."""
    value = use.value
    if isinstance(value, ir.Var) or is_op(value, *_SAME_OBJECT, *_EVERY_ITEM):
        return Advance.YES
    if is_op(value, *_ITEM):
        return Advance.MAYBE if _may_be_own(program, value.index.name, labels) else Advance.YES
    if not is_op(value, "call"):
        return Advance.MAYBE
    if program.method_name(value) == "child":
        return Advance.NO
    if program.builtin(value) in (iter, zip, enumerate):
        return Advance.YES
    # What is made from a lone stream, such as a jitclass, holds it or else a child of it.
    holds_it = isinstance(program.types[name], StreamType) and program.effect(value, name).keeps
    return Advance.YES if holds_it else Advance.MAYBE


def _may_be_own(program: Program, index: str, labels: Container[int]) -> bool:
    """Whether an index may well give each iteration, or each thread, an item of its own."""
    todo, seen = [(index, True)], set()
    while todo:
        name, is_index = item = todo.pop()
        if item in seen:
            continue
        seen.add(item)
        for site in program.definitions[name]:
            value = site.value
            if site.label not in labels:
                if isinstance(program.types[name], types.IteratorType):  # the loop's own range
                    return True
            elif isinstance(value, ir.Arg) or (is_op(value, "call") and not value.args):
                return True  # the caller's index, or get_thread_id()
            elif not (is_index and _can_repeat(value)):
                is_copy = isinstance(value, ir.Var)
                todo += ((var.name, is_index and is_copy) for var in read_by(site))
    return False


def _can_repeat(value: Any) -> bool:
    """As `i % 4` and `group[i]` do."""
    return is_op(value, *_ITEM) or (is_op(value, "binop") and value.fn in _MANY_TO_ONE)
