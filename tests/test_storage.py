"""What a release has pickled opens in every later one. Never rewrite the files in stored/."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastpow as fp
from fastpow import _storage

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize("version", range(1, _storage.FORMAT + 1))
def test_pickles_of_every_format_open(version):
    stream, rows = pickle.loads((STORED / f"format{version}.pickle").read_bytes())
    if version == _storage.FORMAT:
        assert {law._stored_as for law, *_ in rows} | {"Stream"} == set(_storage.LOADERS)
    assert stream.position == 2**40 + 1
    for law, text, draws in rows:
        assert repr(law) == text
        assert_allclose(law.sample(3, rng=fp.Stream(stream)), draws, rtol=1e-11)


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
