"""Find out which streams a stretch of code advances, among those that it did not make.

Every use of such a stream counts as advancing it, unless it is known to be harmless. The answer is
a set of conditions, all of which must hold for the iterations of a loop to share nothing:

- `SHARED` never holds;
- `OWN` always does: the stream is an item picked by the loop's index or the thread's;
- the name of a parameter holds if the caller passes such an index for it;
- a `Block` holds if both ends of its range move with such an index. That different iterations get
  different blocks is taken on trust.
"""

from __future__ import annotations

import operator
from collections.abc import Container, Iterator
from typing import Any

import numba
from numba import types
from numba.core import ir

from fastpow._jit.values import DrawsType, StreamType

from .program import Program, Site, is_op, read_by
from .summary import OWN, SHARED, Block, Condition, types_within

_CONTAINERS = (types.BaseTuple, types.List, types.ListType, types.DictType)
_ITEM = ("getitem", "static_getitem", "typed_getitem")
_REGROUP = ("cast", "build_tuple", "build_list", "getiter", "pair_first", "pair_second")
_ITERATE = ("iternext", "exhaust_iter")
_HARMLESS = (bool, enumerate, isinstance, iter, len, zip, operator.is_, operator.is_not)


def loop_conditions(program: Program, loop: Any) -> set[Condition]:
    """The conditions under which a loop's iterations share a stream that is made outside it."""
    indices, outside = {}, set()
    for site in program.assignments():
        name = site.statement.target.name
        if site.label == loop.header and is_op(site.value, "pair_first"):
            indices[name] = OWN
        elif site.label not in loop.body and program.holds_stream(name):
            outside.add(name)
    return {x for name in outside for x in conditions(program, name, loop.body, indices)}


def conditions(
    program: Program, name: str, labels: Container[int], indices: dict[str, str]
) -> frozenset[Condition]:
    """The conditions under which the blocks with these labels share the streams in a variable.

    The streams are followed through assignments, containers and calls.

    `indices` has the condition that goes with each variable that may differ between iterations.
    """
    found: set[Condition] = set()
    todo: list[tuple[str, Condition]] = [(name, SHARED)]
    seen = set(todo)
    while todo:
        name, condition = todo.pop()
        for use in program.uses[name]:
            if use.label not in labels:
                continue
            is_open = condition == SHARED  # no index has picked an item yet
            for index in _advances(program, use, name):
                found.add(_condition(program, index, indices) if is_open else condition)
            if _passes_on(program, use, name):
                picked = is_open and is_op(use.value, *_ITEM) and _index_of(use.value)
                inherited = _condition(program, picked, indices) if picked else condition
                if (alias := (use.statement.target.name, inherited)) not in seen:
                    seen.add(alias)
                    todo.append(alias)
    return frozenset(found)


def _index_of(item: Any) -> str:
    return item.index.name if isinstance(item.index, ir.Var) else ""


def _advances(program: Program, use: Site, name: str) -> frozenset[Condition]:
    """The conditions of one statement, with this function's variables in place of parameters."""
    if _is_harmless(program, use, name):
        return frozenset()
    if is_op(use.value, "call", "getattr"):
        return program.effect(use.value, name).advances
    return frozenset([SHARED])


def _is_harmless(program: Program, use: Site, name: str) -> bool:
    """Whether a statement runs none of the user's code, draws nothing and stores no stream."""
    statement, value, kind = use.statement, use.value, program.types[name]
    if isinstance(statement, (ir.SetItem, ir.StaticSetItem)):
        return isinstance(kind, _CONTAINERS) and statement.value.name != name
    if isinstance(statement, ir.SetAttr):
        return statement.attr in _fields(kind) and statement.value.name != name
    if is_op(value, "getattr"):
        is_method = isinstance(program.types[statement.target.name], types.BoundFunction)
        is_plain = isinstance(kind, (StreamType, types.BaseTuple))
        return is_method or is_plain or value.attr in _fields(kind)
    if is_op(value, *_ITEM):
        return isinstance(kind, _CONTAINERS)
    if is_op(value, *_ITERATE):
        return not any(isinstance(x, (DrawsType, types.Generator)) for x in types_within([kind]))
    if is_op(value, "call", "binop"):
        return (program.builtin(value) if value.op == "call" else value.fn) in _HARMLESS
    return isinstance(value, ir.Var) or is_op(value, *_REGROUP) or isinstance(statement, ir.Return)


