"""One set of tests for every law in the table."""

import functools
import itertools
import json
import pickle
from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastpow as fp
from tests.reference import relative_error
from tests.table import ALL, BY_BLOCKS, CLOSED, EXACT, OTHERS, law, truth
from tests.table_discrete import DISCRETE
from tests.tools import assert_binomial, assert_counts, near, transform

every_law = pytest.mark.parametrize("name", ALL)
both_generators = pytest.mark.parametrize("generator", ["philox", "ars"])
exact_laws = pytest.mark.parametrize("name", EXACT)
INVERTED = [name for name in ALL if not name.startswith(("Zipf", "Rejection", "Stable", *DISCRETE))]
WITH_DENSITY = [name for name in INVERTED if name in OTHERS and name != "from_ppf"]
CHANCES = [1e-19, 1e-9, 1e-3, 0.1, 0.3, 0.5, 0.77, 1 - 1e-6]
STORED = Path(__file__).parents[1] / "stored"
FIRST_RELEASE, *LATER = (
    json.loads(x.read_text()) for x in (STORED / "seeded.json", *sorted(STORED.glob("seeded-*")))
)
PINNED = {name: draws for release in LATER for name, draws in release.items()}


def floor_of(name):
    """Where a law crosses zero, errors count relative to its scale."""
    low, high = law(name).support()
    return 1.0 if low < 0 < high else 1e-300


@exact_laws
def test_quantiles_against_mpmath(name):
    for function, p in itertools.product(["ppf", "isf"], CHANCES):
        got, exact = (getattr(x(name), function)(p) for x in (law, truth))
        assert relative_error(got, exact, floor_of(name)) < 1e-14, (function, p)


