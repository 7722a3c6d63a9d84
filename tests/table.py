"""The table of laws that the battery runs over. A new law adds a row."""

import functools
import math

import numpy as np
from scipy import stats

import fastpow as fp

from . import reference
from .table_discrete import DISCRETE
from .table_normal import MIXTURES, NORMAL

# Each of these is evaluated twice: in fastpow, and in the mpmath reference.
CLOSED = [
    "PowerLaw(2.5)",
    "PowerLaw(4.5, 0.3).remaining(7)",
    "PowerLaw(1, 1, 1e6)",
    "PowerLaw(1 + 1e-12, 1, 1e6)",
    "PowerLaw(0.5, 0, 4)",
    "PowerLaw(-3, 2, 50).remaining(10)",
    "PowerLaw(-200, 1, 1e3)",
    "Pareto(0.7, 3)",
    "Pareto(3).truncate(10, 20)",
    "Pareto(3).remaining(1e12).truncate(upper=1e-6)",
    "Weibull(0.5, 3)",
    "Weibull(5, 80).truncate(60)",
    "Weibull(5, 80).remaining(60)",
    "Weibull(2).remaining(1e8)",
    "Weibull(30).truncate(1e-3, 2e-3)",
    "Weibull(1.5).truncate(upper=2)",
    "Exponential(3)",
    "Exponential().truncate(800, 801)",
    "Laplace(1, 2)",
    "Laplace().truncate(-1, 3)",
    "Laplace(5).remaining(0)",
    "Laplace().truncate(-1001, -1000)",
    "GeneralizedPareto(0.1, 5, 2)",
    "GeneralizedPareto(0)",
    "GeneralizedPareto(-1e-12, 1, 3).truncate(2, 9)",
    "GeneralizedPareto(-0.3, 5, 2).remaining(11)",
    "GeneralizedPareto(2, 1).truncate(3, 1e9)",
    "Uniform(0, 7)",
    "Uniform(-3, 5).remaining(1)",
    *NORMAL,
]
BROKEN = [
    "BrokenPowerLaw([0.3, 1.3, 2.3], [0.01, 0.08, 0.5, 150])",
    "BrokenPowerLaw([-1, 1, 4], [0, 1e-3, 1e6, inf]).remaining(2.5e-4)",
    "BrokenPowerLaw([0, 1, 2, -1, 3, 0.5, 1, 2, 5], [1, 2, 3, 4, 5, 6, 7, 8, 9, inf])",
]


def glow(x):
    return x**3 / np.expm1(2 * x)


def triangle():
    return stats.triang(0.25, 0, 4)


def bins():
    return stats.rv_histogram(([1, 0, 3, 2], [0, 1, 2, 4, 4.5]), density=False)


# Their draws come from blocks, and are not the quantiles of words.
BY_BLOCKS = {
    "Gamma": (lambda: fp.Gamma(0.6, 3), lambda: stats.gamma(0.6, scale=3)),
    "Beta": (lambda: fp.Beta(2, 5), lambda: stats.beta(2, 5)),
    "StudentT": (lambda: fp.StudentT(5, 1, 2), lambda: stats.t(5, 1, 2)),
    "Stable": (lambda: fp.Stable(0.5, 1, 3, 2), lambda: stats.levy(3, 2)),
}

# The rest, each with an independent SciPy distribution of the same law.
OTHERS = {
    "from_pdf": (
        lambda: fp.from_pdf(lambda x: np.exp(-x) / np.sqrt(x), 0),
        lambda: stats.gamma(0.5),
    ),
    "from_logpdf": (
        lambda: fp.from_logpdf(lambda x: 900 * np.log(x) + 1100 * np.log1p(-x), 0, 1),
        lambda: stats.beta(901, 1101),
    ),
    "from_cdf": (lambda: fp.from_cdf(stats.t(5).cdf, sf=stats.t(5).sf), lambda: stats.t(5)),
    "from_scipy": (
        lambda: fp.from_scipy(stats.norm()).truncate(-1, 9),
        lambda: stats.truncnorm(-1, 9),
    ),
    "from_ppf": (
        lambda: fp.from_ppf(lambda p: math.log(p / (1 - p)) if 0 < p < 1 else math.nan),
        stats.logistic,
    ),
    "from_table": (lambda: fp.from_table([0, 1, 4], [0, 7, 0]), triangle),
    "from_histogram": (lambda: fp.from_histogram([0, 1, 2, 4, 4.5], counts=[1, 0, 3, 2]), bins),
    "CutoffPowerLaw": (
        lambda: fp.CutoffPowerLaw(-1.5, 3, xmin=0),
        lambda: stats.gamma(2.5, scale=3),
    ),
    "Zipf": (lambda: fp.Zipf(0.99, 1000), lambda: stats.zipfian(0.99, 1000)),
    "Zipf scrambled": (lambda: fp.Zipf(0, 1000).scrambled(3), lambda: stats.randint(1, 1001)),
    "Rejection box": (
        lambda: fp.Rejection(lambda x: x * (1 - x), 0, 1, bound=0.25),
        lambda: stats.beta(2, 2),
    ),
    "Rejection envelope": (
        lambda: fp.Rejection(lambda x: x * math.exp(-x), 0, np.inf),
        lambda: stats.gamma(2),
    ),
    "Rejection batches": (
        lambda: fp.Rejection(stats.norm().pdf, -np.inf, np.inf, bound=1.32, proposal=fp.Laplace()),
        stats.norm,
    ),
    **BY_BLOCKS,
    **MIXTURES,
    **DISCRETE,
}

EXACT = CLOSED + BROKEN
ALL = EXACT + list(OTHERS)
PUBLIC = {name: getattr(fp, name) for name in fp.__all__}  # They load on first use.


@functools.cache
def law(name):
    return OTHERS[name][0]() if name in OTHERS else eval(name, {**PUBLIC, "inf": math.inf})


@functools.cache
def truth(name):
    return OTHERS[name][1]() if name in OTHERS else eval(name, {**vars(reference), "inf": math.inf})
