"""The long calls of survival and mass-function work, beside their targets.

python -m bench.long_calls runs on this CPU, and again held to AVX2 if it has AVX-512.
"""

import importlib
import os
import subprocess
import sys

import numpy as np
from scipy import stats

import fastpow
from fastpow._lanes import cpu

from .against_commit import export
from .machine import describe, race

N = 2**20
RELEASE = "9f7d08b"
AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+aes" + ",+vaes" * cpu.has("vaes"),
}
HAS_AVX512 = cpu.register_lanes() == 8

# Each law, with the least ratio to the release. For the first three, building the law counts too.
BUILT = {
    "Weibull(5, 80).remaining(ages)": 1.5,
    "Pareto(1.5).remaining(ages)": 1.5,
    "PowerLaw(2.35).truncate(upper=limits)": 1.5,
}
DRAWN = {
    "BrokenPowerLaw([0.3, 1.3, 2.3], [0.01, 0.08, 0.5, 150])": 0.95 if HAS_AVX512 else 1.5,
    "Mixture([fp.Normal(), fp.Normal(0, 3)])": 2,
    "Mixture([fp.Exponential(), fp.Exponential(3)])": 2,
    "Mixture([fp.Pareto(2), fp.Pareto(3, 2)])": 2,
    "Mixture([fp.Gamma(2), fp.Gamma(3, 2)])": 2,
    "Mixture([fp.LogNormal().truncate(upper=5), fp.Pareto(1.5, 5)])": 0.95,
    "from_histogram(np.arange(counts.size + 1), counts=counts)": 2,
    "Choice(counts)": 2,
    "Choice(counts, values=ages[: counts.size])": 2,
}

generator = np.random.default_rng(1)
INPUTS = {
    "ages": generator.uniform(0, 120, N),
    "limits": generator.uniform(2, 1e3, N),
    "counts": generator.integers(1, 1000, 10**6),
}


def call_of(name, fp):
    """The call to time, and its draws."""
    build = eval(f"lambda: fp.{name}", {"fp": fp, "np": np, **INPUTS})
    law, stream = build(), fp.Stream(1, generator="ars")
    first = law.sample(N, rng=stream)
    out = np.empty_like(first)
    return lambda: (build() if name in BUILT else law).sample(rng=stream, out=out, threads=1), first


def show(name, peer, ours, target):
    old, new = (t / N * 1e9 for t in race({"peer": peer, "ours": ours}, seconds=0.8).values())
    verdict = "" if old / new >= target else ", missed"
    print(f"| `{name}` | {old:.2f} | {new:.2f} | {old / new:.2f} | {target}{verdict} |", flush=True)


def main() -> None:
    sys.path.append(str(export(RELEASE)))
    earlier = importlib.import_module("earlier")
    print(f"{describe()}\n\n| ns a draw, ARS | {RELEASE} or SciPy | Now | Ratio | Target |")
    print("|---|---|---|---|---|")
    for name, target in (BUILT | DRAWN).items():
        (old, expected), (new, got) = (call_of(name, fp) for fp in (earlier, fastpow))
        assert np.array_equal(got, expected), f"the draws of {name} have changed"
        show(name, old, new, target)
    theirs, name = stats.genpareto(0.4, 5, 2), "GeneralizedPareto(0.4, 5, 2)"
    ours, stream = fastpow.GeneralizedPareto(0.4, 5, 2), fastpow.Stream(1, generator="ars")
    show(name, lambda: theirs.rvs(N, generator), lambda: ours.sample(N, rng=stream, threads=1), 10)
    if HAS_AVX512:
        print(flush=True)
        subprocess.check_call([sys.executable, "-m", __spec__.name], env=os.environ | AVX2)


if __name__ == "__main__":
    main()
