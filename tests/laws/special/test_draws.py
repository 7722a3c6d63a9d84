"""Draws of the laws that are not inverted: hard parameters, tails, extreme words, and routes."""

import itertools
import math

import mpmath as mp
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fastpow as fp
from fastpow import Beta, Gamma, NegativeBinomial, Stable, StudentT
from fastpow._kernels.generators import Identity
from fastpow._kernels.source import Source
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.flow import select
from fastpow._lanes.kernel import FLOATS, WORDS, Kernel
from fastpow._lanes.lanes import constant, lane_numbers
from fastpow._laws.special import gamma, ziggurat
from fastpow._math.logarithm import log
from tests.tools import FALSE_ALARM, assert_binomial, assert_counts, near

N = 10**6
TAILS = np.array([1e-5, 1e-4, 1e-3, 0.01])
SHARES = np.concatenate([TAILS, np.arange(1, 20) / 20, 1 - TAILS[::-1]])


def assert_law(x, marks, shares=SHARES):
    counts = np.searchsorted(np.sort(x), marks, "right")
    assert_counts(np.diff([0, *counts, x.size]), np.diff([0, *shares, 1]))


@pytest.mark.parametrize(
    "law, dist",
    [
        ("Gamma(0.05, 7)", "gamma(0.05, scale=7)"),
        ("Gamma(0.999)", "gamma(0.999)"),
        ("Gamma(1)", "expon()"),
        ("Gamma(40, 1e-300)", "gamma(40, scale=1e-300)"),
        ("Beta(0.5, 0.5)", "arcsine()"),
        ("Beta(0.1, 3)", "beta(0.1, 3)"),
        ("Beta(300, 0.7)", "beta(300, 0.7)"),
        ("Beta(2, 1e300)", "gamma(2, scale=1e-300)"),
        ("StudentT(1)", "cauchy()"),
        ("StudentT(0.4, 3, 2)", "t(0.4, 3, 2)"),
        ("StudentT(np.inf)", "norm()"),
        ("Stable(2, 0.7)", "norm(0, 2**0.5)"),
        ("Stable(1)", "cauchy()"),
        ("Stable(0.5, -1, 2, 3)", "levy_l(2, 3)"),
    ],
)
def test_draws_against_scipy(law, dist):
    assert_law(eval(law).sample(4 * N, rng=1), eval(dist, vars(stats).copy()).ppf(SHARES))


def test_a_tiny_gamma_shape():
    x = Gamma(1e-3).sample(N, rng=2)
    assert_binomial(np.sum(x == 0), N, 0.47494)
    assert_binomial(np.sum(x < 1e-100), N, 0.79479)
    saved = Gamma(1e-3, 1e300).sample(N, rng=2)
    assert_binomial(np.sum(saved < 1e-300), N, float(mp.gammainc(1e-3, 0, "1e-600", True)))


def test_a_huge_gamma_shape_is_normal():
    z, shares = (Gamma(1e18).sample(10 * N, rng=3) - 1e18) / 1e9, [2e-6, *SHARES, 1 - 2e-6]
    assert_law(z, special.ndtri(shares), shares)


def test_the_logarithm_of_a_gamma_draw_survives_any_shape():
    def body(shapes, out):
        with over_columns([shapes], out.size, 8) as (j, [a]):
            source = Source(Identity(*map(constant, (1, 2, 0))), j + lane_numbers(8))
            shape = gamma.Shape.of(a)
            cube, u = gamma.cube_and_uniform(shape, source)
            store(out, j, log(shape.d * cube) + gamma.log_boost(shape, u))

    out = np.empty(2 * N)
    Kernel("test.log_gamma", body, (FLOATS, FLOATS)).run((np.tile([1e-300, 2.5], N), out))
    assert_law(out[::2] * 1e-300, np.log(SHARES))
    assert_law(np.exp(out[1::2]), stats.gamma(2.5).ppf(SHARES))


def test_the_ziggurats_weighted_proposals_are_normal():
    """The midpoint rule across each layer, and on a finer grid towards the end of the lowest."""

    def body(words, z, weights):
        with over_columns([words], z.size, 8) as (j, [word]):
            point, is_plain = ziggurat.point(word)
            found = select(is_plain, (point, constant(1.0)), ziggurat.weighted(word, point))
            for out, x in zip((z, weights), found):
                store(out, j, x)

    def masses(layers, edges):
        places = ((edges[1:] + edges[:-1]) * 2.0**50).astype(np.uint64) + np.uint64(2**51)
        words = (places << np.uint64(12) | np.array(layers, np.uint64)[:, None]).ravel()
        z, weights = np.empty((2, words.size))
        kernel.run((words, z, weights))
        return z, weights * np.tile(np.diff(edges), len(layers)) * area / math.sqrt(math.tau)

    kernel, (edges, floors, area) = (
        Kernel("test.zig", body, (WORDS, FLOATS, FLOATS)),
        ziggurat.layers(),
    )
    assert 1 <= floors[-1] + area / edges[-2] < 1.0001
    z, mass = masses(range(ziggurat.LAYERS), np.linspace(0, 1, 2001))
    for t in (0, 0.5, 1, 2, 4):  # the characteristic function
        assert 2 * mass @ np.cos(t * z) == pytest.approx(math.exp(-t * t / 2), abs=1e-5)
    z, mass = masses([0], 1 - np.geomspace(1, 1e-15, 10**5))
    for mark in (4.3, 5, 7, 8):
        assert mass[z > mark].sum() == near(special.ndtr(-mark), 1e-3)


