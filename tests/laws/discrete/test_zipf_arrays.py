"""Zipf with parameters for each element, against the sums in 80 digits and the scalar law."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastpow as fp
from fastpow._lanes.flow import loop
from fastpow._lanes.kernel import WORDS, Kernel
from fastpow._lanes.lanes import constant, where
from fastpow._laws.discrete import zipf_each
from tests.tools import assert_counts

from .test_zipf import CASES, TOP, weight


def one_of(alpha, kmax, kmin):
    """All three are arrays, so that the tests share their kernels."""
    return fp.Zipf([alpha], [kmax], [kmin])


def test_known_probabilities():
    law = fp.Zipf(0.99, [500, 10**9])
    assert_allclose(law.pmf(1), [0.14307525, 0.04236684], atol=5e-9)
    ones = (law.sample((10**6, 2), rng=1) == 1).sum(axis=0)
    for count, share in zip(ones, [0.14307525, 0.04236684]):
        assert_counts([count, 10**6 - count], [share, 1 - share])


@pytest.mark.parametrize(
    "alpha, kmax, kmin",
    [
        (0, 10, 1),
        (0.99, 1000, 1),
        (1, 50, 1),
        (1 + 1e-15, 50, 2),
        (2.5, 37, 1),
        (6, 4, 1),
        (7, 160, 100),
        (300, 103, 100),
        (1e18, TOP, TOP - 40),
        (2e19, TOP, TOP - 4),
        (0, TOP, TOP - 99),
    ],
)
def test_every_rank_from_the_first_to_the_last(alpha, kmax, kmin):
    x = one_of(alpha, kmax, kmin).sample(4 * 10**6, rng=1)
    shares = [weight(alpha, k, k) / weight(alpha, kmin, kmax) for k in range(kmin, kmax + 1)]
    assert_counts(np.bincount(x - kmin, minlength=len(shares)), shares)


@pytest.mark.parametrize("alpha, kmax", [(0, TOP), (0.5, 3 * 2**60 + 5), (1, TOP), (1.05, TOP)])
def test_integers_above_2_to_the_53(alpha, kmax):
    x = one_of(alpha, kmax, 1).sample(10**6, rng=2)
    edges = [1, *(2**55 + i * ((kmax - 2**55) // 13) for i in range(13)), kmax]
    shares = [weight(alpha, a, b - 1) / weight(alpha, 1, kmax) for a, b in pairwise(edges)]
    assert_counts(np.bincount(np.searchsorted(edges, x, "right") - 1), shares)
    for shift in (0, 8, 24, 40):
        assert_counts(np.bincount(x[x > 2**55] >> shift & 255), [1 / 256] * 256)


def test_one_rank_or_a_huge_exponent_gives_the_first():
    law = fp.Zipf([0, 2, 1e4, 1e300, 1e300], [7, TOP, TOP, TOP, TOP], [7, TOP, 1, 1, TOP - 9])
    assert np.all(law.sample((999, 5), rng=1) == law.kmin)


def test_the_upper_tail_is_resolved_and_extreme_bits_stay_in_range():
    def body(alpha, words, out):
        with loop(0, out.size) as j:
            c = zipf_each.EACH.constants([alpha.items[j].as_float()])
            offset, accepted = zipf_each._attempt(c, words.items[j], constant(-1), exact=True)
            out.items[j] = where(accepted, offset + 1, 0)

    alpha = np.array([4, 4, 4, 4, 0, 0, 1, 1.0])
    words = np.array([0, 1, 1000, 2**64 - 1, 0, 2**64 - 1, 0, 2**64 - 1], np.uint64)
    out = np.empty(8, np.uint64)
    Kernel("test.zipf.each", body, (WORDS,) * 3).run((alpha.view(np.uint64), words, out))
    hat = 1 + 1.5**-3 / 3  # the whole area, of which x^-3 / 3 lies above x
    far = (3 * hat * (np.array([0, 1, 1000]) + 0.5) * 2.0**-64) ** (-1 / 3)
    assert out.tolist() == [*np.round(far), 1, 0, 1, 0, 1]  # 0 is a rejection, beyond int64


def test_functions_and_moments_are_those_of_the_scalars():
    cases = [*CASES, (1.8, np.inf, 1), (2.5, np.inf, 4), (6, np.inf, 1)]
    law, each = fp.Zipf(*zip(*cases)), [fp.Zipf(*case) for case in cases]
    k = np.array([[0], [1], [7], [1003], [10**11], [TOP - 3]], np.int64)
    p = np.array([[0], [1e-9], [0.33], [0.95], [1], [np.nan]])
    for name, x in {"pmf": k, "logpmf": k, "cdf": k, "sf": k, "ppf": p, "isf": p}.items():
        expected = np.hstack([getattr(one, name)(x) for one in each])
        assert_allclose(getattr(law, name)(x), expected, rtol=1e-12)
    for name in ("mean", "var"):
        assert_array_equal(getattr(law, name)(), [getattr(one, name)() for one in each])
    assert_array_equal(law.support(), np.array([one.support() for one in each], float).T)


def test_each_element_keeps_its_own_draw():
    rng = np.random.default_rng(1)
    alpha, kmin = rng.uniform(0, 4, 5000), rng.integers(1, 4, 5000)
    kmax = kmin + 2 ** rng.integers(0, 62, 5000)
    law = fp.Zipf(alpha, kmax, kmin)
    x = law.sample(rng=3)
    assert_array_equal(law.at(np.arange(5000), 3, threads=2), x)
    assert [one_of(alpha[i], kmax[i], kmin[i]).at(i, 3)[0] for i in range(200)] == list(x[:200])
    assert_array_equal(law._part((5000,), (slice(9),)).sample(rng=3), x[:9])
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law and not copy.kmax.flags.writeable
    assert_array_equal(copy.sample(rng=3), x)


def test_limits_and_ages_for_each_element():
    assert fp.Zipf(2).truncate([2.5, 1], [10.5, np.inf]) == fp.Zipf(2, [10, np.inf], [3, 1])
    mixed = pickle.loads(pickle.dumps(fp.Zipf(2).truncate(upper=[1, np.inf])))
    assert mixed.mean().tolist() == [1, np.inf]
    assert fp.Zipf([2, 3]).truncate(5) == fp.Zipf([2, 3], kmin=5)
    left = fp.Zipf([2, 2], [50, 50]).remaining([10, 0])
    assert_array_equal(left.support(), [[1, 1], [40, 50]])
    whole = fp.Zipf([2, 2], [50, 50], [11, 1]).sample((99, 2), rng=1)
    assert_array_equal(left.sample((99, 2), rng=1), whole - [10, 0])
    assert repr(fp.Zipf(2, 9).remaining([3])) == "Zipf(alpha=2.0, kmax=9, kmin=[4]).remaining([3])"


def test_conditioning_on_int64_warns_only_without_a_kmax():
    with pytest.warns(RuntimeWarning, match="share 1.73e-06 of an element"):
        fp.Zipf([2, 1.3, 1.1], [np.inf, np.inf, 9])
    fp.Zipf([1.32, 1.1], [np.inf, TOP])
    assert fp.Zipf(np.empty(0)).mean().shape == (0,)


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: fp.Zipf([2, 1]), "above 1 unless kmax is given, got 1.0 at index 1"),
        (lambda: fp.Zipf(1, [9, np.inf]), "above 1 unless kmax is given, got 1.0 at index 1"),
        (lambda: fp.Zipf([2, np.nan], 9), "alpha .* nan at index 1"),
        (lambda: fp.Zipf(2, [9, 0]), "kmax .* 0 at index 1"),
        (lambda: fp.Zipf(2, [9, 2.5]), "kmax must be a whole number, got 2.5 at index 1"),
        (lambda: fp.Zipf(2, 3, [3, 4]), "kmax must be at least kmin, got 3 at index 1"),
        (lambda: fp.Zipf([2, 3], [4, 5, 6]), r"alpha \(2,\), kmax \(3,\)"),
        (lambda: fp.Zipf(2, [9, 3]).truncate(5), "truncation is empty.* at index 1"),
        (lambda: fp.Zipf(2, 9).remaining([1, 9]), "age must be below .* at index 1"),
        (lambda: fp.Zipf(2, [9, 2**31]).sample(dtype="i4"), "int32"),
        (lambda: fp.Zipf(2, [8, 9]).scrambled(1), "scalar parameters"),
    ],
)
def test_bad_values(build, words):
    with pytest.raises(ValueError, match=words):
        build()
