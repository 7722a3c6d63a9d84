"""`fastpow.random` beside `numpy.random`."""

import copy
import inspect
import pickle
import warnings

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats

import fastpow as fp
from fastpow import random
from fastpow._switch import legacy
from tests.generator.test_methods import CHANCES, NUMBERS, ODD, POPULATIONS, SIZES, is_numpys_quirk
from tests.tools import FALSE_ALARM

SCALARS = {
    **dict.fromkeys(["random", "random_sample", "standard_normal", "tomaxint"], ()),
    **dict.fromkeys(["standard_exponential", "standard_cauchy"], ()),
    **dict.fromkeys(["exponential", "pareto", "power", "weibull", "zipf", "rayleigh"], (2.5,)),
    **dict.fromkeys(["chisquare", "poisson", "standard_gamma", "standard_t"], (2.5,)),
    **dict.fromkeys(["uniform", "normal", "lognormal", "laplace", "logistic"], (0.5, 2.5)),
    **dict.fromkeys(["gamma", "beta", "gumbel", "wald", "f", "vonmises"], (0.5, 2.5)),
    **dict.fromkeys(["binomial", "negative_binomial"], (30, 0.3)),
    **dict.fromkeys(["geometric", "logseries"], (0.3,)),
    **dict.fromkeys(["randint", "random_integers"], (-3, 4)),
    "noncentral_chisquare": (3, 2),
    "noncentral_f": (3, 5, 2),
    "hypergeometric": (30, 40, 20),
    "triangular": (0, 1, 4),
}
CALLS = {
    **{x: lambda r, n, x=x: getattr(r, x)(*SCALARS[x], size=n) for x in SCALARS},
    "rand": lambda r, n: r.rand(n, 1),
    "randn": lambda r, n: r.randn(1, n),
    "bytes": lambda r, n: np.frombuffer(r.bytes(n), np.uint8),
    "choice": lambda r, n: r.choice([4, 7, 9], n, p=[0.2, 0.3, 0.5]),
    "permutation": lambda r, n: r.permutation(2 * n)[:n],
    "shuffle": lambda r, n: r.shuffle(x := np.arange(2 * n)) or x[:n],
    "dirichlet": lambda r, n: r.dirichlet([1, 2, 3], n)[:, 0],
    "multinomial": lambda r, n: r.multinomial(20, [0.2, 0.3, 0.5], n)[:, 1],
    "multivariate_normal": lambda r, n: r.multivariate_normal([0, 1], [[2, 1], [1, 3]], n).sum(1),
}

pytestmark = pytest.mark.filterwarnings("ignore:This function is deprecated")


def test_every_public_name_is_there():
    assert {x for x in dir(np.random) if x[0] != "_" and "." not in x} <= set(dir(random))
    assert random.__all__ == np.random.__all__
    for name in ("Generator", "SeedSequence", "PCG64", "MT19937", "BitGenerator"):
        assert getattr(random, name) is getattr(np.random, name)
    assert {*CALLS, "seed", "get_state", "set_state"} == set(legacy.METHODS)


@pytest.mark.parametrize("name", CALLS)
def test_the_law_and_the_dtype_are_numpys(name):
    ours, theirs = (CALLS[name](x.RandomState(1), 30_000) for x in (random, np.random))
    assert (ours.dtype.kind, ours.shape) == (theirs.dtype.kind, theirs.shape)
    assert stats.ks_2samp(ours.ravel(), theirs.ravel(), method="asymp").pvalue > FALSE_ALARM
    if name != "tomaxint":
        random.seed(1)
        assert_array_equal(CALLS[name](random, 30_000), ours)


@pytest.mark.skipif(np.__version__ < "2.4", reason="NumPy's signatures cannot be read")
@pytest.mark.parametrize("name", legacy.OURS)
def test_the_code_takes_numpys_arguments(name):
    CALLS[name](random.RandomState(1), 1)
    ours, theirs = getattr(random.RandomState, name), getattr(np.random.RandomState, name)
    assert inspect.signature(ours, follow_wrapped=False) == inspect.signature(theirs)
    assert ours.__doc__ == theirs.__doc__


