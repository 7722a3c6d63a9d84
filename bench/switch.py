"""`fp.default_rng` over `np.random.default_rng`, call by call: python -m bench.switch"""

import argparse
import os
from functools import partial

import numba
import numpy as np

import fastpow as fp

from .cases import N
from .machine import describe, race

# x is a number between 1 and 2 or an array of them, p is x / 4, and k is int(20 x).
METHODS = [
    "random()",
    "uniform(0, x)",
    "integers(0, k)",
    "normal(x, 2)",
    "lognormal(x, 0.5)",
    "exponential(x)",
    "pareto(x)",
    "power(x)",
    "weibull(x)",
    "laplace(x, 2)",
    "zipf(x + 1)",
    "gamma(x, 2)",
    "chisquare(x)",
    "beta(x, 3)",
    "poisson(x)",
    "binomial(k, p)",
    "geometric(p)",
    "negative_binomial(x, p)",
    "standard_normal()",
    "standard_exponential()",
    "standard_gamma(x)",
    "standard_cauchy()",
    "standard_t(x)",
    "rayleigh(x)",
    "logistic(x, 2)",
    "gumbel(x, 2)",
    "triangular(0, x, 3)",
    "wald(x, 2)",
    "f(x, 7)",
    "choice(k)",
    "choice(ITEMS, p=CHANCES)",
    "multinomial(20, QUARTERS)",
    "dirichlet(ALPHA)",
    "multivariate_normal(MEAN, COVARIANCE)",
]
WIDTHS = {"multinomial": 4, "dirichlet": 4, "multivariate_normal": 4}  # numbers in one draw
INHERITED = [
    "vonmises(0, 2)",
    "noncentral_chisquare(3, 2)",
    "logseries(0.7)",
    "hypergeometric(30, 40, 20)",
]
COMPILED = ["random()", "normal(x, 2.0)", "exponential(x)", "integers(0, k)", "poisson(x)"]
SCOPE = {
    "ITEMS": np.arange(20.0),
    "CHANCES": np.arange(1, 21) / 210,
    "QUARTERS": np.full(4, 0.25),
    "ALPHA": np.array([1.0, 2.0, 3.0, 4.0]),
    "MEAN": np.zeros(4),
    "COVARIANCE": np.eye(4) + 0.5,
}
XS = np.linspace(1, 2, 100)
ROWS = [(x, x / 4, int(20 * x)) for x in XS.tolist()]


def compare(build, seconds):
    """NumPy's seconds, and its time over ours."""
    calls = {make: build(make(1)) for make in (np.random.default_rng, fp.default_rng)}
    theirs, ours = race(calls, seconds=seconds).values()
    return theirs, theirs / ours


def in_python(call, size, rows, rng):
    if size:
        call = f"{call[:-1]}{', ' * (call[-2] != '(')}size={size})"
    scope = {**SCOPE, "rng": rng, "rows": rows}
    exec(f"def run():\n for x, p, k in rows: rng.{call}", scope)
    return scope["run"]


def cell(build, count, seconds):
    theirs, ratio = compare(build, seconds)
    return f"{ratio:.2f} ({theirs / count * 1e9:,.{1 if count > 1000 else 0}f} ns)"


def python_calls(wanted, seconds):
    print("| Call | One | 100 | 10 by 10 | 100, per element | 2^20 |\n|---|---|---|---|---|---|")
    columns = [tuple(map(np.array, zip(*ROWS)))] * 20
    for call in filter(wanted, METHODS):
        width, varies = (
            WIDTHS.get(call.partition("(")[0], 1),
            any(x in call for x in ("x,", "x)", "x +", "0, k", "p)")),
        )
        cases = [
            (None, ROWS, len(ROWS)),
            (100 // width, ROWS, len(ROWS)),
            ((10, 10) if width == 1 else (5, 5), ROWS, len(ROWS)),
            (None, columns, len(columns)) if varies else None,
            (N // width, ROWS[50:51], N),
        ]
        cells = [cell(partial(in_python, call, *x[:2]), x[2], seconds) if x else "" for x in cases]
        print(f"| `{call}` | {' | '.join(cells)} |", flush=True)
    for call in filter(wanted, ["permutation({})", "choice(10**9, {}, replace=False)"]):
        short = cell(partial(in_python, call.format(100), None, ROWS), len(ROWS), seconds)
        long = cell(partial(in_python, call.format(N), None, ROWS[:1]), N, seconds)
        print(f"| `{call.format('n')}` | | {short} | | | {long} |", flush=True)


def inherited(wanted, seconds):
    print("| NumPy's own code | One | 2^16 |\n|---|---|---|")
    for call in filter(wanted, INHERITED):
        one = cell(partial(in_python, call, None, ROWS), len(ROWS), seconds)
        many = cell(partial(in_python, call, 2**16, ROWS[:1]), 2**16, seconds)
        print(f"| `{call}` | {one} | {many} |", flush=True)


def in_njit(calls, through_helper, rng):
    """The helper is too large for LLVM to inline, because of a branch that is never taken."""
    draws, values = " + ".join(f"rng.{call}" for call in calls), np.tile(XS, 200)
    ballast = "; ".join(f"x = np.sin(x) + np.arctan2(x, {i}.5)" for i in range(40))
    scope = {"np": np}
    exec(f"def step(rng, x, k):\n if x < 0: {ballast}\n return {draws}", scope)
    scope["step"] = numba.njit(scope["step"])
    body = "step(rng, x, k)" if through_helper else draws
    loop = f"for i in range(len(xs)):\n  x, k = xs[i], ks[i]\n  out[i] = {body}"
    exec(f"def run(rng, xs, ks, out):\n {loop}", scope)
    return partial(numba.njit(scope["run"]), rng, values, (20 * values).astype(int), values.copy())


def compiled_calls(wanted, seconds):
    print("| Inside `@njit` | In the loop | Through a helper |\n|---|---|---|")
    for calls in [*([call] for call in COMPILED), COMPILED]:
        name = f"`{calls[0]}`" if len(calls) == 1 else "all five, interleaved"
        if wanted(name):
            cells = (cell(partial(in_njit, calls, x), 20_000 * len(calls), seconds) for x in (0, 1))
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    tables = {"python": python_calls, "inherited": inherited, "njit": compiled_calls}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="append", choices=tables)
    parser.add_argument("--case", action="append", help="only the rows whose names contain this")
    parser.add_argument("--seconds", type=float, default=0.3, help="for each cell")
    options = parser.parse_args()
    os.environ["FASTPOW_NUM_THREADS"] = "1"
    print(describe(), "Each cell has NumPy's time over ours, and NumPy's time.", sep="\n")
    for name in options.table or tables:
        print()
        tables[name](lambda row: any(x in row for x in options.case or [""]), options.seconds)


if __name__ == "__main__":
    main()
