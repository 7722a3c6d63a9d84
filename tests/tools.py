"""What several test files share."""

import functools

import numpy as np
import pytest
from scipy import stats

import fastpow as fp
from fastpow._kernels.generators import Identity
from fastpow._kernels.source import Source
from fastpow._lanes.columns import over_columns, store
from fastpow._lanes.kernel import FLOATS, WORDS, Kernel, vector_of
from fastpow._lanes.lanes import constant, lane_numbers
from fastpow._laws.mixture.family import MixtureFamily

FALSE_ALARM = 1e-5  # of each statistical assertion, had its seed been chosen at random


def near(value, rel=1e-8):
    """Relative only: `approx` alone also accepts anything within 1e-12, whatever the size."""
    return pytest.approx(value, rel=rel, abs=0)


@functools.cache
def _transformer(family, dtype):
    def body(data, words, out):
        with over_columns([words], out.size, 8) as (index, [word]):
            source = Source(Identity(*map(constant, (1, 2, 0))), index + lane_numbers(8), word)
            c = family.load(data.items)
            if isinstance(family, MixtureFamily):  # its draws read blocks, so invert the word
                x = family.variate(c, source.chance(True))
            else:
                x = family.draw(c, source)
            store(out, index, x.rounded_for(out.items))

    return Kernel(f"test.{family.name}.{np.dtype(dtype)}", body, (FLOATS, WORDS, vector_of(dtype)))


def transform(law, words, dtype=np.float64):
    """The draws that these random words give."""
    out = np.empty(len(words), dtype)
    _transformer(law._family, dtype).run((law._data, np.array(words, np.uint64), out))
    return out


def assert_counts(observed, probabilities):
    expected = np.sum(observed) * np.asarray(probabilities, float)
    assert expected.min() > 5
    assert (
        stats.chi2.sf(np.sum((observed - expected) ** 2 / expected), len(expected) - 1)
        > FALSE_ALARM
    )


def assert_binomial(count, size, p):
    assert (
        min(stats.binom.cdf(count, size, p), stats.binom.sf(count - 1, size, p)) > FALSE_ALARM / 2
    )


def inversion_error(law, cdf, size=100_000):
    """The worst error in probability. A uniform law turns the same words into the probabilities."""
    p, x = fp.Uniform().sample(size, rng=5), law.sample(size, rng=5)
    slack = 4 * np.spacing(np.abs(x))
    return max(np.max(cdf(x - slack) - p), np.max(p - cdf(x + slack)))


def stream_at(seed, position):
    stream = fp.Stream(seed)
    stream.position = position
    return stream
