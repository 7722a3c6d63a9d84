"""fastpow trace: a table of named columns, each of which may depend on those before it."""

from __future__ import annotations

import argparse
import re
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

from fastpow._core.progress import progress

from . import arguments
from .expressions.definition import CONSTRUCTORS, Definitions
from .expressions.terms import Rows, Term
from .messages import UsageError
from .output.destination import Destination
from .output.formats import Field, Table

_DESCRIPTION = """Write a table, by default as CSV with a header. Each column draws from its own
streams, so adding a column changes no other.

An expression is written as in Python. It holds earlier columns, and laws:
{laws}
A law may be followed by .truncate(lower, upper), .remaining(age) or, for Zipf,
.scrambled(seed); and then by .at(key), which gives equal keys the same draw.
Columns and draws can be a law's parameters. They take + - * / // % **,
comparisons, where(CONDITION, A, B), cumsum, round, floor, ceil, min, max and
the other functions of fastpow pdf. Integers also take & | ^ ~ << >>, so write
a power with **."""

_EXAMPLE = """example:
  fastpow trace -n 1e6 --seed 1 -o trace.csv.gz \\
      op='Choice([95, 5], values=["get", "set"])' \\
      key='where(op == "get", Zipf(0.99, 1e9), Integers(1, 10**9 + 1))' \\
      size='round(Pareto(1.2, 100).truncate(upper=1e6).at(key))' \\
      latency='Gamma(2, 1e-4 + size / 1e9)'"""


def add_command(commands: Any) -> None:
    laws = textwrap.indent(textwrap.fill(", ".join(CONSTRUCTORS), 76), "  ")
    parser = commands.add_parser(
        "trace",
        help="a table of named columns",
        description=_DESCRIPTION.format(laws=laws),
        epilog=_EXAMPLE,
    )
    parser.set_defaults(run=_run)
    parser.add_argument(
        "definitions", nargs="+", metavar="NAME=EXPRESSION", help="a column; put it in quotes"
    )
    arguments.add_draw_options(parser, "rows")
    arguments.add_output_options(parser).add_argument(
        "--no-header",
        dest="header",
        action="store_false",
        help="leave out the line of names, as for a part that will be appended to another",
    )


def _texts(definitions: list[str]) -> dict[str, str]:
    """The expression of each column, by name."""
    texts = {}
    for definition in definitions:
        name, equals, text = definition.partition("=")
        name = name.strip()
        if not (name and equals) or re.search(r"\([^)]*$", name):  # the = is an argument's
            raise UsageError(
                f"a column must be NAME='EXPRESSION', as in size='Pareto(1.5)', got {definition!r}"
            )
        if name in texts:
            raise UsageError(f"two columns are named {name!r}")
        texts[name] = text
    return texts


def _run(options: argparse.Namespace) -> int:
    arguments.check_draw_options(options)
    trace = Definitions(_texts(options.definitions))
    fields = [Field(name, term.dtype, term.labels) for name, term in trace.columns.items()]
    path = "-" if options.output is None else options.output
    out = Destination(path, options.format, Table(fields, options.size, options.header))
    with out.opened(options.threads) as write:
        streams = trace.streams(arguments.stream_of(options))

        def blocks(start: int, stop: int, wanted: Collection[Term]) -> Iterator[Rows]:
            steps = [term for term in trace.stored if term in wanted]
            for first in range(start, stop, out.block_rows):
                rows = Rows(first, min(out.block_rows, stop - first), streams, options.threads, {})
                for term in steps:
                    rows.stored[term] = term.evaluate(rows)
                yield rows

        if trace.for_sums and options.skip:  # only a running sum needs the rows that are skipped
            with progress(options.skip, "skipped rows", options.quiet) as advance:
                for rows in blocks(0, options.skip, trace.for_sums):
                    advance(rows.size)
        with progress(options.size, "rows", options.quiet or out.is_screen) as advance:
            for rows in blocks(options.skip, options.skip + options.size, set(trace.stored)):
                write([rows.stored[term] for term in trace.columns.values()])
                advance(rows.size)
    return 0
