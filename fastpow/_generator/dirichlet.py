"""Dirichlet draws: a row of gamma draws, divided by its sum. Each item takes one position.

Below a shape of 0.1 a whole row could underflow, so there the logarithms are drawn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fastpow._core.stream import Stream
from fastpow._kernels.loops import Formula, Table
from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes.flow import loop, when
from fastpow._lanes.kernel import FLOATS, INTEGER, Array, Kernel
from fastpow._lanes.lanes import Value, maximum
from fastpow._lanes.memory import Variable
from fastpow._laws.special.gamma import Gamma, log_standard_gamma
from fastpow._math.exponential import exp
from fastpow._math.floats import INF

from .calls import per_element, shape_for, slowly
from .method import Constants, Method
from .methods import GAMMA


class _Logarithms(Method):
    def draw(self, c: Constants, source: Source) -> Variate:
        x = log_standard_gamma(c.law.shape, source)
        return Variate(x, x, x)

    def by_case(self, c: Constants, table: Table, use: Callable[[Formula], None]) -> None:
        use(partial(self.draw, c))


_LOGARITHMS = _Logarithms("dirichlet", Gamma, GAMMA.parameters)


def _normalise(out: Array, k: Value, are_logs: Value) -> None:
    with loop(0, out.size, k) as first:
        row, top, total = out.items + first, Variable(-INF), Variable(0.0)
        with when(are_logs != 0):
            with loop(0, k) as i:
                top.set(maximum(row[i], top.get()))
            with loop(0, k) as i:
                row[i] = exp(row[i] - top.get())
        with loop(0, k) as i:
            total.set(total.get() + row[i])
        factor = 1.0 / total.get()
        with loop(0, k) as i:
            row[i] = row[i] * factor


_kernel = Kernel("dirichlet", _normalise, (FLOATS, INTEGER, INTEGER))


def dirichlet(stream: Stream, alpha: Any, size: Any) -> Any:
    """The draws, or None if the arguments are unusual."""
    alpha = np.asarray(alpha)
    if alpha.ndim != 1 or alpha.dtype.kind not in "biuf" or alpha.itemsize > 8 or not alpha.size:
        return None
    row = alpha.astype(np.float64)
    least, most = row[row.argmin()], row[row.argmax()]
    if not (least > 0 and 1e-300 < most < 1e290):
        return None
    shape = shape_for(size)
    shapes = row[None].repeat(math.prod(shape), 0).reshape(*shape, row.size)
    method, arguments = _LOGARITHMS if least < 0.1 else GAMMA, (shapes, 1.0)
    x = per_element(method, stream._state, None, arguments)
    if x is None:
        x = slowly(method, stream, None, arguments, lambda: None)
    if x is not None:
        _kernel.run((x, alpha.size, method is _LOGARITHMS))
    return x
