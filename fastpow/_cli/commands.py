"""The subcommands. Only the one that is asked for is imported, unless all must be listed."""

from __future__ import annotations

import argparse
import importlib
import sys

import fastpow

from . import laws
from .arguments import Parser

_MODULES = ("pdf", "table", "trace", "fit", "run", "warm")  # Each has `add_command`.

_EXAMPLES = """examples:
  fastpow run model.py
  fastpow powerlaw --alpha 2.5 -n 1e6 --seed 1 -o samples.npy
  fastpow fit samples.npy
  fastpow trace -n 5 time='cumsum(Exponential(rate=10))' key='Zipf(0.99, 1e6)'

Each subcommand has help of its own, as in: fastpow trace -h"""


def parse(argv: list[str] | None) -> argparse.Namespace:
    """The options. Their `run(options)` does the job, and returns the exit status."""
    parser = Parser(
        prog="fastpow",
        description="Draw random samples from a law (a probability distribution), fit a power "
        "law, or speed up a NumPy program.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"fastpow {fastpow.__version__}")
    commands = parser.add_subparsers(title="subcommands", metavar="LAW|COMMAND", required=True)
    words = sys.argv[1:] if argv is None else argv
    known = [*laws.LAWS, *_MODULES]
    for name in [x for x in words[:1] if x in known] or known:
        if name in _MODULES:
            importlib.import_module(f"fastpow._cli.{name}").add_command(commands)
        else:
            laws.add_command(commands, name)
    options, others = parser.parse_known_args(words)
    # argparse takes only the first run of a trace's columns.
    if hasattr(options, "definitions") and not any(word.startswith("-") for word in others):
        options.definitions += others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    return options
