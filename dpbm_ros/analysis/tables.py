"""CSV in which a user's names stay text in a spreadsheet."""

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


def _cell(value: str | float) -> str | float:
    if isinstance(value, str):  # a spreadsheet would run text that starts like a formula
        return "'" * value.lstrip().startswith(tuple("=+-@")) + value.replace("\0", " ")
    return "" if math.isnan(value) else value
