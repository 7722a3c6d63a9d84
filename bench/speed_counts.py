"""Laws of integers: fixed, with a parameter per element, and changing inside @njit."""

import warnings
from functools import partial

import numba
import numpy as np
from scipy import stats
from scipy.stats.sampling import DiscreteAliasUrn, DiscreteGuideTable

import fastpow as fp

from .cases import CASES, OURS, Call, Case, N, filling_on_both, generator, mkl

try:
    import randompack
except ImportError:
    randompack = None

STEPS = 2**16
counts, stream = np.empty(N, np.int64), fp.Stream(1, generator="ars")


def tables(weights) -> dict[str, Call]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they report round-off in their tables
        made = [x(weights, random_state=generator) for x in (DiscreteAliasUrn, DiscreteGuideTable)]
    return {type(sampler).__name__: partial(sampler.rvs, N) for sampler in made}


def integers(high: int) -> Case:
    calls = {
        **filling_on_both(fp.Integers(0, high), counts),
        "Generator": partial(generator.integers, 0, high, N),
        **{name: partial(call, dtype=np.int64) for name, call in mkl("randint", 0, high).items()},
    }
    if randompack:
        calls["randompack"] = partial(randompack.Rng().int, 0, high - 1, out=counts)
    return Case(calls)


def poisson(mean: float) -> Case:
    peers = mkl("poisson", mean) | tables(stats.poisson(mean).pmf(np.arange(3 * mean + 30)))
    return Case(
        {
            **filling_on_both(fp.Poisson(mean), counts),
            "Generator": partial(generator.poisson, mean, N),
            **peers,
        }
    )


def binomial(n: int, p: float) -> Case:
    peers = {"Generator": partial(generator.binomial, n, p, N), **mkl("binomial", n, p)}
    return Case({**filling_on_both(fp.Binomial(n, p), counts), **peers})


def per_element(make, method, *fixed, top: float) -> Case:
    """Our time includes building the law, which checks and copies the parameters."""
    parameters = (*fixed, generator.uniform(0, top, N))
    return Case(
        {
            OURS: lambda: make(*parameters).fill(counts, stream),
            "Generator": partial(method, *parameters),
        }
    )


def choice(size: int) -> Case:
    weights = generator.random(size)
    return Case({**filling_on_both(fp.Choice(weights), counts), **tables(weights)})


def choice_set_up(size: int) -> Case:
    weights = generator.random(size)
    return Case(
        {OURS: partial(fp.Choice, weights), "DiscreteAliasUrn": partial(DiscreteAliasUrn, weights)},
        size,
    )


def changing(our_draw, their_draw, top: float) -> Case:
    def loop_of(draw, rng) -> Call:
        step = numba.njit(draw, inline="always")

        @numba.njit
        def loop(rng, parameters):
            total = 0
            for x in parameters:
                total += step(rng, x)
            return total

        return partial(loop, rng, parameters)

    parameters = generator.uniform(0, top, STEPS)
    return Case({OURS: loop_of(our_draw, stream), "Numba": loop_of(their_draw, generator)}, STEPS)


CASES["Integers(0, 1000)"] = partial(integers, 1000)
CASES["Integers(0, 10**12)"] = partial(integers, 10**12)
CASES["Integers(0, 3 * 2**61)"] = partial(integers, 3 * 2**61)
CASES["Poisson(12)"] = partial(poisson, 12)
CASES["Poisson(1e5)"] = partial(poisson, 1e5)
CASES["Binomial(100, 0.3)"] = partial(binomial, 100, 0.3)
CASES["Choice, 1,000 weights"] = partial(choice, 1000)
CASES["Choice, 1e6 weights"] = partial(choice, 10**6)
CASES["Choice, set-up for each of 1e6 weights"] = partial(choice_set_up, 10**6)
for _top in (1, 30, 1000):
    CASES[f"Poisson, a mean up to {_top} per element"] = partial(
        per_element, fp.Poisson, generator.poisson, top=_top
    )
    CASES[f"Poisson in @njit, a mean up to {_top} per step"] = partial(
        changing, lambda s, x: fp.Poisson(x).draw(s), lambda g, x: g.poisson(x), _top
    )
for _n in (10, 100, 10_000):
    CASES[f"Binomial({_n}, p), a p per element"] = partial(
        per_element, fp.Binomial, generator.binomial, _n, top=1
    )
    CASES[f"Binomial({_n}, p) in @njit, a p per step"] = partial(
        changing,
        lambda s, x, n=_n: fp.Binomial(n, x).draw(s),
        lambda g, x, n=_n: g.binomial(n, x),
        1,
    )
CASES["Integers in @njit, a limit per step"] = partial(
    changing,
    lambda s, x: fp.Integers(0, int(x) + 1).draw(s),
    lambda g, x: g.integers(0, int(x) + 1),
    1000,
)
