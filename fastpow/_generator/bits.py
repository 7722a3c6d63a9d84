"""A NumPy bit generator that reads a stream's words, one position for each."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fastpow import _storage
from fastpow._core.arguments import show, whole
from fastpow._core.seeds import SeedState
from fastpow._core.stream import LAST, Seed, Stream, as_stream
from fastpow._kernels import generators, state
from fastpow._lanes import cpu, native
from fastpow._lanes.flow import when
from fastpow._lanes.kernel import OBJECT, WORDS, Array, Kernel
from fastpow._lanes.lanes import BYTE, F64, I32, I64, Value, builder, llvm_call
from fastpow._lanes.memory import Memory

# A bit generator's own memory: the address of the stream's state, then a cache of its words.
_STATE, _FIRST, _OWNER, _WORDS = 0, 1, 2, 8
_CACHED = 128

_NAMES = [f"fastpow.{x}" for x in generators.NAMES]
_JUMP = 0x9E3779B97F4A7C15 << 64  # the golden ratio spreads the keys of any number of jumps
_LIMITS = {"key": LAST, "salt": 2**32 - 1, "position": LAST, "spawned": LAST}


def c_functions(next_word: Callable[[Memory], Value]) -> tuple[Value, ...]:
    """The addresses of next_uint64, next_uint32 and next_double, which take a pointer."""
    return (
        native.c_function(I64, next_word),
        native.c_function(I32, lambda memory: (next_word(memory) >> 32).cast("trunc", I32)),
        native.c_function(F64, lambda memory: cpu.to_fraction(next_word(memory) >> 11, 2.0**-53)),
    )


def _refill(memory: Memory, stream: Memory, first: Value) -> tuple[()]:
    state.write_words(stream, first, _CACHED, memory + _WORDS)
    return ()


def _next_word(memory: Memory) -> Value:
    """NumPy calls it without the GIL, while our methods may be claiming positions too."""
    stream = Memory.at(memory[_STATE], I64)
    counter = (stream + state.POSITION).pointer
    position = Value(builder().atomic_rmw("add", counter, I64(1), "monotonic"))
    key, salt, generator = state.identity(stream)
    first, owner = position & -_CACHED, key + salt + generator  # setting `state` changes the owner
    with when((memory[_FIRST] ^ first) | (memory[_OWNER] ^ owner) != 0, likely=False):
        memory[_FIRST], memory[_OWNER] = first, owner
        native.out_of_line(_refill, memory, stream, first)
    return memory[_WORDS + (position - first)]


def _attach(capsule: Value, memory: Array, stream: Array) -> None:
    """NumPy's bitgen_t holds a pointer, and next_uint64, next_uint32, next_double and next_raw."""
    memory.items[_STATE], memory.items[_FIRST] = stream.items.address, 1  # no run starts at 1
    name = llvm_call("PyCapsule_GetName", BYTE.as_pointer(), capsule)
    struct = llvm_call("PyCapsule_GetPointer", BYTE.as_pointer(), capsule, name)
    functions = c_functions(_next_word)
    Memory(struct.ir, I64).write((memory.items.address, *functions, functions[0]))


_attach_kernel = Kernel("bits", _attach, (OBJECT, WORDS, WORDS), nogil=False)


def attach(bits: np.random.BitGenerator, stream: Stream) -> Any:
    """Have a NumPy bit generator read the stream. It must keep the stream and the result alive."""
    memory = np.empty(_WORDS + _CACHED, np.uint64)
    _attach_kernel.run((bits.capsule, memory, stream._state))
    return memory


class BitGenerator(np.random.BitGenerator):
    """What `Generator.bit_generator` is. It holds no state but its stream's.

    Parameters
    ----------
    seed : Stream or seed, optional
        As in `default_rng`, but a `Stream` stands for its seed: a copy is read from position 0.
    """

    def __init__(self, seed: Seed = None) -> None:
        stream = as_stream(seed, "ars")
        if stream is seed:
            stream = Stream(stream)
            stream.position = 0
        if "_stream" in vars(self):  # Generators hold pointers into this object, so it stays.
            self._stream._set_head(*stream._head())
            self._stream._origin = stream._origin
        else:
            self._read(stream)

    @classmethod
    def _reading(cls, stream: Stream) -> BitGenerator:
        """One that reads this very stream, which moves on."""
        bits = cls.__new__(cls)
        bits._read(stream)
        return bits

    def _read(self, stream: Stream) -> None:
        super().__init__(stream)  # type: ignore[arg-type]
        self._stream, self._memory = stream, attach(self, stream)

    @property
    def state(self) -> Any:
        """The whole state, as plain data. Setting it changes the stream, for all that share it."""
        key, salt, _, position, spawned = self._stream._head()
        numbers = dict(zip(_LIMITS, (key, salt, position, spawned)))
        lend_names()
        return {"bit_generator": f"fastpow.{self._stream.generator}", "state": numbers}

    @state.setter
    def state(self, value: Any) -> None:
        if not isinstance(value, Mapping):
            raise TypeError(f"state must be a dict, got {show(value)}")
        name = value.get("bit_generator")
        if name == "PCG64" and is_switched():
            # A switched program may load a state that it saved under NumPy. That seeds the stream.
            numpys = np.random.PCG64(0)
            numpys.state = value  # type: ignore[assignment]
            self._stream._set_head(*Stream(numpys, generator="ars")._head())
            return
        if name not in _NAMES:
            raise ValueError(f"state must come from a fastpow generator, got one of {show(name)}")
        key, salt, *counts = (whole(x, value["state"][x], 0, most) for x, most in _LIMITS.items())
        self._stream._set_head(key, salt, _NAMES.index(name), *counts)

    def advance(self, delta: int) -> BitGenerator:
        """Skip `delta` positions. What overflows the position is added to the key."""
        key, salt, generator, position, spawned = self._stream._head()
        key, position = divmod(((key << 64) + position + operator.index(delta)) % 2**128, 2**64)
        self._stream._set_head(key, salt, generator, position, spawned)
        return self

    def jumped(self, jumps: int = 1) -> BitGenerator:
        """A copy with another key for each number of jumps, and so independent of this one."""
        return self.__copy__().advance(operator.index(jumps) * _JUMP)

    def __reduce__(self) -> tuple[Any, ...]:
        return _storage.dump_bits("BitGenerator", self._stream, self.state)

    def __copy__(self) -> BitGenerator:
        return self._reading(Stream(self._stream))


def is_switched() -> bool:
    """Whether a program may hold one of our generators and take it for NumPy's."""
    return str(getattr(np.random.default_rng, "__module__", "")).startswith("fastpow")


def lend_names() -> None:
    """PyMC and Mesa restore a state by looking its name up in `np.random`."""
    vars(np.random).update(dict.fromkeys(_NAMES, BitGenerator))


def _load_seed_state(items: tuple[tuple[str, Any], ...]) -> SeedState:
    lend_names()
    return SeedState(items)


_storage.LOADERS.update(BitGenerator=BitGenerator._reading, SeedState=_load_seed_state)
