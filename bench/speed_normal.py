"""Normal and lognormal laws and mixtures against their peers."""

from functools import partial

import numba
import numpy as np
import randompack
from scipy import stats

import fastpow as fp

from .cases import CASES, Case, N, case, filling_on_both, generator, mkl, on_both, out

STEPS = 2**17


def whole(law, method: str, frozen, in_place) -> Case:
    return Case(
        {
            **filling_on_both(law),
            "NumPy in place": in_place,
            "randompack": partial(getattr(randompack.Rng(), method), out=out),
            "SciPy": partial(frozen.rvs, N, random_state=generator),
            **mkl(method, 0.0, 1.0),
        }
    )


@case("Normal()")
def normal() -> Case:
    return whole(fp.Normal(), "normal", stats.norm(), partial(generator.standard_normal, out=out))


@case("LogNormal()")
def lognormal() -> Case:
    def in_place():
        np.exp(generator.standard_normal(out=out), out=out)

    return whole(fp.LogNormal(), "lognormal", stats.lognorm(1), in_place)


def truncated(lower, upper) -> Case:
    law, frozen = fp.Normal().truncate(lower, upper), stats.truncnorm(lower, upper)
    theirs = partial(frozen.rvs, STEPS, random_state=generator)
    return Case({**filling_on_both(law, out[:STEPS]), "SciPy": theirs}, STEPS)


CASES["Normal().truncate(-1, 3)"] = partial(truncated, -1, 3)
CASES["Normal().truncate(2, 5)"] = partial(truncated, 2, 5)


@case("Normal, a mean per element")
def means() -> Case:
    loc = generator.random(N)

    def in_place():
        np.add(generator.standard_normal(out=out), loc, out=out)

    return Case({**filling_on_both(fp.Normal(loc)), "NumPy in place": in_place})


@case("Normal, a truncation per element")
def limits() -> Case:
    return truncated(generator.normal(size=STEPS), np.inf)


@numba.njit
def our_walk(stream):
    x = 0.0
    for _ in range(STEPS):
        x += fp.Normal(0.1, 2.0).draw(stream)
    return x


@numba.njit
def numba_walk(rng):
    x = 0.0
    for _ in range(STEPS):
        x += rng.normal(0.1, 2.0)
    return x


@case("@njit Normal(0.1, 2).draw")
def walk() -> Case:
    return Case({**on_both(our_walk), "Numba loop": partial(numba_walk, generator)}, STEPS)


def of_normals(count: int) -> Case:
    loc, scale, weights = generator.random((3, count))
    law = fp.Mixture(map(fp.Normal, loc, scale), weights)

    def idiom():
        part = generator.choice(count, N, p=law.weights)
        return loc[part] + scale[part] * generator.standard_normal(N)

    return Case({**filling_on_both(law), "NumPy": idiom})


for _count in (2, 200, 10_000):
    CASES[f"Mixture of {_count} normals"] = partial(of_normals, _count)
