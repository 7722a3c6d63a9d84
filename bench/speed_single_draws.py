"""Draws one at a time, and small calls."""

import random
from functools import partial
from itertools import repeat

import numba

import fastpow as fp

from .cases import CASES, OURS, Case, N, case, generator, on_both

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
def by_index(law, stride, stream):
    total = 0.0
    for i in range(STEPS):
        total += law.at(i * stride, stream)
    return total


def changing(ours, theirs) -> Case:
    """Loops that make one draw for each of many parameters."""

    def loop(draw):
        draw = numba.njit(draw, inline="always")

        @numba.njit
        def run(parameters, rng):
            total = 0.0
            for x in parameters:
                total += draw(x, rng)
            return total

        return partial(run, shapes)

    return Case({**on_both(loop(ours)), "Numba loop": partial(loop(theirs), generator)}, STEPS)


LOOPS = {
    "next(draws)": partial(by_next, law),
    "draw": partial(by_draw, law),
    "child(i) and one draw": partial(by_child, law),
    "at(i)": partial(by_index, law, 1),
    "at(7 * i)": partial(by_index, law, 7),
}
CHANGING = {
    "Pareto(x)": (
        lambda x, stream: fp.Pareto(x).draw(stream),
        lambda x, rng: (1 - rng.random()) ** (-1 / x),
    ),
    "Weibull(5, 80).remaining(x)": (
        lambda x, stream: fp.Weibull(5, 80).remaining(x).draw(stream),
        lambda x, rng: 80 * ((x / 80) ** 5 + rng.standard_exponential()) ** 0.2 - x,
    ),
    "Exponential(rate=x)": (
        lambda x, stream: fp.Exponential(rate=x).draw(stream),
        lambda x, rng: rng.standard_exponential() / x,
    ),
}


def in_loop(ours) -> Case:
    plain = partial(numba_fixed, generator, -1 / 1.5)
    return Case({**on_both(ours), "Numba loop": plain}, STEPS)


def by_indices(name) -> Case:
    index, stream = generator.integers(2**40, size=N), fp.Stream(1, generator=name.lower())
    ours = partial(law.at, index, stream, threads=1)
    return Case({OURS: ours, "sample": partial(law.sample, N, rng=stream, threads=1)})


CASES.update({f"@njit {name}": partial(in_loop, loop) for name, loop in LOOPS.items()})
CASES.update({f"@njit draw, {name}": partial(changing, *pair) for name, pair in CHANGING.items()})
CASES.update({f"at(indices), {name}": partial(by_indices, name) for name in ("Philox", "ARS")})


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
