"""`Stream` inside compiled code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr, lower_setattr

from fastpow._core.stream import Stream
from fastpow._kernels import generators, state
from fastpow._kernels.faults import Code, Fault
from fastpow._kernels.generators import Identity
from fastpow._lanes import native
from fastpow._lanes.flow import branch, loop
from fastpow._lanes.lanes import BYTE, I16, I32, I64, Value, builder, constant, emitting, where
from fastpow._lanes.memory import Memory, Variable

from . import binding, errors
from .arrays import WORDS, from_numba
from .values import StreamType

Place = Callable[[Any, Identity], Any]  # starts a stream somewhere in memory


class Text(NamedTuple):
    """One of Numba's strings: the name of a child or of a generator."""

    data: Memory
    width: Value  # bytes a code point: 1, 2 or 4
    length: Value

    @classmethod
    def of(cls, context: Any, value: Any) -> Text:
        string = context.make_helper(builder(), types.unicode_type, value)
        width = Value(string.kind).cast("zext", I64)
        return cls(Memory(string.data, BYTE), width, Value(string.length))

    def point(self, index: Value) -> Value:
        """A code point, or 0 past the end."""

        def wide() -> Value:
            two, four = self.data.view(I16), self.data.view(I32)
            return branch(self.width == 2, lambda: two[index], lambda: four[index])

        return branch(
            index < self.length,
            lambda: branch(self.width == 1, lambda: self.data[index], wide),
            lambda: constant(0),
        )

    def equals(self, text: str) -> Value:
        same = self.length == len(text)
        for index, letter in enumerate(text):
            same &= self.point(constant(index)) == ord(letter)
        return same


def state_of(context: Any, stream: Any) -> Memory:
    return from_numba(context, WORDS, builder().extract_value(stream, 0)).items


def natural(context: Any, kind: types.Integer, value: Any, code: Code) -> Value:
    number = Value(value)
    if kind.signed:
        errors.check(context, Fault.provided(number < 0, code, number.to_float()))
    return number


def identity_of(context: Any, kind: types.Type, rng: Any) -> Identity:
    """That of a stream, or of an integer seed."""
    if isinstance(kind, StreamType):
        return state.identity(state_of(context, rng))
    return state.seeded(natural(context, kind, rng, Code.NEGATIVE_SEED))


def _started(context: Any, words: Any, identity: Identity) -> Any:
    stream = cgutils.pack_struct(builder(), [words])
    state.start(state_of(context, stream), identity)
    return stream


def on_heap(context: Any, identity: Identity) -> Any:
    size = state.SIZE
    words = context.compile_internal(builder(), lambda: np.empty(size, np.uint64), WORDS(), [])
    return _started(context, words, identity)


def _on_stack(context: Any, identity: Identity) -> Any:
    """The stream lasts until this code runs again, or its function returns."""
    words = context.make_array(WORDS)(context, builder())
    data = Memory.on_stack(I64, state.SIZE).pointer
    shape, strides = [I64(state.SIZE)], [I64(8)]
    context.populate_array(words, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return _started(context, words._getvalue(), identity)


def type_stream(seed: types.Type, generator: types.Type) -> tuple[types.Type, ...]:
    binding.require("generator", generator, (types.UnicodeType, types.NoneType), "a str")
    return StreamType(), binding.integer("seed", seed), generator


def _generator_number(context: Any, name: Text) -> Value:
    number = constant(-1)
    for index, known in enumerate(generators.NAMES):
        number = where(name.equals(known), index, number)
    shown = (name.point(constant(i)).to_float() for i in range(errors.MAILBOX_SIZE - 2))
    errors.raise_when(context, number < 0, (constant(float(Code.UNKNOWN_GENERATOR)), *shown))
    return number


def seeded(
    context: Any, typed: Any, seed: Any, generator: Any, default: str = "philox"
) -> Identity:
    identity = identity_of(context, typed.args[0], seed)
    if typed.args[1] == types.none:
        return identity._replace(generator=constant(generators.NAMES.index(default)))
    return identity._replace(generator=_generator_number(context, Text.of(context, generator)))


def _type_key(key: types.Type) -> types.Type:
    allowed = (types.Integer, types.UnicodeType)
    binding.require("the key of a child", key, allowed, "an integer or a str")
    return binding.integer("i", key) if isinstance(key, types.Integer) else key


def _type_child(kind: StreamType, i: types.Type, more: types.Tuple) -> tuple[types.Type, ...]:
    return kind, _type_key(i), types.Tuple([_type_key(key) for key in more])


def _named(parent: Identity, name: Text) -> Identity:
    """The steps of `name_words`."""
    key, salt, generator = parent.derived(name.length, generators.NAMED)
    keys, salts = Variable(key), Variable(salt)
    with loop(0, name.length, 3) as j:
        word = name.point(j) | name.point(j + 1) << 21 | name.point(j + 2) << 42
        step = Identity(keys.get(), salts.get(), generator).derived(word, generators.NAMED)
        keys.set(step.key)
        salts.set(step.salt)
    return Identity(keys.get(), salts.get(), generator)


def _child(context: Any, typed: Any, parent: Any, first: Any, more: Any) -> Identity:
    kinds = typed.args[1], *typed.args[2]
    identity = state.identity(state_of(context, parent))
    for kind, key in zip(kinds, [first, *cgutils.unpack_tuple(builder(), more, len(kinds) - 1)]):
        if isinstance(kind, types.Integer):
            index = natural(context, kind, key, Code.NEGATIVE_CHILD)
            identity = identity.derived(index, generators.CHILD)
        else:
            name = Text.of(context, key)
            identity = native.call(context, "named", _named, identity, name, inline=True)
    return identity


def _expose(constructor: Any, child: str, place: Place) -> None:
    def placed(identify: Callable[..., Identity]) -> binding.Lowering:
        return lambda context, *args: place(context, identify(context, *args))

    binding.constructor(
        constructor, type_stream, placed(seeded), lambda self, seed, *, generator=None: None
    )
    binding.method(StreamType, Stream.child, _type_child, placed(_child), child)


class StreamOnStack:
    """With `CHILD_ON_STACK`, what the rewrite calls instead where a stream cannot escape."""


CHILD_ON_STACK = "_child_on_stack"

_expose(Stream, "child", on_heap)
_expose(StreamOnStack, CHILD_ON_STACK, _on_stack)
binding.attribute(StreamType, "position", lambda _: types.uint64)
binding.attribute(StreamType, "generator", lambda _: types.unicode_type)


@lower_getattr(StreamType, "generator")
def _get_generator(context: Any, target: Any, kind: StreamType, stream: Any) -> Any:
    names = [context.get_constant_generic(target, types.unicode_type, x) for x in generators.NAMES]
    with emitting(target):
        return target.select((state_of(context, stream)[state.GENERATOR] == 0).ir, *names)


@lower_getattr(StreamType, "position")
def _get_position(context: Any, target: Any, kind: StreamType, stream: Any) -> Any:
    with emitting(target):
        return state_of(context, stream)[state.POSITION].ir


@lower_setattr(StreamType, "position")
def _set_position(context: Any, target: Any, typed: Any, args: Any) -> None:
    with emitting(target):
        state_of(context, args[0])[state.POSITION] = Value(args[1])
