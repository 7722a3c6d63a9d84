"""Densities, tails, quantiles, moments and cuts against mpmath."""

import pickle

import mpmath as mp
import numba
import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from fastpow import Beta, Gamma, NegativeBinomial, StudentT
from tests.tools import near

pytestmark = pytest.mark.quick

CHANCES = [1e-100, 1e-19, 1e-7, 0.01, 0.4]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


def log_density(law, x):
    x, (a, b, *rest) = mp.mpf(x), map(mp.mpf, law._parameters)
    if isinstance(law, Gamma):
        return a * mp.log(x / b) - x / b - mp.loggamma(a) - mp.log(x)
    if isinstance(law, Beta):
        return (a - 1) * mp.log(x) + (b - 1) * mp.log1p(-x) - mp.log(mp.beta(a, b))
    t = (x - b) / rest[0]
    return -(a + 1) / 2 * mp.log1p(t * t / a) - mp.log(mp.beta(a / 2, 0.5) * mp.sqrt(a) * rest[0])


def tail(law, x, above):
    x, (a, b, *rest) = mp.mpf(x), map(mp.mpf, law._parameters)
    if isinstance(law, Gamma):
        return mp.gammainc(a, *((x / b, mp.inf) if above else (0, x / b)), regularized=True)
    if isinstance(law, Beta):
        return mp.betainc(*((b, a, 0, 1 - x) if above else (a, b, 0, x)), regularized=True)
    return mp.betainc(a / 2, 0.5, 0, a / (a + ((x - b) / rest[0]) ** 2), regularized=True) / 2


@pytest.mark.parametrize(
    "call",
    [
        "Gamma(0.5, 3)",
        "Gamma(2.5)",
        "Gamma(300, 1e-200)",
        "Beta(0.5, 30)",
        "Beta(40, 15)",
        "StudentT(0.4)",
        "StudentT(1, 0, 1e-100)",
        "StudentT(25, 0, 2)",
    ],
)
def test_tails_quantiles_and_densities(call):
    law = eval(call)
    for above, share, quantile in ((False, law.cdf, law.ppf), (True, law.sf, law.isf)):
        for chance, x in zip(CHANCES, quantile(CHANCES)):
            exact, log_exact = tail(law, x, above), log_density(law, x)
            assert share(x) == near(float(exact), 1e-12)
            assert law.logpdf(x) == pytest.approx(float(log_exact), rel=1e-13, abs=1e-13)
            assert abs((exact - chance) / mp.exp(log_exact) / x) < 1e-12  # the quantile's error


NEW_SCIPY = pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0",
    reason="SciPy 1.11 has only eight digits here",
)


@pytest.mark.parametrize(
    "call",
    [
        *("Gamma(2e5)", "Gamma(1e9)", "Gamma(1e18)"),
        *(pytest.param("Beta(1e8, 3e9)", marks=NEW_SCIPY), "Beta(1e9, 4e12)", "Beta(3e13, 2e9)"),
    ],
)
def test_huge_shapes(call):
    law = eval(call)
    slack = 1e-14 * law.mean() / law.std() + 1e-11  # what a few roundings of x are worth
    for z in (-9, -4.5, 0.5, 7):
        x = law.mean() + z * law.std()
        assert law.logpdf(x) == pytest.approx(float(log_density(law, x)), abs=slack)
        points = sorted(mp.mpf(x) + np.sign(z) * k * law.std() for k in (0, 1, 3, 12))
        exact = mp.quad(lambda y: mp.exp(log_density(law, y)), points, method="gauss-legendre")
        assert (law.sf if z > 0 else law.cdf)(x) == near(float(exact), 10 * slack)


def test_huge_equal_shapes_are_normal_near_the_median():
    """The kurtosis moves the CDF by less than 1e-12. SciPy's is off by 1e-3 at some points."""
    law, x = Beta(1e11, 1e11), 0.5 + np.linspace(-3e-6, 3e-6, 101)
    exact = [float(mp.ncdf((y - 0.5) * mp.sqrt(8e11 + 4))) for y in x]
    assert_allclose([law.cdf(x), 1 - law.sf(x)], [exact] * 2, rtol=0, atol=1e-12)
    assert_allclose(law.ppf(exact), x, rtol=1e-15)


def test_values_that_leave_the_range_of_floats_on_the_way():
    assert 2 * StudentT(0.05).sf(1e40) == near(0.00897126, 1e-6)
    for law, x, above in [
        (StudentT(0.05, 0, 1e-200), 1e300, True),
        (Gamma(1e-3, 1e99), 1e-300, False),
    ]:
        assert (law.sf if above else law.cdf)(x) == near(float(tail(law, x, above)), 1e-12)
        assert law.logpdf(x) == near(float(log_density(law, x)), 1e-14)
    x = [-30, 0.1, 5]
    assert_allclose(StudentT(np.inf).logpdf(x), stats.norm.logpdf(x), rtol=1e-14)
    assert_allclose(StudentT(np.inf).cdf(x), stats.norm.cdf(x), rtol=1e-14)
    assert StudentT(3, 5).median() == 5