@pytest.mark.parametrize("a", [1e-3, 1e-300, 5e-324])
def test_tiny_beta_shapes(a):
    x = Beta(a, 2 * a).sample(N, rng=4)
    assert np.all((x >= 0) & (x <= 1))
    assert_binomial(np.sum(x > 0.5), N, 1 / 3)
    assert_binomial(np.sum(x < 1e-100), N, float(mp.betainc(a, 2 * a, 0, 1e-100, True)))


@pytest.mark.filterwarnings("ignore:.*overflow")
def test_students_far_tails():
    assert_binomial(np.sum(np.abs(StudentT(0.05).sample(N, rng=5)) > 1e40), N, 0.00897126)
    x = np.abs(StudentT(0.002, scale=1e-300).sample(N, rng=5))
    for mark in (1e-200, 1, 1e300):
        t = mp.mpf(mark) / 1e-300
        share = mp.betainc(0.001, 0.5, 0, 0.002 / (0.002 + t * t), True)
        assert_binomial(np.sum(x > mark), N, float(share))


@pytest.mark.parametrize(
    "alpha, beta, loc, scale",
    [
        (0.2, 0.3, 0, 1),
        (0.7, -1, 1, 2),
        (1, 0.6, -1, 5),
        (1, -1, 0, 0.1),
        (1 - 1e-9, 1, 0, 1),
        (1 + 1e-9, 0.5, 2, 3),
        (1.5, 1, 0, 1),
        (1.9, -0.5, 3, 0.2),
    ],
)
@mp.workdps(40)
def test_stable_against_its_characteristic_function(alpha, beta, loc, scale):
    x = Stable(alpha, beta, loc, scale).sample(N // 4, rng=6)
    for t in np.array([0.05, 0.4, 1, 1.7]) / scale:
        w = -2 / mp.pi * mp.log(t) if alpha == 1 else mp.tan(mp.pi * alpha / 2)
        exact = mp.exp(1j * loc * t - (mp.mpf(t) * scale) ** alpha * (1 - 1j * beta * w))
        # Neither part of the mean has a variance above 1 / size.
        assert abs(np.exp(1j * t * x).mean() - complex(exact)) < 4.5 / math.sqrt(x.size)


def test_a_one_sided_stable_law():
    x = Stable(0.5, 1).sample(N, rng=7)
    assert x.min() > 0 and Stable(0.5, 1).support() == (0, np.inf)
    assert_binomial(np.sum(x < 2.19810934), N, 0.5)
    assert Stable(0.9, -1, 4).support() == (-np.inf, 4)
    assert Stable(1, 1).support() == (-np.inf, np.inf)


@pytest.mark.parametrize(
    "law, share",
    [
        (lambda: Stable(0.01), "0.082"),
        (lambda: StudentT(0.01), "0.080"),
        (lambda: Gamma(1, 1e308), "16.6"),
    ],
    ids=["Stable", "StudentT", "Gamma"],
)
def test_overflow_is_told(law, share):
    with pytest.warns(RuntimeWarning, match=rf"^{share}\d*% of the draws"):
        x = law().sample(N, rng=8)
    assert np.isinf(x).mean() == near(float(share) / 100, 0.15)


@pytest.mark.parametrize(
    "n, mean, dist",
    [
        (0.16, 3, stats.nbinom(0.16, 0.16 / 3.16)),
        (1e20, 30, stats.poisson(30)),
        (2, 1e16, stats.gamma(2, scale=5e15)),
    ],
    ids=["dispersed", "Poisson", "gamma"],
)
def test_negative_binomial_draws(n, mean, dist):
    marks = np.unique(dist.ppf(SHARES[1:-1]))
    assert_law(NegativeBinomial(n, mean=mean).sample(N, rng=9), marks, dist.cdf(marks))


class GivenWords(Source):
    def block(self, attempt=0):
        return self.words


SIZES = [5e-324, 1e-300, 1e-20, 0.5, 1 - 2**-53, 1, 3, 1e20, 1.7e308]
SCALES = [5e-324, 1e-100, 1, 1.7e308]
ALPHAS = [5e-324, 1e-10, 0.5, 1 - 2**-53, 1, 1 + 2**-52, 1.5, 2]


@pytest.mark.parametrize(
    "law, grid",
    [
        (Gamma, [SIZES, SCALES]),
        (Beta, [SIZES, SIZES]),
        (StudentT, [[*SIZES, np.inf], [0, -1e308], SCALES]),
        (Stable, [ALPHAS, [-1, 0, 1 - 2**-53, 1], [0], SCALES]),
    ],
    ids=["Gamma", "Beta", "StudentT", "Stable"],
)
def test_no_word_and_no_parameter_gives_nan(law, grid):
    def body(parameters, first, second, out):
        with over_columns([*parameters, first, second], out.size, 8) as (j, columns):
            source = GivenWords(Identity(*map(constant, (1, 2, 0))), j + lane_numbers(8))
            source.words = tuple(columns[-2:])
            store(out, j, law._family.draw(law._family.constants(columns[:-2]), source).x)

    words = [0, 1, 2047, 2**40, 2**52 - 1, 2**63 - 1, 2**63, 2**64 - 2**11, 2**64 - 1]
    columns = list(zip(*itertools.product(*grid, words, words)))
    parameters, out = tuple(np.array(x, float) for x in columns[:-2]), np.empty(len(columns[0]))
    takes = ((FLOATS,) * len(grid), WORDS, WORDS, FLOATS)
    kernel = Kernel(f"test.words.{law.__name__}", body, takes)
    kernel.run((parameters, *(np.array(x, np.uint64) for x in columns[-2:]), out))
    low, high = law(*parameters).support()
    assert np.all((out >= low) & (out <= high))


@pytest.mark.parametrize(
    "law, columns",
    [
        (Gamma, ([0.3, 1, 1.2, 50], [1, 2, 3, 4])),
        (Beta, ([0.3, 1, 0.5, 50], [1, 2, 0.3, 0.4])),
        (StudentT, ([0.06, 1, 7, np.inf], [1, 2, 3, 4])),
        (Stable, ([0.5, 1, 1.5, 2], [1, 0.5, -0.3, 0])),
        (NegativeBinomial, ([0.3, 1, 5, 1e4], [0.1, 1, 0.5, 0.01])),
    ],
    ids=["Gamma", "Beta", "StudentT", "Stable", "NegativeBinomial"],
)
def test_arrays_scalars_and_laws_built_in_compiled_code_agree(law, columns):
    @numba.njit(fastmath=True)
    def build_each(first, second, stream, out):
        for i in range(out.size):
            out[i] = law(first[i % 4], second[i % 4]).draw(stream)

    whole = law(*columns).sample((1000, 4), rng=10)
    for i, row in enumerate(zip(*columns)):
        assert_array_equal(law(*row).sample(4000, rng=10)[i::4], whole[:, i])
    compiled = np.empty(4000, whole.dtype)
    build_each(*np.array(columns, float), fp.Stream(10), compiled)
    assert_array_equal(compiled, whole.ravel())


def test_a_proposal_for_rejection():
    law = fp.Rejection(lambda x: math.exp(-x * x / 2), -np.inf, np.inf, proposal=StudentT(3))
    assert stats.kstest(law.sample(10**5, rng=11), "norm").pvalue > FALSE_ALARM
    assert_allclose(law.acceptance_rate, 0.84, rtol=0.01)


@pytest.mark.parametrize(
    "call, error, words",
    [
        ("Gamma(0)", ValueError, "shape must be positive and finite, got 0"),
        ("Gamma([1, 2], [1, np.nan])", ValueError, "scale.*nan at index 1"),
        ("Beta(1, np.inf)", ValueError, "b must be positive and finite"),
        ("StudentT([[1, -1]])", ValueError, r"df must be positive, got -1.0 at index \(0, 1\)"),
        ("Stable(2.5)", ValueError, "alpha must be above 0 and at most 2"),
        ("Stable(1, -2)", ValueError, "beta must be from -1 to 1"),
        ("NegativeBinomial(None, 0.5)", TypeError, "n must be a real number"),
        ("NegativeBinomial(2)", TypeError, "give p or mean"),
        ("NegativeBinomial(2, 0.5, mean=1)", TypeError, "give p or mean"),
        ("NegativeBinomial(2, [0.5, 0])", ValueError, "p must be above 0.*at index 1"),
        ("NegativeBinomial(2, mean=-1)", ValueError, "mean must be finite and at least 0"),
        ("NegativeBinomial(2, 1e-18)", ValueError, "fit int64"),
        ("NegativeBinomial([1, 2, 3], [0.5, 0.5])", ValueError, "do not broadcast together: n"),
        ("NegativeBinomial(2, 1e-9).sample(1, dtype='i4')", ValueError, "int32"),
        ("Beta(2, 2).truncate(1)", ValueError, "no probability"),
        ("Gamma(2).remaining(1e13)", ValueError, "cannot be tabulated"),
        ("fp.check([1.0], Stable(1.5))", TypeError, "with a CDF"),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        eval(call)
