import itertools

import mpmath as mp
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fastpow import vmath
from fastpow._math import coefficients

from .derive_coefficients import derive

# The most that each function may be off, in units in the last place.
LIMITS = {"exp": 1.5, "expm1": 3, "log": 3, "log1p": 3, "pow": 2}
SPECIAL = [
    0.0,
    5e-324,
    1e-310,
    1e-17,
    0.5,
    1.0,
    2.0,
    3.0,
    709.78,
    709.79,
    745.1,
    745.2,
    2.0**53,
    1.7e308,
    np.inf,
]
SPECIAL = np.array([*SPECIAL, *np.negative(SPECIAL), np.nan])


def inputs(name, size, seed=1):
    """Arguments over the whole range, and crowded where each function is delicate."""
    rng = np.random.default_rng(seed)
    small = rng.choice([-1, 1], size) * 10 ** rng.uniform(-18, 0, size)
    near, wide = rng.uniform(-0.6, 1.5, size), 10 ** rng.uniform(-322, 308, size)
    if name == "pow":
        x = np.concatenate([wide, 1 + near, 1 + small[np.abs(small) > 1e-15]])
        return x, rng.uniform(-700, 700, x.size) ** rng.choice([1, 0, 1], x.size) / np.log(
            x
        ) * rng.random(x.size)
    parts = {"log": [wide, 1 + near, 1 + small], "log1p": [wide, near, small]}
    return (np.concatenate(parts.get(name, [rng.uniform(-745, 709, size), near, small])),)


def worst_error(name, arguments):
    """The largest error in units in the last place, and the arguments that give it."""
    exact, got = mp.power if name == "pow" else getattr(mp, name), getattr(vmath, name)(*arguments)
    with mp.workdps(40):
        rows = zip(got.tolist(), *(x.tolist() for x in arguments))
        return max((float(abs(y - exact(*x)) / np.spacing(abs(y))), x) for y, *x in rows)


@pytest.mark.parametrize("name", LIMITS)
def test_error_against_mpmath(name):
    error, where = worst_error(name, inputs(name, 3000))
    assert error <= LIMITS[name], where


@pytest.mark.parametrize("name", LIMITS)
def test_special_values_are_those_of_c(name):
    arguments = np.array(list(itertools.product(SPECIAL, repeat=2 if name == "pow" else 1))).T
    with np.errstate(all="ignore"):
        expected = getattr(np, "power" if name == "pow" else name)(*arguments)
    got = getattr(vmath, name)(*arguments)
    assert_allclose(got, expected, rtol=1e-15, atol=0)
    assert_array_equal(np.signbit(got[~np.isnan(got)]), np.signbit(expected[~np.isnan(got)]))


def test_compiled_code_gets_the_same_bits():
    def mixture(x):
        return (
            vmath.exp(x),
            vmath.expm1(x),
            vmath.log(x),
            vmath.log1p(x),
            vmath.pow(x, -1.7),
            vmath.pow(2, x),
        )

    compiled, x = numba.njit(mixture, fastmath=True), np.linspace(0.01, 30, 300).reshape(3, 100)
    assert_array_equal(compiled(x[:, ::2]), mixture(x[:, ::2]))
    assert compiled(3) == mixture(3)


def test_shapes_and_types():
    assert vmath.pow([[1], [2]], np.float32([0, 1, 2])).tolist() == [[1, 1, 1], [1, 2, 4]]
    assert isinstance(vmath.log(1), float) and vmath.exp([]).shape == (0,)
    with pytest.raises(TypeError, match="x must be a real number"):
        vmath.exp(1j)


def test_the_coefficients_are_those_that_the_script_derives():
    for name, (_, numbers) in derive().items():
        assert getattr(coefficients, name) == numbers
