"""Seeds, state, copies, threads, and the libraries that take a generator."""

import copy
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal
from scipy import stats

import fastpow as fp
import fastpow.dask

pytestmark = pytest.mark.quick


def mixed(rng):
    return rng.random(), rng.vonmises(0, 1, 3), rng.bytes(3), rng.random(2), rng.logistic()


def words_of(stream, count):
    """Over the whole of int64, a draw is its greatest value less the word."""
    draws = fp.Integers(-(2**63), 2**63).sample(count, rng=fp.Stream(stream))
    return np.uint64(2**63 - 1) - draws.view(np.uint64)


def test_seeds():
    rng, stream = fp.default_rng(7), fp.Stream(7)
    assert isinstance(rng, np.random.Generator) and rng.stream == fp.Stream(7, generator="ars")
    assert fp.default_rng(rng) is rng and fp.default_rng(stream).stream is stream
    assert fp.default_rng(7, generator="philox").stream == stream
    assert fp.default_rng(rng.bit_generator).stream is rng.stream
    assert fp.default_rng().stream != fp.default_rng().stream
    for make in (lambda: [1, 2], lambda: np.random.SeedSequence(1), lambda: np.random.PCG64(1)):
        assert fp.default_rng(make()).stream == fp.default_rng(make()).stream
    for error, seed, options in [
        (ValueError, -1, {}),
        (TypeError, 1.5, {}),
        (ValueError, 1, {"generator": "pcg"}),
        (ValueError, stream, {"generator": "ars"}),
    ]:
        with pytest.raises(error, match=r"seed|generator"):
            fp.default_rng(seed, **options)


def test_whatever_takes_a_stream_takes_a_generator():
    def use(rng):
        law, out = fp.Pareto(2), np.empty(3)
        law.fill(out, rng)
        draws = law.sample(2, rng=rng), law.draw(rng), law.at(9, rng), next(law.draws(rng))
        lazy = fastpow.dask.sample(law, 4, rng=rng).compute()
        return out, draws, lazy, fp.Choice([1, 2]).distinct(2, rng=rng), fp.Stream(rng)

    assert_equal(use(fp.default_rng(3)), use(fp.Stream(3, generator="ars")))


@pytest.mark.parametrize("generator", ["philox", "ars"])
def test_the_bit_generator_follows_the_specification(generator):
    rng = fp.default_rng(4, generator=generator)
    words, calls = words_of(rng.stream, 302), rng.bit_generator.ctypes
    assert_array_equal(rng.bit_generator.random_raw(300), words[:300])
    assert calls.next_uint32(calls.state) == int(words[300]) >> 32
    assert calls.next_double(calls.state) == (int(words[301]) >> 11) / 2**53
    assert rng.stream.position == 302


def test_the_state_is_the_whole_state():
    rng, other = fp.default_rng(1), fp.default_rng(1, generator="philox")
    mixed(rng), mixed(other), rng.spawn(2)
    state = json.loads(json.dumps(rng.bit_generator.state))
    expected = mixed(rng), rng.spawn(1)[0].stream
    for restored in (rng, other):
        restored.bit_generator.state = state
        assert_equal((mixed(restored), restored.spawn(1)[0].stream), expected)
    with pytest.raises(ValueError, match="PCG64"):
        rng.bit_generator.state = np.random.PCG64(1).state
    with pytest.raises(TypeError, match="dict"):
        rng.bit_generator.state = 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_draws_the_same(clone):
    rng = fp.default_rng(1)
    mixed(rng)
    twin, stream, bits = clone((rng, rng.stream, rng.bit_generator))
    assert type(twin) is fp.Generator and twin.stream is stream and twin.bit_generator is bits
    assert_equal(mixed(twin), mixed(rng))


def test_numpys_own_generator_on_our_bits_pickles():
    rng = np.random.Generator(fp.default_rng(1).bit_generator)
    rng.random()
    assert pickle.loads(pickle.dumps(rng)).normal() == rng.normal()


def test_a_shallow_copy_shares_the_stream_as_in_numpy():
    rng = fp.default_rng(1)
    assert copy.copy(rng).stream is rng.stream
    assert copy.copy(rng.bit_generator).random_raw() == rng.bit_generator.random_raw()


def test_children():
    rng, stream = fp.default_rng(1), fp.Stream(1, generator="ars")
    assert rng.child("a", 2).stream == stream.child("a", 2)
    assert [x.stream for x in rng.spawn(2) + rng.spawn(1)] == stream.spawn(3)
    assert type(rng.child(1)) is type(rng.spawn(1)[0]) is fp.Generator


