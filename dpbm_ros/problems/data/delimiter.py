"""Which mark separates the cells of a CSV file."""

from typing import NamedTuple

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.cells import is_word
from dpbm_ros.problems.data.records import sample

RARE = "\t;|"  # seldom part of a cell, unlike a comma or a space
BY_NAME = {"tab": "\t", "\\t": "\t", "space": " "}


class DelimiterFit(NamedTuple):
    """How well a delimiter cuts the first rows, the weightiest sign first."""

    share: float  # of the cells that are not words
    cuts: bool
    rare: bool
    alike: int  # rows as long as the last, as a header should be
    words: float  # in a row


def find_delimiter(lines: list[str], given: str | None) -> str:
    """The delimiter given, or the one that makes most numbers. A space is any run of blanks."""
    if given is not None:
        given = BY_NAME.get(given.lower(), given)
        if len(given) != 1 or given.isalnum() or given in '"\n\r.+-':
            raise InputError(f"problem.data.delimiter: {given!r} is not one mark, tab or space")
        return given
    trials = {delimiter: _try(lines, delimiter) for delimiter in RARE + ", "}
    best = max(trials, key=trials.__getitem__)
    if len(lines) == 1 and not trials[best].share:  # a header alone, with no number to go by
        best = max(trials, key=lambda mark: (mark != " " and trials[mark].words, trials[mark]))
    blanks, tabs = trials[" "], trials["\t"]
    # Blanks also cut a name such as "dock 2", which makes more numbers but no fewer words.
    if best == " " and tabs.cuts and tabs.words <= blanks.words:
        return "\t"
    if best == "," and blanks.share and trials[","] == blanks:
        raise InputError(
            'the cells may be separated by commas or by spaces. Set problem.data.delimiter to "," '
            "or space"
        )
    return best


def _try(lines: list[str], delimiter: str) -> DelimiterFit:
    rows = [row.cells for row in sample(lines, delimiter)] or [[""]]
    body = rows[2 * len(rows) // 3 :]  # clear of the title and the header
    cells = [(cell, len(row) > 1) for row in body for cell in row[:200] if cell]
    words = sum(not was_cut or cell[-1] == "," or is_word(cell) for cell, was_cut in cells)
    return DelimiterFit(
        share=1 - words / len(cells) if cells else 0.0,
        cuts=2 * sum(len(row) > 1 for row in body) > len(body),
        rare=delimiter in RARE,
        alike=sum(len(row) == len(rows[-1]) for row in rows),
        words=words / len(body),
    )
