"""Turn a formula into an LLVM function, and call it from code that Numba is compiling."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from fastpow._runtime.source import DIGEST as SOURCE_DIGEST

from .flow import leaves, rebuild
from .lanes import I64, Value, builder, constant, emitting
from .memory import Memory


def _raw(args: tuple[Any, ...]) -> list[ir.Value]:
    return [x.pointer if isinstance(x, Memory) else x.ir for x in leaves(args)]


def _widest(result: Any) -> int:
    return max((constant(x).width for x in leaves(result)), default=1)


@contextmanager
def defining(module: ir.Module, name: str, signature: ir.FunctionType) -> Iterator[ir.Function]:
    """Send the code of the block to a new function. Its first block is kept for stack memory."""
    function = ir.Function(module, signature, name)
    function.attributes.add("nounwind")
    entry, start = function.append_basic_block(), function.append_basic_block()
    ir.IRBuilder(entry).branch(start)
    with emitting(ir.IRBuilder(start)):
        yield function


def _define(
    module: ir.Module, name: str, body: Callable[..., Any], args: tuple[Any, ...], inline: bool
) -> tuple[ir.Function, Any]:
    """Define a function that writes the results of `body` through its first argument."""
    signature = ir.FunctionType(ir.VoidType(), [I64.as_pointer(), *(x.type for x in _raw(args))])
    with defining(module, name, signature) as function:
        function.attributes.add("alwaysinline" if inline else "noinline")
        inner = (
            Memory(new, old.kind) if isinstance(old, Memory) else Value(new)
            for old, new in zip(leaves(args), function.args[1:])
        )
        result = body(*rebuild(args, inner))
        result = () if result is None else result
        values = [constant(x) for x in leaves(result)]
        for index, value in enumerate(values):
            slot = Memory(function.args[0], I64) + index * _widest(result)
            slot.store(value.as_bits() if value.is_float else value)
        builder().ret_void()
    return function, rebuild(result, iter(values))


def _invoke(function: ir.Function, result: Any, args: tuple[Any, ...]) -> Any:
    slots = Memory.on_stack(I64, max(len(leaves(result)), 1) * _widest(result))
    builder().call(function, [slots.pointer, *_raw(args)])
    values = (
        (slots + i * _widest(result))
        .load(like.width)
        .cast("bitcast" if like.is_float else "trunc", like.kind)
        for i, like in enumerate(leaves(result))
    )
    return rebuild(result, values)


def out_of_line(body: Callable[..., Any], *args: Any) -> Any:
    """Run `body(*args)` as a function of its own, to keep a cold path out of a hot loop.

    Calls of one body share the function.
    """
    module = builder().module
    defined = vars(module).setdefault("fastpow_bodies", {})
    key = body, *(str(x.type) for x in _raw(args))
    if key not in defined:
        defined[key] = _define(module, module.get_unique_name("cold"), body, args, inline=False)
    function, result = defined[key]
    function.linkage = "internal"
    return _invoke(function, result, args)


def c_function(result: ir.Type, body: Callable[[Memory], Value]) -> Value:
    """The address of a C function that takes a pointer to words, and returns `body` of them."""
    module, signature = builder().module, ir.FunctionType(result, [I64.as_pointer()])
    with defining(module, module.get_unique_name("callback"), signature) as function:
        function.linkage = "internal"
        builder().ret(body(Memory(function.args[0], I64)).ir)
    return Value(builder().ptrtoint(function, I64))


_modules: dict[str, tuple[ir.Function, Any]] = {}


def call(context: Any, name: str, body: Callable[..., Any], *args: Any, inline: bool) -> Any:
    """Run `body(*args)` from the function that Numba is lowering. `name` identifies the body.

    The body gets a module of its own. Numba's fastmath pass rewrites only the caller's module, so
    the body's arithmetic stays exact even after LLVM inlines it.
    """
    kinds = "".join(str(x.kind) for x in leaves(args))
    name = f"fastpow.{name}.{hashlib.sha256((kinds + SOURCE_DIGEST).encode()).hexdigest()[:12]}"
    if name not in _modules:
        _modules[name] = _define(context.create_module(name), name, body, args, inline)
        _modules[name][0].linkage = "weak_odr"
    function, result = _modules[name]
    declared = builder().module.globals.get(name)
    if declared is None:
        declared = ir.Function(builder().module, function.ftype, name)
        context.active_code_library.add_ir_module(function.module)
    return _invoke(declared, result, args)