def outcome(rng, name, *args):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return getattr(rng, name)(*copy.deepcopy(args))
        except Exception as error:
            return type(error)


def assert_like_numpy(name, *args):
    """The same type of error, or the same type and shape of result, and any value that is fixed."""
    ours = outcome(random.RandomState(1), name, *args)
    theirs = [outcome(CONTROL, name, *args) for _ in (CONTROL.seed(1), *range(11))]
    assert type(ours) is type(theirs[0])
    if isinstance(ours, type):
        assert ours is theirs[0]
        return
    assert (np.asarray(ours).dtype, np.shape(ours)) == (
        np.asarray(theirs[0]).dtype,
        np.shape(theirs[0]),
    )
    ours, theirs = np.asarray(ours), np.array(theirs)
    if ours.dtype.kind == "f" and name not in ("choice", "permutation"):
        is_fixed = (theirs == theirs[0]).all(0) | np.isnan(theirs).all(0)
        assert_allclose(ours[is_fixed], theirs[0][is_fixed], rtol=1e-15)
        assert not np.isnan(ours[~np.isnan(theirs).any(0)]).any()


CONTROL = np.random.RandomState()


@pytest.mark.parametrize("name", [x for x in SCALARS if x in legacy.OURS])
@settings(max_examples=80)
@given(st.data(), SIZES)
def test_odd_arguments_meet_what_they_meet_in_numpy(name, data, size):
    odd = st.tuples(*[ODD] * len(SCALARS[name])).filter(lambda x: not is_numpys_quirk(name, x))
    assert_like_numpy(name, *data.draw(odd), size)


@given(st.lists(SIZES, max_size=2), st.sampled_from(["rand", "randn"]))
def test_odd_dimensions(dimensions, name):
    assert_like_numpy(name, *dimensions)


@settings(max_examples=200)
@given(ODD, SIZES, st.sampled_from([int, bool, "u1", np.int32, np.int64, "l", ">i4", float, None]))
def test_odd_types_of_integers(high, size, dtype):
    assert_like_numpy("randint", high, None, size, dtype)


@settings(max_examples=400)
@given(st.one_of(POPULATIONS, st.just([[1, 2], [3, 4], [5, 6]])), SIZES, st.booleans(), CHANCES)
def test_odd_choices(a, size, replace, p):
    assert_like_numpy("choice", a, size, replace, p)


@given(POPULATIONS, st.sampled_from(["shuffle", "permutation"]))
def test_odd_shuffles(x, name):
    assert_like_numpy(name, x)


@settings(max_examples=200)
@given(st.one_of(ODD, st.lists(NUMBERS, max_size=3)), ODD, CHANCES, SIZES)
def test_odd_vectors(vector, n, p, size):
    assert_like_numpy("dirichlet", vector, size)
    assert_like_numpy("multinomial", n, p, size)


SEEDS = [0, 7, 2**32 - 1, np.int8(3), True, [1], [1, 2], np.array([2, 1]), np.array([5]), range(3)]
BAD_SEEDS = [-1, 2**32, 1.5, "a", [], [-1], [2**32], [[1, 2], [3, 4]], [0.5], np.int8(-1)]


def test_seeds():
    draws = [random.RandomState(seed).rand() for seed in SEEDS]
    assert draws == [random.seed(seed) or random.rand() for seed in SEEDS]
    assert len(set(draws)) == len(draws)
    assert random.RandomState([1, 2]).rand() == random.RandomState(np.array([1, 2])).rand()
    assert random.RandomState().rand() != random.RandomState().rand()
    for seed in BAD_SEEDS:
        assert outcome(random, "seed", seed) is outcome(CONTROL, "seed", seed) is not None


