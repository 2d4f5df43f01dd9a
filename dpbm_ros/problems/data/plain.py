"""Lines of nothing but plain numbers, read at numpy's speed."""

import numpy as np

DIGITS = b"0123456789"
DIGITS_AS_ZEROS = bytes.maketrans(DIGITS, b"0" * 10)


def read_plain(lines: list[str], width: int, delimiter: str, decimal: str) -> np.ndarray | None:
    """A row of `width` numbers for each line, or None if any cell needs a closer look."""
    text, mark = "\n".join(lines).encode(), delimiter.encode()
    marks = text.translate(None, DIGITS + b"-")
    if marks == b"\n".join([mark * (width - 1)] * len(lines)):
        integers = _read_integers(text.replace(b"\n", mark), delimiter)
        if integers is not None:
            return integers.reshape(len(lines), width)
    others = marks.translate(None, f"eE+ \t\n{decimal}{delimiter}".encode())
    if others or len(marks) == len(text) or decimal == delimiter:
        return None
    pointed = lines if decimal == "." else [line.replace(",", ".") for line in lines]
    try:
        separator = None if delimiter == " " else delimiter
        values = np.loadtxt(pointed, comments=None, delimiter=separator, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(lines), width) and np.isfinite(values).all() else None


def _read_integers(cells: bytes, delimiter: str) -> np.ndarray | None:
    """Cells of one to nine digits, which parse several times faster than floats and are smaller."""
    mark = delimiter.encode()
    shape = mark + cells.translate(DIGITS_AS_ZEROS) + mark
    if mark * 2 in shape or b"0" * 10 in shape or shape.count(b"-") != shape.count(mark + b"-0"):
        return None
    integers = np.fromstring(cells, np.int32, sep=delimiter)
    return integers.astype(np.int16) if abs(integers).max() < 2**15 else integers
