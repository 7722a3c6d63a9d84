"""The Generator's vector methods over NumPy's, on one thread: python -m bench.speed_rows"""

import os

os.environ["FASTPOW_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import tracemalloc
import warnings

import numpy as np
import pandas as pd

import fastpow as fp

from .machine import describe, race

N = 2**20
SOURCE = np.random.default_rng(1)


def chances(k, rows=None):
    return SOURCE.dirichlet(np.full(k, 2.0), rows)


def covariance(k, rank=None):
    root = SOURCE.normal(size=(k, rank or 2 * k))
    return root @ root.T


def varied(make, count=20):
    """Arguments for so many calls, each with parameters of its own."""
    return [make() for _ in range(count)]


def normal(k, rank=None):
    return SOURCE.normal(size=k), covariance(k, rank)


def targets():
    """Each case is a name, its target, a method, the arguments of some calls, and any keywords."""
    yield "one row of 10, n = 1", 2, "multinomial", varied(lambda: (1, chances(10)))
    yield "one row of 10, n = 100", 1.5, "multinomial", varied(lambda: (100, chances(10)))
    yield "one row of 10", 2, "dirichlet", varied(lambda: (10 * chances(10),))
    yield "one row of 10", 4, "multivariate_normal", varied(lambda: normal(10))
    for k in (4, 10, 100):
        name, size = f"2^20 numbers in rows of {k}", N // k
        for n in (1, 20, 100, 10**6):
            yield f"{name}, n = {n}", 3, "multinomial", [(n, chances(k), size)]
        yield name, 3, "dirichlet", [(np.arange(1.0, k + 1), size)]
        yield f"{name}, alpha = 0.01", 3, "dirichlet", [(np.full(k, 0.01), size)]
        yield name, 3, "multivariate_normal", [(*normal(k), size)]


def other_ways():
    p, (mean, cov) = np.arange(1, 11) / 64, normal(10)
    for name, wrap in {
        "lists": np.ndarray.tolist,
        "tuples": lambda x: tuple(x.tolist()),
        "float32": lambda x: x.astype("f4"),
        "strided": lambda x: x.repeat(2, -1)[..., ::2],
        "pandas": lambda x: (pd.Series if x.ndim == 1 else pd.DataFrame)(x),
    }.items():
        yield f"{name}, n = 1", 0.9, "multinomial", [(1, wrap(p))]
        yield f"{name}, n = 100", 0.9, "multinomial", [(100, wrap(p))]
        yield name, 0.9, "dirichlet", [(wrap(p),)]
        yield name, 0.9, "multivariate_normal", [(wrap(mean), wrap(cov))]
    yield "integers", 0.9, "dirichlet", [(np.arange(1, 11),)]
    yield "integers", 0.9, "multivariate_normal", [(np.arange(10), np.eye(10, dtype=int))]
    for n in (np.int32(5), 5.0, np.array(5), [5, 50]):
        yield f"n = {n!r}", 0.9, "multinomial", [(n, p)]
    for size in (1, (2, 3)):
        yield f"size = {size}", 0.9, "multinomial", [(1, p, size)]
    for rows in (2, 10**4):
        yield f"{rows} rows of pvals", 0.9, "multinomial", [(1, chances(10, rows))]
        ns = SOURCE.integers(1, 100, rows)
        yield f"{rows} rows of pvals and n", 0.9, "multinomial", [(ns, chances(10, rows))]


def other_sizes():
    for k, ns in {2: (1, 3, 10), 1000: (1, 1000, 3000), 10**5: (1, 10**4, 10**5, 10**9)}.items():
        for size in (None, 2**17 // k + 1):
            name = f"{size or 1} by {k}"
            for n in ns:
                yield f"{name}, n = {n}", 0.9, "multinomial", [(n, chances(k), size)]
            yield name, 0.9, "dirichlet", [(np.full(k, 0.5), size)]
    for n in (5, 100):
        yield f"a rare outcome, n = {n}", 0.9, "multinomial", [(n, [0.001, 0.999], 10**4)]
    steep = 0.5 ** np.arange(1, 1001)
    for n in (1, 10**4):
        yield f"100 by 1000, halving, n = {n}", 0.9, "multinomial", [(n, steep, 100)]
    for k, size in ((2, None), (2, 10**5), (100, None), (500, None), (500, 1000)):
        name, arguments = f"{size or 1} by {k}, cholesky", [(*normal(k), size)]
        yield name, 0.9, "multivariate_normal", arguments, "method='cholesky'"
    for name, arguments in {
        "1 by 300, rank 100": normal(300, 100),
        "1 by 10, indefinite": (np.zeros(10), covariance(10) - 10),
        "1 by 100, indefinite": (np.zeros(100), covariance(100) - 10),
    }.items():
        for method in ("svd", "eigh"):
            yield f"{name}, {method}", 0.9, "multivariate_normal", [arguments], f"method={method!r}"


def calls(rng, method, arguments, keywords=""):
    """The calls are written out as a user would write them, since `*arguments` takes time."""
    names, scope = ", ".join("abc"[: len(arguments[0])]), {"rng": rng, "rows": arguments}
    exec(f"def run():\n for {names}, in rows: rng.{method}({names}, {keywords})", scope)
    return scope["run"]


def peak(call):
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", help="only the rows whose names contain this")
    parser.add_argument("--seconds", type=float, default=0.1, help="for each row")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print(describe())
    print("| Call | NumPy, µs | Ratio | Target | Peak kB | NumPy's |\n|---|---|---|---|---|---|")
    for name, target, method, *rest in (*targets(), *other_ways(), *other_sizes()):
        name = f"`{method}`: {name}"
        if any(x in name for x in options.case or [""]):
            both = {x: calls(x.default_rng(1), method, *rest) for x in (fp, np.random)}
            ours, theirs = race(both, seconds=options.seconds).values()
            memory = " | ".join(f"{peak(call) / 1000:,.0f}" for call in both.values())
            ratio = f"{theirs / ours:.2f}{' MISSED' * (theirs < target * ours)}"
            each = theirs / len(rest[0]) * 1e6
            print(f"| {name} | {each:,.2f} | {ratio} | {target} | {memory} |", flush=True)


if __name__ == "__main__":
    main()
