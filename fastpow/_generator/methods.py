"""The table of our methods: NumPy's signature, what it accepts and gives, and who draws."""

from __future__ import annotations

from math import inf, nan
from typing import Any

import numpy as np

from fastpow._core.rules import POSITIVE, PROBABILITY, SUCCESS, Condition, Rule
from fastpow._lanes.lanes import Value, minimum, where

from .method import METHODS as METHODS
from .method import Method, Scalar

_CLOSED, _DISCRETE, _SPECIAL = (f"fastpow._laws.{x}" for x in ("closed", "discrete", "special"))
_TYPED = "size=None, dtype=float64, out=None"


def _has_no_sign(x: Any) -> Any:
    return x.as_bits() >= 0 if isinstance(x, Value) else ~np.signbit(x)


# NumPy lets NaN through these two, and takes -0.0 for negative.
_AT_LEAST_0 = Condition(lambda x: _has_no_sign(x) | (x != x), "at least 0")
_ABOVE_0 = Condition(lambda x: (x > 0.0) | (x != x), "above 0")
_LARGEST_MEAN = 9.223372006484771e18  # of NumPy's Poisson draws


def _nan_or(argument: Value, value: Any) -> Value:
    return where(argument != argument, argument, value)


def _located(name: str, source: str, cost: float) -> Scalar:
    return Scalar(
        name,
        "loc=0.0, scale=1.0",
        source,
        scale=_AT_LEAST_0,
        standard=(0.0, 1.0),
        edge=lambda x, loc, scale: loc + scale * x,
        cost=cost,
    )


def _lognormal_edge(x: Value, mean: Value, sigma: Value) -> Value:
    from fastpow._math.exponential import exp
    from fastpow._math.logarithm import log

    return exp(mean + sigma * log(x))


def _lomax(a: Any) -> tuple[Any, ...]:
    """The row of `Pareto(a, scale=1).remaining(1)`."""
    from fastpow._core.window import Cut, Window

    return a, 1.0, *Window.whole(lower=1.0, upper=inf), *Cut(lower=1.0, upper=inf, age=1.0)


def holds_integers(first: Any, last: Any, least: Any, most: Any) -> Any:
    """Whether first to last is a range that a dtype with these limits holds."""
    return (least <= first) & (first <= last) & (last <= most)


