"""The path files of `network.radio`: where each robot is at each time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.cells import fold, quote
from dpbm_ros.problems.data.delimited import read_csv
from dpbm_ros.problems.data.layout import TableLayout, find_layout
from dpbm_ros.problems.data.naming import ROBOT
from dpbm_ros.problems.data.omissions import Omissions
from dpbm_ros.problems.data.source import blaming
from dpbm_ros.problems.data.table import Table
from dpbm_ros.problems.data.text import read_text
from dpbm_ros.problems.settings import DataSettings

DAY = 86_400.0  # seconds: the longest run, so that any later first time is a clock's reading
FARTHEST = 1e9  # metres from the origin: beyond any map's coordinates, and far from overflow
JUMP = 1e-9  # seconds between rows that have the same time
# Unix times from 1973 to 5138 have just one of these magnitudes.
UNIX_UNITS = {1e17: ("nanoseconds", 1e9), 1e14: ("microseconds", 1e6), 1e11: ("milliseconds", 1e3)}
SECONDS, METRES = "s|sec|secs|seconds", "m|metres|meters"
HEADINGS = {  # the last word of a column's name, and the unit that may follow it
    "time": ("time|t|stamp|timestamp", SECONDS),
    "x": ("x|easting", METRES),
    "y": ("y|northing", METRES),
}
FORM = "A path has the columns time, x and y, as plain numbers of seconds and metres"


class RobotPath(NamedTuple):
    """A robot goes straight from row to row, and stands still before and after them."""

    times: Vector  # rising
    points: Matrix  # x and y

    def at(self, times: Vector) -> Matrix:
        """The x at these times, and the y."""
        return np.array([np.interp(times, self.times, axis) for axis in self.points.T])


def read_paths(pattern: str, robots: Sequence[str], notes: list[str]) -> dict[str, RobotPath]:
    """Each robot's path, in seconds from the run's start."""
    files = {robot: pattern.replace(ROBOT, robot) for robot in robots}
    paths = {robot: _read_path(file, notes) for robot, file in files.items()}
    moving = {files[robot]: path.times for robot, path in paths.items() if len(path.times) > 1}
    start = _common_start(moving, notes) if moving else 0.0
    return {
        robot: RobotPath(_rising(times - start) if len(times) > 1 else np.zeros(1), points)
        for robot, (times, points) in paths.items()
    }


def _read_path(file: str, notes: list[str]) -> RobotPath:
    with blaming(file):
        table = _read_table(file, notes)
        points, nanoseconds = np.hsplit(np.asarray(table.features, float), [2])
        times = np.asarray(table.labels, float) + nanoseconds.sum(axis=1) / 1e9
        if (far := np.flatnonzero(np.abs(points).max(axis=1) > FARTHEST)).size:
            raise InputError(f"line {table.lines[far[0]]}: x and y may be at most {FARTHEST:g} m.")
        if (back := np.flatnonzero(times[1:] < times[:-1])).size:
            row = back[0]
            raise InputError(
                f"line {table.lines[row + 1]}: the time goes back from {times[row]:.15g} to "
                f"{times[row + 1]:.15g}. Sort the rows by time or, if the clock was set anew "
                "there, keep one part."
            )
    for least, (unit, per_second) in UNIX_UNITS.items():
        if times[0] >= least:
            notes.append(f"Read the times of {file} as Unix {unit}.")
            return RobotPath(times / per_second, points)
    return RobotPath(times, points)


def _read_table(file: str, notes: list[str]) -> Table:
    """The whole rows: times as labels, and as features x, y and a ROS stamp's nanoseconds."""
    if not Path(file).is_file():
        raise InputError("there is no such file. network.radio.paths needs one for each robot.")
    settings = DataSettings(path=file, label="time", columns=("x", "y"), missing="drop")
    omissions, remarks = Omissions(settings), list[str]()
    try:
        text = read_text(Path(file), None, omissions, [])
        time, *others = _find_columns(find_layout(text.lines, settings, []), file, notes)
        settings = replace(settings, label=time, columns=tuple(others))
        table = read_csv(text, settings, "numbers", omissions, remarks)
        if not len(table.labels):
            raise InputError("there is no row with a time and a position")
        for line, label in zip(table.lines, table.labels, strict=True):
            if isinstance(label, str):
                raise InputError(f"line {line}: the time {quote(label)} is not a number")
    except InputError as error:  # the reader's advice is about settings that paths do not have
        cause = re.sub(r"(\. |, or )(?:(?!\. ).)*problem\.data\..*", "", str(error))
        raise InputError(f"{cause}. {FORM}.") from None
    notes += omissions.finish(len(table.labels))
    notes += [f"{file}: {remark}" for remark in remarks if "no line end" in remark]
    return table


def _find_columns(layout: TableLayout, file: str, notes: list[str]) -> Sequence[int | str]:
    if not layout.rows:
        raise InputError("there is no row with a time and a position")
    if layout.names:
        time, x, y = (_find_column(layout.names, wanted) for wanted in HEADINGS)
        fractions = {re.sub("secs?$", part, time) for part in ("nanosec", "nsec", "nsecs")} - {time}
        return [time, x, y, *fractions.intersection(layout.names)]
    if layout.width < len(HEADINGS):
        raise InputError(f"line {layout.rows[0].line} has only {layout.width} column(s)")
    if layout.width > len(HEADINGS):
        notes.append(f"{file} has no header, so its first three columns were read as time, x, y.")
    return range(len(HEADINGS))


def _find_column(names: Sequence[str], wanted: str) -> str:
    """The column of this name, or else the only one like `pose.position.x` or `X [m]`."""
    words, units = HEADINGS[wanted]
    alike = re.compile(rf"(.*[\W_])?({words})([\W_]+({units})\W*)?")
    found = [name for name in names if fold(name) == wanted]
    found = found or [name for name in names if alike.fullmatch(fold(name))]
    if len(found) > 1:
        raise InputError(f"{wanted} may be the column {listed(map(quote, found), 'or')}")
    if not found:
        raise InputError(f"no column is named {wanted}. There are {listed(map(quote, names))}")
    return found[0]


def _common_start(times: Mapping[str, Vector], notes: list[str]) -> float:
    """The time in the files at which the run starts."""
    first = min(times, key=lambda file: times[file][0])
    last = max(times, key=lambda file: times[file][-1])
    earliest, latest = float(times[first][0]), float(times[last][-1])
    start = earliest if abs(earliest) > DAY else 0.0
    if latest - start > DAY:
        since = f"the earliest, {earliest:.15g} in {first}" if start or first != last else "0"
        raise InputError(
            f"{last}: the time {latest:.15g} is more than the limit of a day after {since}. "
            "All paths need times in seconds, on one clock."
        )
    if start:
        notes.append(f"The run starts at the paths' earliest time, {start:.15g}.")
    ends_first = min(times, key=lambda file: times[file][-1])
    starts_last = max(times, key=lambda file: times[file][0])
    if (gap := times[starts_last][0] - times[ends_first][-1]) > 0:
        notes.append(
            f"{ends_first} ends {gap:.6g} s before {starts_last} begins. Are they on one clock? "
            "A robot stands still before and after its path."
        )
    return start


def _rising(times: Vector) -> Vector:
    """The times, with repeated ones moved apart."""
    steps = JUMP * np.arange(len(times))
    return np.maximum(times, np.maximum.accumulate(times - steps) + steps)
