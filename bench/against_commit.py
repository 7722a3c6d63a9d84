"""This checkout beside an earlier commit, in one run: python -m bench.against_commit 4665a38"""

import argparse
import importlib
import io
import re
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np

import fastpow

from .cases import N
from .machine import describe, race

LAWS = [
    "PowerLaw(2.5)",
    "Pareto(1.5)",
    "Weibull(1.5)",
    "Laplace()",
    "Exponential()",
    "Uniform()",
    "PowerLaw(2.5).truncate(1, 1e3)",
    "PowerLaw(1, 1, 1e6)",
    "Pareto(1.5).remaining(3)",
    "Weibull(1.5).truncate(1, 3)",
    "Weibull(1.5).remaining(3)",
    "Exponential().truncate(1, 3)",
    "Laplace().truncate(-1, 3)",
    "Weibull(5.3, 80).remaining(np.linspace(0, 120, N))",
    "BrokenPowerLaw([0.3, 1.3, 2.3], [0.01, 0.08, 0.5, 150])",
    "from_pdf(lambda x: x**3 / np.expm1(2 * x), 0)",
    "from_histogram(np.arange(1001), counts=np.arange(1000) % 7 + 1)",
    "Normal()",
    "LogNormal()",
    "Normal(np.linspace(0, 1, N), 2)",
    "Mixture([Normal(), Normal(0, 3)])",
    "from_ppf(lambda p: np.sqrt(p))",
    "Integers(0, 1000)",
    "Integers(0, 10**12)",
    "Poisson(12)",
    "Poisson(1e5)",
    "Poisson(np.linspace(0, 30, N))",
    "Choice(np.arange(1000) % 7)",
    "Zipf(2.5)",
    "Zipf(0.99, 10**6)",
    "Rejection(lambda x: x**3 / np.expm1(2 * x), 0, 10)",
]
SMALL_CALLS = [
    "pareto.sample(100, rng=stream)",
    "pareto.sample(1000, rng=stream)",
    "pareto.sample(4096, rng=stream)",
    "weibull.sample(100, rng=stream)",
    "weibull.sample(1000, rng=stream)",
    "weibull.sample(4096, rng=stream)",
    "fp.Weibull(1.5, 2)",
    "fp.Exponential(rate=2.0)",
    "pareto.remaining(3.0)",
    "fp.Poisson(3.5).draw(stream)",
    "fp.Normal(means, 2).sample(rng=stream)",
]
CHANGING = ["Pareto(1.5)", "Pareto(x)", "Exponential(rate=x)", "Weibull(5, 2).remaining(x)"]


def export(commit: str) -> Path:
    """A folder with that commit's package, renamed so that both can be imported."""
    folder = Path(tempfile.gettempdir()) / f"fastpow-{commit}"
    if not (folder / "earlier").exists():
        archive = subprocess.check_output(
            ["git", "archive", "--prefix=earlier/", f"{commit}:fastpow"]
        )
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            for member in filter(tarfile.TarInfo.isfile, files):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                source = files.extractfile(member).read()
                (folder / member.name).write_bytes(re.sub(rb"\bfastpow", b"earlier", source))
    return folder


def large(name, fp, stream):
    law = eval(name, {**{x: getattr(fp, x) for x in fp.__all__}, "np": np, "N": N})
    return partial(law.sample, rng=stream, out=law.sample(N), threads=1), N


def small(call, fp, stream):
    laws = {"pareto": fp.Pareto(1.5), "weibull": fp.Weibull(1.5)}
    return eval(f"lambda: {call}", {"fp": fp, "stream": stream, "means": np.ones(100), **laws}), 1


def changing(name, fp, stream):
    scope, values = {"fp": fp}, np.linspace(1, 2, 2**16)
    loop = f"for x in values: total += fp.{name}.draw(stream)"
    exec(f"def run(values, stream):\n total = 0.0\n {loop}\n return total", scope)
    return partial(numba.njit(scope["run"]), values, stream), values.size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--case", action="append", help="only the rows whose names contain this")
    options = parser.parse_args()
    folder = export(options.commit)
    sys.path.append(str(folder))
    earlier = importlib.import_module("earlier")

    def is_wanted(name):
        return any(text in name for text in options.case or [""])

    print(f"{describe()}\n\n| Case | {options.commit} | Philox | ARS |\n|---|---|---|---|")
    sides = [(earlier, earlier.Stream(1))]
    sides += [(fastpow, fastpow.Stream(1, generator=name)) for name in ("philox", "ars")]
    for build, names, label in (
        (large, LAWS, "{}"),
        (small, SMALL_CALLS, "{}"),
        (changing, CHANGING, "@njit {}.draw"),
    ):
        for name in filter(lambda name: is_wanted(label.format(name)), names):
            calls, items = zip(*(build(name, *side) for side in sides))
            old, *new = (
                t / items[0] * 1e9 for t in race(dict(enumerate(calls)), seconds=1).values()
            )
            cells = " | ".join(f"{t:,.2f} ns, {old / t:.2f}" for t in new)
            print(f"| `{label.format(name)}` | {old:,.2f} ns | {cells} |", flush=True)


if __name__ == "__main__":
    main()
