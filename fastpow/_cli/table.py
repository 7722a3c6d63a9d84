"""fastpow table: draws from a density, a CDF or a histogram in a file."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastpow
from fastpow._math.arrays import Floats

from . import bins, reader, sample
from .reader import Sheet

_DESCRIPTION = """Draw from a table in a file. Its values need not be normalised.

  --kind density   x and the density there, with straight lines between the points
  --kind cdf       x and P(X <= x), with straight lines between the points
  --kind steps     x and P(X <= x), with nothing between the points
  --kind counts    a histogram: each bin's count or probability
  --kind heights   a histogram: each bin's density

The rows 10 0.5, 100 0.9 and 1000 1 give a mean of 82 as a cdf, which draws all
values from 10 to 1000. As steps they give just those three, and a mean of 145.

A histogram has three columns (left edge, right edge, value) or two (edge, value).
With two, the last row holds only the last edge, unless --bins is given."""

_KINDS = ("density", "cdf", "steps", "counts", "heights")
_CUMULATIVE = re.compile(r"cdf|cumul|percentile|quantile|\bcum\b", re.IGNORECASE)
_COUNTS = re.compile(r"^counts?$|^freq\w*$", re.IGNORECASE)
_AMOUNTS = re.compile(
    r"^(pdf|cdf|cumul|percentile|quantile|density|prob|counts?\b|flux|intensity)", re.IGNORECASE
)


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "table",
        help="a density, a CDF or a histogram in a file",
        description=_DESCRIPTION,
        epilog="example:\n  fastpow table spectrum.csv -n 1e6 -o energies.npy",
    )
    group = parser.add_argument_group("the law")
    add = group.add_argument
    add("--kind", choices=_KINDS, help="what the table holds (default density)")
    add(
        "--column",
        "--columns",
        dest="columns",
        action="append",
        metavar="X,Y",
        help="the columns, by name or by number from 1, if the file has others or another order",
    )
    add("--bins", choices=list(bins.SHARE_LEFT), help=bins.HELP)
    reader.add_options(parser)
    sample.add_options(parser, group, _build, dtypes=sample.FLOATS + sample.INTEGERS)


def _build(options: argparse.Namespace) -> Any:
    is_histogram = options.kind in ("counts", "heights")
    if options.bins and not is_histogram:
        raise ValueError("--bins is for a histogram: give --kind counts or --kind heights")
    with reader.opened(options) as sheet:
        if is_histogram:
            x, amounts, rows = read_histogram(sheet, options.columns, options.bins)
        else:
            columns = _columns(sheet, options.columns, (2,))
            rows, (x, amounts), _ = _complete_rows(sheet, columns)
            if options.kind is None:
                _require_density(sheet, columns[1], x.astype(np.float64))
        build: Any = fastpow.from_histogram if is_histogram else fastpow.from_table
        argument = "density" if options.kind in (None, "heights") else options.kind
        try:
            return _steps(x, amounts) if argument == "steps" else build(x, **{argument: amounts})
        except ValueError as error:
            raise ValueError(in_terms_of_rows(error, sheet, rows)) from None


def _steps(x: NDArray[Any], cumulative: NDArray[Any]) -> Any:
    """Whole numbers in the file are drawn as integers."""
    order = np.lexsort((cumulative, x))
    gains = np.diff(cumulative[order].astype(np.float64), prepend=0)
    for row in order[gains < 0][:1]:
        raise ValueError(
            "steps need cumulative probabilities, which start from 0 and do not fall as x grows, "
            f"got {cumulative[row]:g} at index {row}"
        )
    if not gains.any():
        raise ValueError("the cumulative probabilities must not be all zero")
    return fastpow.Choice(gains, values=x[order].astype(np.result_type(x, np.int64)))


def read_histogram(
    sheet: Sheet, wanted: list[str] | None, point: str | None, *, may_end_at_inf: bool = False
) -> tuple[Floats, Floats, Any]:
    """The edges, what each bin holds, and the sheet's row for each edge.

    `wanted` and `point` are what --columns and --bins say.
    """
    columns = _columns(sheet, wanted, (2, 3))
    rows, values, is_open = _complete_rows(sheet, columns, len(columns) == 2, may_end_at_inf)
    try:
        edges, amounts, sources = bins.bins_of(np.array(values, np.float64), is_open, point)
    except ValueError as error:
        raise ValueError(in_terms_of_rows(error, sheet, rows)) from None
    return edges, amounts, rows[sources]


def in_terms_of_rows(error: Exception, sheet: Sheet, rows: Any) -> str:
    """The error's message, with places in the file for indices into `rows`."""
    return re.sub(r"at index (\d+)", lambda m: f"on {sheet.place(rows[int(m[1])])}", str(error))


