"""The command's arguments, and the law that they describe."""

from __future__ import annotations

import argparse
import decimal
import inspect
import re
from typing import Any, NoReturn

import fastpow

# Each law's options come from its constructor.
LAWS: dict[str, Any] = {
    "powerlaw": fastpow.PowerLaw,
    "pareto": fastpow.Pareto,
    "weibull": fastpow.Weibull,
    "exponential": fastpow.Exponential,
    "laplace": fastpow.Laplace,
    "uniform": fastpow.Uniform,
    "zipf": fastpow.Zipf,
    "broken": fastpow.BrokenPowerLaw,
    "cutoff": fastpow.CutoffPowerLaw,
}
_ALIASES = {"broken": ["brokenpowerlaw"], "cutoff": ["cutoffpowerlaw"]}


class UsageError(Exception):
    """A bad argument."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # argparse would take -1e3 and -inf for options.
        self._negative_number_matcher = re.compile(r"-(\d|\.\d|inf)")

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


def number(text: str) -> int | float:
    """A whole number exactly, however it is written, and anything else as a float."""
    value = float(text)
    if abs(value) < 1e100 and (exact := decimal.Decimal(text)) == exact.to_integral_value():
        return int(exact)
    return value


def count(text: str) -> int:
    value = number(text)
    if not isinstance(value, int) or value < 0:
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 0, got {text}")
    return value


def numbers(text: str) -> list[float]:
    return [float(item) for item in text.split(",")]


def _add_law(commands: Any, name: str, law: Any) -> None:
    summary = inspect.cleandoc(law.__doc__ or name).partition("\n")[0]
    parser = commands.add_parser(
        name, aliases=_ALIASES.get(name, []), help=summary, description=summary
    )
    parser.set_defaults(law=law)
    group = parser.add_argument_group("the law")
    parameters = inspect.signature(law).parameters
    for key, parameter in parameters.items():
        required = parameter.default is parameter.empty
        listed = law is fastpow.BrokenPowerLaw
        default = "" if required or parameter.default is None else f"default {parameter.default}"
        group.add_argument(
            f"--{key}",
            dest=f"law_{key}",
            metavar="X",
            required=required,
            type=numbers if listed else number,
            nargs="+" if listed else None,
            help="numbers, with commas or spaces between them" if listed else default,
        )
    if "lower" not in parameters:
        group.add_argument(
            "--lower", type=number, metavar="X", help="truncate: only draws from X up"
        )
        group.add_argument("--upper", type=number, metavar="X", help="truncate: only draws up to X")
    group.add_argument(
        "--age", type=number, metavar="X", help="the time left at age X, after truncation"
    )
    if law is fastpow.Zipf:
        group.add_argument(
            "--scramble", type=count, metavar="SEED", help="permute the ranks into keys"
        )

    add = parser.add_argument_group("the draws").add_argument
    add("-n", "--size", type=count, required=True, metavar="N", help="how many; 1e8 will do")
    add("--seed", type=count, help="by default one is chosen, and reported")
    add("--skip", type=count, default=0, metavar="N", help="start at draw number N")
    add("--threads", type=count, metavar="N", help="by default, as many as help")
    add("--dtype", choices=["int64", "int32"] if law is fastpow.Zipf else ["float64", "float32"])

    add = parser.add_argument_group("the output").add_argument
    add("-o", "--output", metavar="FILE", help="by default, or for -, standard output")
    add(
        "--format",
        choices=["npy", "raw", "text"],
        help="by default npy for .npy, raw for .bin and .raw, else text",
    )
    add("--check", action="store_true", help="print a report on how the draws fit the law")
    add("--plot", metavar="FILE.png", help="draw them over the law")
    add("-q", "--quiet", action="store_true", help="show no progress")


def parse(argv: list[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="fastpow",
        description="Draw random samples from power laws and related laws.",
        epilog="Example: fastpow powerlaw --alpha 2.5 -n 1e8 --seed 1 -o samples.npy",
    )
    parser.add_argument("--version", action="version", version=f"fastpow {fastpow.__version__}")
    commands = parser.add_subparsers(title="laws", metavar="LAW", required=True)
    for name, law in LAWS.items():
        _add_law(commands, name, law)
    return parser.parse_args(argv)


def law_of(options: argparse.Namespace) -> Any:
    """The law, before any scrambling."""
    given = {
        key[4:]: x for key, x in vars(options).items() if key.startswith("law_") and x is not None
    }
    law = options.law(
        **{
            key: [y for part in x for y in part] if isinstance(x, list) else x
            for key, x in given.items()
        }
    )
    limits = getattr(options, "lower", None), getattr(options, "upper", None)
    if limits != (None, None):
        law = law.truncate(*limits)
    return law if options.age is None else law.remaining(options.age)
