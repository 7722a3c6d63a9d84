"""Every method, in every way to call it, over NumPy's: python -m bench.sweep

The cells are generated from the methods' declarations. Another pair of objects with another table
of signatures can be given to `main`.
"""

import argparse
import math
import os
import time
import timeit
import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import fastpow as fp
from fastpow._generator.methods import METHODS

from .machine import describe

LONG = 2**20
LEAST_SPEED, MOST_MEMORY = 0.9, 1.1
CHUNK = 2**18  # bytes that a call may take beyond that share

# The value of each parameter that broadcasts, by its name. Any other is 3.
VALUES = {"p": 0.5, "n": 20, "high": 9, "left": 1, "right": 7, "ngood": 30, "nbad": 40}
NUMBERS = ["float", "int", "float64", "float32", "float16", "int64", "int32", "uint8", "array"]
ARRAYS = {
    "array": lambda x: x,
    "strided": lambda x: np.repeat(x, 2, -1)[..., ::2],
    "integers": lambda x: x.astype(int) if (x == x.astype(int)).all() else x,
    "narrow": lambda x: x.astype(f"{x.dtype.kind}4"),
    "list": np.ndarray.tolist,
    "tuple": lambda x: tuple(x.tolist()),
    "Series": lambda x: pd.Series(x) if x.ndim == 1 else pd.DataFrame(x),
}
DTYPES = {"float64": ["f4", np.float32, float], "int": ["u1", bool, np.int32, "u8", int]}
DTYPES["int64"] = DTYPES["int"]


def chances(n):
    return np.arange(1, n + 1) / (n * (n + 1) / 2)


