"""from_pdf, from_cdf, from_scipy and from_ppf."""

import math
import pickle

import mpmath as mp
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fastpow as fp
from fastpow._inversion import budget
from tests.table import glow
from tests.tools import assert_binomial, inversion_error, near, transform

pytestmark = pytest.mark.quick

INF = math.inf


@pytest.mark.parametrize(
    "pdf",
    [
        glow,
        lambda x: x**3 / math.expm1(2 * x),
        lambda x: x**3 / (np.exp(2 * x) - 1),
        lambda x: x**3 / (math.exp(2 * x) - 1) if x > 0 else 0,
        lambda x: x * x / special.exprel(2 * x) / 2,
        numba.njit(lambda x: x**3 / math.expm1(2 * x)),
    ],
)
def test_the_black_body_however_it_is_written(pdf):
    law = fp.from_pdf(pdf, 0, INF)
    got = [law.area, law.mean(), law.median(), law.pdf(1.4107196860610394) * law.area]
    assert_allclose(
        got,
        [math.pi**4 / 240, 1.9161147480644698, 1.7515094129424256, 0.17767943409346709],
        rtol=1e-11,
    )
    assert 0 < law.error <= law.tol == 1e-10
    assert_binomial(np.sum(law.sample(10**5, rng=1) < 1.7515094129424256), 10**5, 0.5)


def two_bumps(x):
    return (special.ndtr(x + 30) + special.ndtr(x - 30)) / 2


def two_boxes(x):
    return (np.clip(x, 0, 1) + 2 * np.clip(x - 2, 0, 1)) / 3


def cusp(x):
    return (0.3**0.5 + np.sign(x - 0.3) * np.abs(x - 0.3) ** 0.5) / (0.3**0.5 + 0.7**0.5)


SHAPES = {
    "heavy tails": (lambda: fp.from_pdf(lambda x: 1 / (1 + x * x)), stats.cauchy.cdf),
    "heavier": (lambda: fp.from_pdf(lambda x: x**-1.1, 1), stats.pareto(0.1).cdf),
    "poles": (lambda: fp.from_pdf(lambda x: (x * (1 - x)) ** -0.9, 0, 1), stats.beta(0.1, 0.1).cdf),
    "rounded poles": (
        lambda: fp.from_pdf(lambda x: (1 - x * x) ** -0.5, -1, 1),
        stats.arcsine(-1, 2).cdf,
    ),
    "inner pole": (lambda: fp.from_pdf(lambda x: abs(x - 0.3) ** -0.5, 0, 1, points=[0.3]), cusp),
    "two modes": (lambda: fp.from_pdf(lambda x: np.exp(-((np.abs(x) - 30) ** 2) / 2)), two_bumps),
    "gap": (lambda: fp.from_pdf(lambda x: 1 if 0 < x < 1 else 2 if 2 < x < 3 else 0), two_boxes),
    "gap in a cdf": (lambda: fp.from_cdf(two_boxes), two_boxes),
    "inner zero": (
        lambda: fp.from_pdf(lambda x: (x - 1) ** 2, 0, 2),
        lambda x: ((x - 1) ** 3 + 1) / 2,
    ),
    "needle": (
        lambda: fp.from_pdf(lambda x: float(50 <= x <= 50.002), points=[50.001]),
        stats.uniform(50, 50.002 - 50).cdf,
    ),
    "far and narrow": (
        lambda: fp.from_pdf(stats.norm(1e6, 0.01).pdf, points=[1e6]),
        stats.norm(1e6, 0.01).cdf,
    ),
    "tiny scale": (lambda: fp.from_pdf(lambda x: np.exp(-1e30 * x), 0), stats.expon(0, 1e-30).cdf),
    "inf over inf": (
        lambda: fp.from_pdf(lambda x: np.exp(-x) / (1 + np.exp(-x)) ** 2),
        stats.logistic.cdf,
    ),
    "cancelling cdf": (lambda: fp.from_cdf(lambda x: 1 - math.exp(-x), 0), stats.expon.cdf),
    "heavy cdf": (lambda: fp.from_cdf(lambda x: 0.5 + np.arctan(x) / np.pi), stats.cauchy.cdf),
    "unnormalised cdf": (lambda: fp.from_cdf(np.square, 0, 3), lambda x: x * x / 9),
}


@pytest.mark.parametrize("name", SHAPES)
def test_draws_meet_tol_and_the_reported_error(name):
    build, cdf = SHAPES[name]
    law = build()
    assert inversion_error(law, cdf) <= min(1e-10, 2 * law.error + 1e-13)


@pytest.mark.parametrize(
    "needle", [lambda x: float(50 <= x <= 50.002), lambda x: (x >= 50) * (x <= 50.002)]
)
def test_a_needle_too_narrow_for_the_search_is_refused_with_cures_that_work(needle):
    with pytest.raises(ValueError, match=r"zero wherever.*give lower and upper.*points="):
        fp.from_pdf(needle)
    assert fp.from_pdf(needle, 49, 51).median() == near(50.001)
    assert fp.from_pdf(needle, points=[50.0005]).median() == near(50.001)


