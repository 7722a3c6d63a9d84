"""Build a law with a table inside compiled code, from the `_recipe` of its class.

Each argument of such a law is a flat sequence of real numbers, or None. A law that is built here
has no Python object until it is boxed. Users' caches name this module and `ChoiceType`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.datamodel import default_manager
from numba.core.errors import TypingError
from numba.extending import box, register_model
from numba.np.numpy_support import as_dtype

from fastpow import _storage
from fastpow._core.rules import Check
from fastpow._kernels.family import FAMILIES
from fastpow._lanes import native
from fastpow._lanes.flow import when
from fastpow._lanes.lanes import F64, Operand, Value, builder, constant, emitting
from fastpow._lanes.memory import Array, Memory
from fastpow._math.arrays import Floats

from . import binding, errors
from .arrays import FLOATS, from_numba, vector_of
from .values import OWN_TYPES, LawType, box_law, box_with


class Recipe(Protocol):
    def result(self, *dtypes: Any) -> tuple[str, Any]:
        """The `stored_as` name and the family of the law, given the dtype of each argument."""

    def refusal(self, stored_as: str, family: Any) -> str | None:
        """Why compiled code cannot take such a law from Python, if it cannot."""

    def build(self, code: Construction, family: Any, *arguments: Items | None) -> None:
        """Emit the code that checks the arguments, and allocates and fills the law's data."""

    def state(self, family: Any, data: Memory) -> Array:
        """The part of the data that `restore` needs."""

    def restore(self, stored_as: str, family: Any, state: Floats) -> Any:
        """The Python law."""


class ChoiceType(LawType):
    def __init__(self, stored_as: str, family: str) -> None:
        self.stored_as = stored_as
        super().__init__(family)

    @property
    def recipe(self) -> Recipe:
        return self.python_class._recipe


register_model(ChoiceType)(type(default_manager[LawType("")]))


class Items(NamedTuple):
    """A sequence that was given as an argument."""

    size: Value
    type: types.Type
    value: Any


def _write(data: Any, start: int, items: Any, like: Any) -> None:
    table = data[start:].view(like)
    for i, item in enumerate(items):
        table[i] = item


class Construction:
    """What a recipe can do while it builds one law."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._array: Any = None

    def _compiled(self, function: Any, signature: Any, *args: Any) -> Any:
        return self._context.compile_internal(builder(), function, signature, args)

    def items(self, kind: types.Type, value: Any) -> Items | None:
        if kind == types.none:
            return None
        return Items(Value(self._compiled(lambda x: len(x), types.int64(kind), value)), kind, value)

    def two_integers(self, function: Any, *args: Value) -> tuple[Value, Value]:
        """Call a Python function of integers, which Numba compiles."""
        pair = types.UniTuple(types.int64, 2)
        result = self._compiled(function, pair(*[types.int64] * len(args)), *(x.ir for x in args))
        return from_numba(self._context, pair, result)

    def run(self, formula: Callable[..., Any], *args: Any) -> Any:
        name = f"{formula.__module__}.{formula.__name__}"
        return native.call(self._context, name, formula, *args, inline=False)

    def allocate(self, size: Value) -> Array:
        self._array = self._compiled(lambda size: np.empty(size), FLOATS(types.int64), size.ir)
        return from_numba(self._context, FLOATS, self._array)

    def copy(self, items: Items, start: Operand, dtype: Any) -> None:
        """Write a sequence into the data, as 64-bit items of this dtype."""
        like, dummy = types.NumberClass(vector_of(dtype).dtype), self._context.get_dummy_value()
        signature = types.none(FLOATS, types.int64, items.type, like)
        self._compiled(_write, signature, self._array, constant(start).ir, items.value, dummy)

    def require(self, check: Check, *inputs: Value) -> None:
        failed = ~check.passes(inputs)
        if self._array is not None:
            with when(failed, likely=False):
                self._context.nrt.decref(builder(), FLOATS, self._array)
        errors.raise_when(self._context, failed, inputs, check.name)

    def law(self) -> Any:
        array = self._context.make_array(FLOATS)(self._context, builder(), self._array)
        data, no_owner = builder().bitcast(array.data, cgutils.voidptr_t), cgutils.voidptr_t(None)
        return cgutils.pack_struct(builder(), [array.meminfo, data, no_owner])


def _restore(kind: ChoiceType, state: Floats) -> Any:
    return kind.recipe.restore(kind.stored_as, kind.family, state)


@box(ChoiceType)
def _box(kind: ChoiceType, value: Any, c: Any) -> Any:
    keeper, data, owner = (c.builder.extract_value(value, i) for i in range(3))
    result = cgutils.alloca_once(c.builder, owner.type)
    with c.builder.if_else(cgutils.is_null(c.builder, owner)) as (built_here, from_python):
        with from_python:
            c.builder.store(box_law(kind, value, c), result)
        with built_here, emitting(c.builder):
            state = kind.recipe.state(kind.family, Memory(data, F64))
            array, item = c.context.make_array(FLOATS)(c.context, c.builder), constant(8).ir
            c.context.populate_array(
                array,
                data=state.items.pointer,
                shape=[state.size.ir],
                strides=[item],
                itemsize=item,
                meminfo=keeper,
            )
            parts = cgutils.pack_struct(c.builder, [array._getvalue()])
            c.builder.store(box_with(c, functools.partial(_restore, kind), FLOATS, parts), result)
    return c.builder.load(result)


def _sequence(name: str, kind: types.Type) -> types.Type:
    """The type of a flat sequence of real numbers."""
    if isinstance(kind, types.Tuple) and len(kind):
        whole = all(isinstance(x, types.Integer) for x in kind)
        if all(isinstance(x, (types.Integer, types.Float)) for x in kind):
            return types.UniTuple(types.int64 if whole else types.float64, len(kind))
    sequences = types.Array, types.List, types.ListType, types.UniTuple
    binding.require(name, kind, sequences, "an array, a list or a tuple of real numbers")
    if getattr(kind, "ndim", 1) != 1:
        raise TypingError(f"{name} must be a flat sequence of numbers, got {kind}")
    binding.require(f"each of the {name}", kind.dtype, (types.Integer, types.Float), "real")
    return kind


def _expose(cls: Any, recipe: Recipe) -> None:
    def type_of_law(law: Any, family: str) -> ChoiceType:
        if refusal := recipe.refusal(law._stored_as, FAMILIES[family]):
            raise TypingError(refusal)
        return ChoiceType(law._stored_as, family)

    def typer(**kinds: types.Type) -> tuple[types.Type, ...]:
        given = [x if x == types.none else _sequence(name, x) for name, x in kinds.items()]
        dtypes = (None if x == types.none else as_dtype(types.unliteral(x.dtype)) for x in given)
        stored_as, family = recipe.result(*dtypes)
        return ChoiceType(stored_as, family.name), *given

    def lower(context: Any, typed: Any, *args: Any) -> Any:
        code = Construction(context)
        recipe.build(code, typed.return_type.family, *map(code.items, typed.args, args))
        return code.law()

    OWN_TYPES[cls] = type_of_law
    binding.constructor(cls, typer, lower)


for _loader in _storage.LOADERS.values():
    _class = getattr(_loader, "__self__", object)
    if _recipe := vars(_class).get("_recipe"):
        _expose(_class, _recipe)