def test_its_numbers_are_unrelated_to_those_of_default_rng():
    legacy, modern = random.RandomState(1).rand(10**5), fp.default_rng(1).random(10**5)
    assert not np.intersect1d(legacy, modern).size
    assert stats.pearsonr(legacy, modern).pvalue > FALSE_ALARM


def mixed(rng):
    return rng.rand(), rng.noncentral_chisquare(3, 2), rng.bytes(3), rng.normal(size=2)


@pytest.mark.filterwarnings("error")
def test_the_state_is_a_legacy_tuple_and_the_whole_state():
    random.seed(1), mixed(random)
    name, words, place, has_gauss, _ = state = random.get_state()
    assert (name, words.dtype, words.shape, place, has_gauss) == ("MT19937", "u4", (624,), 624, 1)
    expected, other = mixed(random), random.RandomState()
    for rng, saved in [(random, state), (other, (name, words.tolist(), *state[2:]))]:
        rng.set_state(saved)
        assert_equal(mixed(rng), expected)
    CONTROL.set_state(state)  # a true twister can go on from it
    assert stats.kstest(CONTROL.rand(624), "uniform").pvalue > FALSE_ALARM


def test_a_true_twisters_state_seeds_ours():
    true, draws = np.random.RandomState(5), []
    for _ in range(3):
        state = true.get_state()
        first, again = (random.set_state(state) or random.rand() for _ in range(2))
        assert first == again
        draws.append(first), true.rand()
    assert len(set(draws)) == 3 and draws[0] == random.RandomState(5).rand()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_draws_the_same(clone):
    for rng in (random.RandomState(1), random.rand.__self__):
        mixed(rng)
        twin = clone(rng)
        assert type(twin) is random.RandomState
        assert_equal(mixed(twin), mixed(rng))


@pytest.mark.parametrize("pickler", [pickle, cloudpickle], ids=lambda x: x.__name__)
def test_the_functions_pickle_as_numpys_do(pickler):
    """A worker gets one with any function of the program that uses it by a name of its own."""
    random.seed(1), random.normal()
    functions = {x: getattr(random, x) for x in random.__all__}
    copies = pickle.loads(pickler.dumps(functions))
    assert copies["normal"]() == random.normal() and copies["seed"] is random.seed
    copies["set_state"](random.get_state())
    assert copies["vonmises"](0, 1) == random.vonmises(0, 1)


def test_whoever_names_an_algorithm_gets_it():
    ours, theirs = (x.RandomState(np.random.PCG64(1)) for x in (random, np.random))
    assert type(ours) is np.random.RandomState and ours.randn() == theirs.randn()
    rng = np.random.default_rng(1)
    assert random.default_rng(rng) is rng
    assert random.default_rng(rng.bit_generator).bit_generator is rng.bit_generator
    assert type(random.default_rng(rng.bit_generator)) is np.random.Generator
    own = random.get_bit_generator()
    try:
        random.set_bit_generator(np.random.PCG64(2))
        random.randn(), random.seed(1)
        assert (
            random.randn(3).tolist() == np.random.RandomState(np.random.PCG64(1)).randn(3).tolist()
        )
    finally:
        random.set_bit_generator(own)
    random.seed(1)
    assert random.randn() == random.RandomState(1).randn()


def test_default_rng_takes_what_numpys_does():
    assert random.default_rng(1).random() == fp.default_rng(1).random()
    assert isinstance(random.default_rng(True), np.random.Generator)
    rng = random.RandomState(1)
    assert [random.default_rng(rng).random(), rng.rand()] == random.RandomState(1).rand(2).tolist()
    for seed in (-1, 1.5):
        assert outcome(random, "default_rng", seed) is outcome(np.random, "default_rng", seed)


def test_jumps_differ():
    random.seed(1)
    bits = random.get_bit_generator()
    assert len({x.random_raw() for x in (bits.jumped(1), bits.jumped(2), bits)}) == 3
