import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fastpow as fp

from .tools import assert_counts, inversion_error, near, transform


def test_counts_and_density_differ_on_unequal_bins():
    assert fp.from_histogram([0, 2, 202], counts=[5, 5]).median() == 2
    assert fp.from_histogram([0, 2, 202], density=[5, 5]).median() == near(101, 1e-15)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_no_draw_lands_in_an_empty_bin(dtype):
    counts, edges = (
        np.array([0, 3, 0, 0, 1, 4, 0, 2, 0]),
        1e6 + np.arange(10.0),
    )  # coarse in float32
    law = fp.from_histogram(edges, counts=counts)
    x = np.append(
        law.sample(10**5, rng=1, dtype=dtype),
        transform(law, [0, 2**63 - 1, 2**63, 2**64 - 1], dtype),
    )
    assert np.array_equal(np.histogram(x, edges)[0] > 0, counts > 0)
    x = fp.from_table([0, 1, 2, 3, 5], [0, 1, 0, 0, 2]).sample(10**5, rng=1, dtype=dtype)
    assert not np.any((x > 2) & (x < 3))


def test_a_million_skewed_bins():
    counts, edges = np.arange(1, 10**6 + 1) ** -1.5, np.arange(10**6 + 1.0)
    law, sums = fp.from_histogram(edges, counts=counts), np.cumsum(counts, dtype=np.longdouble)
    assert (
        inversion_error(
            law, lambda x: np.interp(x, edges, np.append(0, sums / sums[-1]).astype(float))
        )
        < 1e-13
    )
    assert law.sf(10**6 - 1) == near(counts[-1] / float(sums[-1]), 1e-13)


def test_a_table_is_inverted_exactly():
    law, exact = fp.from_table([0, 1, 4], [0, 7, 0]), stats.triang(0.25, 0, 4)
    assert inversion_error(law, exact.cdf) < 1e-15
    assert_allclose([law.ppf(1e-200), law.cdf(1e-100)], [2e-100, 2.5e-201], rtol=1e-14)
    x = law.truncate(0.5, 2).sample(10**5, rng=1)
    assert_counts(
        np.histogram(x, [0.5, 1, 1.5, 2])[0],
        np.diff(exact.cdf([0.5, 1, 1.5, 2])) / np.diff(exact.cdf([0.5, 2])),
    )


def test_a_quantile_at_a_gap_is_its_left_end():
    assert fp.from_histogram(range(6), counts=[1, 0, 2, 0, 1]).ppf([0.25, 0.75]).tolist() == [1, 3]


@pytest.mark.parametrize(
    "build, words",
    [
        (lambda: fp.from_histogram([0, 1]), "exactly one"),
        (lambda: fp.from_histogram([0, 1], counts=[1], density=[1]), "exactly one"),
        (lambda: fp.from_histogram([0, 1], counts=[1, 2]), "one value per bin"),
        (lambda: fp.from_histogram([0, 1, 1], counts=[1, 2]), "increasing, got 1.0 at index 2"),
        (lambda: fp.from_histogram([0, np.inf], counts=[1]), "finite"),
        (lambda: fp.from_histogram([0, 1, 2], counts=[1, -2]), "-2.0 at index 1"),
        (lambda: fp.from_histogram([0, 1, 2], counts=[1, 0]).truncate(1, 2), "no probability"),
        (lambda: fp.from_table([0, 1], [0, 0]), "all zero"),
        (lambda: fp.from_table([0, 1], [1, np.nan]), "nan at index 1"),
        (lambda: fp.from_table([0], [1]), "at least 2"),
        (lambda: fp.from_table([[0, 1]], [1, 1]), "flat"),
    ],
)
def test_bad_tables(build, words):
    with pytest.raises(ValueError, match=words):
        build()
