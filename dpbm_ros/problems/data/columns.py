"""Which columns of a CSV file are the label and the features."""

import difflib
import re
from dataclasses import dataclass

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.cells import fold, is_number, is_word, quote
from dpbm_ros.problems.data.labels import Kind
from dpbm_ros.problems.data.layout import TableLayout
from dpbm_ros.problems.data.omissions import how_to_leave_out
from dpbm_ros.problems.settings import DataSettings

MOST_NAMED = 30  # columns in one message: enough for a ROS message or two
ROW_NAMES = ("", "unnamed: 0")  # how pandas and R head their index
AXIS = re.compile(r"(?<![a-z])([xy])(?![a-z])")  # as in x, pos_x and x [m]


@dataclass(frozen=True)
class ColumnChoice:
    label: int
    features: list[int]


def choose_columns(
    layout: TableLayout, settings: DataSettings, kind: Kind, notes: list[str]
) -> ColumnChoice:
    names = [fold(name) for name in layout.names]
    # The label of sightings is their first column, unless the header says otherwise.
    by_landmark = kind == "names" and settings.label in (0, -1) and "landmark" in names
    label = _find("landmark" if by_landmark else settings.label, "label", layout)
    ignored = {_find(column, "ignore", layout) for column in settings.ignore}
    if label in ignored:
        raise InputError(
            f"{describe(label, layout)} is both the label and ignored. Set problem.data.label"
        )
    if settings.columns:
        features = _listed_features(layout, settings, label, ignored)
    else:
        if names and names[0] in ROW_NAMES and 0 not in {label, *ignored}:
            notes.append("Left out the first column: it has no name, so it is a row index.")
            ignored.add(0)
        features = [k for k in range(layout.width) if k != label and k not in ignored]
    _refuse_text(features, layout, settings)
    if kind == "names" and names and not settings.columns:
        features = _coordinates(label, features, names, notes)
    counted = ", counted from 0" * isinstance(key_of(label, layout), int)
    notes.append(f"The label is {describe(label, layout)}{counted}.")
    return ColumnChoice(label, features)


def describe(column: int, layout: TableLayout) -> str:
    """A column as a message names it."""
    name = layout.names[column] if layout.names else ""
    return f"column {quote(name) if name else column}"


def key_of(column: int, layout: TableLayout) -> str | int:
    """A column as the settings name it."""
    return layout.names[column] or column if layout.names else column


def _listed_features(
    layout: TableLayout, settings: DataSettings, label: int, ignored: set[int]
) -> list[int]:
    features = [_find(column, "columns", layout) for column in settings.columns]
    roles = {**dict.fromkeys(ignored, "ignored"), label: "the label (problem.data.label)"}
    for k in features:
        if k in roles:
            raise InputError(f"problem.data.columns: {describe(k, layout)} is also {roles[k]}")
        roles[k] = "listed earlier"
    return features


def _find(column: int | str, setting: str, layout: TableLayout) -> int:
    where = f"problem.data.{setting}"
    if isinstance(column, int):
        if not -layout.width <= column < layout.width:
            raise InputError(f"{where} is {column}, but the columns are 0 to {layout.width - 1}")
        return column % layout.width
    if not layout.names:
        raise InputError(
            f"{where} names {column!r}, but no header was found. "
            "Give the column's 0-based index, or set problem.data.header to true"
        )
    names = [fold(name) for name in layout.names]
    found = [k for k, name in enumerate(layout.names) if name == column]
    found = found or [k for k, name in enumerate(names) if name == fold(column)]
    if len(found) > 1:
        raise InputError(f"{where}: columns {found} are all named {column!r}. Give an index")
    if not found:
        close = difflib.get_close_matches(fold(column), names, 1)
        hint = f"Did you mean {close[0]}? " if close else ""
        if not (column.isascii() or "".join(names).isascii()):
            hint += "If the names are garbled, set problem.data.encoding. "
        raise InputError(
            f"{where}: no column is named {column!r}. {hint}"
            f"There are {listed(layout.names, most=MOST_NAMED)}"
        )
    return found[0]


def _coordinates(label: int, features: list[int], names: list[str], notes: list[str]) -> list[int]:
    """The columns of a sighting, x before y."""
    axes = {k: match[1] for k in (label, *features) if (match := AXIS.search(names[k]))}
    if label in axes:
        raise InputError(
            f"column {quote(names[label])} is a coordinate. "
            "Set problem.data.label to the column that names the landmark"
        )
    if len(axes) == len(features):
        return sorted(features, key=axes.__getitem__)
    notes.append(f"Read {listed([names[k] for k in features])} as x, y.")
    return features


def _refuse_text(features: list[int], layout: TableLayout, settings: DataSettings) -> None:
    """Name all the columns of text at once."""
    rows = [row for row in layout.rows if len(row.cells) == layout.width]
    rows = [row for row in rows if any(map(is_number, row.cells))] or rows  # clear of notices
    examples = {}
    for k in features:
        words = [row for row in rows if is_word(row.cells[k])]
        if words and len(words) > sum(is_number(row.cells[k]) for row in rows):
            examples[k] = (
                f"{describe(k, layout)} ({quote(words[0].cells[k])}, line {words[0].line})"
            )
    if examples:
        raise InputError(
            f"features must be numbers, but there is text in "
            f"{listed(examples.values(), most=MOST_NAMED)}. "
            f"{how_to_leave_out([key_of(k, layout) for k in examples], settings)}, "
            "or make one of them problem.data.label"
        )
