"""Lines cut into cells, and the delimiter that cuts them."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import is_number
from dpbm_ros.problems.data.limits import MAX_COLUMNS
from dpbm_ros.problems.data.text import COMMENT

DELIMITERS = "\t;|, "  # a space stands for any run of blanks; the earlier wins a tie
SAMPLE_ROWS, SAMPLE_CELLS = 200, 5000


class Record(NamedTuple):
    line: int  # counted from 1
    cells: list[str]


def records(lines: list[str], delimiter: str, first_line: int = 1) -> Iterator[Record]:
    """The rows from `first_line` on, but for comments and those with nothing in them."""
    at = first_line - 1
    while at < len(lines):
        line, used = lines[at], 1
        if len(line) > MAX_COLUMNS and len(_cut(line, delimiter)) > MAX_COLUMNS:
            raise InputError(f"line {at + 1} has more than the limit of {MAX_COLUMNS} columns")
        if not COMMENT.match(line):
            cells, used = (
                _quoted(lines, at, delimiter) if '"' in line else (_cut(line, delimiter), 1)
            )
            if any(map(str.strip, cells)):
                yield Record(at + 1, cells)
        at += used


def _cut(line: str, delimiter: str) -> list[str]:
    return line.split(None if delimiter == " " else delimiter, MAX_COLUMNS)


def sample(lines: list[str], delimiter: str) -> list[Record]:
    """The first rows, from which the layout is judged."""
    rows, cells = [], 0
    for row in islice(records(lines, delimiter), SAMPLE_ROWS):
        rows.append(Record(row.line, [cell.strip() for cell in row.cells]))
        cells += len(row.cells)
        if cells > SAMPLE_CELLS and len(rows) >= 10:
            break
    return rows


def find_delimiter(lines: list[str], given: str | None) -> str:
    """The delimiter that turns the largest share of the first rows' cells into numbers."""
    if given is not None:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(given.lower(), given)
        if len(given) != 1 or given.isalnum() or given in '"\n\r.+-':
            raise InputError(f"problem.data.delimiter: {given!r} is not one mark, tab or space")
        return given

    cuts = {delimiter: _try_cut(lines, delimiter) for delimiter in DELIMITERS}
    best = max(cuts, key=lambda delimiter: (cuts[delimiter].share, cuts[delimiter].cuts_rows))
    tabs = cuts["\t"]
    # Blanks also cut a name such as "dock 2", which makes more numbers but no fewer words.
    return "\t" if best == " " and tabs.cuts_rows and tabs.words <= cuts[" "].words else best


class Trial(NamedTuple):
    share: float  # of the cells that are numbers
    words: int  # the other cells
    cuts_rows: bool


def _try_cut(lines: list[str], delimiter: str) -> Trial:
    rows = [row.cells[:200] for row in sample(lines, delimiter)]
    cells = [(cell, len(row) > 1) for row in rows for cell in row if cell]
    numbers = sum(was_cut and cell[-1] != "," and is_number(cell) for cell, was_cut in cells)
    cuts_rows = 2 * sum(len(row) > 1 for row in rows) > len(rows)
    return Trial(numbers / max(len(cells), 1), len(cells) - numbers, cuts_rows)


def _quoted(lines: list[str], at: int, delimiter: str) -> tuple[list[str], int]:
    """A row's cells and the lines that it takes. Quotes that do not pair up are plain text."""
    rest = (lines[k] for k in range(at, len(lines)))
    if delimiter == " ":
        rest = (" ".join(line.split()) for line in rest)
    else:
        rest = (re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line) for line in rest)
    ended = (line + "\n" for line in rest)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return _cut(lines[at], delimiter), 1