@pytest.mark.parametrize("place", [1e3, 12345, 2e5])
def test_a_distant_second_mode_is_found(place):
    law = fp.from_pdf(lambda x: np.exp(-x * x / 2) + np.exp(-((x - place) ** 2) / 2))
    assert law.sf(place / 2) == near(0.5, 1e-10)


@pytest.mark.parametrize("place", [3.3, 47.11, 656.28, 912.7])
def test_a_narrow_line_on_a_background_is_found(place):
    width = place * 5e-4
    law = fp.from_pdf(lambda x: np.exp(-x / 300) / 300 + (abs(x - place) < width / 2) / width, 0)
    assert law.area == near(2, 1e-10)


def test_no_draw_lands_in_a_gap():
    x = SHAPES["gap"][0]().sample(10**6, rng=1)
    assert not np.any((x > 1) & (x < 2))


def test_tails_keep_relative_accuracy():
    cauchy, gamma = SHAPES["heavy tails"][0](), fp.from_pdf(lambda x: np.exp(-x) / np.sqrt(x), 0)
    assert cauchy.isf(1e-15) == near(318309886183790.65)
    assert gamma.ppf(1e-12) == near(7.8539816339744828e-25)
    assert gamma.isf(1e-200) == near(special.gammainccinv(0.5, 1e-200))
    assert fp.from_cdf(special.ndtr).ppf(1e-100) == near(special.ndtri(1e-100))
    assert_allclose(
        transform(cauchy, [0, 2**64 - 1]), [2**65 / math.pi, -(2**65) / math.pi], rtol=1e-10
    )
    assert transform(gamma, [2**64 - 1])[0] == near(2.0**-130 * math.pi / 4, 1e-10)


def test_truncation_far_in_the_tail():
    normal = fp.from_scipy(stats.norm())
    assert normal.truncate(8, 9).median() == near(8.0848888990181664)
    assert inversion_error(normal.truncate(8, 9), stats.truncnorm(8, 9).cdf, 2000) < 1e-10
    with mp.workdps(40):  # beyond where the pdf underflows
        left = mp.findroot(lambda t: mp.log(mp.ncdf(-100 - t) / mp.ncdf(-100) * 2), 0.007)
    assert pickle.loads(pickle.dumps(normal.remaining(1))).remaining(99).median() == near(
        float(left)
    )
    assert fp.from_pdf(lambda x: np.exp(-x), 0).remaining(600).ppf(1e-30) == near(1e-30)
    with pytest.raises(ValueError, match="less than 1e-290"):
        fp.from_pdf(lambda x: np.exp(-x), 0).truncate(800)
    with pytest.raises(ValueError, match="cannot be met"):
        fp.from_cdf(special.ndtr).truncate(7)


@pytest.mark.parametrize("slope", [1.5, 2, 2.01, 3, 3.01, 6])
def test_moments_of_heavy_tails(slope):
    for law in (
        fp.from_pdf(lambda x: x**-slope, 1),
        fp.from_cdf(lambda x: -np.expm1((1 - slope) * np.log(x)), 1, sf=lambda x: x ** (1 - slope)),
    ):
        assert_allclose([law.mean(), law.var()], stats.pareto(slope - 1).stats(), rtol=1e-8)
    assert np.isnan(SHAPES["heavy tails"][0]().mean())


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: fp.from_pdf(lambda x: float(50 <= x <= 50.000002)), "zero wherever.*points="),
        (lambda: fp.from_pdf(np.sin, 0, 10), "at x = .*negative"),
        (
            lambda: fp.from_pdf(lambda x: np.where(abs(x - 1.05) < 0.05, np.nan, np.exp(-x)), 0),
            "nan at x = 1.0",
        ),
        (lambda: fp.from_pdf(lambda x: math.sqrt(1 - x * x)), "nan at x.*raised ValueError"),
        (lambda: fp.from_pdf(lambda x: np.where(x > 5, np.nan, np.exp(-x)), 0), "nan at x = 5"),
        (lambda: fp.from_pdf(lambda x: 0 * x, 0, 1), "zero wherever"),
        (lambda: fp.from_pdf(lambda x: 1 / x, 1), "converge towards x = inf"),
        (lambda: fp.from_pdf(lambda x: x / (1 + x * x), 0), "converge towards x = inf"),
        (lambda: fp.from_pdf(math.exp, 0), "converge towards x = inf"),
        (lambda: fp.from_pdf(lambda x: 1 / x, 0, 1), "converge towards x = 0"),
        (lambda: fp.from_pdf(lambda x: (1 - x) ** -2, 0, 1), "converge towards x = 1"),
        (lambda: fp.from_pdf(lambda x: x**-1.01, 1), "0.000827 of the mass lies beyond"),
        (
            lambda: fp.from_pdf(lambda x: abs(x - 0.3) ** -0.5, 0, 1),
            "error reached.*near x = 0.[23].*points=",
        ),
        (lambda: fp.from_pdf(lambda x: np.sinc(x) ** 2), r"error reached is \d"),
        (lambda: fp.from_pdf(glow, 0, tol=1e-17), "cannot be met"),
        (lambda: fp.from_pdf(lambda x: 1, -1e308, 1e308), "overflows"),
        (lambda: fp.from_pdf(glow, 0, tol=0), "tol must"),
        (lambda: fp.from_pdf(glow, 1, 1), "lower must be below"),
        (lambda: fp.from_pdf(glow, 0, points=[-1]), "points.*-1"),
        (lambda: fp.from_cdf(np.sin, 0, 4), "falls from x"),
        (lambda: fp.from_cdf(np.log, 1), "level off"),
        (lambda: fp.from_cdf(lambda x: 0.5), "does not rise"),
        (lambda: fp.from_cdf(special.ndtr, sf=special.ndtr), "sf must be 1 - cdf"),
        (lambda: fp.from_scipy(stats.gamma(-1)), "valid scalar"),
        (lambda: fp.from_scipy(stats.norm([0, 1])), "valid scalar"),
        (lambda: fp.from_scipy(stats.vonmises(4)), "cannot be inverted.*normalised"),
        (lambda: fp.from_ppf(lambda p: INF), "infinite wherever"),
        (lambda: fp.from_ppf(lambda p: -p), "must not fall"),
        (lambda: fp.from_ppf(lambda p: np.sqrt(p - 0.5)), "nan at p"),
        (lambda: fp.from_ppf(special.ndtri).truncate(6), "too little"),
    ],
)
def test_refusals_name_their_cause(build, words):
    with pytest.raises(ValueError, match=words):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: fp.from_pdf(3),
        lambda: fp.from_pdf(lambda x: "a"),
        lambda: fp.from_pdf(lambda x: 1j * x),
        lambda: fp.from_pdf(lambda x: None),
        lambda: fp.from_scipy(stats.poisson),
        lambda: fp.from_scipy(stats.gamma),
        lambda: fp.from_scipy(glow),
    ],
)
def test_wrong_kinds_of_input(build):
    with pytest.raises(TypeError, match="must"):
        build()


