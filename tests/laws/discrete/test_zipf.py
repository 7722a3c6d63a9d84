import functools
import math
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastpow as fp
from fastpow._lanes.flow import loop
from fastpow._lanes.kernel import FLOATS, WORDS, Kernel
from fastpow._lanes.lanes import where
from fastpow._laws.discrete.zipf_formulas import CELL_STARTS, CELL_WIDTHS
from tests.tools import FALSE_ALARM, assert_counts, near

pytestmark = pytest.mark.quick

TOP = 2**63 - 1


@functools.cache
@mp.workdps(80)
def weight(alpha, first, last, power=0):
    """The sum of k^(power - alpha): a thousand terms, and Euler-Maclaurin in 80 digits."""
    s, a, b = mp.mpf(alpha) - power, mp.mpf(first + 1000), mp.mpf(last)
    total = mp.fsum(mp.mpf(k) ** -s for k in range(first, min(first + 1000, last + 1)))
    if a <= b:
        total += (a**-s + b**-s) / 2 + (
            mp.log(b / a) if s == 1 else (b ** (1 - s) - a ** (1 - s)) / (1 - s)
        )
        for n in range(1, 20, 2):
            total += (
                mp.bernoulli(n + 1)
                / mp.factorial(n + 1)
                * mp.rf(s, n)
                * (a ** (-s - n) - b ** (-s - n))
            )
    return total


def test_the_reference_sum_against_the_hurwitz_zeta_function():
    assert abs(weight(2.5, 3, 10**9) / (mp.zeta(2.5, 3) - mp.zeta(2.5, 10**9 + 1.5)) - 1) < 1e-15


def test_known_probabilities():
    got = [fp.Zipf(0.99, 10**6).pmf(1), fp.Zipf(0.99, 10**10).pmf(1), fp.Zipf(2.5).pmf(1)]
    assert_allclose(
        got, [0.064969449189009051, 0.037780004327239676, 0.74544129628877717], rtol=1e-14
    )
    assert_allclose(fp.Zipf(0, 10).pmf(range(1, 11)), 0.1, rtol=1e-15)
    assert (
        set(fp.Zipf(2, 1).sample(999))
        == set(fp.Zipf(10000).sample(999))
        == set(fp.Zipf(1e300).sample(9))
        == {1}
    )


CASES = [
    (0, 10, 1),
    (0.5, TOP, 1),
    (0.99, 10**12, 1),
    (1, 10**6, 7),
    (2.5, 10**4, 3),
    (40, 10**5, 1000),
    (1.2, TOP, TOP - 9),
]