def _fields(kind: types.Type) -> Container[str]:
    """Those of a jitclass or a structref. Any other attribute runs code."""
    return getattr(kind, "struct", None) or getattr(kind, "field_dict", ())


def _passes_on(program: Program, use: Site, name: str) -> bool:
    """Whether a statement's result may hold the same stream."""
    if use.value is None or not program.holds_stream(use.statement.target.name):
        return False
    return not is_op(use.value, "call") or program.effect(use.value, name).keeps


def _condition(program: Program, index: Condition, indices: dict[str, str]) -> Condition:
    """What must hold for each iteration to get items of its own from this index."""
    if isinstance(index, Block):
        start, stop = (frozenset(_made_from(program, names, indices)) for names in index)
        return OWN if OWN in start & stop else Block(start, stop) if start and stop else SHARED
    if index in (SHARED, OWN):
        return index
    name, value = _origin(program, index, indices)
    if name in indices:
        return indices[name]
    if _is_thread_id(program, value):
        return OWN
    if is_op(value, "call") and program.builtin(value) in (range, numba.prange, slice):
        names = [x.name for x in value.args]  # a step may do what the stop does
        return _condition(program, Block(frozenset(names[:1]), frozenset(names[1:])), indices)
    if is_op(value, "binop") and value.fn is operator.add:  # an item of a block: m * i + j
        terms = (_origin(program, x.name, indices)[1] for x in (value.lhs, value.rhs))
        value = next(filter(_is_product, terms), None)
    if _is_product(value):
        factors = {_condition(program, x.name, indices) for x in (value.lhs, value.rhs)}
        return min(factors - {SHARED}, key=repr, default=SHARED)
    return SHARED


def _is_product(value: Any) -> bool:
    return is_op(value, "binop") and value.fn is operator.mul


def _is_thread_id(program: Program, value: Any) -> bool:
    return is_op(value, "call") and program.builtin(value) is numba.get_thread_id


def _origin(program: Program, name: str, indices: dict[str, str]) -> tuple[str, Any]:
    """Go back through copies, and from a loop's variable to its range. Return what is there."""
    while name not in indices and len(program.definitions[name]) == 1:
        value = program.definitions[name][0].value
        if isinstance(value, ir.Var):
            name = value.name
        elif is_op(value, "cast", "getiter", "iternext", "pair_first"):
            name = value.value.name
        elif _widens(program, name, value):
            name = value.args[0].name
        else:
            return name, value
    return name, None


def _widens(program: Program, name: str, value: Any) -> bool:
    """Whether it is a conversion such as `np.int64(i)`, which keeps indices apart."""
    if not (is_op(value, "call") and len(value.args) == 1):
        return False
    converts = isinstance(program.types[value.func.name], types.NumberClass)
    is_wide = program.types[name] in (types.int32, types.int64, types.uint32, types.uint64)
    return is_wide and (converts or program.builtin(value) is int)


def _made_from(program: Program, names: frozenset[str], indices: dict[str, str]) -> Iterator[str]:
    """The conditions of all the indices that these variables are computed from."""
    yield from names & {OWN}
    todo, seen = list(names), set(names)
    while todo:
        name = todo.pop()
        if name in indices:
            yield indices[name]
            continue
        for site in program.definitions[name]:
            if _is_thread_id(program, site.value):
                yield OWN
            fresh = {var.name for var in read_by(site)} - seen
            seen |= fresh
            todo += fresh
