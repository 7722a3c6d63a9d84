"""Every method beside its law, and beside NumPy's."""

import copy
import inspect
import itertools
import math
import re
import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastpow as fp
from fastpow._generator.method import OnFirstUse
from fastpow._generator.methods import METHODS
from tests.tools import FALSE_ALARM, assert_counts

from .calls import ARGUMENTS, LAWS

every_law = pytest.mark.parametrize("name", ARGUMENTS)
COVARIANCE = [[2.0, 1.0], [1.0, 3.0]]
OTHERS = {
    "choice": lambda rng, n: rng.choice([4, 7, 9], n, p=[0.2, 0.3, 0.5]),
    "choice without replacement": lambda rng, n: rng.choice(3 * n, n, replace=False),
    "permutation": lambda rng, n: rng.permutation(2 * n)[:n],
    "dirichlet": lambda rng, n: rng.dirichlet([1, 2, 3], n)[:, 0],
    "sparse dirichlet": lambda rng, n: rng.dirichlet([0.05, 0.01, 1], n)[:, 0],
    "multivariate_normal": lambda rng, n: rng.multivariate_normal([0, 1], COVARIANCE, n).sum(1),
    "vonmises": lambda rng, n: rng.vonmises(0, 2, n),
    "hypergeometric": lambda rng, n: rng.hypergeometric(30, 40, 20, n),
    "bytes": lambda rng, n: np.frombuffer(rng.bytes(n), np.uint8),
    "permuted": lambda rng, n: rng.permuted(np.tile(np.arange(5), (n, 1)), axis=1)[:, 3],
}


@every_law
def test_a_method_gives_its_laws_draws_by_every_route(name):
    arguments, rng = ARGUMENTS[name], fp.default_rng(5)
    if name in LAWS:
        expected = LAWS[name][1](*arguments).sample(300_200, rng=fp.default_rng(5))
    else:
        expected = getattr(fp.default_rng(5), name)(*arguments, 300_200)
    method = getattr(rng, name)
    parts = [
        [method(*arguments) for _ in range(100)],
        method(*arguments, size=(5, 10)).ravel(),
        method(*arguments, size=300_000),
    ]
    if arguments:
        parts.append(method(*(np.full(50, x) for x in arguments)))
    got = np.concatenate(parts)
    assert_array_equal(got, expected[: got.size])
    assert rng.stream.position == got.size


@pytest.mark.parametrize("name", [*LAWS, *OTHERS])
def test_the_law_and_the_dtype_are_numpys(name):
    call = OTHERS.get(name, lambda rng, n: getattr(rng, name)(*LAWS[name][0], size=n))
    ours, theirs = call(fp.default_rng(1), 50_000), call(np.random.default_rng(1), 50_000)
    assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > FALSE_ALARM


@pytest.mark.parametrize("name", METHODS)
def test_the_signature_and_the_doc_are_numpys(name):
    ours, theirs = getattr(fp.Generator, name), getattr(np.random.Generator, name)
    assert ours.__doc__ == theirs.__doc__ and ours.__qualname__ == f"Generator.{name}"
    # NumPy's doc opens with the signature, which `inspect` can read only from version 2.4.
    listed = re.search(r"\((.*?)\)\n", theirs.__doc__, re.DOTALL)[1]
    documented = described(eval(f"(lambda self, {listed}: None)"))
    assert [x[:2] for x in described(ours)] == [x[:2] for x in documented]
    assert np.__version__ < "2.4" or described(ours) == described(theirs)


def described(method):
    return [(x.name, x.default, x.kind) for x in inspect.signature(method).parameters.values()]


def test_a_method_for_another_class():
    class Legacy(np.random.RandomState):
        rand = OnFirstUse(
            METHODS["random"], np.random.RandomState.rand, "*args", size="args or None"
        )
        choice = OnFirstUse(METHODS["choice"], np.random.RandomState.choice, "a, size=None")

    legacy, rng = Legacy(), fp.default_rng(1)
    legacy._stream = fp.Stream(rng.stream)
    legacy._state = legacy._stream._state
    assert_array_equal(legacy.rand(2, 3), rng.random((2, 3)))
    assert (legacy.rand(), legacy.choice(99)) == (rng.random(), rng.choice(99))
    with pytest.raises(ValueError, match="greater than 0"):
        legacy.choice(0)


