"""The vector methods, against their exact laws and against NumPy's handling of arguments."""

import hashlib
import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import fastpow as fp
from fastpow._generator.rows.multinomial import multinomial
from fastpow._lanes import cpu
from tests import reference
from tests.lanes.test_machine_code import AVX2
from tests.tools import FALSE_ALARM, assert_binomial, assert_counts

from .test_methods import NUMBERS, ODD, SIZES, assert_like_numpy


def chances(k, rows=None):
    return np.random.default_rng(k).dirichlet(np.full(k, 3.0), rows)


def covariance(k, rank=None):
    root = np.random.default_rng(k).normal(size=(k, rank or 2 * k))
    return root @ root.T


CALLS = {
    "picks": ("multinomial", 5, chances(7)),
    "picks in groups": ("multinomial", 3, chances(300)),
    "tree": ("multinomial", 400, chances(11)),
    "steep tree": ("multinomial", 10**4, 0.5 ** np.arange(1, 41)),
    "dirichlet": ("dirichlet", [0.3, 2, 0, 40, 1]),
    "sparse dirichlet": ("dirichlet", [0.01, 0.1, 0.002]),
    "normal": ("multivariate_normal", np.arange(19), covariance(19)),
    "singular normal": ("multivariate_normal", np.arange(19), covariance(19, 4)),
}


@pytest.mark.parametrize("generator", ["ars", "philox"])
@pytest.mark.parametrize("name", CALLS)
def test_a_row_is_one_draw_however_the_call_is_split(name, generator, monkeypatch):
    (method, *arguments), rng = CALLS[name], fp.default_rng(5, generator=generator)
    draw, size = getattr(rng, method), 8000
    parts = [[draw(*arguments)], draw(*arguments, 0), draw(*arguments, (3, 11)).reshape(33, -1)]
    parts += [[draw(*arguments) for _ in range(66)], draw(*arguments, size - 100)]
    assert rng.stream.position == size
    for threads in "12":
        monkeypatch.setenv("FASTPOW_NUM_THREADS", threads)
        rng.stream.position = 0
        assert_array_equal(draw(*arguments, size), np.concatenate(parts))


def digest():
    rng = fp.default_rng(1)
    rows = [getattr(rng, method)(*arguments, 50) for method, *arguments in CALLS.values()]
    return hashlib.sha256(b"".join(x.tobytes() for x in rows)).hexdigest()


def in_another_process(python, more="", **environment):
    # The covariances come from BLAS, so the other process must not compute its own.
    code = f"""
    import hashlib, pickle, sys
    rng, calls = fp.default_rng(1), pickle.loads({pickle.dumps(CALLS)!r})
    rows = [getattr(rng, method)(*arguments, 50) for method, *arguments in calls.values()]
    print(hashlib.sha256(b"".join(x.tobytes() for x in rows)).hexdigest(), {more})
    """
    return python(code, **environment)


def test_a_warm_call_imports_neither_numba_nor_scipy(python):
    expected = f"{digest()} set()"
    assert in_another_process(python, "{'numba', 'scipy'} & set(sys.modules)") == expected


@pytest.mark.skipif(cpu.register_lanes() < 8, reason="needs AVX-512, to compare it with AVX2")
def test_narrower_vectors_give_the_same_bits(python):
    assert in_another_process(python, **AVX2) == digest()


def test_the_end_of_the_stream_is_counted_in_rows():
    rng = fp.default_rng(1)
    rng.stream.position = 2**64 - 3
    with pytest.raises(ValueError, match="past its end"):
        rng.multinomial(3, [0.5, 0.5], 3)
    assert rng.multinomial(3, [0.5, 0.5], 2).shape == (2, 2)
    with pytest.raises(ValueError, match="past its end"):
        rng.multinomial(3, [0.5, 0.5])


# multinomial


@pytest.mark.parametrize(
    "n, p", [(1, [0.1, 0.2, 0.7]), (3, [0.3, 0.2, 0.1, 0.4]), (6, [0.3, 0.3, 0.4])]
)
def test_multinomial_has_the_exact_joint_law(n, p):
    rows, counts = np.unique(fp.default_rng(1).multinomial(n, p, 10**5), axis=0, return_counts=True)
    assert len(rows) == math.comb(n + len(p) - 1, n)
    assert_counts(counts, stats.multinomial.pmf(rows, n, p))


