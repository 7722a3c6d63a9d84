"""Draws one at a time, and small calls."""

import random
from functools import partial
from itertools import repeat

import numba

import fastpow as fp

from .cases import CASES, OURS, Case, case, generator

STEPS = 2**17
law, stream = fp.Pareto(1.5), fp.Stream(1)
shapes = generator.uniform(1, 2, STEPS)


@numba.njit
def numba_fixed(rng, power):
    total = 0.0
    for _ in range(STEPS):
        total += (1 - rng.random()) ** power
    return total


@numba.njit
def by_next(law, stream):
    total, draws = 0.0, law.draws(stream)
    for _ in range(STEPS):
        total += next(draws)
    return total


@numba.njit
def by_draw(law, stream):
    total = 0.0
    for _ in range(STEPS):
        total += law.draw(stream)
    return total


@numba.njit
def by_child(law, stream):
    total = 0.0
    for i in range(STEPS):
        total += law.draw(stream.child(i))
    return total


@numba.njit
def changing(shapes, stream):
    total = 0.0
    for shape in shapes:
        total += fp.Pareto(shape).draw(stream)
    return total


def in_loop(ours) -> Case:
    return Case({OURS: ours, "Numba loop": partial(numba_fixed, generator, -1 / 1.5)}, STEPS)


CASES["@njit next(draws)"] = partial(in_loop, partial(by_next, law, stream))
CASES["@njit draw"] = partial(in_loop, partial(by_draw, law, stream))
CASES["@njit draw, new shape each step"] = partial(in_loop, partial(changing, shapes, stream))
CASES["@njit child(i) and one draw"] = partial(in_loop, partial(by_child, law, stream))


@case("Python next(draws)")
def python_next() -> Case:
    def ours(draws=law.draws(1)):  # noqa: B008
        for _ in repeat(None, STEPS):
            next(draws)

    def theirs(paretovariate=random.paretovariate):
        for _ in repeat(None, STEPS):
            paretovariate(1.5)

    return Case({OURS: ours, "random.paretovariate": theirs}, STEPS)


def hundred_calls(**calls) -> Case:
    def repeated(call):
        for _ in repeat(None, 100):
            call()

    return Case({name: partial(repeated, call) for name, call in calls.items()}, 100)


@case("sample(100), per call")
def small() -> Case:
    return hundred_calls(
        fastpow=lambda: law.sample(100, rng=stream), Generator=lambda: generator.pareto(1.5, 100)
    )


@case("building Weibull(1.5, 2), per call")
def building() -> Case:
    return hundred_calls(fastpow=lambda: fp.Weibull(1.5, 2))