@exact_laws
def test_distribution_functions_against_mpmath(name):
    for x in law(name).ppf([1e-3, 0.2, 0.5, 0.9, 0.999]):
        for function in ("cdf", "sf", "pdf"):
            got, exact = (getattr(one(name), function)(x) for one in (law, truth))
            assert relative_error(got, exact) < 1e-12, (function, x)
        assert law(name).logpdf(x) == pytest.approx(np.log(float(exact)), rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("name", [x for x in EXACT if x not in ("PowerLaw(2.5)", "Pareto(0.7, 3)")])
def test_moments_against_mpmath(name):
    mean, std = truth(name).mean_and_std()
    assert_allclose(
        [law(name).mean(), law(name).std(), law(name).var()], [mean, std, std**2], rtol=1e-12
    )


@pytest.mark.parametrize("name", WITH_DENSITY)
def test_numerical_laws_against_scipy(name):
    ours, theirs, p = law(name), truth(name), np.array([1e-4, 0.1, 0.45, 0.8, 0.9999])
    x = theirs.ppf(p)
    for function, at in [("ppf", p), ("isf", p), ("cdf", x), ("sf", x), ("pdf", x), ("logpdf", x)]:
        assert_allclose(getattr(ours, function)(at), getattr(theirs, function)(at), rtol=1e-8)
    assert_allclose([ours.mean(), ours.var()], [theirs.mean(), theirs.var()], rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", INVERTED)
def test_conventions_outside_the_support(name):
    one, (low, high) = law(name), law(name).support()
    assert_array_equal(one.ppf([0, 1, -0.1, 1.1, np.nan]), [low, high, np.nan, np.nan, np.nan])
    assert_array_equal(one.isf([0, 1]), [high, low])
    outside = [-np.inf, low - 1, high + 1, np.inf, np.nan]
    assert_array_equal(one.cdf(outside), [0, 0, 1, 1, np.nan])
    assert_array_equal(one.sf(outside), [1, 1, 0, 0, np.nan])
    if hasattr(one, "pdf"):
        assert_array_equal(one.pdf(outside), [0, 0, 0, 0, np.nan])
        assert_array_equal(one.logpdf(outside), [-np.inf] * 4 + [np.nan])
        assert not np.isnan(one.pdf([low, high])).any()
    assert one.cdf(np.ones((2, 0, 3))).shape == (2, 0, 3)


@every_law
@both_generators
def test_fit_and_tail_counts(name, generator):
    x, exact = np.sort(law(name).sample(10**6, rng=fp.Stream(11, generator=generator))), truth(name)
    grid = [1e-4, 1e-3, 0.01, *np.arange(1, 20) / 20, 0.99, 0.998, 0.9999]
    marks = np.unique([float(exact.ppf(p)) for p in grid])
    marks = marks[marks < law(name).support()[1]]
    counts, shares = np.searchsorted(x, marks, "right"), [float(exact.cdf(mark)) for mark in marks]
    assert_counts(np.diff([0, *counts, x.size]), np.diff([0, *shares, 1]))
    for i in (0, 1, -2, -1):
        assert_binomial(counts[i], x.size, shares[i])


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", [name for name in INVERTED if name not in BY_BLOCKS])
def test_extreme_bits(name, dtype):
    words = [0, 1, 2**11, 2**53, 2**63 - 1, 2**63, 2**64 - 2**11, 2**64 - 1]
    x, (low, high) = transform(law(name), words, dtype).astype(float), law(name).support()
    assert np.all(np.isfinite(x) & (x >= low) & (x <= high))
    assert x[0] > x[-1]


@exact_laws
def test_draws_are_the_quantiles_of_their_words(name):
    words = [0, 1, 12345, 2**40 + 7, 2**62 + 2**20, 2**63 + 2**30, 2**64 - 2**50]
    for word, x in zip(words, transform(law(name), words)):
        q = (word + 0.5) / 2**64  # exact for these words, or rounded to the same 53 bits
        assert relative_error(x, truth(name).isf(q), floor_of(name)) < 1e-14, word


@every_law
@both_generators
def test_threads_and_split_calls_change_no_bit(name, generator):
    seeded = functools.partial(fp.Stream, 3, generator=generator)
    whole = law(name).sample(70_001, rng=seeded(), threads=1)
    for threads in (None, 2, 5):
        assert_array_equal(law(name).sample(whole.size, rng=seeded(), threads=threads), whole)
    stream, sizes = seeded(), [1, 0, 2, 63, 512, 1, 1025, 30_000]
    parts = [law(name).sample(n, rng=stream) for n in (*sizes, whole.size - sum(sizes))]
    assert_array_equal(np.concatenate(parts), whole)
    assert stream.position == whole.size
    index = np.arange(9000).reshape(3, -1) ** 2 % whole.size
    assert_array_equal(law(name).at(index, stream, threads=2), whole[index])
    assert law(name).at(5, stream) == whole[5]
    stream.position = 54_321
    assert_array_equal(law(name).sample(9, rng=stream), whole[54_321:54_330])


@every_law
def test_the_narrow_type_is_the_wide_draw_rounded(name):
    wide = law(name).sample(5000, rng=4)
    narrow = law(name).sample(5000, rng=4, dtype=wide.dtype.kind + "4")
    low, high = law(name).support()
    assert narrow.itemsize == 4
    assert np.all((narrow.astype(float) >= low) & (narrow.astype(float) <= high))
    assert np.mean(narrow != wide.astype(narrow.dtype)) < 1e-3
    assert_allclose(narrow, wide, rtol=2.0**-23)


@numba.njit(fastmath=True)
def compiled_routes(one, streams, out):
    draws = one.draws(streams[2])
    one.fill(out[1], streams[1])
    for i in range(out.shape[1]):
        out[0, i], out[2, i] = one.draw(streams[0]), next(draws)
        out[3, i] = one.at(i, streams[0])


@every_law
@both_generators
def test_every_route_gives_the_same_bits(name, generator):
    one, seeded = law(name), functools.partial(fp.Stream, 8, generator=generator)
    expected, filled, stream = one.sample(600, rng=seeded()), one.sample(600), seeded()
    one.fill(filled, seeded())
    compiled, streams = np.zeros((4, 600), expected.dtype), tuple(seeded() for _ in range(3))
    compiled_routes(one, streams, compiled)
    for route in (
        filled,
        [one.draw(stream) for _ in expected],
        list(itertools.islice(one.draws(seeded()), 600)),
        *compiled,
    ):
        assert_array_equal(route, expected)
    assert [s.position for s in (stream, *streams)] == [600, 600, 600, 768]


@every_law
def test_a_law_is_a_value(name):
    one, copy = law(name), pickle.loads(pickle.dumps(law(name)))
    assert copy == one and hash(copy) == hash(one) and repr(copy) == repr(one)
    assert one != law(ALL[ALL.index(name) - 1])
    assert_array_equal(copy.sample(500, rng=2), one.sample(500, rng=2))
    for attribute in ("alpha", "scale", "anything"):
        with pytest.raises(AttributeError):
            setattr(one, attribute, 1)


@exact_laws
def test_repr_rebuilds_the_law(name):
    assert eval(repr(law(name)), {**vars(fp), "inf": np.inf}) == law(name)


@pytest.mark.parametrize("name", INVERTED)
def test_conditioning_agrees_with_the_cdf(name):
    one = law(name)
    lower, x, upper = one.ppf([0.2, 0.5, 0.7])
    assert one.truncate(lower, upper).cdf(x) == near(0.6, 1e-9)
    assert one.remaining(lower).median() + lower == pytest.approx(one.ppf(0.6), rel=1e-9, abs=1e-12)
    draws = one.truncate(lower, upper).sample(2000, rng=1)
    assert lower <= draws.min() and draws.max() <= upper
    for limits in [(upper, lower), (x, x), (np.nan, None)]:
        with pytest.raises(ValueError, match="lower"):
            one.truncate(*limits)
    for age in (np.nan, np.inf, one.support()[1]):
        with pytest.raises(ValueError, match="age"):
            one.remaining(age)


@every_law
def test_pinned_seeded_values(name):
    """A change of these must be named in the changelog. Closed forms are pinned to the bit."""
    for generator, pinned in PINNED[name].items():
        got = law(name).sample(4, rng=fp.Stream(2026, generator=generator))
        assert_allclose(got, pinned, rtol=0 if name in (*CLOSED, *BY_BLOCKS) else 1e-11)


@pytest.mark.parametrize("name", FIRST_RELEASE)
def test_the_first_release_drew_the_same_to_the_promised_accuracy(name):
    got = law(name).sample(4, rng=2026)
    assert_allclose(got, FIRST_RELEASE[name], rtol=1e-14 if name in EXACT else 1e-11)
