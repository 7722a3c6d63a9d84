"""The Numba types of laws, streams and iterators, and their passage in and out of Python."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, cast, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_constant
from numba.extending import (
    NativeValue,
    as_numba_type,
    box,
    models,
    register_model,
    unbox,
)

from fastpow import _storage
from fastpow._core.draws import Draws
from fastpow._core.parametric import LAWS, Parametric
from fastpow._core.sampler import Sampler
from fastpow._core.stream import Stream
from fastpow._kernels.family import FAMILIES, Family
from fastpow._lanes import native
from fastpow._lanes.lanes import F64, I64, Value, builder
from fastpow._lanes.memory import Memory
from fastpow._runtime.source import DIGEST as SOURCE_DIGEST

from . import type_of
from .arrays import FLOATS, WORDS, vector_of

BUFFER = vector_of("i8")

_CLASSES: dict[str, type[Sampler]] = {}  # by family

# The names of these types carry a hash of the package. A user's function with cache=True that
# takes one is therefore compiled afresh after an upgrade.


class StreamType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"fastpow.Stream[{SOURCE_DIGEST}]")


class LawType(types.Type):
    """A law held by reference: a pointer to its data, and the Python object that owns them."""

    def __init__(self, family: str) -> None:
        self.family_name = family
        super().__init__(f"fastpow.law[{family}, {SOURCE_DIGEST}]")

    @property
    def family(self) -> Any:
        return FAMILIES[self.family_name]

    @property
    def python_class(self) -> type[Sampler]:
        """Classes that share a family share its type, and the first one seen stands for them."""
        name = getattr(self, "stored_as", None)
        return cast(Any, _storage.LOADERS[name]).__self__ if name else _CLASSES[self.family_name]


class ClosedType(LawType):
    """A parametric law, held by value so that building one allocates nothing."""

    def __init__(self, law: type[Parametric]) -> None:
        self.stored_as, self.size = law._stored_as, law._family.size
        super().__init__(law._family.name)


class DrawsType(types.SimpleIteratorType):
    def __init__(self, law: LawType) -> None:
        self.parts = types.Tuple((law, StreamType(), BUFFER))
        super().__init__(f"draws of {law}", vector_of(law.family.dtypes[0]).dtype)


def struct_model(kind: type, members: Any) -> None:
    @register_model(kind)
    class Model(models.StructModel):
        def __init__(self, manager: Any, instance: Any) -> None:
            super().__init__(manager, instance, members(instance))


struct_model(StreamType, lambda _: [("state", WORDS)])
struct_model(DrawsType, lambda kind: [("parts", kind.parts)])
struct_model(ClosedType, lambda kind: [("numbers", types.UniTuple(types.float64, kind.size))])
struct_model(
    LawType,
    lambda _: [
        ("keeper", types.MemInfoPointer(types.voidptr)),
        ("data", types.voidptr),
        ("owner", types.pyobject),
    ],
)


def law_data(kind: LawType, law: Any) -> Memory:
    if not isinstance(kind, ClosedType):
        return Memory(builder().extract_value(law, 1), F64)
    data = Memory.on_stack(F64, kind.size)
    data.write(tuple(Value(builder().extract_value(law, [0, i])) for i in range(kind.size)))
    return data


def closed_law(target: Any, numbers: list[Any]) -> Any:
    return cgutils.pack_struct(target, [cgutils.pack_array(target, numbers)])


_stream_type = functools.cache(StreamType)


# How to make the type of a kind of law that has its own, from the class and the family's name.
OWN_TYPES: dict[type, Callable[[Any, str], LawType]] = {Parametric: lambda law, _: ClosedType(law)}


@functools.cache
def _law_type(law: Any, family: str) -> LawType:
    makers = [OWN_TYPES[base] for base in law.__mro__ if base in OWN_TYPES]
    return makers[0](law, family) if makers else LawType(family)


@type_of.register(Stream)
def _type_of_stream(stream: Stream, _: Any) -> StreamType:
    return _stream_type()


@type_of.register(Sampler)
def _type_of_law(law: Sampler, _: Any) -> LawType:
    if law._shape:
        raise TypingError(
            f"compiled code takes laws with scalar parameters, not of shape {law._shape}; "
            "pass the arrays, and build each law inside the function"
        )
    kind: Any = type(law)
    _CLASSES.setdefault(law._family.name, kind)
    return _law_type(kind, law._family.name)


@type_of.register(Draws)
def _type_of_draws(draws: Draws, _: Any) -> DrawsType:
    return DrawsType(_type_of_law(cast(Sampler, draws._blocks.law), _))


@as_numba_type.register
def _type_of_annotation(annotation: Any) -> types.Type | None:
    """Let `Stream` and the classes of laws annotate the fields of a jitclass."""
    cls = get_origin(annotation) or annotation
    if cls is Stream:
        return _stream_type()
    if not (isinstance(cls, type) and issubclass(cls, Sampler)):
        return None
    if not isinstance(getattr(cls, "_family", None), Family):
        raise TypingError(
            f"{cls.__name__} does not tell Numba which code draws from the law; "
            "give the field's type as numba.typeof(law), with a law of the kind it will hold"
        )
    _CLASSES.setdefault(cls._family.name, cls)
    return _law_type(cast(Any, cls), cls._family.name)


def _unbox_from(c: Any, kind: types.Type, owned: Any) -> NativeValue:
    """Unbox a temporary object as the only member of a struct."""
    inner = c.unbox(kind, owned)
    c.pyapi.decref(owned)
    return NativeValue(cgutils.pack_struct(c.builder, [inner.value]), is_error=inner.is_error)


@unbox(StreamType)
def _unbox_stream(kind: StreamType, stream: Any, c: Any) -> NativeValue:
    return _unbox_from(c, WORDS, c.pyapi.object_getattr_string(stream, "_state"))


@unbox(DrawsType)
def _unbox_draws(kind: DrawsType, draws: Any, c: Any) -> NativeValue:
    return _unbox_from(c, kind.parts, c.pyapi.call_method(draws, "_hand_over"))


def _data_pointer(c: Any, law: Any) -> Any:
    array = c.pyapi.object_getattr_string(law, "_data")
    value = c.unbox(FLOATS, array).value
    c.pyapi.decref(array)
    c.context.nrt.decref(c.builder, FLOATS, value)
    return c.context.make_array(FLOATS)(c.context, c.builder, value).data


@unbox(ClosedType)
def _unbox_closed(kind: ClosedType, law: Any, c: Any) -> NativeValue:
    data = _data_pointer(c, law)
    numbers = [c.builder.load(cgutils.gep(c.builder, data, i)) for i in range(kind.size)]
    return NativeValue(closed_law(c.builder, numbers))


@unbox(LawType)
def _unbox_law(kind: LawType, law: Any, c: Any) -> NativeValue:
    data = c.builder.bitcast(_data_pointer(c, law), cgutils.voidptr_t)
    keeper = c.pyapi.nrt_meminfo_new_from_pyobject(data, law)
    return NativeValue(cgutils.pack_struct(c.builder, [keeper, data, law]))


def box_with(c: Any, maker: Any, kind: types.Type, value: Any) -> Any:
    """Call maker(x), where x is the only member of a struct."""
    inner = c.box(kind, c.builder.extract_value(value, 0))
    function = c.pyapi.unserialize(c.pyapi.serialize_object(maker))
    result = c.pyapi.call_function_objargs(function, [inner])
    c.pyapi.decref(inner)
    c.pyapi.decref(function)
    return result


def _closed_from(family: str, numbers: tuple[float, ...]) -> Any:
    return LAWS[family]._restore(*LAWS[family]._state_in(np.array(numbers)))


def _draws_from(parts: tuple[Any, ...]) -> Draws:
    return Draws._of(*parts)


@box(StreamType)
def _box_stream(kind: StreamType, value: Any, c: Any) -> Any:
    return box_with(c, Stream._holding, WORDS, value)


@box(DrawsType)
def _box_draws(kind: DrawsType, value: Any, c: Any) -> Any:
    return box_with(c, _draws_from, kind.parts, value)


@box(ClosedType)
def _box_closed(kind: ClosedType, value: Any, c: Any) -> Any:
    maker = functools.partial(_closed_from, kind.family_name)
    return box_with(c, maker, types.UniTuple(types.float64, kind.size), value)


@box(LawType)
def box_law(kind: LawType, value: Any, c: Any) -> Any:
    owner = c.builder.extract_value(value, 2)
    c.pyapi.incref(owner)
    c.context.nrt.decref(c.builder, kind, value)
    return owner


_globals: list[Sampler] = []  # compiled code holds their addresses


@lower_constant(ClosedType)
def _closed_constant(context: Any, target: Any, kind: ClosedType, law: Parametric) -> Any:
    """By its bits, since an int64 among them may look like a NaN."""
    return closed_law(target, [target.bitcast(I64(x), F64) for x in law._data.view("i8").tolist()])


@lower_constant(LawType)
def _law_constant(context: Any, target: Any, kind: LawType, law: Sampler) -> Any:
    _globals.append(law)
    data, owner = (
        context.add_dynamic_addr(target, address, info=kind.name)
        for address in (law._data.ctypes.data, id(law))
    )
    return cgutils.pack_struct(target, [ir.Constant(cgutils.voidptr_t, None), data, owner])


@lower_constant(StreamType)
@lower_constant(DrawsType)
def _refuse_constant(context: Any, target: Any, kind: types.Type, value: Any) -> Any:
    raise TypingError(f"Numba freezes globals, so pass {value!r} to the function as an argument")


def run_formula(
    context: Any, kind: LawType, name: str, body: Any, *args: Any, inline: bool = True
) -> Any:
    return native.call(context, f"{kind.family_name}.{name}", body, *args, inline=inline)
