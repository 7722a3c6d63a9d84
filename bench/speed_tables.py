"""Building tables, and drawing from sloping bins and point masses."""

from functools import partial

import numpy as np
from scipy import stats

import fastpow as fp

from .cases import OURS, Case, N, case, filling, generator


@case("histogram, 10,000,000 bins, set-up per bin")
def set_up() -> Case:
    bins = 10**7
    counts, edges = generator.integers(1, 1000, bins), np.linspace(0, 1, bins + 1)
    ours = partial(fp.from_histogram, edges, counts=counts)
    return Case({OURS: ours, "rv_histogram": partial(stats.rv_histogram, (counts, edges))}, bins)


@case("table, 1,000 sloping bins")
def sloping() -> Case:
    x = np.linspace(1e-9, 20, 1001)
    law = fp.from_table(x, x**3 / np.expm1(2 * x))
    levels = law.cdf(x)
    return Case(
        {OURS: filling(law), "np.interp": lambda: np.interp(generator.random(N), levels, x)}
    )


@case("empirical CDF of 5,000 points")
def empirical() -> Case:
    data = generator.normal(size=5000)
    law = fp.from_cdf(stats.ecdf(data).cdf.evaluate)
    return Case({OURS: filling(law), "Generator": partial(generator.choice, data, N)})


@case("exponential with 30% zeros, from_cdf")
def zero_inflated() -> Case:
    def by_hand() -> np.ndarray:
        return generator.standard_exponential(N) * (generator.random(N) < 0.7)

    law = fp.from_cdf(lambda t: 1 - 0.7 * np.exp(-t), 0, outside="clip")
    return Case({OURS: filling(law), "Generator": by_hand})
