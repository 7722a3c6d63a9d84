"""Numbers as people write them: with a decimal point or comma, and digits in groups."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "\\n"}
_MISSING |= {"na", "n/a", "n.a.", "#n/a", "<na>", "null", "none"}


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if other == "," else ""
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*{indian}"
    return re.compile(
        rf"(?P<whole>[+-]?(?=[{decimal}]?\d)(?:\d*|{grouped}))"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[+-]?\d+))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GAPS = str.maketrans("", "", ",. '\u2019")
_INVISIBLE = str.maketrans({"\N{MINUS SIGN}": "-", "\ufeff": None, "\u200b": None})
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def value_of(cell: str, decimal: str) -> float | None:
    """None, unless the cell is a number with this decimal mark."""
    if not cell.isascii():  # full-width forms and other spaces, but not 10 squared as 102
        plain = (c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in cell)
        cell = "".join(plain).translate(_INVISIBLE)
    cell = cell.strip()
    if found := _PATTERNS[decimal].fullmatch(cell):
        whole, fraction, exponent = found.group("whole", "fraction", "exponent")
        return float(f"{whole.translate(_GAPS)}.{fraction or 0}e{exponent or 0}")
    return float(cell) if _NOT_FINITE.fullmatch(cell) else None


def is_number(cell: str, decimal: str | None = None) -> bool:
    return any(value_of(cell, mark) is not None for mark in decimal or ".,")


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that allows only one. 1.5 does so, but 1.500 does not."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if value_of(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