def _columns(sheet: Sheet, wanted: list[str] | None, counts: Sequence[int]) -> list[int]:
    needed = " or ".join(map(str, counts))
    if wanted is None:
        if len(sheet.numeric) not in counts:
            raise ValueError(
                f"the table needs {needed} columns, but there are numbers in "
                f"{sheet.listing(sheet.numeric) or 'none'}; choose with --columns, and see "
                f"--kind{sheet.hint}"
            )
        first, last = sheet.numeric[0], sheet.numeric[-1]
        if _is_named(sheet, first, _AMOUNTS) and not _is_named(sheet, last, _AMOUNTS):
            raise ValueError(
                f"by its name, {sheet.label(first)} may not be x; give the columns in order, x "
                "first, with --columns"
            )
        if len(sheet.numeric) == 3 and sheet.names[last] and not sheet.names[first]:
            raise ValueError(
                f"{sheet.label(first)} has no name, so it may only number the rows; choose among "
                f"{sheet.listing(sheet.numeric)} with --columns"
            )
        return sheet.numeric
    columns = list(map(sheet.find, wanted[0].split(",") if len(wanted) == 1 else wanted))
    if len(columns) not in counts or len(set(columns)) < len(columns):
        raise ValueError(f"--columns needs {needed} different ones, got {sheet.listing(columns)}")
    return columns


def _is_named(sheet: Sheet, column: int, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.search, sheet.names[column]))


def _require_density(sheet: Sheet, column: int, x: Floats) -> None:
    """Counts at equal steps are as good as a density."""
    is_cdf = _is_named(sheet, column, _CUMULATIVE)
    if is_cdf or (_is_named(sheet, column, _COUNTS) and bins.uneven_steps(x).size):
        raise ValueError(
            f"by its name, {sheet.label(column)} may not be a density; give --kind "
            f"{'cdf, --kind steps' if is_cdf else 'counts'} or --kind density"
        )


def _complete_rows(
    sheet: Sheet, columns: list[int], may_end_open: bool = False, may_end_at_inf: bool = False
) -> tuple[Any, list[NDArray[Any]], bool]:
    """The rows that hold anything, their values, and whether the last lacks its last cell."""
    found = sheet.read(columns)
    is_missing = np.array([numbers.is_missing for numbers in found])
    rows = np.flatnonzero(~is_missing.all(axis=0))
    if not rows.size:
        raise ValueError("the columns hold no numbers")
    is_open = may_end_open and bool(is_missing[-1, rows[-1]])
    is_missing[-1, rows[-1]] &= not is_open
    excused = is_missing.copy()
    if may_end_at_inf and (is_open or len(columns) == 3):
        excused[-2, rows[-1]] |= found[-2].values[rows[-1]] == np.inf  # the last edge
    for i, numbers in enumerate(found):
        sheet.finite(columns[i], numbers._replace(is_missing=excused[i]))
    for row, column in np.argwhere(is_missing[:, rows].T)[:1]:
        raise ValueError(
            f"{sheet.place(rows[row])}, {sheet.label(columns[column])} has no value; fill it in, "
            "or remove the row"
        )
    return rows, [numbers.values[rows] for numbers in found], is_open