def outcome(rng, name, *args, **keywords):
    """The result, or the type of the error. A call that fails must not move our stream."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return getattr(rng, name)(*copy.deepcopy(args), **copy.deepcopy(keywords))
        except Exception as error:
            assert not isinstance(rng, fp.Generator) or rng.stream.position == 0
            return type(error)


def assert_like_numpy(name, *args, **keywords):
    ours = outcome(fp.default_rng(1), name, *args, **keywords)
    theirs = [outcome(np.random.default_rng(seed), name, *args, **keywords) for seed in range(12)]
    assert type(ours) is type(theirs[0])
    if isinstance(ours, type):
        assert ours is theirs[0]
        return
    ours, theirs = np.asarray(ours), np.array(theirs)
    assert (ours.dtype.kind, ours.shape) == (theirs.dtype.kind, theirs.shape[1:])
    if ours.dtype.kind == "f":
        assert ours.dtype == theirs.dtype
        is_fixed = (theirs == theirs[0]).all(0) | np.isnan(theirs).all(0)
        assert_allclose(ours[is_fixed], theirs[0][is_fixed], rtol=1e-15)
        assert not np.isnan(ours[~np.isnan(theirs).any(0)]).any()


NUMBERS = st.sampled_from([0, 0.0, -0.0, 0.5, 1, 2.5, 7, -1, math.nan, math.inf, -math.inf])
WRAPPERS = [
    np.float64,
    np.float32,
    np.array,
    lambda x: [x, 0.5, 1],
    lambda x: np.array([[x], [1]]),
    lambda x: np.array([1, 9, x, 9, 2, 9])[::2],
    lambda x: np.array([x, 1, 1], ">f8"),
]
ODD = st.one_of(
    NUMBERS,
    st.builds(lambda x, wrap: wrap(x), NUMBERS, st.sampled_from(WRAPPERS)),
    st.sampled_from([True, [], np.empty((0, 3)), None, "a", 1j, np.int8(3), [1, 2], [[1], [2, 3]]]),
)
SIZES = st.sampled_from([None, None, None, 0, 3, (), (2, 3), [2, 3], np.int64(3), -1, 3.0, "a"])


def is_numpys_quirk(name, arguments):
    """Where NumPy never returns, or gives NaN for what is the normal law."""
    return name in ("standard_t", "zipf") and "inf" in str(arguments)


@every_law
@settings(max_examples=150)
@given(st.data(), SIZES)
def test_odd_arguments_meet_what_they_meet_in_numpy(name, data, size):
    count = len(ARGUMENTS[name])
    arguments = data.draw(st.tuples(*[ODD] * count).filter(lambda x: not is_numpys_quirk(name, x)))
    assert_like_numpy(name, *arguments, size=size)


POPULATIONS = st.sampled_from(
    [
        0,
        1,
        5,
        -2,
        2.5,
        np.int8(5),
        np.array(5),
        [],
        "ab",
        ["a", "b", "c"],
        [None, None],
        range(3),
        np.arange(6.0).reshape(3, 2),
        np.arange(10)[::2],
        np.empty((0, 2)),
        (1.5, 2.5, 3.5),
    ]
)
CHANCES = st.sampled_from(
    [
        None,
        None,
        [0.2, 0.3, 0.5],
        [1, 0, 0],
        np.full(5, 0.2, "f4"),
        [0.5, 0.6, -0.1],
        [1],
        [],
        1.0,
        [0.2, 0.3, 0.6],
        [math.nan, 0.5, 0.5],
        [[0.2, 0.3, 0.5]],
    ]
)


@settings(max_examples=400)
@given(POPULATIONS, SIZES, st.booleans(), CHANCES, st.sampled_from([0, 0, 1, -1, 2]))
def test_odd_choices(a, size, replace, p, axis):
    ours, theirs = (
        outcome(make(1), "choice", a, size, replace, p, axis)
        for make in (fp.default_rng, np.random.default_rng)
    )
    if isinstance(theirs, type):
        assert ours is theirs
    else:
        assert (type(ours), np.shape(ours)) == (type(theirs), np.shape(theirs))
        assert np.asarray(ours).dtype == np.asarray(theirs).dtype


@given(POPULATIONS, st.sampled_from([0, 1, -1, 2, 0.5]))
def test_odd_shuffles(x, axis):
    for name in ("shuffle", "permutation", "permuted"):
        ours, theirs = (
            outcome(make(1), name, x, axis=axis) for make in (fp.default_rng, np.random.default_rng)
        )
        assert type(ours) is type(theirs) and np.shape(ours) == np.shape(theirs)
        assert (
            ours is theirs
            if isinstance(theirs, type)
            else np.asarray(ours).dtype == np.asarray(theirs).dtype
        )


@given(st.one_of(ODD, st.lists(NUMBERS, max_size=3)), SIZES)
def test_odd_dirichlets(alpha, size):
    has_zero = outcome(np, "count_nonzero", alpha) != outcome(np, "size", alpha)
    assume(not has_zero or np.__version__ >= "1.25")  # Older versions refuse a zero.
    assert_like_numpy("dirichlet", alpha, size)


@pytest.mark.parametrize(
    "name", ["random", "standard_normal", "standard_exponential", "standard_gamma"]
)
def test_dtype_and_out(name):
    arguments, law = LAWS[name]
    outs = [None, np.empty(3), np.empty(3, "f4"), np.empty(6)[::2], np.empty(3, ">f8"), [0.0] * 3]
    for size, dtype, out in itertools.product([None, 3, 4], ["f4", float, int, "f2"], outs):
        if out is None or not isinstance(out, np.ndarray) or out.flags.contiguous:
            assert_like_numpy(name, *arguments, size=size, dtype=dtype, out=out)
    out, rng = np.empty((3, 4), "f4", order="F"), fp.default_rng(1)
    assert getattr(rng, name)(*arguments, dtype="f4", out=out) is out
    assert_array_equal(out, law(*arguments).sample((3, 4), rng=fp.default_rng(1), dtype="f4"))
    with pytest.raises(ValueError, match="contiguous"):
        getattr(rng, name)(*arguments, out=np.empty(6)[::2])


def test_out_may_be_the_array_of_shapes():
    shapes = np.full(2000, 1.5)
    fp.default_rng(1).standard_gamma(shapes, out=shapes)
    assert_array_equal(shapes, fp.default_rng(1).standard_gamma(1.5, 2000))


@pytest.mark.parametrize("code", "bhilqBHILQefd")
def test_a_number_of_any_type_gives_the_same_draws(code):
    def draws(x):
        rng = fp.default_rng(1)
        return [
            *rng.normal(x, x, 2),
            *np.ravel([rng.normal(x, x), rng.integers(x, size=np.shape(x))]),
        ]

    number = np.dtype(code).type(7)
    assert draws(number) == draws(np.array(number)) == draws(7)
    strided = np.full(40_000, number)[::2]
    for x in (strided[:9], strided, list(strided[:9])):
        assert_array_equal(*(fp.default_rng(1).gamma(y, size=(2, len(x))) for y in (x, 7)))


def test_an_edge_leaves_the_other_elements_their_draws():
    got = fp.default_rng(3).normal(5, [1.0, 0.0, 1.0])
    first, _, last = fp.default_rng(3).normal(5, 1, 3)
    assert got.tolist() == [first, 5, last]
    rng = fp.default_rng(3)
    assert (rng.exponential(0), rng.uniform(2, 2), rng.gamma(0), rng.stream.position) == (
        0,
        2,
        0,
        3,
    )


def test_errors_name_the_method_and_the_element():
    with pytest.raises(ValueError, match=r"normal: scale must be at least 0, got -1\.0 at index 1"):
        fp.default_rng(1).normal(0, [1, -1])
    for name, refused in [
        ("normal", lambda: fp.Normal(1, [1, 0])),
        ("exponential", lambda: fp.Exponential(0)),
        ("uniform", lambda: fp.Uniform(2, 2)),
        ("gamma", lambda: fp.Gamma(0)),
    ]:
        with pytest.raises(ValueError, match=rf"rng\.{name}, with rng = default_rng"):
            refused()
    with pytest.raises(ValueError, match=r"got -1\.0$"):
        fp.Normal(1, -1)


def test_overflow_warns():
    for size in (None, 3):
        with pytest.warns(RuntimeWarning, match="overflow float64"):
            fp.default_rng(1).pareto(0.001, size)


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_integers_cover_the_whole_of_any_dtype(dtype):
    least, most = (0, 1) if dtype == "?" else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))
    x = fp.default_rng(1).integers(least, most, 4000, dtype, endpoint=True)
    assert_array_equal(x, fp.default_rng(1).integers([least] * 4000, most + 1, dtype=dtype))
    assert x.dtype == dtype and type(fp.default_rng(1).integers(most, dtype=dtype)) is x.dtype.type
    assert_counts(np.bincount([2 * (int(k) - least) // (most - least + 1) for k in x]), [0.5, 0.5])
    for limits in [(least - 1, most), (least, most + 2), (1, 1)]:
        with pytest.raises(ValueError):
            fp.default_rng(1).integers(*limits, dtype=dtype)


def test_a_huge_range_has_no_bias():
    x = fp.default_rng(1).integers(3 * 2**62, size=30_000, dtype="u8")
    assert_counts(np.bincount((x >> np.uint64(62)).astype(int)), [1 / 3] * 3)
    assert_counts(np.bincount((x % np.uint64(3)).astype(int)), [1 / 3] * 3)


def test_every_order_is_equally_likely():
    rng, orders = fp.default_rng(1), list(itertools.permutations(range(4)))
    found = [orders.index(tuple(rng.permutation(4))) for _ in range(6000)]
    assert_counts(np.bincount(found), [1 / 24] * 24)


@pytest.mark.parametrize("n", [1, 7, 3000])
def test_shuffles_follow_the_specification(n):
    order = list(range(n))
    for i, j in enumerate(fp.Integers(np.arange(n), n).sample(rng=fp.default_rng(2))):
        order[i], order[j] = order[j], order[i]
    assert fp.default_rng(2).permutation(n).tolist() == order
    for k in (1, n // 9, n // 3, n):
        assert fp.default_rng(2).choice(n, k, replace=False).tolist() == order[:k]
    for x in (
        list(range(n)),
        np.arange(n, dtype="f8"),
        np.arange(n, dtype="i2"),
        np.arange(n, dtype=object),
    ):
        fp.default_rng(2).shuffle(x)
        assert list(x) == order
    rows = np.tile(np.arange(n), (2, 1))
    fp.default_rng(2).shuffle(rows, axis=1)
    assert rows.tolist() == [order, order]


def test_choices():
    rng, rows, p = fp.default_rng(1), np.arange(12).reshape(4, 3), [0.1, 0.2, 0.7]
    assert_array_equal(rng.choice(3, 99, p=p), fp.Choice(p).sample(99, rng=fp.default_rng(1)))
    few = rng.choice(10**12, 10, replace=False)
    assert len(set(few)) == 10 and few.max() > 10**11
    assert all(row in rows.tolist() for row in rng.choice(rows, 5).tolist())
    assert sorted(rng.choice(3, 3, replace=False, p=p)) == [0, 1, 2]
    assert rng.choice([None, None]) is None


def test_dirichlet_survives_tiny_shapes():
    x = fp.default_rng(1).dirichlet([1e-3] * 3, 30_000)
    assert_allclose(x.sum(1), 1, rtol=1e-15)
    assert_counts(np.bincount(x.argmax(1)), [1 / 3] * 3)


def test_a_bad_covariance_leaves_the_stream_where_it_was():
    rng = fp.default_rng(1)
    with pytest.raises(ValueError, match="positive-semidefinite"):
        rng.multivariate_normal([0, 0], [[1, 2], [2, 1]], (2, 3), check_valid="raise")
    assert rng.stream.position == 0


def test_the_end_of_the_stream():
    rng = fp.default_rng(1)
    rng.stream.position = 2**64 - 2
    with pytest.raises(ValueError, match="past its end"):
        rng.random(2)
    rng.random()
    with pytest.raises(ValueError, match="past its end"):
        rng.random()
