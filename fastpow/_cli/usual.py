"""The usual ways to call each method and each named law, which `fastpow warm` goes through."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

import fastpow
from fastpow._generator.methods import METHODS

from .output.rows import Rows

_LAWS: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(["Exponential", "Gamma", "Pareto", "Poisson", "PowerLaw"], (2.5,)),
    **dict.fromkeys(["Stable", "StudentT", "Weibull", "Zipf"], (1.5,)),
    **dict.fromkeys(["Beta", "Laplace", "LogNormal", "Normal", "Uniform"], (1.5, 2.5)),
    **dict.fromkeys(["Binomial", "NegativeBinomial"], (9, 0.5)),
    **dict.fromkeys(["GeneralizedPareto", "Geometric"], (0.5,)),
    "BrokenPowerLaw": ([1.5, 2.5], [1, 2, 9]),
    "Choice": ([1, 2, 3],),
    "CutoffPowerLaw": (1.5, 1, 0.01),
    "Integers": (0, 9),
}
_FUNCTIONS = "pdf", "logpdf", "pmf", "logpmf", "cdf", "sf", "ppf", "isf"

# The arguments of the methods whose parameters cannot simply be 1.5, 2.5 and so on.
_ARGUMENTS: dict[str, tuple[Any, ...]] = {
    **dict.fromkeys(["binomial", "negative_binomial"], (9, 0.5)),
    **dict.fromkeys(["choice", "shuffle", "permutation", "permuted"], (np.arange(9),)),
    "geometric": (0.5,),
    "integers": (0, 9),
    "multinomial": (9, [0.5, 0.5]),
    "dirichlet": ([0.5, 2.5],),
    "multivariate_normal": ([0, 0], np.eye(2)),
}
_SIZES = None, 9, 100_000

NAMES = [*METHODS, *_LAWS, "text"]


def _call_law(name: str) -> None:
    law, stream = getattr(fastpow, name)(*_LAWS[name]), fastpow.Stream(1)
    for size in _SIZES:
        law.sample(size, rng=stream)
    law.draw(stream)
    for function in _FUNCTIONS if name != "Stable" else ():
        if hasattr(law, function):
            getattr(law, function)(0.5 if function in ("ppf", "isf") else 1)
            getattr(law, function)(np.full(2, 0.5))


def arguments_of(name: str) -> tuple[Any, ...]:
    count = METHODS[name].signature.partition("size=")[0].count(",")
    return _ARGUMENTS.get(name, tuple(1.5 + k for k in range(count)))


def _call_method(name: str) -> None:
    method = getattr(fastpow.default_rng(1).spawn(1)[0], name)
    if name in ("shuffle", "permutation", "permuted"):
        for items in (np.arange(9), np.zeros((9, 2)), [1, 2, 3]):
            method(items), method(items, axis=0)
        return
    if name == "choice":
        for items, size, replace, p in itertools.product(
            (999, [*range(999)]), _SIZES, (True, False), (None, np.full(999, 1 / 999))
        ):
            method(items, size, replace or size == _SIZES[-1], p)
        method(2, p=[0.5, 0.5]), method(2, 9, p=[0.5, 0.5]), method(9, 9, False)
        return
    arguments = arguments_of(name)
    for size in _SIZES:
        method(*arguments, size=size)
    if not any(map(np.ndim, arguments)):  # each parameter may be an array
        for mixed in itertools.product(*([x, [x, x]] for x in arguments)):
            method(*mixed)
    if "dtype" in METHODS[name].signature:
        for dtype in ("i1", "i2", "i4") if name == "integers" else ("f4",):
            method(*arguments, size=9, dtype=dtype)


def call(name: str) -> None:
    if name == "text":  # which the command writes
        Rows([()], ",").text([np.zeros(1)])
    else:
        (_call_law if name in _LAWS else _call_method)(name)
