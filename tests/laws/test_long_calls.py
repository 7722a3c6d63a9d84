"""Loops that only some sizes of law take give the draws of the plain formula."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastpow as fp

WEIGHTS = np.arange(2**20 + 1) % 7.0
LAWS = {
    "a large histogram": lambda: fp.from_histogram(np.arange(300_001), counts=WEIGHTS[:300_000]),
    "a large choice": lambda: fp.Choice(WEIGHTS),
    "a large choice of values": lambda: fp.Choice(WEIGHTS[:600_000], values=np.arange(6e5) / 3),
    "one segment": lambda: fp.BrokenPowerLaw([2], [1, 9]),
    "seven segments": lambda: fp.BrokenPowerLaw([0, 1, 2, -1, 3, 1, 4], range(1, 9)).remaining(1.5),
    **{
        f"{count} plain parts": lambda count=count: fp.Mixture(
            [fp.Normal(k, k + 1) for k in range(count)], np.arange(count) % 3 + (count < 4)
        )
        for count in (1, 2, 4, 5, 7, 30)
    },
    "a part that is cut": lambda: fp.Mixture([fp.Normal(), fp.Normal().truncate(1, 2)]),
}


@pytest.mark.parametrize("name", LAWS)
def test_sample_gives_the_bits_of_single_draws(name):
    law, stream = LAWS[name](), fp.Stream(5)
    assert_array_equal(law.sample(2500, rng=5), [law.draw(stream) for _ in range(2500)])
