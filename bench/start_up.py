"""Start-up, as whole processes that take turns: python -m bench.start_up [--against COMMIT]"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

from fastpow._generator.methods import METHODS

from .against_commit import export
from .machine import describe, installed

# This is Linux's figure. That of `getrusage` starts from the parent's peak.
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
BASE = "import numpy.random"
DRAW = "import fastpow as fp; fp.default_rng(1).normal(size=9)"
CALLS = [
    "rng.random({})",
    "rng.integers(0, 9, {})",
    "rng.normal(1, 2, {})",
    "rng.exponential(2, {})",
    "rng.pareto(2, {})",
    "rng.gamma(2, 1, {})",
    "rng.beta(2, 3, {})",
    "rng.poisson(9, {})",
    "rng.binomial(9, 0.5, {})",
    "rng.choice(3, {}, p=[0.2, 0.3, 0.5])",
]
FURTHER = """
import time, fastpow as fp
from fastpow._cli.usual import arguments_of
rng = fp.default_rng(1)
rng.random()
for name in {names}:
    arguments, began = arguments_of(name), time.perf_counter()
    getattr(rng, name)(*arguments)
    print(time.perf_counter() - began)
"""


def process(code, environment):
    """Its seconds and its output."""
    began = time.perf_counter()
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    return time.perf_counter() - began, printed


def warm(environment):
    codes = {"`import fastpow`": "import fastpow, numpy.random", "import and a first draw": DRAW}
    times = {code: [] for code in (BASE, *codes.values())}
    for _ in range(31):
        for code, seconds in times.items():
            seconds.append(process(code, environment)[0])
    base, *ours = map(statistics.median, times.values())
    print(f"| `{BASE}` | {base:.3f} s | |")
    for name, seconds, target in zip(codes, ours, (1.15, 1.6)):
        print(f"| {name} | {seconds / base:.2f} times that | {target} |")
    least, peak = (int(process(code + PEAK, environment)[1]) for code in (BASE, DRAW))
    print(f"| its peak memory | {peak / least:.2f} times | 2.5 |")
    runs = [process(FURTHER.format(names=[*METHODS]), environment)[1].split() for _ in range(6)]
    further = {name: 1e3 * min(map(float, row)) for name, *row in zip(METHODS, *runs)}
    slow = ", ".join(f"`{name}` {x:.1f}" for name, x in further.items() if x > 3)
    middle = statistics.median(further.values())
    print(f"| each further method's first call | median {middle:.1f} ms; above 3: {slow} | 3 ms |")


def cold(environment, commit):
    """Each call has a process and an empty cache of its own."""
    environment = environment | {"PYTHONPATH": f"{export(commit)}{os.pathsep}."}

    def first_call(package, call):
        with tempfile.TemporaryDirectory() as empty:
            code = f"import {package} as fp; rng = fp.default_rng(1); {call}"
            return process(code, environment | {"NUMBA_CACHE_DIR": empty})[0]

    first_call("earlier", "")  # which writes its bytecode
    for size in (None, 100):
        pairs = [
            [first_call(x, call.format(size)) for x in ("fastpow", "earlier")] for call in CALLS
        ]
        ours, share = [x for x, _ in pairs], statistics.geometric_mean(x / y for x, y in pairs)
        span = f"{min(ours):.1f} to {max(ours):.1f} s, {share:.2f} of {commit}'s"
        print(f"| a process with a cold cache, size={size} | {span} | 0.5 |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="9f7d08b", metavar="COMMIT")
    options = parser.parse_args()
    print(f"{describe()}\n\n| Process | Result | Target |\n|---|---|---|")
    with installed() as environment:
        warm(environment)
        cold(environment, options.against)


if __name__ == "__main__":
    main()
