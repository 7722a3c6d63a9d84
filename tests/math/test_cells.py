"""Functions by cells: accurate in every cell, and the same with or without a table."""

import mpmath as mp
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastpow as fp
from fastpow._math import cells
from tests.reference import relative_error
from tests.table import law, truth
from tests.tools import transform

pytestmark = pytest.mark.quick

LAWS = [
    "Pareto(1.5)",
    "Pareto(0.25)",  # the steepest power that takes the series, and then the first that does not
    "Pareto(0.2499)",
    "Pareto(0.25).remaining(3)",
    "Pareto(2, 1e300).truncate(upper=1.7e308)",  # a centre's value might overflow
    "PowerLaw(0.75, 1, 1e6).remaining(2)",
    "PowerLaw(1, 1, 1e6)",
    "Weibull(0.25, 3)",
    "Weibull(0.25).remaining(2)",
    "Weibull(2).remaining(1e20)",
    "Weibull(0.2).remaining(-1e-17)",  # the age is lost beside the scale, but not beside the draws
    "Weibull(0.5).remaining(-1e-17)",
]


@pytest.mark.parametrize("name", LAWS)
def test_the_ends_of_cells_against_mpmath(name):
    """There the series is at its worst. Just below 1 it also cancels against the centre."""
    ends = np.append(1 - np.arange(1, 8, 2) / 512, np.ldexp(1 + 1 / 256, [-1, -2, -17, -40]))
    for q in np.concatenate([ends, np.nextafter(ends, 0), [1 - 2.0**-30]]):
        word = int(q * 2**64)
        keeps_the_half = word < 2**52
        exact = truth(name).isf(mp.ldexp(mp.fadd(word, keeps_the_half / 2, exact=True), -64))
        assert relative_error(transform(law(name), [word])[0], exact) < 1e-14, q


@pytest.mark.parametrize("name", ["Exponential()", "Weibull(0.1)", "Weibull(0.1).remaining(1)"])
def test_the_seams_of_the_logarithm_against_mpmath(name):
    """At an odd power of sqrt(2) its polynomial is at its worst, and cancels against k ln 2."""
    for q in np.outer(np.ldexp(0.5**0.5, [0, -1, -30]), 1 + np.arange(-9, 10) * 2.0**-52).flat:
        assert relative_error(law(name).isf(q), truth(name).isf(q)) < 1e-14, q


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="needs a long double")
def test_the_least_ordinary_weibull_shape_on_a_dense_grid():
    """Its power multiplies the logarithm's error by ten, so the worst cases are rare and near."""
    p, shape = np.linspace(0.2, 0.99, 5000), np.longdouble(0.1)
    for upper in [np.inf, *np.geomspace(1e-5, 1e3, 300)]:
        exact = (-np.log1p(p * np.expm1(-(np.longdouble(upper) ** shape)))) ** (1 / shape)
        assert np.max(abs(fp.Weibull(0.1).truncate(upper=upper).ppf(p) / exact - 1)) < 1e-14


def test_the_logarithm_keeps_every_bit_of_a_subnormal():
    p = np.array([5e-324, 1.5e-323, 1e-310])
    assert_array_equal(fp.Exponential().ppf(p), p)
    assert_allclose(fp.Weibull(2).ppf(p), np.sqrt(p), rtol=1e-14)
    assert_allclose(fp.Exponential().isf(p), -np.log(p), rtol=1e-15)


@numba.njit
def by_iterator(one, stream, size):
    draws = one.draws(stream)
    return np.array([next(draws) for _ in range(size)])


@pytest.mark.parametrize("name", LAWS)
def test_a_table_changes_no_bit(name):
    """So many draws also take some beyond the table's last octave."""
    size, stream, short = 2**18, fp.Stream(1), cells.ROWS
    without = [law(name).sample(short, rng=stream) for _ in range(size // short)]
    whole = law(name).sample(size, rng=1, threads=1)
    assert_array_equal(whole, np.concatenate(without))
    if name.startswith("Weibull"):  # an iterator fills its table on the way
        assert_array_equal(by_iterator(law(name), fp.Stream(1), size), whole)


def test_a_streams_cache_of_draws_never_serves_another_law():
    def run(stream, shapes, scales):
        return [fp.Pareto(shapes[i], scales[i]).draw(stream) for i in range(shapes.size)]

    rng, compiled = np.random.default_rng(1), numba.njit(run)
    for pool in ([1.5, np.nextafter(1.5, 2), 3], [0.1, 1.5, 0.2]):
        shapes, scales = (rng.choice(x, 3000, p=[0.8, 0.1, 0.1]) for x in (pool, [1.0, 2, 3]))
        stream, expected = fp.Stream(1), fp.Pareto(shapes, scales).sample(rng=1)
        for start in (0, 1500, 1504, 64, 2):  # the buffer outlives a call, and a change of position
            stream.position = start
            assert_array_equal(compiled(stream, shapes[start:], scales[start:]), expected[start:])


def test_laws_that_buffer_different_columns_share_a_stream():
    laws = fp.Uniform(), fp.Exponential(), fp.Pareto(1.5)

    @numba.njit
    def run(stream, turns, a, b, c):
        return [
            a.draw(stream) if k == 0 else b.draw(stream) if k == 1 else c.draw(stream)
            for k in turns
        ]

    rng = np.random.default_rng(1)
    turns = np.repeat(rng.integers(3, size=200), rng.choice([1, 2, 30, 70], 200))
    expected = np.choose(turns, [one.sample(turns.size, rng=1) for one in laws])
    stream = fp.Stream(1)
    for start in (0, 2, 40, 33, 1):
        stream.position = start
        part = slice(start, None if start < 3 else 60)
        assert_array_equal(run(stream, turns[part], *laws), expected[part])
