"""Closed-form laws against their peers, and against themselves when conditioned."""

from functools import partial

import numba
import numpy as np
from scipy import stats

import fastpow as fp

from .cases import CASES, OURS, Call, Case, N, case, filling, generator, numpy_power_law, out

try:
    import mkl_random
except ImportError:
    mkl_random = None

spare = np.empty(N)


def numba_loop(formula) -> Call:
    inverse = numba.njit(formula)

    @numba.njit
    def loop(rng, into):
        for i in range(into.size):
            into[i] = inverse(rng.random())

    return partial(loop, generator, out)


def versus(law, method: str, arguments: tuple, frozen, in_place: Call, formula) -> Case:
    calls = {
        OURS: filling(law),
        "NumPy in place": in_place,
        "Generator": partial(getattr(generator, method), *arguments, size=N),
        "SciPy": partial(frozen.rvs, N, random_state=generator),
        "Numba loop": numba_loop(formula),
    }
    if mkl_random:  # with the fastest of its generators that has a long period
        make = getattr(mkl_random, "MKLRandomState", None) or mkl_random.RandomState
        calls["MKL"] = partial(getattr(make(1, brng="SFMT19937"), method), *arguments, size=N)
    return Case(calls)


# The in-place idioms get every break: unit scale, and no guard against a uniform of exactly 0.


def power_case(law) -> Case:
    def in_place():
        np.power(generator.random(out=out), -1 / 1.5, out=out)

    return versus(
        law, "pareto", (1.5,), stats.pareto(1.5), in_place, lambda u: (1 - u) ** (-1 / 1.5)
    )


CASES["PowerLaw(2.5)"] = partial(power_case, fp.PowerLaw(2.5))
CASES["Pareto(1.5)"] = partial(power_case, fp.Pareto(1.5))


def exponentials() -> np.ndarray:
    return np.negative(np.log(generator.random(out=out), out=out), out=out)


@case("Weibull(1.5)")
def weibull() -> Case:
    def in_place():
        np.power(exponentials(), 1 / 1.5, out=out)

    frozen = stats.weibull_min(1.5)
    return versus(
        fp.Weibull(1.5),
        "weibull",
        (1.5,),
        frozen,
        in_place,
        lambda u: (-np.log(1 - u)) ** (1 / 1.5),
    )


@case("Exponential()")
def exponential() -> Case:
    return versus(
        fp.Exponential(),
        "exponential",
        (1.0,),
        stats.expon(),
        exponentials,
        lambda u: -np.log(1 - u),
    )


@case("Laplace()")
def laplace() -> Case:
    def in_place():
        np.subtract(generator.random(out=spare), 0.5, out=spare)
        np.multiply(np.abs(spare, out=out), 2, out=out)
        np.copysign(np.log(out, out=out), spare, out=out)

    def formula(u):
        return np.copysign(np.log(abs(2 * u - 1)), u - 0.5)

    return versus(fp.Laplace(), "laplace", (0.0, 1.0), stats.laplace(), in_place, formula)


@case("Uniform()")
def uniform() -> Case:
    in_place = partial(generator.random, out=out)
    return versus(fp.Uniform(), "uniform", (0.0, 1.0), stats.uniform(), in_place, lambda u: u)


@case("PowerLaw(2.5), new array")
def fresh() -> Case:
    law, stream = fp.PowerLaw(2.5), fp.Stream(1)
    idiom = partial(numpy_power_law, N)
    return Case({OURS: lambda: law.sample(N, rng=stream, threads=1), "NumPy in place": idiom})


@case("the floor")
def floor() -> Case:
    from fastpow._kernels import state
    from fastpow._kernels.loops import Run, over_words
    from fastpow._lanes import cpu
    from fastpow._lanes.columns import store
    from fastpow._lanes.kernel import WORDS, Kernel
    from fastpow._lanes.lanes import constant

    def body(stream, into):
        with over_words(Run(state.identity(stream.items), constant(0)), into, cpu.wide()) as (
            i,
            words,
        ):
            store(into, i, words)

    kernel, arguments = (
        Kernel("bench.words", body, (WORDS, WORDS)),
        (fp.Stream(1)._state, out.view("u8")),
    )
    return Case({OURS: lambda: kernel.run(arguments), "ndarray.fill": partial(out.fill, 1.5)})


def beside_plain(law, plain) -> Case:
    return Case({OURS: filling(law), "the plain law": filling(plain)})


for _plain, _calls in {
    "PowerLaw(2.5)": ["truncate(1, 1e3)", "remaining(3)"],
    "Pareto(1.5)": ["truncate(3)", "remaining(3)"],
    "Weibull(1.5)": ["truncate(1, 3)", "remaining(3)"],
    "Exponential()": ["truncate(1, 3)"],
    "Laplace()": ["truncate(-1, 3)"],
}.items():
    for _name in (f"{_plain}.{call}" for call in _calls):
        CASES[_name] = partial(beside_plain, eval(_name, vars(fp)), eval(_plain, vars(fp)))


@case("two threads, 2^25 draws")
def two_threads() -> Case:
    law, big = fp.PowerLaw(2.5), np.ones(2**25)
    return Case({OURS: filling(law, big, 2), "one thread": filling(law, big, 1)}, big.size)


@case("two threads, 2^25 draws, new array")
def two_threads_fresh() -> Case:
    draw = partial(fp.PowerLaw(2.5).sample, 2**25, rng=1)
    return Case({OURS: partial(draw, threads=2), "one thread": partial(draw, threads=1)}, 2**25)


def ages(build: bool, threads: int | None) -> Case:
    law, age, stream = fp.Weibull(5.3, 80), generator.uniform(0, 120, 10**7), fp.Stream(1)
    built = law.remaining(age)

    def idiom():
        x, hazard = generator.random(age.size), np.multiply(age, 1 / 80)
        np.subtract(np.power(hazard, 5.3, out=hazard), np.log(x, out=x), out=x)
        np.multiply(np.power(x, 1 / 5.3, out=x), 80, out=x)
        return np.subtract(x, age, out=x)

    def ours():
        return (law.remaining(age) if build else built).sample(rng=stream, threads=threads)

    return Case({OURS: ours, "NumPy in place": idiom}, age.size)


CASES["1e7 ages: sample"] = partial(ages, False, 1)
CASES["1e7 ages: remaining and sample"] = partial(ages, True, 1)
CASES["1e7 ages: remaining and sample, threads=None"] = partial(ages, True, None)