@pytest.mark.parametrize("k", [2, 5, 16, 17, 33, 256, 257, 1000])
@pytest.mark.parametrize("n", [2, 30, 3000, 10**15])
def test_multinomial_has_exact_marginals_and_covariances(n, k):
    p, size = chances(k), 10**6 // k
    x = fp.default_rng([n, k]).multinomial(n, p, size)
    assert (x.sum(1) == n).all() and x.min() >= 0
    if n * size * p.min() > 5:
        assert_counts(x.sum(0, dtype=float), p)
    # A sum of counts is binomial only if their covariances are right.
    for part in (slice(1), slice(k - 1, k), slice(k // 2), slice(1, k, 2)):
        law = stats.binom(n, p[part].sum())
        if n > 10**12:  # SciPy 1.11 is off by 1e-3 here, and the normal law by less than 1e-5.
            law = stats.norm(law.mean(), law.std())
        for step in np.floor(law.mean() + law.std() * np.array([-1, 0, 2])):
            assert_binomial(np.sum(x[:, part].sum(1) <= step), size, law.cdf(step))


@pytest.mark.parametrize("n", [1, 4, 10**10, 2**63 - 1])
@pytest.mark.parametrize(
    "p",
    [
        np.float32([0.7, 0.2, 0.1, 0]),
        np.float32([0.6, 0.4, 0]),
        [np.float32(0.6), np.float32(0.4), np.float32(0)],
        np.float16([0, 0.3, 0, 0.7, 0]),
        [0.1] * 10 + [0],
        [-0.0, 1, 0],
        np.tile([0, 0, 1 / 400], 400)[::-1],
    ],
    ids=["under 1", "over 1", "list", "float16", "tenths", "certain", "long"],
)
def test_an_outcome_of_chance_0_gets_no_counts(n, p):
    rng = fp.default_rng(1)
    x = np.vstack([rng.multinomial(n, p), rng.multinomial(n, p, 500)])
    assert (x.sum(1) == n).all() and not x[:, np.equal(p, 0)].any()


@pytest.mark.parametrize(
    "n, p, last",
    [
        (1, [0.2, 0.3, 0], 0.5),
        (1, [0.2, 0.3, 0.9], 0.5),
        (100, [0.2, 0.3, 0.1], 0.5),
        (10**6, np.float32([0.5, 0.5 - 2**-17, 0]), 2**-17),
        (10**13, [0.5, 0.5 - 2**-40, 0], 2**-40),
        (10**15, [1, 1e-17], 1e-17),
    ],
)
def test_the_last_outcome_takes_the_remainder_unless_the_sum_is_1(n, p, last):
    x = fp.default_rng(1).multinomial(n, p, 5000)
    assert_binomial(x[:, -1].sum(), n * 5000.0, last)


@pytest.mark.parametrize(
    "of_n, of_p, size",
    [
        ((), (700,), None),
        ((700,), (), None),
        ((5,), (5,), (9, 5)),
        ((4, 1, 3), (2, 1), None),
        ((1,), (2, 1, 3), (2, 4, 3)),
        ((), (), ()),
    ],
)
def test_broadcast_rows_are_those_of_single_calls(of_n, of_p, size):
    n, p = np.random.default_rng(1).integers(0, 200, of_n) // 3, chances(20, of_p)
    x, rng = fp.default_rng(1).multinomial(n, p, size), fp.default_rng(1)
    ns, ps = np.broadcast_to(n, x.shape[:-1]), np.broadcast_to(p, x.shape)
    assert x.shape == np.random.default_rng(1).multinomial(n, p, size).shape
    for index in np.ndindex(ns.shape):
        assert_array_equal(x[index], rng.multinomial(ns[index], ps[index]))


def test_broadcasting_can_be_declined():
    rng, p = fp.default_rng(1), [0.5, 0.5]
    for arguments in (([3], p, None), (3, [p], None), (3, [p], 1), ([3, 3], p, 2)):
        assert multinomial(rng, *arguments, False) is NotImplemented
    assert_array_equal(multinomial(rng, 3, p, 2, False), fp.default_rng(1).multinomial(3, p, 2))


# dirichlet


@pytest.mark.parametrize(
    "alpha",
    [[1, 1], [0.5, 2, 30, 0.2], [0.12, 0.11, 0.1], [1e9, 3e9, 5], np.linspace(0.2, 3, 50)],
    ids=["flat", "mixed", "small", "large", "long"],
)
def test_dirichlet_has_exact_marginals_and_covariances(alpha):
    alpha = np.asarray(alpha)
    x, k = fp.default_rng(1).dirichlet(alpha, 20_000), len(alpha)
    assert_allclose(x.sum(1), 1, rtol=1e-15 * k)
    for part in (slice(1), slice(k - 1, k), slice(k // 2), slice(1, k, 2)):
        law = stats.beta(alpha[part].sum(), np.delete(alpha, part).sum())
        for chance in (0.001, 0.1, 0.5, 0.9):
            assert_binomial(np.sum(x[:, part].sum(1) <= law.ppf(chance)), len(x), chance)


@pytest.mark.parametrize(
    "alpha, limit",
    [([0.003, 0.003, 0], 1e-100), ([0.125, 0.001, -0.0], 1e-305), ([1e9, 0.001, 0], 1e-305)],
)
def test_dirichlet_resolves_tiny_shares(alpha, limit):
    x = fp.default_rng(1).dirichlet(alpha, 10**5)
    assert_binomial(np.sum(x[:, 1] < limit), len(x), special.betainc(alpha[1], alpha[0], limit))
    assert not x[:, 2].any()


@pytest.mark.parametrize("unit", [5e-324, 1e-200, 1e-20])
def test_vanishing_shapes_give_a_corner(unit):
    x = fp.default_rng(1).dirichlet(unit * np.array([1, 2, 5]), 10**4)
    assert np.isin(x, [0, 1]).all() and (x.sum(1) == 1).all()
    assert_counts(x.sum(0), [1 / 8, 2 / 8, 5 / 8])


def test_huge_shapes_do_not_overflow():
    assert_allclose(fp.default_rng(1).dirichlet([5e307, 1.5e308, 1e-320]), [0.25, 0.75, 0])


# multivariate_normal


@pytest.mark.parametrize("generator", ["ars", "philox"])
def test_an_entry_reads_the_block_that_is_specified(generator):
    rng = fp.default_rng(42, generator=generator)
    rng.stream.position, (key, salt) = 2**40, rng.stream._state[:2].tolist()
    z = rng.multivariate_normal(np.zeros(21), np.eye(21), 2)
    for i, j in itertools.product(range(2), range(21)):
        if generator == "ars":
            low, high, _, _ = reference.ars((i, 2**8, 1, j), (key % 2**32, key >> 32, salt))
        else:
            high, low, _, _ = reference.philox((i, 2**8, 1, salt ^ j), (key % 2**32, key >> 32))
        word = high << 32 | low
        assert z[i, j] == pytest.approx(stats.norm.isf((word + 0.5) / 2**64), abs=1e-12)


def drawn_covariance(cov, **keywords):
    """X - mean = Z F, and the identity matrix shows Z. So F, and F'F, have no sampling error."""
    k = len(cov)
    z = fp.default_rng(1).multivariate_normal(np.zeros(k), np.eye(k), 3 * k)
    mean = np.arange(k) * np.sqrt(abs(np.diag(cov)))
    x = fp.default_rng(1).multivariate_normal(mean, cov, 3 * k, **keywords)
    factor = np.linalg.pinv(z) @ (x - mean)
    return factor.T @ factor


def smooth_process(k):
    t = np.linspace(0, 1, k)
    return np.exp(-10 * (t - t[:, None]) ** 2)


MATRICES = {
    **{f"{k} by {k}": covariance(k) for k in (1, 2, 9, 16, 17, 70)},
    **{f"rank {rank} of {k}": covariance(k, rank) for k, rank in ((2, 1), (17, 16), (70, 20))},
    "smooth process": smooth_process(100),
    "constant variable": np.diag([0.0, 2, 0, 1]),
    "zero": np.zeros((3, 3)),
}


@pytest.mark.parametrize("spread", [0, 100])
@pytest.mark.parametrize("name", MATRICES)
def test_every_covariance_is_right_on_its_own_scale(name, spread):
    scales = 10.0 ** np.random.default_rng(1).uniform(-spread, spread, len(MATRICES[name]))
    cov = MATRICES[name] * np.outer(scales, scales)
    deviations = np.sqrt(np.diag(cov))
    error = abs(drawn_covariance(cov, check_valid="raise") - cov)
    assert (error <= 1e-12 * np.outer(deviations, deviations)).all()


def test_a_large_matrix_has_lapacks_factor():
    k = 1001
    cov = 0.9 ** abs(np.arange(k) - np.arange(k)[:, None])
    z, x = (fp.default_rng(1).multivariate_normal(np.zeros(k), c, 9) for c in (np.eye(k), cov))
    assert_allclose(x, z @ np.linalg.cholesky(cov).T, atol=1e-13)


def test_variables_of_very_different_scales_are_normal_and_correlated():
    deviations, correlations = np.array([1e-15, 1e-4, 50]), (np.eye(3) + 1) / 2
    cov = correlations * np.outer(deviations, deviations)
    x = fp.default_rng(1).multivariate_normal([0, 0, 0], cov, 20_000) / deviations
    for weights in (*np.eye(3), [1, -1, 0], [1, 0, -1], [1, 1, 1]):
        law = stats.norm(0, np.sqrt(weights @ correlations @ weights))
        assert stats.kstest(x @ weights, law.cdf).pvalue > FALSE_ALARM


def test_a_singular_matrix_that_was_rounded_keeps_its_scales():
    scales = np.geomspace(1e-12, 1, 30)
    cov = (covariance(30, 5) * np.outer(scales, scales)).astype("f4").astype(float)
    deviations = np.sqrt(np.diag(cov))
    error = abs(drawn_covariance(cov, check_valid="ignore") - cov)
    assert (error <= 1e-5 * np.outer(deviations, deviations)).all()


@pytest.mark.parametrize("method", ["svd", "eigh"])
@pytest.mark.parametrize(
    "cov",
    [
        [[1, 2], [2, 1]],
        [[0, 1], [1, 0]],
        [[-1, 0], [0, 2]],
        [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]],
    ],
)
def test_an_indefinite_matrix_warns_and_has_numpys_law(cov, method):
    rng, (values, vectors) = fp.default_rng(1), np.linalg.eigh(cov)
    with pytest.warns(RuntimeWarning, match="not symmetric positive-semidefinite") as caught:
        assert_allclose(
            drawn_covariance(cov, method=method), vectors * abs(values) @ vectors.T, atol=1e-12
        )
    assert [x.filename for x in caught] == [__file__]
    with pytest.raises(ValueError, match="positive-semidefinite"):
        rng.multivariate_normal(np.zeros(len(cov)), cov, check_valid="raise", method=method)
    assert rng.stream.position == 0


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_covariance_must_be_finite(bad):
    with pytest.raises(np.linalg.LinAlgError, match="cov must be finite"):
        fp.default_rng(1).multivariate_normal([0, 0, 0], np.diag([bad, 1, 1]) + 1)


# Arguments


@pytest.mark.parametrize(
    "wrap",
    [
        np.ndarray.tolist,
        lambda x: tuple(x.tolist()),
        list,
        lambda x: x.astype("f4"),
        lambda x: x.astype(">f8"),
        lambda x: x[..., ::-1].copy()[..., ::-1],
        lambda x: np.frombuffer(b" " + x.tobytes(), offset=1).reshape(x.shape),
        np.asfortranarray,
        lambda x: (pd.Series if x.ndim == 1 else pd.DataFrame)(x),
    ],
    ids=["list", "tuple", "items", "f4", "swapped", "strided", "unaligned", "columns", "pandas"],
)
def test_every_way_to_give_an_array_gives_the_same_draws(wrap):
    def draws(p, cov):
        rng = fp.default_rng(1)
        rows = [rng.multinomial(n, p) for n in (2, 90, np.int8(90), 90.0, np.array(90))]
        return [*rows, rng.dirichlet(p), rng.multivariate_normal(p, cov)]

    p, cov = np.array([1, 3, 4]) / 8, np.eye(3) + 0.5
    assert_array_equal(draws(wrap(p), wrap(cov)), draws(p, cov))


FINITE = NUMBERS.filter(math.isfinite)
VECTORS = st.one_of(ODD, st.lists(NUMBERS, max_size=3))
PVALS = [[0.5, 0.5], (1, 0), [0.6, 0.6, 0], [[1.0], [0.5]], [[0.2, 0.8]] * 3, ["1"], [True, False]]


@settings(max_examples=300)
@given(
    st.one_of(ODD, st.sampled_from([2**63, 2**64 + 1, -0.5, 1e30])),
    st.one_of(st.sampled_from(PVALS), VECTORS),
    SIZES,
)
def test_odd_multinomials(n, pvals, size):
    assume(str(pvals) != "[[1], [2, 3]]")  # with a bad n too, NumPy would object to that first
    assert_like_numpy("multinomial", n, pvals, size)


@settings(max_examples=300)
@given(
    st.one_of(st.just([1, 2]), st.just([1, math.nan]), VECTORS),
    st.one_of(ODD, *[st.lists(st.tuples(FINITE, FINITE), min_size=2, max_size=2)] * 3),
    SIZES,
    st.sampled_from(["warn", "raise", "ignore", "other"]),
    st.sampled_from(["svd", "eigh", "cholesky", "other"]),
)
def test_odd_normals(mean, cov, size, check_valid, method):
    assert_like_numpy("multivariate_normal", mean, cov, size, check_valid, method=method)
