"""A subcommand for each named law. Its options are the constructor's arguments."""

from __future__ import annotations

import argparse
import functools
import inspect
import re
from typing import Any

import fastpow

from . import sample
from .arguments import count, number, numbers

_XMIN, _XMAX = "the least value", "the greatest value"

# The constructor, a summary, and help for each argument.
LAWS: dict[str, tuple[Any, str, dict[str, str]]] = {
    "powerlaw": (
        fastpow.PowerLaw,
        "a density proportional to x^-alpha",
        {
            "alpha": "the density's exponent, which is a Pareto shape plus 1; up to 1 it needs "
            "--xmax",
            "xmin": _XMIN,
            "xmax": _XMAX,
        },
    ),
    "pareto": (
        fastpow.Pareto,
        "P(X > x) = (scale / x)^shape",
        {"shape": "the exponent of P(X > x), which is a power law's alpha minus 1", "scale": _XMIN},
    ),
    "broken": (
        fastpow.BrokenPowerLaw,
        "a density proportional to x^-alphas[i] from edges[i] to edges[i + 1]",
        {"alphas": "each segment's exponent", "edges": "the segments' ends, in order"},
    ),
    "cutoff": (
        fastpow.CutoffPowerLaw,
        "a density proportional to x^-alpha exp(-x / cutoff)",
        {
            "alpha": "the density's exponent",
            "cutoff": "where the exponential factor is 1/e",
            "xmin": _XMIN,
            "xmax": _XMAX,
        },
    ),
    "zipf": (
        fastpow.Zipf,
        "integers with P(k) proportional to k^-alpha",
        {"alpha": "the exponent; up to 1 it needs --kmax", "kmax": _XMAX, "kmin": _XMIN},
    ),
    "weibull": (
        fastpow.Weibull,
        "P(X > x) = exp(-(x / scale)^shape)",
        {"shape": "above 1, the hazard rises with age", "scale": "where P(X > x) is 1/e"},
    ),
    "exponential": (
        fastpow.Exponential,
        "P(X > x) = exp(-x / scale)",
        {"scale": "the mean, 1 by default", "rate": "1 / scale; give one of the two"},
    ),
    "laplace": (
        fastpow.Laplace,
        "a density proportional to exp(-|x - loc| / scale)",
        {"loc": "the mean", "scale": "the mean distance from it"},
    ),
    "uniform": (
        fastpow.Uniform,
        "a constant density between lower and upper",
        {"lower": "the lower end", "upper": "the upper end"},
    ),
    "normal": (
        fastpow.Normal,
        "the normal (Gaussian) law",
        {"loc": "the mean", "scale": "the standard deviation"},
    ),
    "lognormal": (
        fastpow.LogNormal,
        "a law whose logarithm is normal",
        {"mu": "the mean of the natural logarithm", "sigma": "its standard deviation"},
    ),
    "integers": (
        fastpow.Integers,
        "equally likely integers, with low <= k < high",
        {"low": _XMIN, "high": "one more than the greatest value"},
    ),
    "poisson": (
        fastpow.Poisson,
        "the number of events that occur at a constant rate",
        {"mean": "the expected number"},
    ),
    "binomial": (
        fastpow.Binomial,
        "the number of successes in independent trials",
        {"n": "the number of trials (-n is that of draws)", "p": "the probability of a success"},
    ),
    "choice": (
        fastpow.Choice,
        "indices from 0, numbers or labels, with given weights",
        {
            "weights": "in proportion to the probabilities",
            "values": "a number or a label for each weight",
        },
    ),
}
_ALIASES = {"broken": ["brokenpowerlaw"], "cutoff": ["cutoffpowerlaw"]}
_LISTS = ("alphas", "edges", "weights", "values")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]*|(?=\.[0-9]))(\.[0-9]+)?([eE][+-]?[0-9]+)?")  # not 007


class _TwoExponents(argparse.Action):
    """Books disagree on which exponent of a Pareto law is called alpha, so the user must say."""

    def __call__(self, parser: Any, _: Any, value: Any, __: Any = None) -> None:
        parser.error(
            "pareto has no --alpha, since that name is used for two exponents: for P(X > x) = "
            f"x^-{value} use 'pareto --shape {value}', and for a density proportional to "
            f"x^-{value} use 'powerlaw --alpha {value}' (alpha = shape + 1)"
        )


def add_commands(commands: Any) -> None:
    for name, (law, summary, meanings) in LAWS.items():
        parser = commands.add_parser(
            name,
            aliases=_ALIASES.get(name, []),
            help=summary,
            description=f"Draw from {law.__name__}: {summary}.",
        )
        group = parser.add_argument_group("the law")
        for key, meaning in meanings.items():
            _add_parameter(group, inspect.signature(law).parameters[key], meaning)
        if law is fastpow.Pareto:
            ambiguous = {"nargs": "?", "const": "A", "help": argparse.SUPPRESS}
            group.add_argument("--alpha", action=_TwoExponents, **ambiguous)
        if law is fastpow.Zipf:
            group.add_argument(
                "--scramble", type=count, metavar="SEED", help="permute the ranks into keys"
            )
        sample.add_options(
            parser,
            group,
            functools.partial(_build, law),
            dtypes=_dtypes(law),
            truncates="lower" not in meanings,
        )


def _dtypes(law: Any) -> tuple[str, ...]:
    if law is fastpow.Choice:
        return sample.INTEGERS + sample.FLOATS
    return sample.INTEGERS if hasattr(law, "pmf") else sample.FLOATS


def _add_parameter(group: Any, parameter: inspect.Parameter, meaning: str) -> None:
    key, default = parameter.name, parameter.default
    details: dict[str, Any] = {"type": number, "required": default is parameter.empty}
    if key in _LISTS:
        details |= {"type": _words if key == "values" else numbers, "nargs": "+"}
        meaning += ", with commas or spaces between them"
    elif default not in (None, parameter.empty):
        meaning += f" (default {default:g})"
    flags = ["--trials", "--n"] if key == "n" else [f"--{key}"]
    group.add_argument(*flags, dest=f"law_{key}", metavar="X", help=meaning, **details)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _build(law: Any, options: argparse.Namespace) -> Any:
    given = {
        key.removeprefix("law_"): [y for part in x for y in part] if isinstance(x, list) else x
        for key, x in vars(options).items()
        if key.startswith("law_") and x is not None
    }
    if "values" in given and all(map(_PLAIN_NUMBER.fullmatch, given["values"])):
        given["values"] = list(map(number, given["values"]))
    return law(**given)
