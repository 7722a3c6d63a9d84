import math

import numba
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastpow as fp
from tests.reference import relative_error
from tests.table import law, truth
from tests.tools import near

SHAPES = np.array([-3, -1, -0.3, -1e-12, 0, 1e-12, 0.4, 0.7, 6])


def test_the_tail_is_smooth_through_a_shape_of_zero():
    got = fp.GeneralizedPareto([0.4, 1e-12, 0, -0.3], 5, 2).isf(1e-6)
    exact = [1255.94321575479, 32.6310211161194, 32.6310211159286, 11.5610071205026]
    assert_allclose(got, exact, rtol=4e-15)
    tiny = fp.GeneralizedPareto([5e-324, -5e-324, 1e-30, -1e-30], 5, 2)
    assert_allclose(tiny.isf(1e-6), exact[2], rtol=4e-15)


def test_it_is_scipys_genpareto():
    ours, theirs = fp.GeneralizedPareto(SHAPES, 5, 2), stats.genpareto(SHAPES, 5, 2)
    p = np.array([[0.01], [0.4], [0.9]])
    x = theirs.ppf(p)
    for function, at in [("ppf", p), ("isf", p), ("cdf", x), ("sf", x), ("pdf", x), ("logpdf", x)]:
        assert_allclose(getattr(ours, function)(at), getattr(theirs, function)(at), rtol=1e-9)
    assert_allclose(ours.support(), theirs.support(), rtol=1e-15)
    assert_allclose(ours.mean(), theirs.mean(), rtol=1e-13)
    assert_allclose(ours.var(), np.where(SHAPES < 0.5, theirs.var(), np.inf), rtol=1e-13)
    assert_array_equal(fp.GeneralizedPareto([-2, -1, -0.5]).pdf([0.5, 1, 2]), [np.inf, 1, 0])


@pytest.mark.parametrize("shape, age", [(0.25, 21), (0.25, 2.0**90), (0, 1e300), (-0.25, 12.5)])
def test_an_excess_has_the_same_law_with_another_scale(shape, age):
    left = fp.GeneralizedPareto(shape, 5, 2).remaining(age)
    same = fp.GeneralizedPareto(shape, 0, 2 + shape * (age - 5))
    assert_array_equal(left.sample(5000, rng=1), same.sample(5000, rng=1))
    assert left.mean() == near(same.mean(), 1e-15)


def test_the_last_floats_of_a_bounded_law():
    name = "GeneralizedPareto(-0.3, 5, 2).remaining(11.6666666)"
    assert relative_error(law(name).median(), truth(name).ppf(0.5)) < 1e-14
    name, x = "GeneralizedPareto(-3, 0.1)", 0.4333333333333
    assert relative_error(law(name).sf(x), truth(name).sf(x)) < 1e-13


def test_huge_values():
    assert fp.GeneralizedPareto(0).logpdf(1e30) == -1e30
    assert fp.GeneralizedPareto(0, 0, 1e307).median() == near(1e307 * math.log(2), 1e-15)
    assert fp.GeneralizedPareto(0).ppf(1e-305) == near(1e-305, 1e-15)
    with pytest.warns(RuntimeWarning, match="0.079%.*overflow float64"):  # 1.8e310^-0.01
        fp.GeneralizedPareto(100).sample(9)


def magnitudes(least, most):
    return st.floats(least, most).map(lambda x: 10.0**x)


@settings(max_examples=150)
@given(
    st.sampled_from([0, 1, -1]),
    magnitudes(-30, 0.5),
    magnitudes(-300, 300),
    st.sampled_from(["", ".truncate({0})", ".truncate({0}, {1})", ".remaining({0})"]),
    st.lists(magnitudes(-100, -0.1), min_size=2, max_size=2),
    magnitudes(-300, -0.1),
)
def test_quantiles_anywhere_in_the_float_range(sign, size, scale, cut, tails, p):
    name = f"GeneralizedPareto({sign * size}, 0, {scale})"
    lower, upper = float(law(name).ppf(tails[0])), float(law(name).isf(tails[1]))
    assume(lower < upper < law(name).support()[1] * (1 - 1e-3))
    name += cut.format(lower, upper)
    for function in ("ppf", "isf"):
        got, exact = (getattr(x(name), function)(p) for x in (law, truth))
        assert relative_error(got, exact) < 1e-12


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((math.nan,), "shape.*nan"),
        ((1e16,), "shape.*1e\\+16"),
        ((1, math.inf), "loc"),
        ((1, 0, 0), "scale"),
        ((1e9, 0, 1e-305), "scale must be at least"),
        (([1, -1], 1e20), "above loc.*index 1"),
    ],
)
def test_bad_values(arguments, words):
    with pytest.raises(ValueError, match=words):
        fp.GeneralizedPareto(*arguments)


def test_compiled_code_builds_it():
    @numba.njit(fastmath=True)
    def excesses(shapes, stream):
        return [fp.GeneralizedPareto(k, scale=9).remaining(2).draw(stream) for k in shapes]

    expected = fp.GeneralizedPareto(SHAPES, scale=9).remaining(2).sample(rng=1)
    assert_array_equal(excesses(SHAPES, fp.Stream(1)), expected)
