"""Rows of a CSV file that may or may not be data. The user is asked, and nothing is guessed."""

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import is_word, quote
from dpbm_ros.problems.data.records import Record
from dpbm_ros.problems.data.table import Table


def refuse_doubtful_header(rows: list[Record], start: int, width: int, delimiter: str) -> None:
    """Stop at numbered columns, and at a header with too few or too many names."""
    line, cells = rows[start]
    if width > 2 and len(cells) == width:
        counts = [[str(k) for k in range(first, first + width)] for first in (0, 1)]
        lone_word = is_word(cells[-1]) and sum(cells[-1] in row.cells for row in rows) == 1
        numbered = cells in (counts[0], ["", *counts[0][:-1]])
        if numbered or (lone_word and any(cells[:-1] == c[:-1] for c in counts)):
            raise InputError(
                f"line {line}: {quote(' '.join(cells))} may be data or the columns' names. "
                "Set problem.data.header to true or false"
            )
    line, cells = rows[max(start - 1, 0)]
    is_sentence = delimiter == " " and abs(len(cells) - width) > 1
    are_names = len(cells) > 1 and all(is_word(cell) and not cell[0].isdigit() for cell in cells)
    if start and are_names and not is_sentence:
        raise InputError(
            f"line {line} has {len(cells)} names, but the rows have {width} cells. "
            "Name every column, quote numbers that hold the delimiter, "
            "or set problem.data.header to false if that line is a title"
        )


def refuse_lone_first_class(table: Table) -> None:
    """A header such as `400,410,420,class` differs from a row only by its word."""
    first, *others = table.labels.tolist() if table.labels.dtype == object else [None]
    if isinstance(first, str) and first not in others and 1 < len(set(others)) < len(others) / 2:
        raise InputError(
            f"line {table.lines[0]} may be data or the columns' names: no other row is of its "
            f"class, {quote(first)}. Set problem.data.header to true or false"
        )
