"""Find out whether a stretch of code advances a stream or an iterator that it did not make."""

from __future__ import annotations

from collections.abc import Container

from numba import types
from numba.core import ir

from fastpow._jit.values import DrawsType, StreamType

from .program import Program, Site, is_op
from .summary import Advance

_SAME_OBJECT = ("cast", "getattr", "static_getitem", "getiter", "exhaust_iter")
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
                alias = target, min(is_same, _passes_on(program, use, labels))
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


def _passes_on(program: Program, use: Site, labels: Container[int]) -> Advance:
    """Whether advancing the result of an assignment advances what it was made from."""
    value = use.value
    if isinstance(value, ir.Var) or is_op(value, *_SAME_OBJECT):
        return Advance.YES
    if is_op(value, *_ITEM):  # an index that varies may well give each iteration its own stream
        return Advance.MAYBE if _varies(program, value.index.name, labels) else Advance.YES
    if is_op(value, "call") and program.method_name(value) == "child":
        return Advance.NO
    if is_op(value, "call") and program.builtin(value) in (iter, zip, enumerate):
        return (
            Advance.YES if _reads_draws(program.types[use.statement.target.name]) else Advance.MAYBE
        )
    return Advance.MAYBE


def _varies(program: Program, name: str, labels: Container[int]) -> bool:
    return any(site.label in labels for site in program.definitions[name])
