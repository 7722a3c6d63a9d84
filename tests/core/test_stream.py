import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import fastpow as fp
from fastpow._kernels import generators, state
from fastpow._kernels.loops import Run, over_chunks
from fastpow._lanes.kernel import WORDS, Kernel
from fastpow._lanes.lanes import widen
from tests import reference
from tests.tools import FALSE_ALARM, stream_at

pytestmark = pytest.mark.quick

F = 0xFFFFFFFF
PHILOX_ANSWERS = [  # published with Random123
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((F, F, F, F), (F, F), (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


def uniforms(rng, size=5):
    return fp.Uniform().sample(size, rng=rng).tolist()


def words(text):
    return tuple(int(word, 16) for word in text.split())


KNOWN_ANSWERS = {
    "philox": PHILOX_ANSWERS,
    "ars": [
        ((1, 0, 0, 0), (1, 0), words("3523162b dc14d20c 79184077 72184193")),
        ((0, 0, 0, 2**31), (1, 0), words("a2154453 e90a0384 0e3816c0 bdb8b8e0")),
        (
            words("886a3f24 d308a385 2e8a1913 44737003"),
            (0x100, 0),
            words("16f12765 03364a45 2ad9d46e a3e9a74c"),
        ),
    ],
}


@pytest.mark.parametrize("generator", generators.NAMES)
@pytest.mark.parametrize("width", [1, 8])
def test_known_answers(generator, width):
    def body(given, out):
        identity = given.items.record(generators.Identity)
        pair = identity.block(widen(given.items[3], width), given.items[4])
        out.items.write(tuple(word.lane(width - 1) for word in pair))

    kernel, out = Kernel(f"test.block{width}", body, (WORDS, WORDS)), np.empty(2, np.uint64)
    for (c0, c1, c2, c3), (k0, k1), (a, b, c, d) in KNOWN_ANSWERS[generator]:
        if generator == "philox":
            given, expected = [k0 | k1 << 32, c3, 0, c0 | c1 << 32, c2], [a << 32 | b, c << 32 | d]
        else:
            given, expected = [k0, 0, 1, c0 | c1 << 32, c2 | c3 << 32], [b << 32 | a, d << 32 | c]
        kernel.run((np.array(given, np.uint64), out))
        assert out.tolist() == expected
        assert getattr(reference, generator)((c0, c1, c2, c3), (k0, k1)) == (a, b, c, d)


def specified(identity, index, purpose, generator="philox"):
    """A block as docs/reproducibility.md lays it out."""
    key, salt = identity
    if generator == "ars":
        a, b, c, d = reference.ars((index & F, index >> 32, purpose, 0), (key & F, key >> 32, salt))
        return b << 32 | a, d << 32 | c
    a, b, c, d = reference.philox((index & F, index >> 32, purpose, salt), (key & F, key >> 32))
    return a << 32 | b, c << 32 | d


def derived(identity, index, purpose):
    key, other = specified(identity, index, purpose)
    return key, other >> 32


@pytest.mark.parametrize("generator", generators.NAMES)
def test_raw_bits_follow_the_specification(generator):
    def body(stream, out):
        start = stream.items[state.POSITION]
        with over_chunks(Run(state.identity(stream.items), start), out) as chunk:
            (out.items + chunk.first).copy_from(chunk.words.items, chunk.words.size)

    kernel, out = Kernel("test.words", body, (WORDS, WORDS)), np.empty(1000, np.uint64)
    root = derived((0x243F6A8885A308D3, 0x13198A2E), 42, F - 2)
    named = derived(derived(root, 4, F - 3), ord("c") | ord("o") << 21 | ord("s") << 42, F - 3)
    parent = fp.Stream(42, generator=generator)
    relatives = [
        (parent, root),
        (parent.child(2**40, 1), derived(derived(root, 2**40, F), 1, F)),
        (parent.spawn(3)[2], derived(root, 2, F - 1)),
        (parent.child("cost"), derived(named, ord("t"), F - 3)),
    ]
    for stream, identity in relatives:
        for start in (0, 7, 2**33 - 501, 2**64 - 1001):
            stream.position = start
            kernel.run((stream._state, out))
            assert out.tolist() == [
                specified(identity, i // 2, 0, generator)[i % 2] for i in range(start, start + 1000)
            ]


@pytest.mark.parametrize(
    "make",
    [
        lambda n: n,
        lambda n: n + 2**100,
        lambda n: [n, 2**70],
        lambda n: np.array([n, 2]),
        np.random.SeedSequence,
        np.random.default_rng,
        np.random.MT19937,
        np.random.RandomState,
        fp.Stream,
    ],
)
def test_every_form_of_seed(make):
    assert (
        uniforms(make(1)) == uniforms(make(1)) == uniforms(fp.Stream(make(1))) != uniforms(make(2))
    )


def test_what_moves_on_and_what_does_not():
    for rng in (
        None,
        np.random.default_rng(1),
        np.random.PCG64(1),
        np.random.RandomState(1),
        fp.Stream(1),
    ):
        assert uniforms(rng) != uniforms(rng)
    sequence = np.random.SeedSequence(1)
    assert uniforms(sequence) == uniforms(sequence) != uniforms(sequence.spawn(1)[0])
    assert uniforms(np.uint8(7)) == uniforms(7)


def refused(values, types):
    """Rows of a bad input and its error: first the wrong values, and then the wrong types."""
    return [(x, ValueError) for x in values] + [(x, TypeError) for x in types]


@pytest.mark.parametrize(
    "seed, error", refused([-1, [1, -2]], [1.5, "1", True, [], [1.5], np.random])
)
def test_bad_seeds(seed, error):
    with pytest.raises(error, match="seed"):
        uniforms(seed)


def test_children_and_spawns_are_distinct_and_independent():
    stream = fp.Stream(1)
    before = stream.child(5)
    family = [stream, *stream.spawn(50), *stream.spawn(50), *map(stream.child, range(100))]
    x = np.array([uniforms(member, 2000) for member in family])
    assert stream.child(5) == before
    assert np.unique(x).size == x.size
    z = np.corrcoef(x)[np.triu_indices(len(x), 1)] * 2000**0.5
    assert stats.kstest(z, "norm").pvalue > FALSE_ALARM


def test_copies_keep_the_position_and_the_spawn_count():
    stream = stream_at(1, 2**63 + 5)
    stream.spawn(2)
    copies = [
        pickle.loads(pickle.dumps(stream)),
        copy.copy(stream),
        copy.deepcopy(stream),
        fp.Stream(stream),
    ]
    expected = uniforms(stream), stream.spawn(1)
    for other in copies:
        assert (uniforms(other), other.spawn(1)) == expected


def test_the_position_is_checked():
    stream = stream_at(1, 2**64 - 3)
    for bad, error in refused([-1, 2**64, 1.5], ["1"]):
        with pytest.raises(error, match="position"):
            stream.position = bad
    with pytest.raises(ValueError, match="past its end"):
        uniforms(stream, 3)
    assert len(uniforms(stream, 2)) == 2


def test_two_iterators_on_one_stream_never_repeat_each_other():
    stream = fp.Stream(1)
    first, second = fp.Uniform().draws(stream), fp.Uniform().draws(stream)
    x = np.array([(next(first), next(second)) for _ in range(512)])
    assert_array_equal(np.sort(x, axis=None), np.sort(uniforms(1, 1024)))


def test_the_generator_is_chosen_once_and_handed_down():
    stream = fp.Stream(1, generator="ars")
    heirs = [stream.child("a", 1), *stream.spawn(1), fp.Stream(stream), copy.copy(stream)]
    assert {x.generator for x in [*heirs, pickle.loads(pickle.dumps(stream))]} == {"ars"}
    assert fp.Stream(stream, generator="philox").child(1) == fp.Stream(1).child(1)
    assert uniforms(stream) != uniforms(1)
    with pytest.raises(ValueError, match="generator must be 'philox' or 'ars', got 'pcg'"):
        fp.Stream(1, generator="pcg")


def test_keys_nest_and_never_collide():
    root = fp.Stream(1)
    assert root.child("a", 2, "b") == root.child("a").child(2).child("b")
    paths = [(0,), ("",), ("0",), ("\0",), ("", ""), ("abc", "d"), ("abcd",), ("a", 1), (1, "a")]
    assert len({repr(root.child(*path)) for path in paths}) == len(paths)


@pytest.mark.parametrize("key, error", refused([-1, 2**64, 1.5], [b"a", None]))
def test_bad_keys(key, error):
    with pytest.raises(error, match="child"):
        fp.Stream(1).child("a", key)


@pytest.mark.parametrize("generator", generators.NAMES)
@pytest.mark.parametrize("law", [fp.Pareto(1.5), fp.Zipf(2), fp.Weibull(np.ones(600))], ids=str)
def test_at_gives_the_draws_of_sample_and_leaves_the_stream_alone(law, generator):
    stream = fp.Stream(1, generator=generator)
    whole, index = law.sample(600, rng=stream), np.random.default_rng(1).permutation(600)
    assert_array_equal(law.at(index, stream), whole[index])
    assert np.all(law.at(7, stream) == whole[7])
    assert stream.position == 600


@pytest.mark.parametrize("index, error", refused([-1, [3, -1], 2**64, 1.5], [np.ones(2), "1"]))
def test_bad_indices(index, error):
    with pytest.raises(error, match="index"):
        fp.Pareto(1).at(index, 1)


def test_numpy_is_seeded_as_specified():
    stream, root = stream_at(42, 9), derived((0x243F6A8885A308D3, 0x13198A2E), 42, F - 2)
    for position, bits in enumerate([np.random.PCG64, np.random.MT19937], 9):
        key, salt = derived(root, position, F - 4)
        assert bits(stream).random_raw() == bits(key | salt << 64).random_raw()
    for bad, name in [((-1,), "n_words"), ((4, float), "dtype")]:
        with pytest.raises(ValueError, match=name):
            stream.generate_state(*bad)
    assert stream.position == 11


def test_a_numpy_generator_from_a_stream_pickles_and_spawns():
    rng = np.random.default_rng(fp.Stream(1))
    twin = pickle.loads(pickle.dumps(rng))
    assert twin.random() == rng.random()
    if np.lib.NumpyVersion(np.__version__) >= "2.0.0":  # older pickles drop the seed sequence
        firsts = [child.random() for child in rng.spawn(2) + rng.spawn(1)]
        assert [child.random() for child in twin.spawn(3)] == firsts
        assert len(set(firsts)) == 3
