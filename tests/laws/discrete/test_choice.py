"""Weighted choices."""

import _thread
import itertools
import math
import pickle
import signal
import threading
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastpow as fp
from fastpow._laws.discrete import weighted
from tests.tools import assert_counts, near

_rng = np.random.default_rng(0)
WEIGHTS = {
    "one": [7],
    "one among zeros": [0, 0, 3, 0, 0],
    "equal": [1] * 8,
    "thirds": [0.1] * 3000,
    "zeros": [0, 1, 0, 0, 3, 2, 0],
    "tiny": [1e-320, 0, 3e-320, 5e-324],
    "huge": [1e308, 1.7e308, 0, 5e307, 1e308],
    "faint tail": [1.0] + [2.0**-68] * 1000,
    "halving": 0.5 ** np.arange(200),
    "random": _rng.random(1025) ** 9 * (_rng.random(1025) < 0.7),
}


def words_of_each(law):
    """How many of the 2^64 words the alias table gives to each index."""
    columns = law._field("mask") + 1
    words = [0] * columns
    for own, entry in enumerate(law._data[-columns:].view(np.uint64).tolist()):
        kept, alias = divmod(entry, columns)
        words[own] += kept
        words[alias] += 2**64 // columns - kept
    return words


@pytest.mark.parametrize("name", WEIGHTS)
def test_each_index_gets_its_share_of_the_words(name):
    weights = [Fraction(float(x)) for x in WEIGHTS[name]]
    total, words = sum(weights), words_of_each(fp.Choice(WEIGHTS[name]))
    for weight, count in itertools.zip_longest(weights, words, fillvalue=0):
        due = weight / total * 2**64
        assert abs(count - due) <= (due / 2**51 + 2 if weight else 0)
    assert abs(sum(words[1:]) - (1 - weights[0] / total) * 2**64) <= sum(words[1:]) / 2**51 + 2


@pytest.mark.parametrize("name", WEIGHTS)
def test_draws_and_functions(name):
    weights, law = [Fraction(float(x)) for x in WEIGHTS[name]], fp.Choice(WEIGHTS[name])
    total, k = sum(weights), np.arange(len(weights))
    p, below = (
        np.array([x / total for x in xs]) for xs in (weights, itertools.accumulate(weights))
    )
    for got, exact in [(law.pmf(k), p), (law.cdf(k), below), (law.sf(k), 1 - below)]:
        assert_allclose(got, exact.astype(float), rtol=1e-15)
    mean, p = p @ k, p.astype(float)
    assert_allclose([law.mean(), law.var()], [float(mean), p @ (k - float(mean)) ** 2], rtol=1e-13)
    counts, common = np.bincount(law.sample(200_000, rng=1), minlength=k.size), p > 5e-5
    assert not counts[p == 0].any() and law.support() == tuple(k[p > 0][[0, -1]])
    inner = k[common & (law.cdf(k) < 1)]
    assert_array_equal([law.ppf(law.cdf(inner)), law.isf(law.sf(inner))], [inner, inner])
    if common.sum() > 1:
        assert_counts(counts[common], p[common] / p[common].sum())


