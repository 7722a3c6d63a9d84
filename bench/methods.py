"""The targets of single methods, over NumPy's Generator on one thread: python -m bench.methods"""

import os
from functools import partial

import numpy as np

from .machine import describe
from .switch import ROWS, SCOPE, compare, in_python

# x and p are new at each call; see switch.py.
SCALAR = [
    "rayleigh(x)",
    "logistic(x, 2)",
    "gumbel(x, 2)",
    "triangular(0, x, 3)",
    "wald(x, 2)",
    "f(x + 2, 7)",
]
SIZES = {None: 1, 100: 1.5, 2**20: 3}
COUNTS = (3, 10, 100, 256, 257, 1000, 100_000)


def targets():
    """Each call, its size, and the ratio that it should reach."""
    for call in SCALAR:
        yield from ((call, size, target) for size, target in SIZES.items())
    for n in COUNTS:
        p = np.random.default_rng(n).random(n)
        SCOPE[f"P{n}"] = p / p.sum()
        yield f"choice({n}, p=P{n})", None, 5 if n == 10 else 1
        yield f"choice({n}, replace=False, p=P{n})", 3, 5 if n == 10 else 1
    for kind in (int, float, str):
        SCOPE[f"{kind.__name__}s"] = list(map(kind, range(1000)))
        yield f"choice({kind.__name__}s)", None, 10


def main():
    os.environ["FASTPOW_NUM_THREADS"] = "1"
    print(describe(), "\n\n| Call | Size | Ratio | Target | NumPy |\n|---|---|---|---|---|")
    for call, size, target in targets():
        rows = ROWS[50:51] if size == 2**20 or "100000" in call else ROWS
        seconds, ratio = compare(partial(in_python, call, size, rows), 0.3)
        verdict = f"{target}{'' if ratio >= target else ' MISSED'}"
        each = f"{seconds / len(rows) * 1e6:,.2f} µs"
        print(f"| `{call}` | {size or 'one'} | {ratio:.2f} | {verdict} | {each} |", flush=True)


if __name__ == "__main__":
    main()
