"""Where the table stands in a CSV file: its title, header, first row and width."""

from collections import Counter
from dataclasses import dataclass

from dpbm_ros.problems.data.ambiguity import refuse_doubtful_header
from dpbm_ros.problems.data.cells import fold, is_number, is_word, quote, tidy
from dpbm_ros.problems.data.delimiter import find_delimiter
from dpbm_ros.problems.data.records import Record, records, sample
from dpbm_ros.problems.data.text import COMMENT
from dpbm_ros.problems.settings import DataSettings


@dataclass(frozen=True)
class TableLayout:
    delimiter: str
    span: slice  # the cells of a row that are the table's; those around them are empty
    names: tuple[str, ...]  # empty without a header
    rows: list[Record]  # the first rows of data, cut to the span

    @property
    def width(self) -> int:
        return self.span.stop - self.span.start


def find_layout(lines: list[str], settings: DataSettings, notes: list[str]) -> TableLayout:
    delimiter = find_delimiter(lines, settings.delimiter)
    rows = sample(lines, delimiter)
    if not rows:
        return TableLayout(delimiter, slice(0, 0), (), [])
    span = _span(rows)
    width = span.stop - span.start
    rows = [Record(line, _trim(cells, span)) for line, cells in rows]
    named = settings.label, *settings.columns, *settings.ignore
    wanted = {fold(name) for name in named if isinstance(name, str)}

    start = _first_data_row(rows, width)
    headers = [row for row in rows[:start] if _could_be_header(row.cells, width)]
    if settings.header is False:
        start, headers = (rows.index(headers[0]) if headers else start), []
    elif not headers and (wanted or settings.header or delimiter != " "):
        headers = _commented_header(lines, delimiter, rows[min(start, len(rows) - 1)].line, width)
    if settings.header and not headers:
        headers, start = rows[start : start + 1], start + 1
    if settings.header is None and not headers and start < len(rows):
        refuse_doubtful_header(rows, start, width, delimiter)

    # Of a header and a row of units, the header has the names asked for, and fewer repeats.
    header = max(reversed(headers), key=lambda row: _merit(row.cells, wanted), default=None)
    if titles := [row for row in rows[:start] if row != header]:
        notes.append(
            f"Skipped {len(titles)} line(s) above the table, from line {titles[0].line}: "
            f"{quote(lines[titles[0].line - 1])}."
        )
    names = tuple(map(tidy, header.cells)) if header else ()
    return TableLayout(delimiter, span, names, rows[start:])


def _span(rows: list[Record]) -> slice:
    """The columns that rows of the usual length fill."""
    data = [row.cells for row in rows if any(map(is_number, row.cells))] or [rows[-1].cells]
    lengths = Counter(map(len, data))
    usual = max(lengths, key=lambda length: (lengths[length], length))
    alike = (row.cells for row in rows if len(row.cells) == usual)
    filled = [k for k, column in enumerate(zip(*alike, strict=True)) if any(column)]
    return slice(filled[0], filled[-1] + 1)


def _trim(cells: list[str], span: slice) -> list[str]:
    return cells if any(cells[: span.start] + cells[span.stop :]) else cells[span]


def _first_data_row(rows: list[Record], width: int) -> int:
    """The place of the first row that is more like the data than like a title or a header.

    A row with a typing error or too few cells counts as data, so that it is reported.
    """
    full = [row.cells for row in rows if len(row.cells) == width]
    body = [cells for cells in full if any(map(is_number, cells))]
    numeric = [k for k in range(width) if any(is_number(cells[k]) for cells in body[-5:])]

    def is_data(cells: list[str]) -> bool:
        numbers = sum(map(is_number, cells))
        if len(cells) != width or (width > 1 and not any(cells[2:]) and not all(cells)):
            if is_word(cells[0]):  # a title, or a key and its value
                return 0 not in numeric and numbers > 0 and 2 * numbers >= len(numeric) + 1
            return numbers > 0 or not any(map(is_word, cells))
        words = sum(is_word(cells[k]) for k in numeric)
        return bool(numeric) and words <= numbers

    # What stands above a header made of words alone is a title, however many numbers it holds.
    first = next((k for k, row in enumerate(rows) if is_data(row.cells)), len(rows))
    for k in range(first, len(rows)):
        cells = rows[k].cells
        if len(cells) == width and all(map(is_word, cells)):
            return k + 1 + _first_data_row(rows[k + 1 :], width)
        if len(cells) == width and all(cells[j] for j in numeric):
            break
    return first


def _could_be_header(cells: list[str], width: int) -> bool:
    return len(cells) == width and sum(map(bool, cells)) > width / 2


def _merit(names: list[str], wanted: set[str]) -> tuple[int, int]:
    plain = {fold(name) for name in names if name[:1].isalpha()}
    return len(wanted & set(map(fold, names))), len(plain)


def _commented_header(lines: list[str], delimiter: str, line: int, width: int) -> list[Record]:
    """The names in a comment just above the data, where numpy.savetxt puts them."""
    if line < 2 or not COMMENT.match(lines[line - 2]):
        return []
    found = records([lines[line - 2].lstrip("# ")], delimiter)
    return [
        Record(line - 1, cells)
        for _, cells in found
        if _could_be_header(cells, width) and not any(map(is_number, cells))
    ]
