"""Lines that are no whole rows: an error, or under `missing: drop` a note that counts them."""

import json
from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.settings import DataSettings

MOST_ADVISED = 50  # columns in one piece of advice, which is meant to be pasted


class Cause(Enum):
    """Why a line is left out, as the note words it."""

    GAP = "a missing or infinite value"
    SHORT = "with too few cells"
    CUT = "cut short at the end"
    ZEROS = "with zero bytes"
    TEXT = "of text among the rows"
    SUMMARY = "that summarize the rows"


class Gap(NamedTuple):
    """Where a row lacks a value."""

    place: str  # as a message names it
    column: str | int | None = None  # as the settings would name it, if they can leave it out


LABEL_GAP = Gap("the label")


def how_to_leave_out(columns: Sequence[str | int], settings: DataSettings) -> str:
    """The advice for columns that cannot be features."""
    written = json.dumps(list(columns[:MOST_ADVISED]), ensure_ascii=False)
    if settings.columns:
        return f"Take {written} out of problem.data.columns"
    return f"Add {written} to problem.data.ignore"


class Omissions:
    """The lines of one file, or the messages of one topic, that give no row.

    Under `missing: error` the first is raised only once a whole row is known, or at the end, so
    that `drop` is never advised where it would leave nothing.
    """

    def __init__(self, settings: DataSettings, unit: str = "line") -> None:
        self._settings, self._unit = settings, unit
        self._counts: Counter[Cause] = Counter()
        self._first: dict[Cause, tuple[int, str]] = {}  # each cause's first line and complaint
        self._gaps: Counter[Gap] = Counter()
        self._has_whole_row = False

    def add(self, line: int, cause: Cause, complaint: str) -> None:
        """Leave out a line. The complaint continues a sentence that starts with its number."""
        self._counts[cause] += 1
        self._first.setdefault(cause, (line, complaint))
        if self._has_whole_row:
            self.saw_whole_row()

    def add_gaps(self, line: int, gaps: Sequence[Gap]) -> None:
        """Leave out a row that lacks these values."""
        self._gaps.update(dict.fromkeys(gaps, 1))
        self.add(line, Cause.GAP, f": {gaps[0].place} has no value, or no finite one")

    def saw_whole_row(self) -> None:
        """Raise the first complaint, unless such lines are to be dropped."""
        self._has_whole_row = True
        if self._first and self._settings.missing == "error":
            advice = f"Set problem.data.missing to drop to leave such {self._unit}s out"
            raise InputError(f"{self._first_complaint()}. {advice}")

    def finish(self, kept: int) -> list[str]:
        """The notes on a file of which this many rows were kept."""
        notes = [self._note(cause, kept) for cause in self._counts]
        if kept:
            self.saw_whole_row()
        elif notes and self._settings.missing == "error":
            raise InputError(f"{self._first_complaint()}. {self._why_none_is_whole()}")
        elif notes:
            notes.append(f"{self._why_none_is_whole()}.")
        return notes

    def _first_complaint(self) -> str:
        line, complaint = min(self._first.values())
        return f"{self._unit} {line}{complaint}"

    def _note(self, cause: Cause, kept: int) -> str:
        count, path = self._counts[cause], self._settings.path
        first = f"the first on {self._unit} {self._first[cause][0]}"
        if cause is not Cause.GAP:
            return f"Left out {count} line(s) of {path} {cause.value}, {first}."
        places = listed(f"{gap.place} in {rows}" for gap, rows in self._gaps.most_common())
        rows = f"{count} of {count + kept} rows of {path}"
        return f"Dropped {rows} for {cause.value}, {first}: {places}."

    def _why_none_is_whole(self) -> str:
        empty = [gap for gap, rows in self._gaps.items() if rows == self._counts[Cause.GAP]]
        if not empty:
            advice = ". Choose columns that have values in the same rows" if self._gaps else ""
            return f"No row is whole{advice}"
        columns = [gap.column for gap in empty if gap.column is not None]
        advice = how_to_leave_out(columns, self._settings) if columns else "Check the file"
        if LABEL_GAP in empty:
            advice = "Set problem.data.label to a column that has values"
        return f"No row has a value in {listed((gap.place for gap in empty), 'or')}. {advice}"