def test_the_peak_of_memory():
    size = 2**18 + 1  # the worst case: the alias table has nearly two columns for each
    weights, values = np.ones(size, np.float32), np.arange(size, dtype=np.int32)
    fp.Choice([1], values=[1])
    tracemalloc.start()
    fp.Choice(weights, values=values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 32 * size < peak < 48 * size


def test_a_long_set_up_lets_an_interrupt_through(monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # it may be ignored
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    monkeypatch.setattr(weighted, "_SLOW", 2)
    assert fp.Choice([1, 2, 5]).pmf(2) == 0.625
    with pytest.raises(ValueError, match="at index 2"):
        fp.Choice([1, 2, -5])
    released, finished = threading.Event(), threading.Event()

    def stalled(*_):
        _thread.interrupt_main()
        released.wait(60)
        finished.set()

    monkeypatch.setattr(weighted.Weighted, "_data_of", stalled)
    with pytest.raises(KeyboardInterrupt):
        fp.Choice([1, 2, 5])
    assert not finished.is_set()
    released.set()


def test_conditioning():
    law = fp.Choice([1, 2, 0, 1e-300, 3e-300, 0])
    assert_allclose(law.truncate(1.5).pmf([1, 3, 4]), [0, 0.25, 0.75])
    left = law.remaining(1)
    assert left.support() == (2, 3) and left.mean() == near(2.75, 1e-15)
    assert set(left.sample(99, rng=1)) == set(left.distinct(2, rng=1)) == {2, 3}
    assert pickle.loads(pickle.dumps(left)) == left != law.truncate(2)
    assert fp.Choice([1e300, 1e-300]).logpmf(1) == near(-600 * math.log(10), 1e-15)


@pytest.mark.parametrize(
    "values",
    [
        np.array([2**62 + 1, -5, 0]),
        np.array([0.1, np.nan, -np.inf]),
        np.array([3, 1, 2], np.int8),
        np.array([3, 1, 2], ">i4"),
        np.array([0.1, 0.2, 0.3], np.float32),
        np.array([2**64 - 1, 0, 1], np.uint64),
        np.array([True, False, True]),
        np.array(["get", "set", "delete"]),
        np.array(["2024-01-01", "2025-01-01", "NaT"], "M8[D]"),
        np.array([(1, 2.0), (3, 4.0), (5, 6.0)], [("a", "i2"), ("b", "f8")]),
        np.array([None, {"a": 1}, len], object),
    ],
    ids=lambda values: str(values.dtype),
)
def test_values_of_any_dtype_follow_the_indices(values):
    def same(got, indices):
        assert repr(np.asarray(got).tolist()) == repr(values[indices].tolist())

    law, indices = fp.Choice([1, 2, 3], values=values), fp.Choice([1, 2, 3]).sample(600, rng=5)
    x, stream = law.sample(600, rng=5), fp.Stream(5)
    assert x.dtype.name == values.dtype.name
    same(x, indices)
    same(law.sample(out=np.empty((20, 30), x.dtype, "F"), rng=5).ravel(), indices)
    same(law.at([7, 3], 5), indices[[7, 3]])
    singles = [law.draw(stream), law.at(1, 5), *itertools.islice(law.draws(5), 2, 300)]
    assert repr(singles) == repr(values[indices[:300]].tolist()) and stream.position == 1
    same(law.distinct(3, rng=2), fp.Choice([1, 2, 3]).distinct(3, rng=2))
    copy = pickle.loads(pickle.dumps(law))
    same(copy.sample(600, rng=5), indices)
    assert copy == law != fp.Choice([1, 2, 3], values=np.roll(values, 1))


def test_lists_keep_their_items():
    for values in (
        ["a", 1],
        [(1, 2), (3, 4)],
        [2**70, 1],
        [2**60 + 1, 0.5],
        {"a": 0, "b": 0}.keys(),
    ):
        law = fp.Choice([1, 3], values=values)
        assert law.values.tolist() == list(values)
        assert law.pmf(list(values)[1]) == 0.75 and law.pmf("absent") == 0
    shares = {"a": 1, "b": 3}
    assert fp.Choice(shares.values(), values=shares.keys()).pmf("b") == 0.75
    weights, values = np.ones(2), np.array(["a", "b"])
    law = fp.Choice(weights, values=values)
    weights[0], values[0] = 0, "z"
    assert law.pmf(["a", "b", "z"]).tolist() == [0.5, 0.5, 0]


def test_numbers_as_values_have_a_distribution():
    law = fp.Choice([1, 2, 3, 4, 0], values=[50, -7, 3, 3, 99])
    exact = stats.rv_discrete(values=([-7, 3, 50], [0.2, 0.7, 0.1]))
    x, p = [-8, -7, 0.5, 3, 50, 99, np.nan], [0, 0.15, 0.5, 0.95, 1, 2]
    for name, at in zip(("pmf", "logpmf", "cdf", "sf", "ppf", "isf"), (x, x, x, x, p, p)):
        with np.errstate(divide="ignore"):  # older SciPy warns of log(0)
            expected = getattr(exact, name)(at)
        assert_allclose(getattr(law, name)(at), expected, rtol=1e-14)
    assert_allclose([law.mean(), law.var(), *law.support()], [exact.mean(), exact.var(), -7, 50])
    assert law.truncate(0).pmf(50) == 0.125 and law.remaining(2.5).support() == (0.5, 47.5)
    close = fp.Choice([1, 1], values=[2**62, 2**62 + 2])
    assert close.var() == near(1, 1e-15)
    assert (close.cdf(2**62 + 1), close.truncate(2**62 + 1).pmf(2**62)) == (0.5, 0)
    assert fp.Choice([1, 3], values=[0.5, 1.5]).mean() == 1.25


@pytest.mark.parametrize("weights", [[1, 2, 3, 4], [20, 1, 2, 3]])  # the second goes to the race
def test_distinct_has_the_law_of_successive_draws(weights):
    law, stream = fp.Choice(weights), fp.Stream(4)
    pairs = list(itertools.permutations(range(4), 2))
    counts = np.bincount([pairs.index(tuple(law.distinct(2, rng=stream))) for _ in range(4000)])
    total = sum(weights)
    assert_counts(
        counts, [weights[i] / total * weights[j] / (total - weights[i]) for i, j in pairs]
    )
    assert stream.position == 8000


def test_distinct_at_the_extremes():
    assert fp.Choice([1e-320, 1e308, 0, 1]).distinct(3, rng=1).tolist() == [1, 3, 0]
    law = fp.Choice(WEIGHTS["random"])
    every = law.distinct(np.count_nonzero(law.weights), rng=3)
    assert_array_equal(np.sort(every), np.flatnonzero(law.weights))
    for k in (0, 1, 30, 400):
        assert_array_equal(law.distinct(k, rng=3), every[:k])


@pytest.mark.parametrize(
    "call, words",
    [
        ("Choice([1, 0, 1]).distinct(3)", "number of positive weights, 2, got 3"),
        ("Choice([1, 1]).distinct(-1)", "k must be at least 0"),
        ("Choice([1, -2, 3, -4])", "at least 0, got -2.0 at index 1"),
        ("Choice([1, 2, nan])", "got nan at index 2"),
        ("Choice([inf])", "got inf at index 0"),
        ("Choice([0, 0])", "weights must include a positive one"),
        ("Choice([])", "weights must include a positive one"),
        ("Choice(5)", "weights must be a flat sequence"),
        ("Choice([1, 2], values=[1])", "one item for each of the 2 weights, got 1"),
        ("Choice([1, 2], values=[0, 2**31]).sample(2, dtype='i4')", "int32 cannot hold"),
        ("Choice([1, 0, 1]).truncate(1, 1)", "no probability between lower=1 and upper=1"),
        ("Choice([1, 1, 0]).remaining(1)", "age must be"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        eval(call, {**vars(fp), "nan": np.nan, "inf": np.inf})


@pytest.mark.parametrize(
    "call, words",
    [
        ("Choice(['a', 'b'])", "weights must be a real number"),
        ("Choice([1, 2], values='ab')", "values must be a sequence"),
        ("Choice([1, 2], values=['a', 'b']).mean()", "real numbers"),
        (
            "Choice([1, 2], values=['a', 'b']).sample(2, dtype=int)",
            "dtype must be that of the values",
        ),
    ],
)
def test_bad_types(call, words):
    with pytest.raises(TypeError, match=words):
        eval(call, dict(vars(fp)))
