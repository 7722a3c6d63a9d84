"""fastpow fit: fit a power law to a column of a file."""

from __future__ import annotations

import argparse
import contextlib
import copy
import functools
import json
import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastpow
from fastpow._analysis.fitting.alternatives import ALTERNATIVES
from fastpow._analysis.fitting.summary import pvalue_text
from fastpow._analysis.plot import new_figure
from fastpow._core.arguments import warn
from fastpow._core.threads import thread_count
from fastpow._math.arrays import Ints

from . import arguments, bins, reader, table
from .arguments import count, number
from .messages import UsageError, in_terms_of_options, suggestion
from .output import files, picture
from .reader import Sheet

_DESCRIPTION = """Fit a power law to the tail of the data, by the method of Clauset, Shalizi and
Newman (2009). A row of the file is one of these:

  by default       an observation
  --counts NAME    a value, and how often it occurs
  --kind counts    a bin of a histogram, as for fastpow table; the last edge may be inf"""

# The library's advice that is about this command alone, and how to follow it here.
_ADVICE = {"use fit_histogram": "fit them with --kind counts", "pass xmax=": "give --xmax "}

_ATTRIBUTES = ("n", "discrete", "alpha", "stderr", "xmin", "xmax", "n_tail", "ks")


def _alternatives(text: str) -> list[str]:
    names = list(ALTERNATIVES) if text == "all" else text.split(",")
    for name in names:
        if name not in ALTERNATIVES:
            rule = f"must be among {', '.join(ALTERNATIVES)}, got {name!r}"
            raise argparse.ArgumentTypeError(rule + suggestion(name, ALTERNATIVES))
    return names


def _xmin(text: str) -> Any:
    """A number, or a range with a colon, either end of which may be left out."""
    low, colon, high = text.partition(":")
    return tuple(number(x) if x else None for x in (low, high)) if colon else number(text)


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit a power law to data in a file",
        description=_DESCRIPTION,
        epilog="example:\n  fastpow fit sizes.csv --column bytes --pvalue --compare --plot fit.png",
    )
    parser.set_defaults(run=_run)
    group = parser.add_argument_group("the data")
    group.add_argument(
        "--column",
        "--columns",
        dest="columns",
        action="append",
        metavar="NAME",
        help="by name, or by number from 1, if several hold numbers; for a histogram, X,Y or X,Y,Z",
    )
    add = group.add_mutually_exclusive_group().add_argument
    add("--counts", metavar="NAME", help="the column that says how often each value occurs")
    add("--kind", choices=["counts"], help="the file is a histogram of counts")
    group.add_argument("--bins", choices=list(bins.SHARE_LEFT), help=bins.HELP)

    group = parser.add_argument_group("the fit")
    add = group.add_argument
    add(
        "--xmin",
        type=_xmin,
        metavar="X",
        help="the tail's start, or LOW:HIGH to search there; by default the best fitting",
    )
    add("--xmax", type=number, metavar="X", help="the law's end; larger values are left out")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--discrete",
        action="store_const",
        const=True,
        help="fit a law of integers; the default for integer types, and text of whole numbers",
    )
    add(
        "--continuous",
        dest="discrete",
        action="store_const",
        const=False,
        help="fit a density, even to whole numbers",
    )

    group = parser.add_argument_group("the tests")
    add = group.add_argument
    add("--pvalue", action="store_true", help="test the fit; below 0.1 rules the power law out")
    add(
        "--interval",
        type=float,
        nargs="?",
        const=0.95,
        metavar="LEVEL",
        help="bootstrap limits for alpha and xmin (default level 0.95)",
    )
    add(
        "--replicates",
        type=count,
        metavar="N",
        help="by default 2500 for --pvalue, and 1000 for --interval",
    )
    add(
        "--compare",
        type=_alternatives,
        action="extend",
        nargs="*",
        metavar="LAW",
        help=f"weigh the power law against any of {', '.join(ALTERNATIVES)} (default all)",
    )
    arguments.add_stream_options(group)

    add = parser.add_argument_group("the output").add_argument
    add("--json", action="store_true", help="print the results as JSON, in place of the report")
    add("--plot", metavar="FILE.png", help="draw the data and the fitted tail")
    reader.add_options(parser)


def _run(options: argparse.Namespace) -> int:
    thread_count(options.threads, 0)
    if options.replicates is not None and not options.pvalue and options.interval is None:
        raise UsageError("--replicates needs --pvalue or --interval")
    if options.bins and not options.kind:
        raise UsageError("--bins is for a histogram: give --kind counts")
    if options.discrete and options.kind:
        raise UsageError(
            "a histogram gets a continuous law, so drop --discrete; for binned integers, put the "
            "edges midway between them"
        )
    with contextlib.ExitStack() as stack:
        if options.plot is not None:
            save = stack.enter_context(picture.opened(options.plot, options.file))
        name, result = _fitted(options)
        facts = {"column": name} | {key: getattr(result, key) for key in _ATTRIBUTES}
        report = [f"Data: {name}", result] if name else [result]
        for fact, line in _tests(result, options):
            facts |= fact
            report.append(line)
        if options.plot is not None:
            figure = new_figure()
            figure.set_size_inches(6.5, 4.5)
            ax = result.plot(figure.subplots())
            if name:
                ax.set_xlabel(name, parse_math=False)
            save(figure)
    text = "\n".join(map(_as_options, report))
    files.show(json.dumps(facts, indent=2, allow_nan=False) if options.json else text)
    return 0