def test_threads_use_no_word_twice():
    rng, other = (fp.default_rng(stream) for stream in [fp.Stream(1)] * 2)

    def take(thread):
        if thread % 2:
            bits = (rng if thread < 4 else other).bit_generator
            return np.concatenate([bits.random_raw(1000) for _ in range(100)])
        x = np.concatenate(
            [rng.integers(-(2**63), 2**63 - 1, 50, endpoint=True) for _ in range(2000)]
        )
        return np.uint64(2**63 - 1) - x.view(np.uint64)

    with ThreadPoolExecutor(8) as pool:
        taken = np.concatenate(list(pool.map(take, range(8))))
    assert_array_equal(np.sort(taken), np.sort(words_of(fp.Stream(1), 800_000)))


USES = {
    "rvs": lambda rng: stats.skewnorm(2).rvs(5, random_state=rng),
    "bootstrap": lambda rng: (
        stats.bootstrap((np.arange(20),), np.mean, n_resamples=99, random_state=rng).standard_error
    ),
    "Sobol": lambda rng: stats.qmc.Sobol(2, seed=rng).random(4),
    "pandas": lambda rng: pd.Series(range(99)).sample(5, random_state=rng).to_numpy(),
    "NetworkX": lambda rng: list(nx.barabasi_albert_graph(30, 2, seed=rng).edges),
    "Dask": lambda rng: da.random.default_rng(rng).normal(size=9, chunks=4).compute(),
    "Dask's choice": lambda rng: da.random.default_rng(rng).choice(99, 9, chunks=4).compute(),
    "Dask's permutation": lambda rng: da.random.default_rng(rng).permutation(9).compute(),
    "RandomState": lambda rng: np.random.RandomState(rng.bit_generator).rand(3),
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", USES)
def test_other_libraries_take_it_and_repeat_for_a_seed(name):
    first, again, other = (USES[name](fp.default_rng(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("make", [fp.default_rng, np.random.default_rng])
def test_a_lazy_dask_array_keeps_its_values(make):
    lazy = da.random.default_rng(make(fp.Stream(1))).random(9, chunks=3)
    assert_array_equal(lazy.compute(), lazy.compute())
    assert len(set(lazy.compute())) == 9


def test_a_bit_generator_starts_again_from_its_seed_sequence():
    bits = fp.default_rng(1).bit_generator
    first = bits.random_raw(3)
    assert isinstance(bits.seed_seq if hasattr(bits, "seed_seq") else bits._seed_seq, fp.Stream)
    assert_array_equal(type(bits)(bits._seed_seq).random_raw(3), first)
    assert bits.random_raw() not in first


def test_a_live_bit_generator_can_be_seeded_again():
    rng = fp.default_rng(1)
    mixed(rng)
    rng.bit_generator.__init__(2)
    assert_equal(mixed(rng), mixed(fp.default_rng(2)))


@pytest.mark.parametrize("seed", [7, 2**100, [1, 2], np.random.SeedSequence(3, spawn_key=[4])])
def test_the_seed_sequence_has_numpys_history(seed):
    def history(root):
        child = pickle.loads(pickle.dumps(root.spawn(3)[2])).spawn(2)[1]
        return root.state, child.state, child.entropy, child.spawn_key

    numpys = np.random.default_rng(copy.deepcopy(seed)).bit_generator._seed_seq
    assert history(fp.default_rng(seed).bit_generator._seed_seq) == history(numpys)


def test_the_entropy_of_any_stream_gives_it_again():
    for rng in (fp.default_rng(), fp.default_rng(1).child("a"), fp.default_rng([1, 2])):
        assert fp.default_rng(rng.stream.entropy).stream == rng.stream


def test_a_state_is_restored_by_its_name_in_another_process(python, tmp_path):
    """This is how PyMC hands a generator to a worker. Mesa looks the name up in the same way."""
    bits = fp.default_rng(1).bit_generator
    (tmp_path / "states").write_bytes(pickle.dumps((bits.state, bits._seed_seq.state)))
    assert getattr(np.random, bits.state["bit_generator"]) is type(bits)
    code = """
    import pickle
    state, seeds = pickle.load(open("states", "rb"))
    bits = getattr(np.random, state["bit_generator"])(np.random.SeedSequence(**seeds))
    bits.state = state
    print(bits.random_raw())
    """
    assert int(python(code)) == bits.random_raw()


def test_advancing_and_jumping():
    def fresh():
        return fp.default_rng(1).bit_generator

    assert fresh().advance(5).random_raw() == fresh().random_raw(6)[5]
    assert fresh().advance(2**64 + 5).advance(-(2**64)).state == fresh().advance(5).state
    assert fresh().jumped().jumped(2).state == fresh().jumped(3).state
    runs = [x.random_raw(999) for x in (fresh(), fresh().jumped(), fresh().advance(2**64))]
    assert np.unique(runs).size == 3 * 999


def test_a_negative_number_of_children_is_refused():
    with pytest.raises(ValueError, match="n_children"):
        fp.default_rng(1).spawn(-1)
