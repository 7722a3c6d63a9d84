"""The methods that have no law of ours, against SciPy's laws and exact values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastpow as fp
from tests.tools import FALSE_ALARM, assert_counts

from .calls import PRIVATE

N = 200_000
HARD = [
    ("triangular", (0.0, 0.0, 1.0)),
    ("triangular", (-5.0, 2.0, 2.0)),
    ("wald", (1.0, 400.0)),
    ("wald", (300.0, 0.1)),
    ("f", (0.1, 0.2)),
    ("f", (30.0, 1e6)),
]


@pytest.mark.parametrize("name, arguments", [*((x, y) for x, (y, _) in PRIVATE.items()), *HARD])
def test_the_law_is_scipys(name, arguments):
    x = getattr(fp.default_rng(1), name)(*arguments, N)
    p = PRIVATE[name][1](*arguments).cdf(x)
    if name == "f":  # SciPy 1.11's CDF reaches 1 too early, but 1 / x has the mirrored law.
        p = np.where(x > 1, 1 - stats.f(*arguments[::-1]).cdf(1 / x), p)
    assert stats.kstest(p, "uniform").pvalue > FALSE_ALARM
    edges = np.array([0, 1e-4, 1e-3, 0.01, 0.5, 0.99, 0.999, 0.9999, 1])
    assert_counts(np.histogram(p, edges)[0], np.diff(edges))


@pytest.mark.parametrize("name", ["rayleigh", "logistic", "gumbel", "triangular"])
def test_a_draw_is_the_quantile_of_its_word(name):
    arguments, law = PRIVATE[name]
    q = (fp.default_rng(1).bit_generator.random_raw(2000).astype(float) + 0.5) / 2.0**64
    draws = getattr(fp.default_rng(1), name)(*arguments, 2000)
    assert_allclose(draws, law(*arguments).isf(q), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("mean, scale", [(3e8, 1.5), (1e17, 2.0), (1e200, 1e-200)])
def test_wald_with_a_huge_mean_is_levys_law(mean, scale):
    x = fp.default_rng(1).wald(mean, scale, N)
    assert x.min() > 0
    assert_counts(np.bincount(x > 4.39621868 / 2 * scale), [0.5, 0.5])
    assert stats.kstest(x / scale, "levy").pvalue > FALSE_ALARM


def test_f_with_tiny_degrees_of_freedom_is_0_or_overflows():
    with pytest.warns(RuntimeWarning, match=r"rng\.f may overflow float64"):
        x = fp.default_rng(1).f(1e-250, 3e-250, N)
    assert_counts([np.sum(x == 0), np.sum(x == np.inf)], [0.75, 0.25])
    assert set(x) == {0, np.inf}
