"""Limits for each element, with the law's set-up included: python -m bench.limits"""

import os
import tracemalloc

import numpy as np
from scipy import stats

import fastpow as fp
from fastpow._laws.special import base

from .machine import describe, race

N = 2**20
generator, stream = np.random.default_rng(1), fp.Stream(1)
ages = generator.uniform(0, 90, N)
thresholds = 10 ** generator.uniform(-3, 0.5, N)
masses = 10 ** generator.uniform(-0.7, 2, N)


def gamma():
    base._deep_table.cache_clear()
    return fp.Gamma(3, 10).remaining(ages).sample(rng=stream)


def gamma_in_scipy():
    law = stats.gamma(3, scale=10)
    return law.isf(generator.random(N) * law.sf(ages)) - ages


def cutoff():
    return fp.CutoffPowerLaw(1.25, 1, 1e-3).truncate(thresholds).sample(rng=stream)


def cutoff_by_interpolation():
    """A table of 4,096 points, which is good to about 1e-5."""
    x = np.geomspace(1e-3, 40, 4096)
    density = x**-1.25 * np.exp(-x)
    cdf = np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1]) / 2))
    start = np.interp(thresholds, x, cdf)
    return np.interp(start + generator.random(N) * (cdf[-1] - start), cdf, x)


def broken():
    return fp.BrokenPowerLaw([1.3, 2.3], [0.08, 0.5, 100]).truncate(upper=masses).sample(rng=stream)


def broken_in_numpy():
    """Each element looks up its segment's constants, so that it takes one power each way."""
    edges, powers, heights = np.array([0.08, 0.5]), np.array([-0.3, -1.3]), np.array([1, 0.5])
    starts, factors = edges**powers, heights / powers
    before = np.array([0, factors[0] * (0.5**-0.3 - starts[0])])
    k = (masses > 0.5).astype(np.intp)
    area = generator.random(N) * (before[k] + factors[k] * (masses ** powers[k] - starts[k]))
    k = (area > before[1]).astype(np.intp)
    return ((area - before[k]) / factors[k] + starts[k]) ** (1 / powers)[k]


def peak_memory(call):
    tracemalloc.start()
    size = call().nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / size


def main():
    os.environ["FASTPOW_NUM_THREADS"] = "1"
    print(describe())
    print("| Call | ns | Against | ns | Ratio | Target | Memory, in outputs |\n" + "|---" * 7 + "|")
    for name, ours, peer, theirs, target in [
        ("Gamma(3, 10).remaining(ages)", gamma, "SciPy", gamma_in_scipy, 20),
        ("CutoffPowerLaw, a lower limit each", cutoff, "np.interp", cutoff_by_interpolation, 2),
        ("BrokenPowerLaw, an upper limit each", broken, "NumPy", broken_in_numpy, 4),
    ]:
        assert stats.ks_2samp(ours()[:20_000], theirs()[:20_000]).pvalue > 1e-4
        a, b = (t / N * 1e9 for t in race({"ours": ours, "peer": theirs}, seconds=4).values())
        row = name, f"{a:.1f}", peer, f"{b:.1f}", f"{b / a:.2f}", target, f"{peak_memory(ours):.1f}"
        print("|", " | ".join(map(str, row)), "|")


if __name__ == "__main__":
    main()
