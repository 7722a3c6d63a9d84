"""The sweep, for the legacy functions: python -m bench.sweep_legacy"""

import inspect

import numpy as np

from fastpow import random
from fastpow._switch.legacy import METHODS

from . import sweep

true = np.random.RandomState(1)
choices = sweep.EXAMPLES["choice"]
sweep.EXAMPLES |= {
    # NumPy would shuffle all of 10^12 numbers.
    "choice": lambda n: [x for x in choices(n) if np.any(x["a"] != 10**12)],
    "bytes": lambda n: [{"length": n}],
    "seed": lambda n: [{"seed": x} for x in (None, 1, np.arange(n))] if n <= 10 else [],
    "get_state": lambda n: [{}],
    "set_state": lambda n: [{"state": true.get_state()}],
}


def signature(name):
    text = str(inspect.signature(getattr(true, name)))[1:-1]
    return text.replace("<class 'int'>", "int")


if __name__ == "__main__":
    sweep.main(random, np.random, {x: signature(x) for x in METHODS if x != "tomaxint"})
