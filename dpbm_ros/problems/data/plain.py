"""Lines of nothing but plain numbers, read at numpy's speed."""

import numpy as np

DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")


def read_plain(lines: list[str], delimiter: str, decimal: str) -> np.ndarray | None:
    """A row for each line, or None if any cell needs a closer look.

    Whole numbers are parsed as such, which is several times faster, and kept in a small type.
    """
    shape = "\n".join(lines).encode().translate(DIGITS_AS_ZEROS)
    marks = shape.translate(None, f"0+- \t\n{delimiter}".encode())
    if decimal == delimiter or marks.strip(f"eE{decimal}".encode()) or b"0" not in shape:
        return None
    whole = not marks and b"0" * 10 not in shape
    try:
        values = np.loadtxt(
            lines if decimal == "." else [line.replace(",", ".") for line in lines],
            np.int32 if whole else float,
            comments=None,
            delimiter=None if delimiter == " " else delimiter,
            ndmin=2,
        )
    except ValueError:
        return None
    if len(values) != len(lines) or not np.isfinite(values).all():
        return None
    if whole and values.min() >= -(2**15) and values.max() < 2**15:
        return values.astype(np.int16)
    return values