def test_a_slow_function_does_not_hang(monkeypatch):
    monkeypatch.setattr(budget, "SECONDS", 0)
    with pytest.raises(ValueError, match="too slow"):
        fp.from_pdf(glow, 0)


def test_a_noisy_pdf_meets_a_looser_tol():
    def rounded(x):
        return np.float32(np.exp(-x * x / 2))

    with pytest.raises(ValueError, match="cannot be met"):
        fp.from_pdf(rounded)
    assert inversion_error(fp.from_pdf(rounded, tol=1e-6), special.ndtr) < 1e-6


def test_the_function_is_never_called_again_nor_pickled():
    calls = []
    law = fp.from_pdf(lambda x: calls.append(0) or glow(x), 0)
    calls.clear()
    copy = pickle.loads(pickle.dumps(law))
    assert_array_equal(copy.truncate(1, 2).sample(9, rng=1), law.truncate(1, 2).sample(9, rng=1))
    assert not calls


@pytest.mark.parametrize(
    "name, shapes",
    [
        ("beta", (2.3, 0.63)),
        ("burr", (10.5, 4.3)),
        ("dweibull", (0.6, 2, 3)),
        ("genextreme", (-0.1,)),
        ("levy", ()),
        ("lognorm", (0.95, -5, 1e4)),
        ("t", (2.74,)),
        ("trapezoid", (0.2, 0.8)),
        ("tukeylambda", (3.13,)),
        ("norm", (1e9, 1)),
    ],
)
def test_a_subset_of_scipy(name, shapes):
    dist = getattr(stats, name)(*shapes)
    assert inversion_error(fp.from_scipy(dist), dist.cdf, 5000) <= 1e-10


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="this SciPy has only the old interface")
def test_new_style_scipy():
    mixture = stats.Mixture([stats.Normal(mu=-30, sigma=1), stats.Normal(mu=30, sigma=1)])
    assert inversion_error(fp.from_scipy(mixture), two_bumps) <= 1e-10
    assert fp.from_scipy(2 * stats.Normal() + 3).std() == near(2)


@pytest.mark.parametrize("ppf", [lambda p: p * p, stats.beta(0.5, 1).ppf])
def test_from_ppf_applies_the_function_to_uniforms(ppf):
    law = fp.from_ppf(ppf)
    assert_allclose(law.sample(5000, rng=1), fp.Uniform().sample(5000, rng=1) ** 2, rtol=1e-12)
    assert law.support() == (0, 1) and law.cdf(0.25) == near(0.5, 1e-14)
    assert not hasattr(law, "pdf") and not hasattr(law, "mean")


def test_from_ppf_reports_a_nan_that_only_a_draw_meets():
    law = fp.from_ppf(lambda p: math.nan if 0.3001 < p < 0.3002 else p)
    with pytest.raises(ValueError, match=r"nan at p = 0\.3001"):
        law.sample(10**6, rng=1)
