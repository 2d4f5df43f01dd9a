"""The end of a CSV file, where a spreadsheet adds summaries and a stopped logger cuts a line."""

import re
from statistics import median

from dpbm_ros.problems.data.cells import fold, is_number, is_word, quote
from dpbm_ros.problems.data.columns import ColumnChoice
from dpbm_ros.problems.data.labels import Kind
from dpbm_ros.problems.data.layout import TableLayout
from dpbm_ros.problems.data.omissions import Cause, Omissions
from dpbm_ros.problems.data.records import SAMPLE_ROWS, Record, records
from dpbm_ros.problems.data.text import Text

TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
# These could also name a sample, so they count only beside another summary.
STATISTICS = re.compile(r"count|n|avg|median|m(in|ax)(imum)?|sd|std?[ .]?dev|std|var(iance)?|\d+%")
MOST_SUMMARIES = 10  # pandas describes a table in eight rows
# A whole number is shorter than all of n others by chance at most once in n + 1 files.
FEWEST_WITNESSES = 20


def without_tail(
    text: Text,
    layout: TableLayout,
    columns: ColumnChoice,
    kind: Kind,
    omissions: Omissions,
    notes: list[str],
) -> list[str]:
    """The lines, with summaries and a cut last line made blank."""
    lines, span = list(text.lines), layout.span
    start = max(layout.rows[0].line, len(lines) - SAMPLE_ROWS)
    last = list(records(lines, layout.delimiter, start))
    rows = [Record(line, cells[span]) for line, cells in last if len(cells) >= span.stop]
    opens_with_name = kind == "names" and columns.label == 0
    for line in _summaries(rows, lines, layout, opens_with_name):
        complaint = f" looks like a summary of the rows: {quote(lines[line - 1])}"
        omissions.add(line, Cause.SUMMARY, complaint)
        lines[line - 1] = ""
    if text.is_ended or not lines[-1] or len(rows) < 2 or last[-1].line != len(lines):
        return lines
    count = len(last[-1].cells)
    ends_in_use = count == span.stop and layout.width - 1 in (columns.label, *columns.features)
    in_quotes = last[-1].cells[-1].startswith('"') and lines[-1].count('"') % 2
    if count < span.stop or in_quotes or (ends_in_use and _ends_cut(rows, len(lines), notes)):
        complaint = f" has {count} cell(s) and no line end, and seems cut: {quote(lines[-1])}"
        omissions.add(len(lines), Cause.CUT, complaint)
        lines[-1] = ""
    return lines


def _summaries(
    rows: list[Record], lines: list[str], layout: TableLayout, opens_with_name: bool
) -> list[int]:
    """The last rows and their heading, if each has a word for a summary that none above has."""
    wordy = {row.line for row in rows if not any(map(is_number, row.cells))}
    rows = [row for row in rows if row.line not in wordy]
    for start in range(max(len(rows) - MOST_SUMMARIES, 1), len(rows)):
        above, block = rows[:start], rows[start:]
        is_numbered = not opens_with_name and all(re.search(r"\d", row.cells[0]) for row in above)
        words, sure = zip(*(_mark(row.cells, is_numbered) for row in block), strict=True)
        if all(words) and (any(sure) or len(set(words)) > 1):
            body = lines[layout.rows[0].line - 1 : block[0].line - 1]
            alike = [line for line in body if any(word in line.casefold() for word in words)]
            earlier = (cell for row in records(alike, layout.delimiter) for cell in row.cells)
            if set(words).isdisjoint(map(_bare, earlier)):
                headings = wordy & {block[0].line - 1}
                return [*headings, *(row.line for row in block)]
    return []


def _mark(cells: list[str], is_numbered: bool) -> tuple[str, bool]:
    """The word that would make the row a summary, if any, and whether it does so by itself.

    In any language, a word does if it opens the row where all others have a number or a date.
    """
    words = list(map(_bare, cells))
    if totals := TOTALS.intersection(words):
        return min(totals), True
    if is_numbered and is_word(cells[0]) and re.fullmatch(r"[^\W\d]\D*", words[0]):
        return words[0], True
    return next(filter(STATISTICS.fullmatch, words), ""), False


def _bare(cell: str) -> str:
    return fold(cell).rstrip(":")


def _ends_cut(rows: list[Record], line: int, notes: list[str]) -> bool:
    """Whether the last cell is the start of one like those above. A doubt becomes a note."""
    *above, last = (row.cells[-1].strip() for row in rows)
    numbers = list(filter(is_number, above))
    if 2 * len(numbers) < len(above):
        words = set(map(fold, above))
        is_start = fold(last) not in words and any(word.startswith(fold(last)) for word in words)
        return is_start and len(above) >= FEWEST_WITNESSES
    if not is_number(last):
        return bool(last) and is_number(last + "0")
    # Digits after the decimal mark, with any exponent. Of whole numbers, all the digits.
    has_decimals = any(re.search("[.,]", cell) for cell in numbers)
    start = r"^[^.,]*" if has_decimals else r"^[+-]"
    *lengths, length = (len(re.sub(start, "", cell)) for cell in (*numbers, last))
    if length < min(lengths) and len(lengths) >= FEWEST_WITNESSES:
        return True
    if length < median(lengths):
        notes.append(
            f"Line {line} has no line end, and its last number, {last}, is shorter than most. "
            "It was kept: remove it if the file was cut there."
        )
    return False
