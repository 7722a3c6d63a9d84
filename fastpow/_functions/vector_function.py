"""Offer a formula as a function of numbers and arrays, in Python and in compiled code."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from fastpow._core.arguments import numeric
from fastpow._core.broadcast import common_shape, in_blocks
from fastpow._lanes import cpu, native
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.kernel import FLOATS, Array, Kernel
from fastpow._lanes.lanes import Value, emitting


class VectorFunction:
    """Calling it applies `formula` to arrays. It can also let compiled code call `public`."""

    def __init__(self, public: Callable[..., Any], formula: Callable[..., Value]) -> None:
        self._public, self._formula = public, formula
        self._names = tuple(inspect.signature(public).parameters)
        self._name = f"vmath.{public.__name__}"
        takes = ((FLOATS,) * len(self._names), FLOATS)
        self.kernel = Kernel(self._name, self._map, takes)

    def teach_numba(self) -> None:
        from numba.extending import overload

        overload(self._public, jit_options={"forceinline": True})(self._implementation)

    def __call__(self, *args: Any) -> Any:
        named = {n: numeric(n, x).astype(np.float64, copy=False) for n, x in zip(self._names, args)}
        out = np.empty(common_shape(**{name: x.shape for name, x in named.items()}))
        in_blocks(lambda _, x, block: self.kernel.run((x, block)), [*named.values()], out, cost=1.0)
        return out[()]

    def _map(self, columns: tuple[Array, ...], out: Array) -> None:
        with over_columns(columns, out.size, cpu.wide() // 2) as (index, values):
            store(out, index, self._formula(*values))

    def _implementation(self, *args):  # type: ignore[no-untyped-def]  # Numba compares annotations
        from numba import types
        from numba.extending import intrinsic

        if len(args) != len(self._names):
            return None
        public, floats = self._public, types.UniTuple(types.float64, len(args))

        def lower(context: Any, target: Any, typed: Any, values: Any) -> Any:
            with emitting(target):
                inputs = (Value(target.extract_value(values[0], i)) for i in range(len(args)))
                return native.call(context, self._name, self._formula, *inputs, inline=True).ir

        scalar = intrinsic(lambda _, values: (types.float64(floats), lower))
        if all(isinstance(kind, (types.Integer, types.Float)) for kind in args):
            return lambda *args: scalar(args)
        if not all(isinstance(kind, (types.Integer, types.Float, types.Array)) for kind in args):
            return None

        def one_array(*args):  # type: ignore[no-untyped-def]
            x = np.asarray(args[0]).ravel()
            out = np.empty(x.size)
            for i in range(x.size):
                out[i] = public(x[i])
            return out.reshape(args[0].shape)

        def two_arrays(*args):  # type: ignore[no-untyped-def]
            bases, powers = np.asarray(args[0], np.float64), np.asarray(args[1], np.float64)
            wide_x, wide_y = np.broadcast_arrays(bases, powers)
            x, y = wide_x.ravel(), wide_y.ravel()
            out = np.empty(x.size)
            for i in range(x.size):
                out[i] = public(x[i], y[i])
            return out.reshape(wide_x.shape)

        return one_array if len(args) == 1 else two_arrays
