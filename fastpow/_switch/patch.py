"""Put our functions into `numpy.random`, and take them out again."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from numpy.random import MT19937, RandomState, mtrand

from .functions import FUNCTIONS, NUMPYS, set_bit_generator
from .legacy import GLOBAL

_NUMPYS_GLOBAL: Any = mtrand._rand
_displaced: list[Any] = []  # the functions, bit generator and state that NumPy had


def _hand_over(old: RandomState, new: RandomState) -> None:
    """Libraries find the global state in `mtrand`, and SciPy's distributions keep it."""
    mtrand._rand = new
    for item in vars(sys.modules.get("scipy.stats", sys)).values():
        if type(item).__module__.startswith("scipy.") and getattr(item, "_random_state", 0) is old:
            item.random_state = new


def _was_seeded(bits: Any) -> bool:
    return bits._seed_seq is None


def apply() -> None:
    if _displaced:
        return
    bits = _NUMPYS_GLOBAL._bit_generator
    functions = {name: getattr(np.random, name) for name in FUNCTIONS}
    _displaced[:] = functions, bits, _NUMPYS_GLOBAL.get_state(legacy=False)
    is_named = type(bits) is not MT19937
    if not is_named and _was_seeded(bits):
        GLOBAL.bits.follow(bits)
    # Names that were imported earlier belong to NumPy's global state, which now reads our stream.
    GLOBAL.bits.twin = _NUMPYS_GLOBAL
    set_bit_generator(bits if is_named else GLOBAL._bit_generator)
    _hand_over(_NUMPYS_GLOBAL, GLOBAL)
    vars(np.random).update(FUNCTIONS)


def undo() -> None:
    if not _displaced:
        return
    functions, bits, state = _displaced
    _displaced.clear()
    vars(np.random).update(functions)
    _hand_over(GLOBAL, _NUMPYS_GLOBAL)
    GLOBAL.bits.twin = None
    if GLOBAL._bit_generator is not GLOBAL.bits:  # an algorithm that was named stays in use
        NUMPYS["set_bit_generator"](GLOBAL._bit_generator)
        GLOBAL.use(GLOBAL.bits)
    else:
        # A new twister counts as unseeded, so a later install does not start our draws over.
        NUMPYS["set_bit_generator"](type(bits)() if _was_seeded(bits) else bits)
        _NUMPYS_GLOBAL.set_state(state)
