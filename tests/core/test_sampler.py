"""The arguments of `sample`."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp
from fastpow._core import threads as _threads

pytestmark = pytest.mark.quick

LAW = fp.Pareto(2)


@pytest.mark.parametrize(
    "size, shape",
    [
        (3, (3,)),
        (0, (0,)),
        (1e3, (1000,)),
        ((2, 3.0), (2, 3)),
        ([2, 0], (2, 0)),
        ((), ()),
        (np.int8(4), (4,)),
    ],
)
def test_sizes(size, shape):
    x = LAW.sample(size, rng=1)
    assert x.shape == shape
    assert_array_equal(x.ravel(), LAW.sample(x.size, rng=1))


def test_no_size_gives_a_python_number():
    assert type(LAW.sample()) is float and type(fp.Zipf(2).sample()) is int


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("make", [np.array, np.asfortranarray, np.matrix, np.float32])
def test_out_is_filled_in_index_order(make):
    out = make(np.zeros((130, 101)))
    assert LAW.sample(out=out, rng=1, threads=2) is out
    assert_array_equal(out, LAW.sample(out.shape, rng=1, dtype=out.dtype))


@pytest.mark.parametrize("law", [LAW, fp.Zipf(2, 9), fp.from_ppf(np.sqrt)], ids=repr)
def test_nothing_is_written_past_out(law):
    for size in (*range(70), 447, 448, 449, 513, 2049):
        buffer = np.full(size + 200, -1, law.sample(1).dtype)
        law.sample(out=buffer[100 : 100 + size], rng=1)
        assert np.flatnonzero(buffer != -1).tolist() == list(range(100, 100 + size))


def read_only():
    out = np.zeros(4)
    out.flags.writeable = False
    return out


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        ({"size": 2.5}, ValueError, "size.*2.5"),
        ({"size": -1}, ValueError, "size.*-1"),
        ({"size": np.nan}, ValueError, "size"),
        ({"size": "4"}, TypeError, "size"),
        ({"size": True}, TypeError, "size"),
        ({"size": 5}, ValueError, "size must match"),
        ({"dtype": int}, TypeError, "float64 or float32"),
        ({"dtype": "nonsense"}, TypeError, "dtype"),
        ({"dtype": "f4"}, TypeError, "match"),
        ({"threads": 0}, ValueError, "threads"),
        ({"threads": 1.5}, ValueError, "threads"),
        ({"out": [0.0]}, TypeError, "out"),
        ({"out": np.zeros(8)[::2]}, ValueError, "contiguous"),
        ({"out": np.zeros(4, ">f8")}, TypeError, "out"),
        ({"out": read_only()}, ValueError, "read-only"),
    ],
)
def test_bad_arguments_touch_nothing(arguments, error, words):
    out, stream, generator = np.zeros(4), fp.Stream(1), np.random.default_rng(1)
    for rng in (stream, generator):
        with pytest.raises(error, match=words):
            LAW.sample(**{"out": out, "rng": rng, **arguments})
    assert not out.any() and stream.position == 0
    assert generator.random() == np.random.default_rng(1).random()


def test_draw_and_fill_need_a_stream():
    for call in (lambda: LAW.draw(1), lambda: LAW.fill(np.zeros(1), None)):
        with pytest.raises(TypeError, match="Stream"):
            call()
    with pytest.raises(ValueError, match="scalar parameters"):
        fp.Pareto([1, 2]).draws()


def test_the_thread_count(monkeypatch):
    assert _threads.thread_count(None, 1000) == 1
    assert _threads.thread_count(None, 1e12) == _threads.usable_cpus()
    monkeypatch.setenv("FASTPOW_NUM_THREADS", "1")
    assert _threads.thread_count(None, 1e12) == 1
    monkeypatch.setenv("FASTPOW_NUM_THREADS", "many")
    with pytest.raises(ValueError, match=r"FASTPOW_NUM_THREADS.*many"):
        LAW.sample(10**6)


V1 = {"cpu.cfs_quota_us": "250000", "cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    "listing, folder, files, cpus",
    [
        ("0::/", "", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", "a/b", {"cpu.max": "250000 100000"}, 3),
        ("0::/a/b", "a", {"cpu.max": "250000 100000", "b/cpu.max": "max 100000"}, 3),
        ("0::/a/b", "a", {"cpu.max": "100000 100000", "b/cpu.max": "400000 100000"}, 1),
        ("0::/a", "other", {"cpu.max": "100000 100000"}, np.inf),
        ("3:cpu,cpuacct:/docker/1", "cpu,cpuacct", V1, 3),
        ("5:memory:/x\n3:cpu,cpuacct:/job", "cpu,cpuacct/job", V1, 3),
        ("3:cpu:/", "cpu", V1 | {"cpu.cfs_quota_us": "-1"}, np.inf),
    ],
)
def test_a_cpu_quota_is_found(tmp_path, listing, folder, files, cpus):
    for name, text in {**{f"{folder or '.'}/{x}": files[x] for x in files}, "own": listing}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _threads._cpu_quota(tmp_path, tmp_path / "own") == cpus


@pytest.mark.parametrize(
    "index, error, words",
    [
        (-1, ValueError, "index.*-1"),
        ([3, -2], ValueError, "index.*-2 at index 1"),
        (2**64, ValueError, "index"),
        (1.5, ValueError, "whole"),
        (np.array([1.0]), TypeError, "integers"),
        (np.array([True]), TypeError, "index"),
        (slice(3), TypeError, "index"),
    ],
)
def test_bad_indices(index, error, words):
    with pytest.raises(error, match=words):
        LAW.at(index, 1)


def test_indices_broadcast_against_parameters():
    shapes, index = np.array([1.0, 2, 3]), np.array([[7], [2]], np.int8)
    expected = [[fp.Pareto(a).sample(8, rng=1)[i] for a in shapes] for [i] in index]
    assert_array_equal(fp.Pareto(shapes).at(index, 1), expected)
    assert_array_equal(fp.Pareto(shapes).at(7, 1), expected[0])
    assert LAW.at([], 1).shape == (0,) and type(LAW.at(0, 1)) is float


def test_huge_indices_are_exact():
    stream = fp.Stream(1)
    stream.position = 2**64 - 4
    assert LAW.at([2**64 - 3, 0], stream).tolist() == [
        LAW.sample(2, rng=stream)[1],
        LAW.sample(rng=1),
    ]


def test_all_laws_of_integers_take_a_negative_age_alike():
    for law in (fp.Zipf(0, 5), fp.Integers(1, 6), fp.Choice([0, 1, 1, 1, 1, 1])):
        assert law.remaining(-2).support() == (3, 7)
    for law in (fp.Zipf(2), fp.Poisson(2)):
        with pytest.raises(ValueError, match="inside int64"):
            law.remaining(-2)