def test_densities_at_the_ends():
    assert_allclose(Gamma([0.5, 1, 2], 4).pdf(0), [np.inf, 0.25, 0], rtol=1e-15)
    assert_allclose(Beta([0.5, 1, 2], 3).pdf([[0], [1]]), [[np.inf, 3, 0], [0, 0, 0]], rtol=1e-15)


def test_array_parameters_broadcast():
    shapes, p = np.array([[0.5], [7]]), np.array([0, 0.1, 0.9, 1, np.nan])
    law, dist = Gamma(shapes, [1, 2, 3, 4, 5]), stats.gamma(shapes, scale=[1, 2, 3, 4, 5])
    for function in ("ppf", "isf", "cdf", "sf"):
        assert_allclose(getattr(law, function)(p), getattr(dist, function)(p), rtol=1e-13)
    assert_allclose([law.mean(), law.var()], dist.stats(), rtol=1e-15)
    assert_array_equal(StudentT([1, 2, 4, np.inf]).var(), [np.nan, np.inf, 2, 1])


def test_a_density_in_compiled_code():
    assert numba.njit(lambda a: Gamma(a).logpdf(3.0))(2.5) == Gamma(2.5).logpdf(3.0)


def test_cuts_reach_far_tails_and_poles():
    far = Gamma(2.5).truncate(900)
    assert far.median() == near(900.694302621437, 1e-13)
    assert pickle.loads(pickle.dumps(far)) == far
    assert Gamma(2.5).truncate(1).remaining(900).median() == near(0.694302621437, 1e-9)
    assert Gamma(2.5).remaining(-1).mean() == near(3.5)
    assert Beta(0.5, 0.5).truncate(0.5).median() == near(np.sin(3 * np.pi / 8) ** 2)
    assert StudentT(3).truncate(1e10).mean() == near(1.5e10)
    assert StudentT(0.01).truncate(-5, 5).cdf(1) == near(
        float(0.5 + (0.5 - tail(StudentT(0.01), 1, True)) / (1 - 2 * tail(StudentT(0.01), 5, True)))
    )
    assert Beta(2, 3).truncate(0, 1) == Beta(2, 3)


def negative_binomial_pmf(n, mean, k):
    n, mean = mp.mpf(n), mp.mpf(mean)
    return mp.binomial(k + n - 1, k) * (n / (n + mean)) ** n * (mean / (n + mean)) ** k


@pytest.mark.parametrize("n, mean", [(0.16, 3), (5, 40), (1e20, 3), (2, 1e-20), (1e-9, 1e6)])
def test_negative_binomial_functions(n, mean):
    law, k = NegativeBinomial(n, mean=mean), [0, 1, 2, 7]
    masses = [negative_binomial_pmf(n, mean, j) for j in range(8)]
    assert_allclose(law.pmf(k), [float(masses[j]) for j in k], rtol=1e-12)
    assert_allclose(law.cdf(k), [float(sum(masses[: j + 1])) for j in k], rtol=1e-12)
    assert_allclose(law.sf(k[:2]), [float(1 - sum(masses[: j + 1])) for j in k[:2]], rtol=1e-12)
    assert_array_equal(law.isf(law.sf(k)), k)
    assert_allclose([law.mean(), law.var()], [mean, mean + mean**2 / n], rtol=1e-15)
    assert eval(repr(law)) == law


def test_negative_binomial_cases():
    law = NegativeBinomial(0.16, mean=3)
    assert law.pmf(0) == near(0.62045354) and law.var() == near(59.25)
    assert_array_equal(law.ppf([0, 0.62, *law.cdf([0, 1, 90]), 1]), [-1, 0, 0, 1, 90, np.inf])
    assert law.truncate(1).mean() == near(3 / (1 - 0.62045354), 1e-7)
    ratio = float(
        negative_binomial_pmf(0.16, 3, 10**5 + 2) / negative_binomial_pmf(0.16, 3, 10**5 + 1)
    )
    assert np.divide(*law.remaining(10**5).pmf([2, 1])) == near(ratio, 1e-10)
    assert repr(law) == "NegativeBinomial(n=0.16, mean=3.0)"
    assert numba.njit(lambda one: one.support())(law) == (0, np.inf)
    sure = NegativeBinomial(3, 1)
    assert sure.support() == (0, 0) and not sure.sample(100, rng=1).any()
    assert (sure.pmf(0), sure.cdf(0), sure.median()) == (1, 1, 0)
