"""`choice` with weights and from lists, and shuffles of every layout."""

import decimal
import enum
import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp
from tests.tools import assert_counts


def weights(n):
    """Zeros at both ends and in a run, and a cluster of tiny ones."""
    p = np.arange(n) % 7 + 1.0
    p[[0, -1]] = p[n // 3 : n // 2] = 0
    p[n // 2 : 2 * n // 3] *= 1e-2
    return p / p.sum()


@pytest.mark.parametrize("n", [12, 256, 257, 700])
def test_weighted_picks_have_their_law_however_the_call_is_split(n):
    p, rng = weights(n), fp.default_rng(1)
    x = fp.default_rng(1).choice(n, 10**6, p=p)
    counts = np.bincount(x, minlength=n)
    assert not counts[p == 0].any()
    assert_counts(counts[p > 0], p[p > 0])
    parts = [
        [rng.choice(n, p=p) for _ in range(50)],
        *(rng.choice(n, k, p=p) for k in (3, 99, 5000)),
    ]
    assert_array_equal(np.concatenate(parts), x[:5152])
    if n <= 256:
        assert_array_equal(x, fp.Choice(p).sample(10**6, rng=fp.default_rng(1)))


def test_many_weights_invert_the_running_sum_and_draw_again_beyond_it():
    p, words = weights(700), fp.default_rng(1).bit_generator.random_raw(5 * 10**6)
    expected = np.cumsum(p).searchsorted(words / (2.0**64 - 2.0**44), "right")
    x, is_inside = fp.default_rng(1).choice(700, words.size, p=p), expected < 700
    assert_array_equal(x[is_inside], expected[is_inside])
    assert len(set(x[~is_inside])) > 1 and p[x].all()


def test_probabilities_that_add_up_to_a_little_more_than_1():
    p = np.full(512, 1.03 / 512, np.float16)
    assert_counts(np.bincount(fp.default_rng(1).choice(512, 10**5, p=p)), np.full(512, 1 / 512))


def test_picks_without_replacement_follow_the_weights_that_are_left():
    p, rng = np.array([0.1, 0, 0.2, 0.3, 0.4]), fp.default_rng(1)
    pairs = list(itertools.permutations([0, 2, 3, 4], 2))
    found = [pairs.index(tuple(rng.choice(5, 2, False, p))) for _ in range(12_000)]
    assert_counts(np.bincount(found), [p[i] * p[j] / (1 - p[i]) for i, j in pairs])
    assert rng.choice(4, 3, False, [1e-300, 0, 1, 1e-100]).tolist() == [2, 3, 0]
    assert sorted(rng.choice(700, 581, False, weights(700))) == list(np.flatnonzero(weights(700)))
    with pytest.raises(ValueError, match="Fewer non-zero"):
        rng.choice(5, 5, False, p)


class Colour(enum.IntEnum):
    RED = 1


@pytest.mark.parametrize(
    "items",
    [
        [1, -2, 3],
        [1, 2**63, 3],
        [1, -(2**70), 3],
        (1.5, 2.5),
        [1, 2.5],
        [True, False],
        [True, 2],
        ["a", "bcd"],
        ["a", 1],
        [b"a", b"bc"],
        [None, None],
        [Colour.RED] * 2,
        [decimal.Decimal(1), decimal.Decimal(2)],
        [{}, {1: 2}],
        [(1, 2), (3, 4.5)],
        [np.float32(1), np.float32(2)],
        [np.array(1), np.array(2.5)],
        [np.datetime64("2020"), np.datetime64("2020-03-04")],
    ],
    ids=str,
)
def test_a_pick_from_a_list_is_that_from_its_array(items):
    for seed in range(6):
        ours, expected = (fp.default_rng(seed).choice(x) for x in (items, np.asarray(items)))
        assert type(ours) is type(expected) and repr(ours) == repr(expected)


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8", "c16", "S7", "U11", "O"])
def test_every_layout_is_shuffled_in_place_by_the_same_swaps(dtype):
    base = np.arange(240).reshape(4, 6, 10).astype(dtype)
    views = [lambda x: x, np.transpose, lambda x: x[::-1, 1:, ::3], lambda x: x[:, :, 0], np.ravel]
    for view, axis in itertools.product(views, (0, -1, 1)):
        if axis < (x := view(base.copy())).ndim:
            expected = x.take(fp.default_rng(1).permutation(x.shape[axis]), axis)
            assert_array_equal(fp.default_rng(1).permutation(x, axis), expected)
            fp.default_rng(1).shuffle(x, axis)
            assert_array_equal(x, expected)


def test_what_is_no_sequence_is_shuffled_with_a_warning_at_the_caller():
    x = dict(enumerate("abcdefgh"))
    with pytest.warns(UserWarning, match="you are shuffling a 'dict' object") as caught:
        fp.default_rng(1).shuffle(x)
    assert caught[0].filename == __file__
    assert list(x.values()) == list(fp.default_rng(1).permutation(list("abcdefgh")))


def test_long_shuffles_go_in_slices():
    order, items = fp.default_rng(1).permutation(3 * 10**6), list(range(50_000))
    assert_array_equal(fp.default_rng(1).choice(order.size, 10**5, replace=False), order[: 10**5])
    assert_array_equal(np.sort(order), np.arange(order.size))
    fp.default_rng(1).shuffle(items)
    assert items == fp.default_rng(1).permutation(50_000).tolist()


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_permuted_shuffles_each_line_in_turn(axis):
    x, rng = np.arange(3 * 700 * 11).reshape(3, 700, 11), fp.default_rng(1)
    expected = np.apply_along_axis(rng.permutation, axis, x)
    assert_array_equal(fp.default_rng(1).permuted(x, axis=axis), expected)
    assert_array_equal(fp.default_rng(1).permuted(x).ravel(), fp.default_rng(1).permutation(x.size))
    assert fp.default_rng(1).permuted(x, axis=axis, out=x) is x
    x.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        rng.permuted(x, axis=axis, out=x)
    assert_array_equal(x, expected)
