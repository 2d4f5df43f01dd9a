"""One line of a CSV file, cell by cell: a row, a line to leave out, or an error."""

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import (
    fold,
    is_missing,
    is_number,
    is_word,
    number,
    plain_numbers,
    quote,
)
from dpbm_ros.problems.data.columns import ColumnChoice, describe, key_of
from dpbm_ros.problems.data.layout import TableLayout
from dpbm_ros.problems.data.omissions import Cause, Gap
from dpbm_ros.problems.data.records import Record
from dpbm_ros.problems.data.table import Rows


def read_row(
    record: Record, layout: TableLayout, columns: ColumnChoice, rows: Rows
) -> list[float] | None:
    """One row's features, or None if the line is left out."""
    line, cells = record.line, in_table(record.cells, layout)
    row = plain_numbers([cells[k] for k in columns.features], rows.decimal) if cells else None
    gaps = []
    if row is None and (omitted := _why_no_row(record, layout, columns)):
        rows.omissions.add(line, *omitted)
        return None
    if row is None:
        row = []
        for k in columns.features:
            if (value := number(cells[k], rows.decimal)) is not None:
                row.append(value)
            elif is_missing(cells[k]):
                gaps.append(Gap(describe(k, layout), key_of(k, layout)))
            else:
                raise _not_a_number(line, k, cells[k], layout, rows.decimal)
    return row if rows.admit(line, cells[columns.label], gaps) else None


def _why_no_row(
    record: Record, layout: TableLayout, columns: ColumnChoice
) -> tuple[Cause, str] | None:
    """What the line is, if it is no row. Cells too many may have shifted, so they are refused."""
    line, cells = record
    fits = bool(in_table(cells, layout))
    if _is_notice(cells, fits, layout, columns):
        return Cause.TEXT, f" is text, and no row: {quote(layout.delimiter.join(cells))}"
    if fits:
        return None
    complaint = (
        f" has {len(cells)} cell(s) where the table has {layout.width} columns, "
        f"cut at {layout.delimiter!r}: {quote(layout.delimiter.join(cells))}"
    )
    if len(cells) < layout.span.stop and any(not is_word(cell) for cell in cells):
        return Cause.SHORT, complaint
    raise InputError(f"line {line}{complaint}. Mend the line, or start it with # to leave it out")


def _is_notice(cells: list[str], fits: bool, layout: TableLayout, columns: ColumnChoice) -> bool:
    """Whether a tool wrote the line. Another header is no notice: the columns change under it."""
    inside = cells[layout.span]
    features = [inside[k] for k in columns.features if k < len(inside)]
    if fits and (any(map(is_number, features)) or not any(map(is_word, features))):
        return False
    if layout.delimiter not in " \t" and sum(bool(cell.strip()) for cell in cells) > 1:
        is_prose = any(len(cell.split()) > 2 for cell in cells)
        if not is_prose or any(map(is_number, features)):
            return False
    names = {fold(name) for name in layout.names if name}
    is_header = 2 * sum(fold(cell) in names for cell in cells) > len(cells)
    return not is_header and sum(map(is_word, cells)) > sum(map(is_number, cells))


def in_table(cells: list[str], layout: TableLayout) -> list[str]:
    """The table's cells of a line, or none if the line has another width."""
    span = layout.span
    outside = cells[: span.start] + cells[span.stop :]
    return [] if len(cells) < span.stop or any(map(str.strip, outside)) else cells[span]


def _not_a_number(
    line: int, column: int, cell: str, layout: TableLayout, decimal: str
) -> InputError:
    if number(cell, "." if decimal == "," else ",") is not None:
        fix = f"The file's decimal mark (problem.data.decimal) is {decimal!r}: use one throughout"
    elif line == layout.rows[0].line and not layout.names:
        fix = "If this line is the header, set problem.data.header to true"
    else:
        fix = "Mend it, write NA for a missing value, or add the column to problem.data.ignore"
    place = f"line {line}, {describe(column, layout)}"
    return InputError(f"{place}: {quote(cell)} is not a finite number. {fix}")