def _as_options(message: object) -> str:
    text = in_terms_of_options(message)
    for theirs, ours in _ADVICE.items():
        text = re.sub(theirs.replace(" ", r"\s"), ours, text)
    return text


def _fitted(options: argparse.Namespace) -> tuple[str | None, Any]:
    """The name of the values' column, and the fit."""
    limits = {"xmin": options.xmin, "xmax": options.xmax}
    with reader.opened(options) as sheet:
        name = None
        if options.kind:
            edges, counts, rows = table.read_histogram(
                sheet, options.columns, options.bins, may_end_at_inf=True
            )
            fit = functools.partial(fastpow.fit_histogram, edges, counts)
        else:
            columns = _columns(sheet, options)
            name = ", ".join(sheet.names[columns[0]]) or None
            rows, data, counts = _data(sheet, columns)
            fit = functools.partial(fastpow.fit, data, counts=counts, discrete=options.discrete)
        try:
            return name, fit(**limits)
        except ValueError as error:
            raise ValueError(_as_options(table.in_terms_of_rows(error, sheet, rows))) from None


def _columns(sheet: Sheet, options: argparse.Namespace) -> list[int]:
    """That of the values, and then that of their counts, if any."""
    counts = [] if options.counts is None else [sheet.find(options.counts)]
    found = [sheet.find(options.columns[-1])] if options.columns else sheet.numeric
    found = [column for column in found if column not in counts]
    if not found:
        raise ValueError(
            "the values need a column of numbers other than --counts"
            if counts
            else "no column holds numbers"
        )
    if len(found) > 1:
        forms = "" if counts else ", or for counted data give --counts NAME or --kind counts"
        raise ValueError(
            f"there are numbers in {sheet.listing(found)}; choose one with --column{forms}"
            f"{sheet.hint}"
        )
    return found + counts


def _data(sheet: Sheet, columns: list[int]) -> tuple[Ints, NDArray[Any], Any]:
    """The rows that have a value, those values, and their counts or None."""
    (values, is_missing), *others = map(sheet.finite, columns, sheet.read(columns))
    rows, counts = np.flatnonzero(~is_missing), None
    if missing := values.size - rows.size:
        cells = "cell has no value and was" if missing == 1 else "cells have no value and were"
        first = sheet.place(int(is_missing.argmax()))
        warn(f"in {sheet.label(columns[0])}, {missing:,} {cells} left out, from {first} on")
    data = values[rows]
    if others:
        counts, lacks_count = (x[rows] for x in others[0])
        if lacks_count.any():
            raise ValueError(
                f"{sheet.place(rows[lacks_count.argmax()])}, {sheet.label(columns[1])} has no "
                "count; fill it in, or remove the row"
            )
    _warn_of_total(sheet, rows, data if counts is None else counts)
    return rows, data, counts


def _warn_of_total(sheet: Sheet, rows: Ints, data: NDArray[Any]) -> None:
    top = int(data.argmax()) if data.size else 0
    for side, part in (("above", data[:top]), ("below", data[top + 1 :])):
        if part.size >= 5 and math.isclose(data[top], part.sum(dtype=float), rel_tol=1e-6):
            place = sheet.place(rows[top])
            warn(f"{place} equals the sum of the rows {side} it; if it is a total, remove it")


def _tests(result: Any, options: argparse.Namespace) -> list[tuple[dict[str, Any], str]]:
    """What each test adds to the JSON, and to the report."""
    found: list[tuple[dict[str, Any], str]] = []
    if options.pvalue or options.interval is not None:
        stream, settings = arguments.stream_of(options), {"threads": options.threads}
        if options.replicates is not None:
            settings["replicates"] = options.replicates
    # Each test starts from the same stream, so it gives what the library gives for that seed.
    if options.interval is not None:
        alpha, xmin = result.interval(options.interval, rng=copy.copy(stream), **settings)
        line = (
            f"{100 * options.interval:g}% interval: alpha {alpha[0]:.4f} to {alpha[1]:.4f}, "
            f"xmin {xmin[0]:,.7g} to {xmin[1]:,.7g}."
        )
        found.append(
            ({"interval": {"level": options.interval, "alpha": alpha, "xmin": xmin}}, line)
        )
    if options.pvalue:
        pvalue = result.pvalue(rng=stream, **settings)
        found.append(({"pvalue": pvalue}, pvalue_text(pvalue)))
    if options.compare is not None:
        lists = options.compare or [ALTERNATIVES]
        others = {name: result.compare(name) for names in lists for name in names}
        numbers = {name: {"ratio": x.ratio, "pvalue": x.pvalue} for name, x in others.items()}
        found.append(({"compare": numbers}, "\n".join(map(str, others.values()))))
    return found
