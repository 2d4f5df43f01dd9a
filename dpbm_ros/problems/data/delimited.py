"""CSV files, with any delimiter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import (
    decimal_mark,
    fold,
    is_missing,
    is_word,
    number,
    plain_numbers,
    quote,
)
from dpbm_ros.problems.data.columns import Columns, choose_columns, describe
from dpbm_ros.problems.data.doubts import refuse_lone_first_class, refuse_total
from dpbm_ros.problems.data.labels import Kind
from dpbm_ros.problems.data.layout import Layout, find_layout
from dpbm_ros.problems.data.plain import read_plain
from dpbm_ros.problems.data.records import Record, records
from dpbm_ros.problems.data.table import Rows, Table, empty_table
from dpbm_ros.problems.data.text import COMMENT
from dpbm_ros.problems.settings import DataSettings

BLOCK_CELLS = 2**17


def read_csv(lines: list[str], settings: DataSettings, kind: Kind, notes: list[str]) -> Table:
    layout = find_layout(lines, settings, notes)
    if not layout.width:
        return empty_table(0)
    columns = choose_columns(layout, settings, kind, notes)
    table = empty_table(len(columns.features))
    if layout.rows:
        rows = Rows(settings.missing, settings.decimal or _find_decimal(lines, layout, columns))
        features = np.concatenate(list(_read_blocks(lines, layout, columns, rows)))
        table = Table(features, *rows.finish(notes))
        refuse_total(lines, layout.delimiter, table)
        _note_comments(lines[layout.rows[0].line :], notes)
    if layout.names:
        names = tuple(layout.names[k] for k in columns.features)
        return replace(table, columns=names, label=layout.names[columns.label])
    if kind == "classes" and settings.header is None:
        refuse_lone_first_class(table)
    return table


def _find_decimal(lines: list[str], layout: Layout, columns: Columns) -> str:
    start = layout.rows[0].line
    signs = {",": '"', ";": ".,"}.get(layout.delimiter, ",")  # without which there is no doubt
    if not any(sign in line for sign in signs for line in lines[start - 1 :]):
        return "."
    used = [columns.label, *columns.features]
    cells = ((line, [row[k] for k in used]) for line, row in _body(lines, layout, start))
    return decimal_mark(cells, point_is_usual=layout.delimiter != ";")


def _read_blocks(
    lines: list[str], layout: Layout, columns: Columns, rows: Rows
) -> Iterator[np.ndarray]:
    """The features, some lines at a time: by numpy where they are plain, else cell by cell."""
    start, step = layout.rows[0].line, 1 + BLOCK_CELLS // layout.width
    while start <= len(lines):
        stop = start + step
        values = read_plain(
            lines[start - 1 : stop - 1], layout.width, layout.delimiter, rows.decimal
        )
        if values is not None:
            rows.extend(start, values[:, columns.label])
            yield values.take(columns.features, axis=1)
            start = stop
            continue
        kept = []
        body, start = _body(lines, layout, start), len(lines) + 1
        for record in body:
            if record.line >= stop:
                start = record.line
                break
            row, gap = _read_cells(record, layout, columns, rows.decimal)
            if rows.admit(record.line, record.cells[columns.label], gap):
                kept.append(row)
        yield np.array(kept, float).reshape(len(kept), len(columns.features))


def _read_cells(
    record: Record, layout: Layout, columns: Columns, decimal: str
) -> tuple[list[float], str | None]:
    """One row's features, and the column whose value is missing, if one is."""
    line, cells = record
    if (row := plain_numbers([cells[k] for k in columns.features], decimal)) is not None:
        return row, None
    row, gap = [], None
    for k in columns.features:
        if (value := number(cells[k], decimal)) is not None:
            row.append(value)
        elif is_missing(cells[k]):
            gap = gap or describe(k, layout)
        else:
            raise _not_a_number(line, k, cells[k], layout, decimal)
    return row, gap


def _body(lines: list[str], layout: Layout, start: int) -> Iterator[Record]:
    """The rows of data, all of the table's width. Joined files may repeat their header."""
    span = layout.span
    names = list(map(fold, layout.names)) if any(map(is_word, layout.names)) else []
    for line, cells in records(lines, layout.delimiter, start):
        if len(cells) < span.stop or any(map(str.strip, cells[: span.start] + cells[span.stop :])):
            raise InputError(
                f"line {line} has {len(cells)} cell(s) where the table has {layout.width} columns, "
                f"cut at {layout.delimiter!r}: {quote(lines[line - 1])}. "
                "Mend the line, or start it with # to leave it out"
            )
        cells = cells[span]
        if not (names and fold(cells[-1]) == names[-1] and list(map(fold, cells)) == names):
            yield Record(line, cells)


def _note_comments(body: list[str], notes: list[str]) -> None:
    if comments := sum(1 for line in body if "#" in line and COMMENT.match(line)):
        notes.append(f"Skipped {comments} line(s) among the rows that start with #.")


def _not_a_number(line: int, column: int, cell: str, layout: Layout, decimal: str) -> InputError:
    if number(cell, "." if decimal == "," else ",") is not None:
        fix = f"The file's decimal mark (problem.data.decimal) is {decimal!r}: use one throughout"
    elif line == layout.rows[0].line and not layout.names:
        fix = "If this line is the header, set problem.data.header to true"
    else:
        fix = "Mend it, write NA for a missing value, or add the column to problem.data.ignore"
    place = f"line {line}, {describe(column, layout)}"
    return InputError(f"{place}: {quote(cell)} is not a finite number. {fix}")
