"""Any density, and the rest of the power-law family."""

import warnings
from functools import partial

import numba
import numpy as np
from scipy import stats
from scipy.stats.sampling import DiscreteAliasUrn, NumericalInversePolynomial

import fastpow as fp

from .cases import OURS, Call, Case, N, case, filling, filling_on_both, generator, out

keys = np.empty(N, np.int64)
BOUND = 0.178


def glow(x):
    return x**3 / np.expm1(2 * x)


def pinv(function, lower: float, centre: float) -> NumericalInversePolynomial:
    class Law:
        def pdf(self, x):
            return function(x) if 0 < x < 300 else 0.0

    return NumericalInversePolynomial(
        Law(), center=centre, domain=(lower, np.inf), random_state=generator
    )


@case("black body, from_pdf")
def inversion() -> Case:
    return Case(
        {**filling_on_both(fp.from_pdf(glow, 0)), "PINV": partial(pinv(glow, 0, 1.4).rvs, N)}
    )


@case("black body, from_pdf set-up")
def set_up() -> Case:
    return Case({OURS: partial(fp.from_pdf, glow, 0), "PINV": partial(pinv, glow, 0, 1.4)}, 1)


def numpy_box() -> None:
    done = 0
    while done < N:  # batches that stay in the cache are the fastest
        x = generator.uniform(0, 10, 2**14)
        kept = x[generator.uniform(0, BOUND, x.size) < glow(x)][: N - done]
        out[done : done + kept.size] = kept
        done += kept.size


def numba_box() -> Call:
    pdf = numba.njit(glow, error_model="numpy")

    @numba.njit
    def loop(rng, into):
        done = 0
        while done < into.size:
            into[done] = x = 10 * rng.random()
            done += BOUND * rng.random() < pdf(x)

    return partial(loop, generator, out)


@case("black body, Rejection")
def envelope() -> Case:
    return Case({**filling_on_both(fp.Rejection(glow, 0, 10)), "NumPy box": numpy_box})


@case("black body, Rejection, scalar pdf")
def envelope_scalar() -> Case:
    hidden = numba.njit(glow, error_model="numpy")  # out of reach of the swap to vector math
    return Case(
        {**filling_on_both(fp.Rejection(lambda x: hidden(x), 0, 10)), "NumPy box": numpy_box}
    )


@case("black body, Rejection with bound")
def box() -> Case:
    law = fp.Rejection(glow, 0, 10, bound=BOUND)
    return Case({**filling_on_both(law), "NumPy box": numpy_box, "Numba loop": numba_box()})


def histogram(bins: int) -> Case:
    counts, edges = generator.integers(1, 1000, bins), np.linspace(0, 1, bins + 1)
    peer = partial(stats.rv_histogram((counts, edges)).rvs, size=N, random_state=generator)
    return Case({**filling_on_both(fp.from_histogram(edges, counts=counts)), "rv_histogram": peer})


case("histogram, 1,000 bins")(partial(histogram, 1000))
case("histogram, 1,000,000 bins")(partial(histogram, 10**6))


@case("Zipf(2.5)")
def zipf() -> Case:
    return Case(
        {**filling_on_both(fp.Zipf(2.5), keys), "Generator": partial(generator.zipf, 2.5, N)}
    )


@case("Zipf(0.99, 10**6)")
def zipf_keys() -> Case:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it reports round-off in its table
        urn = DiscreteAliasUrn(np.arange(1, 10**6 + 1) ** -0.99, random_state=generator)
    return Case(
        {**filling_on_both(fp.Zipf(0.99, 10**6), keys), "DiscreteAliasUrn": partial(urn.rvs, N)}
    )


def beside_million(law) -> Case:
    return Case({OURS: filling(law, keys), "10**6 keys": filling(fp.Zipf(0.99, 10**6), keys)})


case("Zipf(0.99, 10**12)")(lambda: beside_million(fp.Zipf(0.99, 10**12)))
case("Zipf(0.99, 10**6).scrambled")(lambda: beside_million(fp.Zipf(0.99, 10**6).scrambled(1)))


@case("Zipf(0.99, 10**10) set-up")
def zipf_set_up() -> Case:
    return Case({OURS: partial(fp.Zipf, 0.99, 10**10)}, 1)


@case("BrokenPowerLaw, three segments")
def broken() -> Case:
    law = fp.BrokenPowerLaw([0.3, 1.3, 2.3], [0.01, 0.08, 0.5, 150])
    return Case({OURS: filling(law), "bounded PowerLaw": filling(fp.PowerLaw(2.3, 0.01, 150))})


@case("CutoffPowerLaw(1.2, 1, 0.01)")
def cutoff() -> Case:
    peer = pinv(lambda x: x**-1.2 * np.exp(-x), 0.01, 0.05)
    return Case({**filling_on_both(fp.CutoffPowerLaw(1.2, 1, 0.01)), "PINV": partial(peer.rvs, N)})
