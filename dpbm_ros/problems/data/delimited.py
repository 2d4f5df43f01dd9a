"""CSV files, with any delimiter."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dpbm_ros.problems.data.ambiguity import refuse_lone_first_class
from dpbm_ros.problems.data.cells import (
    decimal_mark,
    fold,
    is_word,
)
from dpbm_ros.problems.data.columns import ColumnChoice, choose_columns
from dpbm_ros.problems.data.labels import Kind
from dpbm_ros.problems.data.layout import TableLayout, find_layout
from dpbm_ros.problems.data.omissions import Omissions
from dpbm_ros.problems.data.plain import read_plain
from dpbm_ros.problems.data.records import Record, records
from dpbm_ros.problems.data.row import in_table, read_row
from dpbm_ros.problems.data.table import Rows, Table, empty_table
from dpbm_ros.problems.data.tail import without_tail
from dpbm_ros.problems.data.text import COMMENT, Text
from dpbm_ros.problems.settings import DataSettings

BLOCK_CELLS = 2**17


def read_csv(
    text: Text, settings: DataSettings, kind: Kind, omissions: Omissions, notes: list[str]
) -> Table:
    layout = find_layout(text.lines, settings, notes)
    if not layout.width:
        return empty_table(0)
    columns = choose_columns(layout, settings, kind, notes)
    table = empty_table(len(columns.features))
    if layout.rows:
        lines = without_tail(text, layout, columns, kind, omissions, notes)
        decimal = settings.decimal or _find_decimal(lines, layout, columns)
        rows = Rows(omissions, decimal, numeric=kind == "numbers")
        features = np.concatenate(list(_read_blocks(lines, layout, columns, rows)))
        table = Table(features, *rows.finish())
        _note_comments(lines[layout.rows[0].line :], notes)
    if layout.names:
        names = tuple(layout.names[k] for k in columns.features)
        return replace(table, columns=names, label=layout.names[columns.label])
    if kind == "classes" and settings.header is None:
        refuse_lone_first_class(table)
    return table


def _find_decimal(lines: list[str], layout: TableLayout, columns: ColumnChoice) -> str:
    start = layout.rows[0].line
    signs = {",": '"', ";": ".,"}.get(layout.delimiter, ",")  # without which there is no doubt
    if not any(sign in line for sign in signs for line in lines[start - 1 :]):
        return "."
    used = [columns.label, *columns.features]
    rows = ((line, in_table(cells, layout)) for line, cells in _body(lines, layout, start))
    cells = ((line, [row[k] for k in used]) for line, row in rows if row)
    return decimal_mark(cells, point_is_usual=layout.delimiter != ";")


def _read_blocks(
    lines: list[str], layout: TableLayout, columns: ColumnChoice, rows: Rows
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
            if (row := read_row(record, layout, columns, rows)) is not None:
                kept.append(row)
        yield np.array(kept, float).reshape(len(kept), len(columns.features))


def _body(lines: list[str], layout: TableLayout, start: int) -> Iterator[Record]:
    """The lines under the header. Joined files may repeat it."""
    names = list(map(fold, layout.names)) if any(map(is_word, layout.names)) else []
    for record in records(lines, layout.delimiter, start):
        cells = record.cells[layout.span]
        if not (names and cells and fold(cells[-1]) == names[-1] and [*map(fold, cells)] == names):
            yield record


def _note_comments(body: list[str], notes: list[str]) -> None:
    if comments := sum(1 for line in body if "#" in line and COMMENT.match(line)):
        notes.append(f"Skipped {comments} line(s) among the rows that start with #.")
