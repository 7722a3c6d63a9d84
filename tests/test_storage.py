"""What a release has pickled opens in every later one. Never rewrite the files in stored/."""

import io
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastpow as fp
from fastpow import _storage

STORED = Path(__file__).with_name("stored")


def stored(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("version", range(1, _storage.FORMAT + 1))
def test_laws_and_streams_of_every_format_open(version):
    stream, rows, *_ = stored(f"format{version}")
    assert stream.position == 2**40 + 1
    assert stream.generator == ("philox" if version == 1 else "ars")
    for law, text, draws in rows:
        assert repr(law) == text
        got = law.sample(3, rng=fp.Stream(stream))
        if got.dtype.kind == "f":
            assert_allclose(got, draws, rtol=1e-11)
        else:
            assert got.tolist() == draws


@pytest.mark.parametrize("version", range(2, _storage.FORMAT + 1))
def test_iterators_and_results_open(version):
    _, _, (draws, upcoming), results, *_ = stored(f"format{version}")
    assert_allclose([next(draws) for _ in upcoming], upcoming, rtol=1e-14)
    for result, text in results:
        assert str(result) == text


@pytest.mark.parametrize("version", range(3, _storage.FORMAT + 1))
def test_generators_and_their_states_open(version):
    *_, (rng, bits, state, (normal, word, order)) = stored(f"format{version}")
    assert rng.bit_generator is bits
    for _ in range(2):
        assert_allclose(rng.normal(), normal, rtol=1e-14)
        assert (bits.random_raw(), rng.permutation(9).tolist()) == (word, order)
        bits.state = state


def test_a_legacy_generator_its_state_and_a_seed_open():
    stream, *_, (rng, state, upcoming, seeds), _ = stored("format4")
    assert stream.state == seeds and (stream.entropy, stream.spawn_key) == (2**70, (1,))
    for _ in range(2):
        draws = rng.noncentral_chisquare(3, 2), rng.rand(), rng.randint(10**9)
        assert_allclose(draws, upcoming, rtol=1e-14)
        rng.set_state(state)
    assert fp.random.RandomState(7).get_state()[1][-10:-6].tolist() == state[1][-10:-6]  # the key


def test_a_result_opens_in_a_process_that_has_not_fitted(python, tmp_path):
    _, _, _, results, _ = stored("format3")
    (tmp_path / "results").write_bytes(pickle.dumps([result for result, _ in results]))
    code = "import pickle; print(*pickle.load(open('results', 'rb')), sep='')"
    assert python(code, PYTHONUTF8="1") == "".join(text for _, text in results).strip()


def test_the_newest_file_holds_every_kind():
    assert all(getattr(fp, name) for name in fp.__all__)  # so that every kind has registered
    content = (STORED / f"format{_storage.FORMAT}.pickle").read_bytes()
    assert {argument for _, argument, _ in pickletools.genops(content)} >= set(_storage.LOADERS)


def test_the_first_releases_names_are_still_found():
    """A pickled function names the file of each class and function that it uses."""
    report, pvalue, names = stored("format1-names")
    assert report.pvalue == pvalue and "agree" in str(report)
    assert len(names) == 23 and all(x is getattr(fp, x.__name__) for x in names)


def test_the_function_that_dask_was_given_is_still_found():
    assert pickle.loads(b"cfastpow._generator.for_dask\ndefault_rng\n.") is fp.random.default_rng


def test_a_pickle_names_nothing_but_the_loader():
    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert (module, name) == ("fastpow._storage", "load")
            return super().find_class(module, name)

    for law in (fp.Weibull(np.ones((2, 3))).remaining(1), fp.from_table([0, 1], [1, 2])):
        assert Strict(io.BytesIO(pickle.dumps(law))).load() == law


def test_a_newer_format_is_refused_clearly():
    with pytest.raises(ValueError, match="newer fastpow"):
        _storage.load(_storage.FORMAT + 1, "Stream", ())
