"""A pytest plugin that runs NumPy's tests of its legacy functions on ours, or on a control."""

import os
import types

import numpy as np
import pytest

import fastpow as fp
from tests.generator.swap import pytest_runtest_logreport, pytest_sessionfinish  # noqa: F401

NUMPYS_SEED = np.random.seed


class RandomState(np.random.RandomState):
    """The control: NumPy's own code, but not the numbers that its tests have pinned."""

    def __init__(self, seed=0):
        super().__init__(seed)
        self.bytes(4004)

    def seed(self, seed=None):
        super().seed(seed)
        self.bytes(4004)


def reseed(seed=None):
    NUMPYS_SEED(seed)
    np.random.bytes(4004)


def pytest_collection_modifyitems(items):
    if os.environ["SWAPPED_IN"] == "fastpow":
        fp.install()
        swapped = fp.random
    else:
        np.random.seed = reseed
        swapped = types.SimpleNamespace(**vars(np.random) | {"RandomState": RandomState})
    for item in items:
        item.module.random = swapped


@pytest.fixture(autouse=True)
def seeded():
    np.random.seed(1)
