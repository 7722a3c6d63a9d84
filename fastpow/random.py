"""`numpy.random` on fastpow's kernels: `from fastpow import random` replaces it.

The functions draw from one global `RandomState`, and keep NumPy's legacy signatures, laws, result
types and errors. The numbers for a seed are not NumPy's. `Generator`, `SeedSequence` and the bit
generators are NumPy's own.

Examples
--------
>>> from fastpow import random
>>> random.seed(42)
>>> random.randn(2, 3).shape
(2, 3)
"""

from __future__ import annotations

import typing as _typing

import numpy as _np
from numpy.random import *  # noqa: F403 - type checkers see NumPy's signatures

from ._switch import functions as _functions
from ._switch import legacy as _legacy

if not _typing.TYPE_CHECKING:
    __all__ = list(_np.random.__all__)
    globals().update({x: y for x, y in vars(_np.random).items() if not x.startswith("_")})
    globals().update(_functions.FUNCTIONS, RandomState=_legacy.RandomState)
    _rand = _legacy.GLOBAL

    def default_rng(seed=None):
        """`fastpow.default_rng`, but NumPy's own for NumPy's generators and bit generators.

        A `Stream` is copied, so that a chunk of a Dask array comes out the same each time.
        """
        from ._core.stream import Stream

        return _functions.default_rng(Stream(seed) if isinstance(seed, Stream) else seed)


del annotations
