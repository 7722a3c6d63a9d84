"""Lines of text to rows of cells, without the comments."""

from __future__ import annotations

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

SPACES = " "  # as a delimiter, any run of spaces and tabs
WHOLE_LINE = "\x1f"  # the delimiter of a file that has one column

# A spreadsheet's errors, such as #N/A and #DIV/0!, are cells. Code fences come with pasted text.
COMMENT = re.compile(r"\s*(#(?!N/?[ADV]\b|[A-Z/0]+[!?])|%|//|```)")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#\s[^\"\n]*$")
_STRAY = "\ufeff\x1a"  # from joining files, and from the end of a DOS file
_SUSPECT = ("#", "%", "//", "```", *_STRAY)
BATCH = 256  # lines: where a whole batch is plain, no Python code runs for each line
_LONGEST_CELL = 2**31 - 1


class Row(NamedTuple):
    line: int  # counted from 1
    last_line: int  # a quoted cell may hold line breaks
    cells: list[str]


def uncommented(lines: Iterator[str], keep: Callable[[str], bool]) -> Iterator[str]:
    """Comments are left as empty lines, so that the others keep their numbers."""

    def cleaned(line: str) -> str:
        line = line.lstrip(_STRAY)
        if COMMENT.match(line) and not keep(line):
            return "\n"
        return _TRAILING_COMMENT.sub("", line) if "#" in line else line

    def batches() -> Iterator[Iterable[str]]:
        while batch := list(itertools.islice(lines, BATCH)):
            text = "".join(batch)
            # One character is far quicker to search for than two.
            is_suspect = any(mark[0] in text and mark in text for mark in _SUSPECT)
            yield map(cleaned, batch) if is_suspect else batch

    return itertools.chain.from_iterable(batches())


def splitter(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    csv.field_size_limit(_LONGEST_CELL)
    if delimiter == SPACES:
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def split(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(splitter([line], delimiter), [])]


def lenient_rows(lines: dict[int, str], delimiter: str) -> Iterator[Row]:
    """From a bad quote on, each line is a row: the delimiter is only being tried."""
    numbers, done = list(lines), 0
    reader: Any = splitter(lines.values(), delimiter, strict=True)
    with contextlib.suppress(csv.Error):
        for cells in reader:
            yield Row(numbers[done], numbers[reader.line_num - 1], [x.strip() for x in cells])
            done = reader.line_num
    for number in numbers[done:]:
        yield Row(number, number, split(lines[number], delimiter))