Scalar(
    "uniform",
    "low=0.0, high=1.0",
    f"{_CLOSED}.uniform:Uniform",
    rules=[
        Rule(
            lambda low, high: _has_no_sign(high - low) & (high - low < inf),
            "high - low must be finite and at least 0, got low={low} and high={high}",
        )
    ],
    standard=(0.0, 1.0),
    edge=lambda x, low, high: low,  # there is no float between the two
    cost=0.45,
).fixing("random", _TYPED, low=0.0, high=1.0)
_located("normal", f"{_CLOSED}.normal:Normal", 0.8).fixing(
    "standard_normal", _TYPED, loc=0.0, scale=1.0
)
_located("laplace", f"{_CLOSED}.laplace:Laplace", 0.6)
Scalar(
    "lognormal",
    "mean=0.0, sigma=1.0",
    f"{_CLOSED}.lognormal:LogNormal",
    sigma=_AT_LEAST_0,
    standard=(0.0, 1.0),
    edge=_lognormal_edge,
    cost=1.1,
)
Scalar(
    "exponential",
    "scale=1.0",
    f"{_CLOSED}.exponential:Exponential",
    scale=_AT_LEAST_0,
    standard=(1.0,),
    edge=lambda x, scale: scale,
    cost=0.6,
).fixing("standard_exponential", "size=None, dtype=float64, method='zig', out=None", scale=1.0)
Scalar(
    "weibull",
    "a",
    f"{_CLOSED}.weibull:Weibull",
    lambda a: (a, 1.0),
    a=_AT_LEAST_0,
    standard=(1.0,),
    edge=lambda x, a: where(a == inf, 1.0, a),
    cost=1.1,
)
Scalar(
    "pareto",
    "a",
    f"{_CLOSED}.power:Pareto",
    _lomax,
    a=_ABOVE_0,
    standard=(1.0,),
    edge=lambda x, a: _nan_or(a, 0.0),
)
Scalar(
    "power",
    "a",
    f"{_CLOSED}.power:PowerLaw",
    lambda a: (1.0 - a, 0.0, 1.0),
    a=_ABOVE_0,
    standard=(1.0,),
    edge=lambda x, a: _nan_or(a, where(a == inf, 1.0, 0.0)),
)
Scalar(
    "gamma",
    "shape, scale=1.0",
    f"{_SPECIAL}.gamma:Gamma",
    shape=_AT_LEAST_0,
    scale=_AT_LEAST_0,
    standard=(1.0, 1.0),
    edge=lambda x, shape, scale: shape * scale,
    cost=3.0,
).fixing("standard_gamma", f"shape, {_TYPED}", scale=1.0)
Scalar(
    "chisquare",
    "df",
    f"{_SPECIAL}.gamma:Gamma",
    lambda df: (0.5 * df, 2.0),
    df=_ABOVE_0,
    standard=(2.0,),
    edge=lambda x, df: 0.5 * df,
    cost=3.0,
)
Scalar(
    "beta",
    "a, b",
    f"{_SPECIAL}.beta:Beta",
    a=_ABOVE_0,
    b=_ABOVE_0,
    standard=(1.0, 1.0),
    edge=lambda x, a, b: a / (a + b),
    cost=6.0,
)
Scalar(
    "standard_t",
    "df",
    f"{_SPECIAL}.student:StudentT",
    lambda df: (df, 0.0, 1.0),
    df=_ABOVE_0,
    standard=(1.0,),
    edge=lambda x, df: df,
    cost=3.0,
).fixing("standard_cauchy", "size=None", df=1.0)
_located("logistic", "private_families:LOGISTIC", 1.0)
_located("gumbel", "private_families:GUMBEL", 1.5)
Scalar(
    "rayleigh",
    "scale=1.0",
    "private_families:RAYLEIGH",
    scale=_AT_LEAST_0,
    standard=(1.0,),
    edge=lambda x, scale: scale,
)
Scalar(
    "triangular",
    "left, mode, right",
    "private_families:TRIANGULAR",
    rules=[
        Rule(
            lambda left, mode, right: (left <= mode) & (mode <= right) & (left < right),
            "left <= mode <= right must hold, with left < right, "
            "got left={left}, mode={mode} and right={right}",
        )
    ],
    cost=1.5,
)
Scalar("wald", "mean, scale", "private_families:WALD", mean=_ABOVE_0, scale=_ABOVE_0, cost=3.0)
Scalar(
    "f",
    "dfnum, dfden",
    "private_families:F",
    lambda dfnum, dfden: (0.5 * dfnum, 0.5 * dfden),
    dfnum=_ABOVE_0,
    dfden=_ABOVE_0,
    standard=(2.0, 2.0),
    edge=lambda x, dfnum, dfden: x * nan,
    cost=6.0,
)
Scalar(
    "zipf",
    "a",
    f"{_DISCRETE}.zipf_each:EACH",
    lambda a: (minimum(a, 1e300),),
    a=Condition(lambda x: x > 1.0, "above 1"),
    dtype=np.int64,
    cost=4.0,
)
Scalar(
    "poisson",
    "lam=1.0",
    f"{_DISCRETE}.poisson:Poisson",
    lam=Condition(lambda x: (x >= 0.0) & (x <= _LARGEST_MEAN), "from 0 to about 9.2e18"),
    dtype=np.int64,
    cost=1.5,
)
Scalar(
    "binomial",
    "n, p",
    f"{_DISCRETE}.binomial:Binomial",
    n=Condition(lambda n: n >= 0, "at least 0"),
    p=PROBABILITY,
    whole=["n"],
    dtype=np.int64,
    cost=1.5,
)
Scalar("geometric", "p", f"{_DISCRETE}.geometric:Geometric", p=SUCCESS, dtype=np.int64)
Scalar(
    "negative_binomial",
    "n, p",
    f"{_SPECIAL}.negative_binomial:NegativeBinomial",
    lambda n, p: (n, p, n * (1.0 - p) / p),  # the law keeps its mean too
    n=POSITIVE,
    p=SUCCESS,
    dtype=np.int64,
    cost=10.0,
)
# The draws of `integers`, whose entry below takes this one's place in the table. `excluded` is 0
# with an endpoint and otherwise 1, and `least` and `most` are the limits of the dtype.
INTEGERS = Scalar(
    "integers",
    "low, high, excluded, least, most",
    f"{_DISCRETE}.integers:Integers",
    lambda low, high, excluded, *_: (low, high - excluded + 1),
    rules=[
        Rule(
            lambda low, high, excluded, least, most: (
                (low <= high)
                & holds_integers(low, high - excluded, least, most)
                & ((low < high) | (excluded == 0))
            ),
            "low and high must leave an integer to draw, and only such as the dtype holds, "
            "got low={low} and high={high}",
        )
    ],
    whole=["low", "high", "excluded", "least", "most"],
    dtype=np.int64,
    cost=0.5,
)
Method("integers", "low, high=None, size=None, dtype=int64, endpoint=False", "integers:integers")
Method(
    "choice",
    "a, size=None, replace=True, p=None, axis=0, shuffle=True",
    "choice:choice",
    rehearse=True,
)
Method("shuffle", "x, axis=0", "shuffling:shuffle")
Method("permutation", "x, axis=0", "shuffling:permutation")
Method("permuted", "x, *, axis=None, out=None", "shuffling:permuted")
_ROWS = "fastpow._generator.rows"
Method("multinomial", "n, pvals, size=None", f"{_ROWS}.multinomial:multinomial")
Method("dirichlet", "alpha, size=None", f"{_ROWS}.dirichlet:dirichlet")
Method(
    "multivariate_normal",
    "mean, cov, size=None, check_valid='warn', tol=1e-8, *, method='svd'",
    f"{_ROWS}.normal:multivariate_normal",
    rehearse=True,
)
