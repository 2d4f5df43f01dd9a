"""CSV files, with any delimiter."""

import re
from array import array
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import DataSettings

from .cells import decimal_mark, fold, is_missing, number, plain_numbers, quote
from .columns import Columns, choose_columns, describe
from .labels import Kind
from .layout import Layout, find_layout
from .records import Record, records
from .table import Rows, Table
from .text import COMMENT


def read_csv(lines: list[str], settings: DataSettings, kind: Kind, notes: list[str]) -> Table:
    layout = find_layout(lines, settings, notes)
    if not layout.width:
        return Table(np.empty((0, settings.features or 0)), np.empty(0), np.empty(0))
    columns = choose_columns(layout, settings, kind, notes)
    names = tuple(layout.names[k] for k in columns.features) if layout.names else ()
    if not layout.rows:
        return Table(np.empty((0, len(columns.features))), np.empty(0), np.empty(0), names)
    start = layout.rows[0].line
    if comments := sum(1 for line in lines[start:] if "#" in line and COMMENT.match(line)):
        notes.append(f"Skipped {comments} line(s) among the rows that start with #.")
    decimal = settings.decimal or _find_decimal(lines, layout, columns)
    values = _read_plain(lines[start - 1 :], layout, decimal)
    if values is not None:
        labels, numbered = values[:, columns.label].copy(), start + np.arange(len(values))
        return Table(values.take(columns.features, axis=1), labels, numbered, names)
    rows = Rows(settings.missing, decimal)
    return Table(_read_cells(lines, layout, columns, rows), *rows.finish(notes), names)


def _find_decimal(lines: list[str], layout: Layout, columns: Columns) -> str:
    signs = {",": '"', ";": ".,"}.get(layout.delimiter, ",")
    start = layout.rows[0].line
    if not any(sign in line for sign in signs for line in lines[start - 1 :]):
        return "."
    used = [columns.label, *columns.features]
    cells = ((line, [row[k] for k in used]) for line, row in _body(lines, layout))
    return decimal_mark(cells, point_is_usual=layout.delimiter != ";")


def _read_plain(body: list[str], layout: Layout, decimal: str) -> np.ndarray | None:
    """The whole table at numpy's speed, or None unless every cell is a plain number."""
    delimiter = layout.delimiter
    plain = re.compile(rf"[0-9eE+\- \t{decimal}{re.escape(delimiter)}]+")
    if decimal == delimiter or not all(map(plain.fullmatch, body)):
        return None
    pointed = (line.replace(decimal, ".") for line in body)
    with suppress(ValueError):
        values = np.loadtxt(pointed, delimiter=None if delimiter == " " else delimiter, ndmin=2)
        if values.shape == (len(body), layout.width) and np.isfinite(values).all():
            return values
    return None


def _read_cells(lines: list[str], layout: Layout, columns: Columns, rows: Rows) -> np.ndarray:
    """The features row by row, with a message for the first cell that is wrong."""
    values = array("d")
    for line, cells in _body(lines, layout):
        row, gap = plain_numbers([cells[k] for k in columns.features], rows.decimal), None
        if row is None:
            row = []
            for k in columns.features:
                if (value := number(cells[k], rows.decimal)) is not None:
                    row.append(value)
                elif is_missing(cells[k]):
                    gap = gap or describe(k, layout)
                else:
                    raise _not_a_number(line, k, cells[k], layout, rows.decimal)
        if rows.admit(line, cells[columns.label], gap):
            values.extend(row)
    return np.frombuffer(values).reshape(len(rows.lines), len(columns.features))


def _body(lines: list[str], layout: Layout) -> Iterator[Record]:
    """The rows of data, all of the table's width. Joined files may repeat their header."""
    span, names = layout.span, [fold(name) for name in layout.names]
    for line, cells in records(lines, layout.delimiter, layout.rows[0].line):
        if len(cells) < span.stop or any(map(str.strip, cells[: span.start] + cells[span.stop :])):
            raise InputError(
                f"line {line} has {len(cells)} cell(s) where the table has {layout.width} columns, "
                f"cut at {layout.delimiter!r}: {quote(lines[line - 1])}. "
                "Mend the line, or start it with # to leave it out"
            )
        cells = cells[span]
        if not (names and fold(cells[-1]) == names[-1] and list(map(fold, cells)) == names):
            yield Record(line, cells)


def _not_a_number(line: int, column: int, cell: str, layout: Layout, decimal: str) -> InputError:
    if number(cell, "." if decimal == "," else ",") is not None:
        fix = f"The file's decimal mark (problem.data.decimal) is {decimal!r}: use one throughout"
    elif line == layout.rows[0].line and not layout.names:
        fix = "If this line is the header, set problem.data.header to true"
    else:
        fix = "Mend it, write NA for a missing value, or add the column to problem.data.ignore"
    place = f"line {line}, {describe(column, layout)}"
    return InputError(f"{place}: {quote(cell)} is not a finite number. {fix}")
