"""Tables in which a user's names stay text, in a terminal and in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Mapping

Row = Mapping[str, str | float]


def as_csv(rows: Iterable[Row]) -> str:
    """Text is quoted, numbers are not, and what is unknown is empty."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for number, row in enumerate(rows):
        if not number:
            table.writerow(row)
        table.writerow(map(_cell, row.values()))
    return text.getvalue()


def printable(text: str, longest: int | None = None) -> str:
    """The text on one line, with no control characters, and its middle left out if too long."""
    if longest and len(text) > longest:
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _cell(value: str | float) -> str | float:
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        return "'" * value.lstrip().startswith(tuple("=+-@")) + value.replace("\0", " ")
    return "" if math.isnan(value) else value
