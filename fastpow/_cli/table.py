"""fastpow table: draws from a density, a CDF or a histogram in a file."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import fastpow
from fastpow._math.arrays import Floats

from . import reader, sample
from .reader import Sheet

_DESCRIPTION = """Draw from a table in a file. Its values need not be normalised.

  --kind density   x and the density there, with straight lines between the points
  --kind cdf       x and P(X <= x), with straight lines between the points
  --kind counts    a histogram: each bin's count or probability
  --kind heights   a histogram: each bin's density

A histogram has three columns (left edge, right edge, value) or two (edge, value).
With two, the last row holds only the last edge, unless --bins is given."""

_KINDS = ("density", "cdf", "counts", "heights")
_CUMULATIVE = re.compile(r"cdf|cumul|percentile|quantile|\bcum\b", re.IGNORECASE)
_COUNTS = re.compile(r"^counts?$|^freq\w*$", re.IGNORECASE)
_AMOUNTS = re.compile(
    r"^(pdf|cdf|cumul|percentile|quantile|density|prob|counts?\b|flux|intensity)", re.IGNORECASE
)
_SHARE_LEFT = {"left": 0.0, "center": 0.5, "right": 1.0}
_UNEVEN = 0.01  # of a bin's width: more than rounding in the file would explain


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
    add(
        "--bins",
        choices=list(_SHARE_LEFT),
        help="for a histogram of equal bins: which point of each the first column gives",
    )
    reader.add_options(parser)
    sample.add_options(parser, group, _build)


def _build(options: argparse.Namespace) -> Any:
    is_histogram = options.kind in ("counts", "heights")
    if options.bins and not is_histogram:
        raise ValueError("--bins is for a histogram: give --kind counts or --kind heights")
    with reader.opened(options) as sheet:
        columns = _columns(sheet, options.columns, (2, 3) if is_histogram else (2,))
        rows, values, is_open = _complete_rows(sheet, columns, is_histogram and len(columns) == 2)
        if options.kind is None:
            _require_density(sheet, columns[1], values[0])
        try:
            if not is_histogram:
                return fastpow.from_table(values[0], **{options.kind or "density": values[1]})
            edges, amounts, bins = _bins(values, is_open, options.bins)
            rows = rows[bins]
            argument = "counts" if options.kind == "counts" else "density"
            return fastpow.from_histogram(edges, **{argument: amounts})
        except ValueError as error:
            message = re.sub(
                r"at index (\d+)", lambda m: f"on {sheet.place(rows[int(m[1])])}", str(error)
            )
            raise ValueError(message) from None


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


def _uneven_steps(x: Floats) -> Any:
    steps = np.diff(x)
    return np.flatnonzero(np.abs(steps - steps[:1]) > _UNEVEN * np.abs(steps[:1]))


def _require_density(sheet: Sheet, column: int, x: Floats) -> None:
    """Counts at equal steps are as good as a density."""
    is_cdf = _is_named(sheet, column, _CUMULATIVE)
    if is_cdf or (_is_named(sheet, column, _COUNTS) and _uneven_steps(x).size):
        raise ValueError(
            f"by its name, {sheet.label(column)} may not be a density; give --kind "
            f"{'cdf' if is_cdf else 'counts'} or --kind density"
        )


def _complete_rows(
    sheet: Sheet, columns: list[int], may_end_open: bool
) -> tuple[Any, Floats, bool]:
    """The rows that hold anything, their values, and whether the last lacks its last cell."""
    found = list(map(sheet.finite, columns, sheet.read(columns)))
    is_missing = np.array([numbers.is_missing for numbers in found])
    rows = np.flatnonzero(~is_missing.all(axis=0))
    if not rows.size:
        raise ValueError("the columns hold no numbers")
    is_open = may_end_open and bool(is_missing[-1, rows[-1]])
    is_missing[-1, rows[-1]] &= not is_open
    for row, column in np.argwhere(is_missing[:, rows].T)[:1]:
        raise ValueError(
            f"{sheet.place(rows[row])}, {sheet.label(columns[column])} has no value; fill it in, "
            "or remove the row"
        )
    return rows, np.array([numbers.values[rows] for numbers in found], np.float64), is_open


def _bins(values: Floats, is_open: bool, point: str | None) -> tuple[Floats, Floats, Any]:
    """The edges, what each bin holds, and the row that each edge comes from."""
    x, amounts, rows = values[0], values[-1], np.arange(values.shape[1])
    if point and (is_open or len(values) == 3):
        raise ValueError("drop --bins: the file gives all the edges")
    if is_open:
        return x, amounts[:-1], rows
    if len(values) == 3:
        return _with_gaps(x, values[1], amounts)
    if not point:
        raise ValueError(
            "say which point of each bin the first column gives, with --bins left, center or right"
        )
    steps = np.diff(x)
    if not steps.size:
        raise ValueError("one row does not give the bins' width; give both edges")
    for row in _uneven_steps(x)[:1]:
        raise ValueError(
            f"--bins needs equal steps, but they go from {steps[0]:g} to {steps[row]:g} at index "
            f"{row + 1}; give both edges of each bin"
        )
    width, share = steps.mean(), _SHARE_LEFT[point]
    edges = np.append(x - share * width, x[-1] + (1 - share) * width)
    return edges, amounts, np.append(rows, rows[-1])


def _with_gaps(left: Floats, right: Floats, amounts: Floats) -> tuple[Floats, Floats, Any]:
    """Where a bin starts beyond the end of the one before, an empty one goes between."""
    rounding = 1e-9 * np.minimum(right - left, np.roll(right - left, 1))[1:]
    apart = left[1:] - right[:-1]
    for row in np.flatnonzero((right <= left) | np.append(False, apart < -rounding))[:1]:
        raise ValueError(
            f"bins must ascend and not overlap, got {left[row]:g} to {right[row]:g} at index {row}"
        )
    gaps, rows = np.flatnonzero(apart > rounding) + 1, np.arange(left.size)
    edges = np.append(np.insert(left, gaps, right[gaps - 1]), right[-1])
    return edges, np.insert(amounts, gaps, 0), np.append(np.insert(rows, gaps, gaps), rows[-1])
