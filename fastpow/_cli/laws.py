"""A subcommand for each named law. Its options are the constructor's arguments."""

from __future__ import annotations

import argparse
import functools
import inspect
import re
from typing import Any

import fastpow
from fastpow import _manifest
from fastpow._core.law import Ordered

from . import sample
from .arguments import count, number, numbers
from .messages import UsageError

_XMIN, _XMAX = "the least value", "the greatest value"

_SHORT = {"BrokenPowerLaw": "broken", "CutoffPowerLaw": "cutoff"}
_OF_OBJECTS = ("Mixture", "Rejection", "from_")  # These take laws, functions or tables.

# The class behind each subcommand.
LAWS = dict(
    sorted((_SHORT.get(x, x.lower()), x) for x in _manifest.LAWS if not x.startswith(_OF_OBJECTS))
)

# The laws that do not declare their parameters: a summary, and help for each argument.
_TABLE_LAWS: dict[str, tuple[str, dict[str, str]]] = {
    "broken": (
        "a density proportional to x^-alphas[i] from edges[i] to edges[i + 1]",
        {"alphas": "each segment's exponent", "edges": "the segments' ends, in order"},
    ),
    "cutoff": (
        "a density proportional to x^-alpha exp(-x / cutoff)",
        {
            "alpha": "the density's exponent",
            "cutoff": "where the exponential factor is 1/e",
            "xmin": _XMIN,
            "xmax": _XMAX,
        },
    ),
    "zipf": (
        "integers with P(k) proportional to k^-alpha",
        {"alpha": "the exponent; up to 1 it needs --kmax", "kmax": _XMAX, "kmin": _XMIN},
    ),
    "choice": (
        "indices from 0, numbers or labels, with given weights",
        {
            "weights": "in proportion to the probabilities",
            "values": "a number or a label for each weight",
        },
    ),
}


def _as_phrase(sentence: str) -> str:
    """Without the full stop, and without the capital unless that belongs to a symbol or a name."""
    is_word = re.match(r"[A-Z][a-z]* ", sentence)
    return (sentence[0].lower() + sentence[1:] if is_word else sentence).removesuffix(".")


def _declared(law: Any) -> tuple[str, dict[str, str]]:
    summary = re.split(r"\.\s", law.__doc__ or law.__name__)[0]  # python -OO drops docstrings
    return _as_phrase(summary), {x.name: _as_phrase(x.doc) for x in law._arguments}


_ALIASES = {x: [name.lower()] for name, x in _SHORT.items()} | {"generalizedpareto": ["genpareto"]}
_OTHER_FLAGS = {("Binomial", "n"): ["--trials"]}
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


def add_command(commands: Any, name: str) -> None:
    law = getattr(fastpow, LAWS[name])
    summary, meanings = _TABLE_LAWS.get(name) or _declared(law)
    parser = commands.add_parser(
        name,
        aliases=_ALIASES.get(name, []),
        help=summary,
        description=f"Draw from {law.__name__}: {summary}.",
    )
    group = parser.add_argument_group("the law")
    for key, meaning in meanings.items():
        _add_parameter(group, law, key, meaning)
    if name == "pareto":
        ambiguous = {"nargs": "?", "const": "A", "help": argparse.SUPPRESS}
        group.add_argument("--alpha", action=_TwoExponents, **ambiguous)
    if name == "zipf":
        group.add_argument(
            "--scramble", type=count, metavar="SEED", help="permute the ranks into keys"
        )
    integers = sample.INTEGERS + sample.FLOATS * (name == "choice")
    sample.add_options(
        parser,
        group,
        functools.partial(_build, law),
        dtypes=integers if hasattr(law, "pmf") else sample.FLOATS,
        truncates="lower" not in meanings,
    )


def _add_parameter(group: Any, law: Any, key: str, meaning: str) -> None:
    default, empty = inspect.signature(law).parameters[key].default, inspect.Parameter.empty
    # In Python a parameter may be None because it can be spelled another way. Here it cannot.
    if default is None and hasattr(law, "_arguments"):
        default = empty if law._arguments is law._family.parameters else None
    details: dict[str, Any] = {"type": number, "required": default is empty}
    if key in _LISTS:
        details |= {"type": _words if key == "values" else numbers, "nargs": "+"}
        meaning += ", with commas or spaces between them"
    elif default not in (None, empty):
        meaning += f" (default {default:g})"
    flags = [*_OTHER_FLAGS.get((law.__name__, key), []), f"--{key}"]
    meaning += " (-n is the number of draws)" * (key == "n")
    group.add_argument(*flags, dest=f"law_{key}", metavar="X", help=meaning, **details)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _build(law: Any, options: argparse.Namespace) -> Any:
    for key in () if issubclass(law, Ordered) else ("lower", "upper", "age", "check", "plot"):
        if getattr(options, key) is not None and getattr(options, key) is not False:
            raise UsageError(f"--{key} needs a CDF, but {law.__name__} only draws")
    given = {
        key.removeprefix("law_"): [y for part in x for y in part] if isinstance(x, list) else x
        for key, x in vars(options).items()
        if key.startswith("law_") and x is not None
    }
    if "values" in given and all(map(_PLAIN_NUMBER.fullmatch, given["values"])):
        given["values"] = list(map(number, given["values"]))
    return law(**given)
