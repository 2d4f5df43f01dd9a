"""Lines cut into cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.limits import MAX_COLUMNS
from dpbm_ros.problems.data.text import COMMENT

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
