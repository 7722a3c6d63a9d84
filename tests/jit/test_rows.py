"""The vector methods inside compiled code."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_array_equal

import fastpow as fp

COV = np.eye(3) + 0.5


def rows(rng, n, p, alpha, cov, size):
    return (
        rng.multinomial(n, p),
        rng.dirichlet(alpha, size),
        rng.multivariate_normal((0, 1, 2.5), cov, size=(size, 2), check_valid="raise"),
    )


compiled = numba.njit(fastmath=True)(rows)
GOOD = {
    "n": 70,
    "p": np.float32([0.6, 0.4, 0]),
    "alpha": np.array([0.2, 0, 3]),
    "cov": COV,
    "size": 40,
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"n": 1, "alpha": np.array([0.01, 0.02]), "cov": np.ones((3, 3))},
        {"n": 2**63 - 1, "size": 0},
        {"cov": np.diag([1, -1e-12, 2])},
    ],
    ids=["plain", "sparse", "extreme", "doubtful"],
)
def test_rows_have_the_bits_that_they_have_in_python(changes):
    ours, theirs = fp.default_rng(1), fp.default_rng(1)
    for x, y in zip(compiled(ours, **GOOD | changes), rows(theirs, **GOOD | changes)):
        assert_array_equal(x, y, strict=True)
    assert ours.stream.position == theirs.stream.position


@pytest.mark.parametrize(
    "changes, words, position",
    [
        ({"n": -1}, "n must be", 0),
        ({"p": np.float32([0.6, 0.6, 0])}, "pvals must be", 0),
        ({"p": np.float32([])}, "pvals must be", 0),
        ({"alpha": np.array([1, np.nan])}, "alpha must be", 1),
        ({"alpha": np.zeros(2)}, "alpha must be", 1),
        ({"size": -1}, "negative", 1),
        ({"cov": np.eye(2)}, "k by k", 41),
        ({"cov": COV * np.inf}, "cov must be finite", 41),
        ({"cov": COV - 2}, "not symmetric positive-semidefinite", 41),
    ],
)
def test_a_refused_call_says_why_and_draws_nothing(changes, words, position):
    rng = fp.default_rng(1)
    with pytest.raises((ValueError, np.linalg.LinAlgError), match=words):  # no subclass in NumPy 1
        compiled(rng, **GOOD | changes)
    assert rng.stream.position == position


def test_broadcasting_is_refused():
    with pytest.raises(TypingError, match="pvals must be a 1-D array"):
        numba.njit(lambda rng, p: rng.multinomial(1, p))(fp.default_rng(1), COV)
