"""Dirichlet draws: a row of gamma draws, divided by its sum. Each item takes one position.

Below a shape of 0.1 a whole row could underflow, so there the logarithms are drawn.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fastpow._kernels.source import Source
from fastpow._kernels.variate import Variate
from fastpow._lanes.flow import loop, when
from fastpow._lanes.kernel import FLOATS, INTEGER, Array, Kernel
from fastpow._lanes.lanes import Value, maximum
from fastpow._lanes.memory import Variable
from fastpow._laws.special.gamma import Gamma, log_standard_gamma
from fastpow._math.exponential import exp
from fastpow._math.floats import INF

from .calls import draw, shape_for
from .method import METHODS, Scalar


class _Logarithms(type(Gamma._family)):  # type: ignore[misc]
    def draw(self, c: Any, source: Source) -> Variate:
        x = log_standard_gamma(c.shape, source)
        return Variate(x, x, x)


FAMILY = _Logarithms("dirichlet", Gamma._family.parameters)
_LOGARITHMS = Scalar("log_gamma", "shape, scale", "dirichlet:FAMILY", cost=3.0)
del METHODS["log_gamma"]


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


def dirichlet(rng: Any, alpha: Any, size: Any) -> Any:
    """The draws, or NotImplemented if the arguments are unusual."""
    alpha = np.asarray(alpha)
    if alpha.ndim != 1 or alpha.dtype.kind not in "biuf" or alpha.itemsize > 8 or not alpha.size:
        return NotImplemented
    row = alpha.astype(np.float64)
    least, most = row[row.argmin()], row[row.argmax()]
    if not (least > 0 and 1e-300 < most < 1e290):
        return NotImplemented
    shape = shape_for(size)
    shapes = row[None].repeat(math.prod(shape), 0).reshape(*shape, row.size)
    method = _LOGARITHMS if least < 0.1 else METHODS["gamma"]
    x = draw(method, rng, (shapes, 1.0), None, np.float64, None)
    if x is not NotImplemented:
        _kernel.run((x, alpha.size, method is _LOGARITHMS))
    return x
