"""`Generator` inside compiled code."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numba.experimental import jitclass
from numpy.testing import assert_array_equal, assert_equal

import fastpow as fp
from tests.generator.calls import ARGUMENTS


def assert_as_in_python(function, *args, **options):
    ours, plain = fp.default_rng(9), fp.default_rng(9)
    assert_equal(numba.njit(**options)(function)(ours, *args), function(plain, *args))
    assert ours.stream == plain.stream


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_method_gives_the_bits_that_it_gives_in_python(name):
    call = f"[rng.{name}(*x) for _ in range(99)]"
    assert_as_in_python(eval(f"lambda rng, x: {call}"), ARGUMENTS[name], fastmath=True)


def test_sizes_dtypes_and_edges():
    def draw(rng, zero):
        arrays = rng.normal(1, scale=2, size=(2, 3)), rng.random(3, np.float32), rng.poisson(4, ())
        edges = rng.normal(5, zero), rng.normal(5, zero, (1, 2)), rng.exponential(zero)
        laws = fp.Exponential().sample(2, rng=rng), fp.Integers(6).sample(rng=rng.stream)
        return arrays, edges, laws, rng.standard_exponential(dtype=np.float32), rng.zipf(3.5, 2)

    assert_as_in_python(draw, 0.0)


def test_a_count_loses_its_fraction_as_in_numpy():
    assert_as_in_python(lambda rng, n: [rng.binomial(n, 0.5) for _ in range(50)], 5.5)
    assert_array_equal(*(fp.default_rng(1).binomial(n, 0.5, 50) for n in (5.5, 5)))


def test_integers():
    def draw(rng, top):
        small = rng.integers(-128, 127, 9, np.int8, endpoint=True), rng.integers(2, dtype=np.bool_)
        return small, rng.integers(6), rng.integers(1, top, dtype=np.uint64, endpoint=True)

    assert_as_in_python(draw, 2**64 - 1)


def test_shuffles_and_choices():
    def draw(rng, p):
        x, rows = np.arange(9.0), np.arange(6).reshape(2, 3)
        rng.shuffle(x)
        rng.shuffle(rows, axis=1)
        equal = rng.choice(7), rng.choice(x, 4, replace=False), rng.permutation(5)
        others = rng.choice(10**9, 3, replace=False), rng.permuted(rows, axis=0)
        return x, rows, equal, others, rng.choice(len(p), 5, p=p), rng.choice(len(p), 2, False, p)

    compiled = numba.njit(draw)
    for p in (np.array([0.2, 0.3, 0.5]), np.full(1000, 0.001)):
        assert_equal(compiled(fp.default_rng(1), p), draw(fp.default_rng(1), p))
    with pytest.raises(ValueError, match="add up to 1"):
        compiled(fp.default_rng(1), np.array([0.2, 0.3]))


def test_numbas_own_methods_read_the_same_words():
    assert_as_in_python(lambda rng: (rng.random(), rng.logseries(0.7), rng.random()))


def test_generators_are_made_and_returned():
    @numba.njit
    def make(rng, stream):
        return fp.default_rng(3), rng.child("a", 1), fp.default_rng(stream), rng.stream

    rng, stream = fp.default_rng(1), fp.Stream(2)
    seeded, child, wrapped, own = make(rng, stream)
    assert (seeded.stream, child.stream) == (fp.default_rng(3).stream, rng.child("a", 1).stream)
    wrapped.random(), fp.Uniform().draw(own)
    assert stream.position == rng.stream.position == 1


def test_errors_leave_the_stream_where_it_was():
    @numba.njit
    def draw(rng, scale, high, p):
        return (
            rng.geometric(p) if p else rng.integers(0, high) if scale > 0 else rng.normal(0, scale)
        )

    rng = fp.default_rng(1)
    for arguments, words in [
        ((-1.0, 1, 0.0), "normal: scale must be at least 0, got -1.0"),
        ((1.0, 0, 0.0), "integers: low and high must leave an integer"),
        ((1.0, 1, 1e-30), "fit int64"),
    ]:
        with pytest.raises(ValueError, match=words):
            draw(rng, *arguments)
    assert rng.stream.position == 0


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda rng: rng.normal(np.ones(3)), "loc must be a real number"),
        (lambda rng: fp.Zipf(2), "build it in Python"),
        (lambda rng: fp.Normal().sample(5), r"write law\.sample\(size, rng=stream\)"),
    ],
)
def test_what_compiled_code_cannot_do(call, words):
    with pytest.raises(TypingError, match=words):
        numba.njit(call)(fp.default_rng(1))


def test_a_field_of_a_jitclass():
    class Walker:
        rng: fp.Generator

        def __init__(self, rng):
            self.rng = rng

        def step(self):
            return self.rng.normal()

    walker = jitclass(Walker)(fp.default_rng(1))
    assert_array_equal([walker.step(), walker.rng.normal()], fp.default_rng(1).normal(size=2))


def test_prange_and_the_cache(python):
    code = """
        import warnings, numba

        @numba.njit(parallel=True, cache=True)
        def own(rng, out):
            for i in numba.prange(out.size):
                child = rng.child(i)
                out[i] = child.random() + child.logistic() + child.zipf(2.0)

        @numba.njit(parallel=True)
        def shared(rng, out):
            for i in numba.prange(out.size):
                out[i] = rng.random()

        out, rng = np.empty(999), fp.default_rng(1)
        own(rng, out)
        children = map(rng.child, range(999))
        print(np.allclose(out, [x.random() + x.logistic() + x.zipf(2.0) for x in children]))
        print(sum(own.stats.cache_hits.values()))
        with warnings.catch_warnings(record=True) as caught:
            shared(rng, out)
        print(np.array_equal(out, fp.default_rng(1).random(999)), "one thread" in str(caught[0]))
    """
    assert python(code).split() == ["True", "0", "True", "True"]
    assert python(code).split() == ["True", "1", "True", "True"]
