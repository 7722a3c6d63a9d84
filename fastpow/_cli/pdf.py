"""fastpow pdf: draws from a density that is given as a formula."""

from __future__ import annotations

import argparse
import contextlib
import math
import textwrap
from typing import Any

import fastpow

from . import sample
from .arguments import number, numbers
from .expressions.formula import FUNCTIONS, formula
from .expressions.syntax import Expression
from .messages import in_terms_of_options

_DESCRIPTION = """Draw from a density, which need not be normalised.

The formula is in Python's syntax, with x as the variable. It may hold numbers,
pi, e, inf, + - * / // % **, comparisons, 'A if CONDITION else B', and
{functions}"""


def _limit(text: str) -> float:
    """A number, or a constant such as 2*pi."""
    with contextlib.suppress(ValueError):
        return number(text)
    expression = Expression(text, "a limit")
    return float(formula(expression, expression.root, None)(0))


def add_command(commands: Any) -> None:
    functions = textwrap.indent(textwrap.fill(", ".join(FUNCTIONS), 76), "  ")
    parser = commands.add_parser(
        "pdf",
        help="a density that is given as a formula",
        description=_DESCRIPTION.format(functions=functions),
        epilog="example:\n  fastpow pdf 'x**3 / expm1(2*x)' --lower 0 -n 1e6 -o glow.npy",
    )
    group = parser.add_argument_group("the law")
    add = group.add_argument
    add("formula", metavar="FORMULA", help="the density at x; put it in quotes")
    for end, default in (("lower", -math.inf), ("upper", math.inf)):
        meaning = f"the {end} end of the support, such as 0 or 2*pi (default {default})"
        add(f"--{end}", dest=f"{end}_end", type=_limit, default=default, metavar="X", help=meaning)
    add("--log", action="store_true", help="the formula is the logarithm of the density")
    add(
        "--points",
        type=numbers,
        default=[],
        metavar="X,Y",
        help="where there are poles, or peaks so narrow that a search could miss them",
    )
    add("--tol", type=float, metavar="P", help="the largest error in probability (usually 1e-10)")
    add("--no-search", dest="search", action="store_false", help="skip the search for narrow peaks")
    sample.add_options(parser, group, _build, truncates=False)


def _build(options: argparse.Namespace) -> Any:
    expression = Expression(options.formula, "the formula")
    function = formula(expression, expression.root, "x")
    build = fastpow.from_logpdf if options.log else fastpow.from_pdf
    settings = {"points": options.points, "search": options.search}
    if options.tol is not None:
        settings["tol"] = options.tol
    try:
        return build(function, options.lower_end, options.upper_end, **settings)
    except ValueError as error:
        raise ValueError(in_terms_of_options(error)) from None
