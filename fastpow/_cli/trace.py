"""fastpow trace: a table of named, independent columns."""

from __future__ import annotations

import argparse
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from fastpow._core.progress import progress
from fastpow._core.stream import Stream

from . import arguments
from .expressions.column import Column
from .expressions.definition import CONSTRUCTORS, read_column
from .expressions.syntax import Expression
from .messages import UsageError
from .output.destination import Destination
from .output.formats import BLOCK_ROWS, Field, Table

_DESCRIPTION = """Write a table, by default as CSV with a header. Each column draws from its own
stream, the seed's child of that name, so adding a column changes no other.

An expression holds one law, written as in Python:
{laws}
A law may be followed by .truncate(lower, upper), .remaining(age) or, for Zipf,
.scrambled(seed). Its draws take + - * / // % ** by constants, cumsum, round,
floor, ceil, abs, min and max."""

_EXAMPLE = """example:
  fastpow trace -n 1e6 --seed 1 -o trace.csv.gz \\
      time='cumsum(Exponential(rate=1000))' \\
      key='Zipf(0.99, 1e9).scrambled(7) - 1' \\
      size='round(Pareto(1.2, 100).truncate(upper=1e6))' \\
      op='Choice([95, 5], values=["get", "set"])'"""


def add_command(commands: Any) -> None:
    laws = textwrap.indent(textwrap.fill(", ".join(CONSTRUCTORS), 76), "  ")
    parser = commands.add_parser(
        "trace",
        help="a table of named, independent columns",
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


def _columns(definitions: list[str]) -> dict[str, Column]:
    columns = {}
    for definition in definitions:
        name, equals, text = definition.partition("=")
        name = name.strip()
        if not (name and equals) or re.search(r"\([^)]*$", name):  # the = is an argument's
            raise UsageError(
                f"a column must be NAME='EXPRESSION', as in size='Pareto(1.5)', got {definition!r}"
            )
        if name in columns:
            raise UsageError(f"two columns are named {name!r}")
        columns[name] = read_column(Expression(text, f"column {name!r}"))
    return columns


def _run(options: argparse.Namespace) -> int:
    arguments.check_draw_options(options)
    columns = _columns(options.definitions)
    fields = [Field(name, column.dtype, column.labels) for name, column in columns.items()]
    path = "-" if options.output is None else options.output
    out = Destination(path, options.format, Table(fields, options.size, options.header))
    with out.opened(options.threads) as write:
        root = arguments.stream_of(options)
        pairs = [(column, root.child(name)) for name, column in columns.items()]
        for column, stream in pairs:
            _skip(column, stream, options)
        with progress(options.size, "rows", options.quiet or out.is_screen) as advance:
            for size in _block_sizes(options.size, out.block_rows):
                write([column.draw(size, stream, options.threads) for column, stream in pairs])
                advance(size)
    return 0


def _skip(column: Column, stream: Stream, options: argparse.Namespace) -> None:
    if column.needs_earlier_rows and options.skip:
        with progress(options.skip, "skipped rows", options.quiet) as advance:
            for size in _block_sizes(options.skip, BLOCK_ROWS // 16):
                column.draw(size, stream, options.threads)
                advance(size)
    stream.position = options.skip


def _block_sizes(total: int, most: int) -> Iterator[int]:
    return (min(most, total - start) for start in range(0, total, most))