@pytest.mark.parametrize("alpha, kmax, kmin", CASES)
def test_functions_and_moments_against_mpmath(alpha, kmax, kmin):
    law, total = fp.Zipf(alpha, kmax, kmin), weight(alpha, kmin, kmax)
    for k in (kmin, kmin + 5, (kmin + kmax) // 2, kmax - 1):
        exact = [weight(alpha, *ends) / total for ends in ((k, k), (kmin, k), (k + 1, kmax))]
        assert_allclose([law.pmf(k), law.cdf(k), law.sf(k)], np.array(exact, float), rtol=1e-12)
        assert law.logpmf(k) == near(float(mp.log(exact[0])), 1e-13)
    with mp.workdps(80):
        mean, square = (weight(alpha, kmin, kmax, power) / total for power in (1, 2))
        assert_allclose([law.mean(), law.var()], [float(mean), float(square - mean**2)], rtol=1e-12)


@pytest.mark.parametrize(
    "alpha, kmax, kmin",
    [
        (0, 10, 1),
        (0.99, 1000, 1),
        (2.5, 37, 1),
        (7, 160, 100),
        (1e18, TOP, TOP - 40),
        (0, TOP, TOP - 99),
    ],
)
def test_every_rank_from_the_first_to_the_last(alpha, kmax, kmin):
    x = fp.Zipf(alpha, kmax, kmin).sample(10**6, rng=1)
    shares = [weight(alpha, k, k) / weight(alpha, kmin, kmax) for k in range(kmin, kmax + 1)]
    assert_counts(np.bincount(x - kmin, minlength=len(shares)), shares)


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_integers_above_2_to_the_53(alpha):
    x = fp.Zipf(alpha, TOP).sample(10**6, rng=2)
    edges = [2**55 + i * ((TOP - 2**55) // 13) for i in range(14)]
    x = x[(x >= edges[0]) & (x < edges[-1])]
    shares = [
        weight(alpha, a, b - 1) / weight(alpha, edges[0], edges[-1] - 1) for a, b in pairwise(edges)
    ]
    assert_counts(np.bincount(np.searchsorted(edges, x, "right") - 1), shares)
    for shift in (0, 8, 24, 40):
        assert_counts(np.bincount(x >> shift & 255), [1 / 256] * 256)


@pytest.mark.parametrize("alpha, kmax, kmin", CASES)
def test_the_tables_give_each_cell_exactly_its_due(alpha, kmax, kmin):
    """A rank is proposed with chance slots / width, and accepted with gain times its weight."""
    fields = fp.Zipf(alpha, kmax, kmin)._fields
    slots, gains = np.bincount(fields["slots"]), fields["gains"]
    starts, widths = CELL_STARTS[: gains.size], CELL_WIDTHS[: gains.size]
    assert slots.sum() == 2**14
    assert_allclose(slots * gains / widths, slots[0] * gains[0], rtol=1e-15)
    assert np.all(gains * np.exp(-alpha * np.log1p(starts / kmin)) <= 2**50 * (1 + 1e-14))
    last = kmin + int(starts[-1]) + int(widths[-1]) - 1
    assert last >= kmax or weight(alpha, last + 1, kmax) / weight(alpha, kmin, kmax) < 2.0**-64


def test_extreme_bits_stay_in_range():
    def body(data, first, second, out):
        with loop(0, out.size) as j:
            offset, accepted = family.attempt(
                family.load(data.items), first.items[j], second.items[j]
            )
            out.items[j] = where(accepted, offset + 1, 0)

    family, out = fp.Zipf._family, np.empty(6, np.uint64)
    kernel = Kernel("test.zipf", body, (FLOATS, WORDS, WORDS, WORDS))
    words = np.array(
        [[0, 0, 2**64 - 1, 2**64 - 1, 2**64 - 2**50, 2**64 - 2**50], [0, 2**64 - 1] * 3], np.uint64
    )
    kernel.run((fp.Zipf(0, TOP)._data, *words, out))
    assert out[0] == 1 and out.max() <= TOP and out[4] > 2**62


def test_the_endless_law_against_scipy():
    law, k = fp.Zipf(2.5), [-1, 0, 1, 2, 1000]
    for function in ("pmf", "cdf", "sf"):
        assert_allclose(getattr(law, function)(k), getattr(stats.zipf(2.5), function)(k), rtol=1e-9)
    assert_array_equal(law.cdf([1.5, np.inf, np.nan]), [law.cdf(1), 1, np.nan])
    assert law.pmf(1.5) == 0
    assert_array_equal(fp.Zipf(2.5).ppf([0, 1, 2]), [0, np.inf, np.nan])
    for alpha in (1.8, 2.05, 3, 3.05, 6):
        assert_allclose(
            [fp.Zipf(alpha).mean(), fp.Zipf(alpha).var()], stats.zipf(alpha).stats(), rtol=1e-11
        )


@given(st.floats(0, 3), st.integers(1, 10**4), st.integers(0, 10**9), st.floats(1e-9, 1 - 1e-9))
def test_quantiles_invert_the_cdf(alpha, kmin, span, p):
    law = fp.Zipf(alpha, kmin + span, kmin)
    k, j = law.ppf(p), law.isf(p)
    assert law.cdf(k - 1) < p <= law.cdf(k)
    assert law.sf(j) <= p < law.sf(j - 1)


def test_conditioning_on_int64_warns():
    with pytest.warns(RuntimeWarning, match="conditioned on fitting int64"):
        law = fp.Zipf(1 + 1e-13)
    assert law.sample(1000, rng=1).max() > 2**53
    with pytest.warns(RuntimeWarning, match="share 1.73e-06"):
        fp.Zipf(1.3)
    fp.Zipf(1.32)


def test_truncation_and_remaining():
    assert fp.Zipf(2).truncate(2.5, 10.5) == fp.Zipf(2, 10, 3)
    assert fp.Zipf(2).truncate(TOP - 1, TOP).support() == (TOP - 1, TOP)
    left = fp.Zipf(2, 50).remaining(10)
    assert_array_equal(left.sample(99, rng=1), fp.Zipf(2, 50, 11).sample(99, rng=1) - 10)
    assert left.support() == (1, 40) and left.pmf(1) == fp.Zipf(2, 50, 11).pmf(11)


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: fp.Zipf(1), "above 1 unless kmax"),
        (lambda: fp.Zipf(math.nan), "alpha"),
        (lambda: fp.Zipf(-1, 9), "alpha"),
        (lambda: fp.Zipf(2, 2**63), "kmax"),
        (lambda: fp.Zipf(2, 2.5), "kmax"),
        (lambda: fp.Zipf(2, 3, 4), "kmax"),
        (lambda: fp.Zipf(2, kmin=0), "kmin"),
        (lambda: fp.Zipf(2).truncate(1.2, 1.8), "no probability"),
        (lambda: fp.Zipf(2, 2**31).sample(1, dtype="i4"), "int32"),
        (lambda: fp.Zipf(2).scrambled(1), "finite kmax"),
        (lambda: fp.Zipf(2, 9).scrambled(1).key([1, 10]), "10 at index 1"),
    ],
)
def test_bad_values(build, words):
    with pytest.raises(ValueError, match=words):
        build()


@pytest.mark.parametrize("count", [1, 2, 3, 5, 16, 17, 1000, 65537])
def test_scrambling_is_a_permutation(count):
    law, ranks = fp.Zipf(0.99, count + 6, 7).scrambled(1), np.arange(7, count + 7)
    assert_array_equal(np.sort(law.key(ranks)), ranks)
    assert_array_equal(law.rank(law.key(ranks)), ranks)
    assert_array_equal(law.pmf(law.key(ranks)), law.ranks.pmf(ranks))


@pytest.mark.parametrize("kmax", [10**6, 10**12, TOP])
def test_hot_keys_are_spread_and_keep_their_frequencies(kmax):
    plain = fp.Zipf(0.99, kmax)
    law, ranks = plain.scrambled(1), plain.sample(9999, rng=1)
    assert_array_equal(law.sample(9999, rng=1), law.key(ranks))
    assert_array_equal(law.rank(law.key(ranks)), ranks)
    hot = law.key(np.arange(1, 5001))
    assert stats.kstest(hot / kmax, "uniform").pvalue > FALSE_ALARM
    assert_counts(np.bincount(np.diff(hot) & 63), [1 / 64] * 64)
    assert np.mean(hot == plain.scrambled(2).key(np.arange(1, 5001))) < 0.01
