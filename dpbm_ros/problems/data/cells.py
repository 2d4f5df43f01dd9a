"""What one cell says: a number, a word or nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from dpbm_ros.errors import InputError

MISSING = {"", "?", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "-nan", ".nan", "-nan(ind)", "null"}
INFINITE = re.compile(r"[+−-]?(\.?inf(inity)?|∞)", re.IGNORECASE)  # a range sensor's "no return"
TRUTH = {"true": 1.0, "false": 0.0}
SIGNS = str.maketrans("−–－．’\xa0\u202f\u2009", "---.'   ")


def _pattern(decimal: str, group: str) -> re.Pattern:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?")


NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
PLAIN = {decimal: re.compile(rf"[0-9eE+\- {decimal}]*") for decimal in NUMBER}


def is_missing(cell: str) -> bool:
    """Whether the cell says that it has no value, or no finite one."""
    cell = cell.strip().lower()
    return cell in MISSING or bool(INFINITE.fullmatch(cell))


def number(cell: str, decimal: str = ".") -> float | None:
    """The cell's finite value, or None. Thousands may be grouped; true and false are 1 and 0."""
    cell = cell.translate(SIGNS).strip().strip("'")
    match = NUMBER[decimal].fullmatch(cell)
    if not match:
        return TRUTH.get(cell.lower())
    value = float(cell.replace(match["group"] or " ", "").replace(",", "."))
    return value if math.isfinite(value) else None


def plain_numbers(cells: Sequence[str], decimal: str) -> list[float] | None:
    """A shortcut for `number` on a whole row: None if any cell needs a closer look."""
    if not PLAIN[decimal].fullmatch("".join(cells)):
        return None
    try:
        values = list(map(float, cells if decimal == "." else (c.replace(",", ".") for c in cells)))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) else None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def decimal_mark(rows: Iterable[tuple[int, Sequence[str]]], point_is_usual: bool) -> str:
    """The mark shown by the first cell that reads one way only: 0,5 does and 1,500 does not."""
    doubt = None
    for line, cells in rows:
        for cell in (cell for cell in cells if "," in cell or "." in cell):
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point != comma and not doubt and ("," in cell or not point_is_usual):
                doubt = f"line {line}: {quote(cell)} may be {point:g} or {comma:g}"
    if doubt:
        raise InputError(f'{doubt}. Set problem.data.decimal to "." or ","')
    return "."


def tidy(name: str) -> str:
    """A name with single spaces, and with its accents stored in one way."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def fold(name: str) -> str:
    """A name without the case and spacing in which its spellings differ."""
    return tidy(name.casefold())


def quote(cell: str) -> str:
    """A cell as a message shows it."""
    cell = cell.strip()
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