def _choices(n):
    for a in (n, np.arange(n) + 0.5):
        for k in {None, 3, n // 2}:
            for replace in {True, k is None}:
                yield {"a": a, "size": k, "replace": replace}
                if isinstance(a, int):
                    yield {"a": a, "size": k, "replace": replace, "p": chances(n)}
    yield {"a": 10**12, "size": n, "replace": False}
    yield {"a": 10, "size": n, "p": chances(10)}


def _orders(n):
    rows = np.arange(float(n - n % 5)).reshape(-1, 5)
    yield from ({"x": np.arange(n) + 0.5}, {"x": np.arange(n).astype("u1")}, {"x": rows})
    yield from ({"x": x, "axis": axis} for x in (rows, rows.T.copy()) for axis in (0, 1))


def _rows(**arguments):
    return lambda n: [{**arguments, "size": size} for size in ([None, 3] if n <= 10 else [n // 10])]


# The calls of about n items, for the methods whose arguments do not broadcast.
EXAMPLES = {
    "choice": _choices,
    "shuffle": _orders,
    "permuted": _orders,
    "permutation": lambda n: [{"x": n}, *_orders(n)],
    "dirichlet": _rows(alpha=np.arange(1.0, 11)),
    "multinomial": _rows(n=20, pvals=chances(10)),
    "multivariate_normal": _rows(mean=np.zeros(10), cov=np.eye(10) + 1),
}


class Cell(NamedTuple):
    method: str
    arguments: dict
    by_name: bool = False

    def text(self, names):
        """The call. Arguments go by position until one is left out."""
        if names == ["*args"]:
            size = self.arguments.get("size")
            return (
                f"rng.{self.method}({'' if size is None else str(np.ravel(size).tolist())[1:-1]})"
            )
        given, by_name = [], self.by_name
        for name in names:
            by_name |= name not in self.arguments
            if name in self.arguments:
                given.append(f"{name}={name}" if by_name else name)
        return f"rng.{self.method}({', '.join(given)})"

    def __str__(self):
        def shown(x):
            if isinstance(x, (pd.Series, pd.DataFrame)):
                return f"{type(x).__name__}{list(x.shape)}"
            if isinstance(x, (list, tuple)):
                return f"{type(x).__name__}{[len(x), *np.shape(x[0])]}"
            if isinstance(x, np.ndarray):
                return f"{x.dtype}{list(x.shape)}{'' if x.flags.c_contiguous else ' strided'}"
            return getattr(x, "__name__", repr(x))

        listed = ", ".join(
            f"{name}={x if name == 'size' else shown(x)}" for name, x in self.arguments.items()
        )
        return f"{self.method}({listed}){' by name' * self.by_name}"


def broadcasting_cells(method, defaults):
    names = [*defaults][: [*defaults].index("size")] if "size" in defaults else []
    is_whole = {x: x in ("n", "ngood", "nbad", "nsample") or "int" in method for x in names}
    plain = {x: (int if is_whole[x] else float)(VALUES.get(x, 3)) for x in names}
    for size in (None, 1, 10, (10, 10), np.int64(10), 0, 1000, 30_000, LONG):
        yield Cell(method, {**plain, "size": size})
    yield Cell(method, {**plain, "size": 10}, by_name=True)
    for spelling in DTYPES.get(defaults.get("dtype"), []):
        for size in (None, 10, LONG):
            yield Cell(method, {**plain, "size": size, "dtype": spelling})
    for n in (10, LONG) if "out" in defaults else ():
        yield Cell(method, {**plain, "out": np.empty(n)})
        yield Cell(method, {**plain, "size": n, "dtype": "f4", "out": np.empty(n, "f4")})
    if "endpoint" in defaults:
        yield Cell(method, {**plain, "endpoint": True})
    if "high" in defaults and "dtype" in defaults:
        yield Cell(method, {"low": 2**63})
        yield Cell(method, {"low": 2**64, "dtype": "u8"})
    if not names:
        return
    for kind in NUMBERS:
        convert = {"float": float, "int": int}.get(kind) or getattr(np, kind)
        numbers = {name: convert(x) if convert(x) == x else x for name, x in plain.items()}
        yield from (Cell(method, {**numbers, "size": size}) for size in (None, 10))
    first = names[0]
    for way, convert in ARRAYS.items():
        for n in (1, 10, 1000, 30_000, *[LONG] * (way == "array")):
            if n < 30_000 or way in ("array", "strided", "integers"):
                yield Cell(method, {**plain, first: convert(np.full(n, plain[first]))})
    yield Cell(method, {name: np.full(10, x) for name, x in plain.items()})
    yield Cell(method, {**plain, first: np.full(0, plain[first])})
    for shape, size in (((10,), 10), ((10,), (3, 10)), ((3,), (10_000, 3)), ((100, 1), (100, 300))):
        yield Cell(method, {**plain, first: np.full(shape, plain[first]), "size": size})


def other_cells(method, defaults):
    for n in (10, 1000, 30_000, LONG):
        for arguments in EXAMPLES[method](n):
            if arguments.keys() <= defaults.keys():
                for way in ARRAYS if n <= 1000 else ["array", *["list"] * (n < LONG)]:
                    converted = {
                        name: ARRAYS[way](x) if isinstance(x, np.ndarray) else x
                        for name, x in arguments.items()
                    }
                    if method != "shuffle" or way != "Series":
                        yield Cell(method, converted)


class Result(NamedTuple):
    speed: float  # NumPy's time over ours
    seconds: float  # NumPy's
    memory: float  # our peak, less a chunk, over NumPy's
    name: str


def measure(cell, names, pair, rounds):
    """The result, or None if NumPy refuses the call."""
    scopes = [{**cell.arguments, "rng": rng} for rng in pair]
    timers = [timeit.Timer(cell.text(names), timer=time.thread_time, globals=x) for x in scopes]
    try:
        once = timers[1].timeit(1)
    except (TypeError, ValueError, IndexError, NotImplementedError):
        return None
    once = timers[1].timeit(3) / 3 if once < 1e-4 else once
    repeats, peaks = math.ceil(1e-4 / once), [0, 1]
    timers[0].timeit(1)
    if once > 1e-3:
        rounds = max(rounds // 4, 1)
    if once > 2e-3:
        for i, timer in enumerate(timers):
            tracemalloc.start()
            timer.timeit(1)
            peaks[i] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    ours, theirs = np.min([[x.timeit(repeats) for x in timers] for _ in range(rounds)], axis=0)
    return Result(theirs / ours, theirs / repeats, (peaks[0] - CHUNK) / max(peaks[1], 1), str(cell))


def results(pair, signatures):
    for method, signature in signatures.items():
        defaults = dict(x.partition("=")[::2] for x in signature.split(", "))
        seen, names = set(), [*defaults]
        for cell in (other_cells if method in EXAMPLES else broadcasting_cells)(method, defaults):
            if str(cell) not in seen and (result := measure(cell, names, pair, 3)):
                seen.add(str(cell))
                yield measure(cell, names, pair, 20) if result.speed < 1 else result


def main(ours, theirs, signatures):
    """`signatures` has the text of each method's signature, without `self`."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", action="append", choices=signatures)
    parser.add_argument("--worst", type=int, default=25, help="how many cells to print")
    options = parser.parse_args()
    os.environ["FASTPOW_NUM_THREADS"] = "1"
    warnings.simplefilter("ignore")
    found = sorted(
        results((ours, theirs), {x: signatures[x] for x in options.method or signatures})
    )
    print(describe(), f"\n\n| Call | Speed (at least {LEAST_SPEED}) | NumPy |\n|---|---|---|")
    for x in found[: options.worst]:
        print(f"| `{x.name}` | {x.speed:.2f} | {x.seconds * 1e6:,.2f} µs |")
    print(f"\n| Call | Peak memory (at most {MOST_MEMORY}) |\n|---|---|")
    for x in sorted(found, key=lambda x: -x.memory)[:6]:
        print(f"| `{x.name}` | {x.memory:.2f} |")
    slow, large = (
        sum(x.speed < LEAST_SPEED for x in found),
        sum(x.memory > MOST_MEMORY for x in found),
    )
    median = found[len(found) // 2].speed
    print(f"\n{len(found)} cells: {slow} too slow, {large} too large; median speed {median:.2f}.")


if __name__ == "__main__":
    main(fp.default_rng(1), np.random.default_rng(1), {x: y.signature for x, y in METHODS.items()})
