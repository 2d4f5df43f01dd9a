"""Reads the g2o format, as g2o, GTSAM and dpgo write it."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data.omissions import Omissions
from dpbm_ros.problems.data.text import Text, read_text
from dpbm_ros.problems.pose_graph.graph import PoseGraph, symmetric
from dpbm_ros.problems.pose_graph.names import is_odometry
from dpbm_ros.problems.pose_graph.poses import SE2, SE3, Group
from dpbm_ros.problems.settings import DataSettings

EDGES = {"EDGE_SE2": SE2, "EDGE_SE3:QUAT": SE3}
VERTICES = {"VERTEX_SE2": SE2, "VERTEX_SE3:QUAT": SE3}
MAX_EDGES = 2_000_000
LARGEST = 1e50  # of a number in a file: products of a few of them still fit a double
UNIT_SLACK = 0.01  # of a quaternion's length: three printed digits stay within it


class G2oFile(NamedTuple):
    """A file's graph, with its poses in the order of their ids."""

    graph: PoseGraph
    declared: frozenset[str]  # the poses that have a vertex line
    notes: tuple[str, ...]


class _Record(NamedTuple):
    line: int
    group: Group
    ids: list[int]
    numbers: list[float]


def read_g2o(path: Path, settings: DataSettings | None = None) -> G2oFile:
    """The graph in a file. Its vertices' values are not used: the start comes from the edges."""
    notes: list[str] = []
    settings = settings or DataSettings(str(path))
    omissions = Omissions(settings)
    try:
        edges, vertices = _records(read_text(path, settings.encoding, omissions, notes), notes)
        notes += omissions.finish(len(edges))
        _require_one_kind(edges + vertices)
        graph = _graph(edges, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    declared = frozenset(str(vertex.ids[0]) for vertex in vertices)
    if unused := sorted(declared.difference(graph.names), key=int):
        notes.append(f"Left out poses that no edge measures: {listed(unused)}.")
    located = tuple(f"{path}: {note[0].lower()}{note[1:]}" for note in notes)
    return G2oFile(graph, declared.intersection(graph.names), located)


def _records(text: Text, notes: list[str]) -> tuple[list[_Record], list[_Record]]:
    edges: list[_Record] = []
    vertices: list[_Record] = []
    skipped: dict[str, list[int]] = defaultdict(list)
    for number, line in enumerate(text.lines, 1):
        if not (words := line.partition("#")[0].split()):
            continue
        if (tag := words[0].upper()) in EDGES:
            group = EDGES[tag]
            records, ids, count = edges, 2, group.width + group.triangle
        elif tag in VERTICES:
            group = VERTICES[tag]
            records, ids, count = vertices, 1, group.width
        else:
            skipped[words[0][:40]].append(number)
            continue
        if number == len(text.lines) > 1 and not text.is_ended and len(words) <= ids + count:
            notes.append(f"Left out line {number}, where the file is cut short.")
        else:
            records.append(_record(number, words, group, ids, count))
        if len(edges) > MAX_EDGES:
            raise InputError(f"the file has more than the limit of {MAX_EDGES} edges")
    others = listed(f"{tag} ({_lines(numbers)})" for tag, numbers in skipped.items())
    if not edges:
        found = f", only {others}" if others else ""
        raise InputError(f"the file has no {listed(EDGES, 'or')} record{found}")
    if others:
        notes.append(f"Skipped records that are no poses or edges between poses: {others}.")
    return edges, vertices


def _require_one_kind(records: list[_Record]) -> None:
    first = records[0]
    for record in records:
        if record.group is not first.group:
            raise InputError(
                f"line {record.line} is {record.group.axes}D, but line {first.line} is "
                f"{first.group.axes}D"
            )


def _record(line: int, words: list[str], group: Group, ids: int, numbers: int) -> _Record:
    if len(words) != 1 + ids + numbers:
        raise InputError(
            f"line {line}: {words[0]} takes {ids + numbers} values, but has {len(words) - 1}"
        )
    for word in words[1 : 1 + ids]:
        if not (len(word) <= 20 and word.isascii() and word.removeprefix("-").isdigit()):
            raise InputError(f"line {line}: the id {word[:40]!r} is not a 64-bit whole number")
    values = [_number(line, word) for word in words[1 + ids :]]
    return _Record(line, group, [int(word) for word in words[1 : 1 + ids]], values)


def _number(line: int, word: str) -> float:
    """g2o writes decimal commas under some locales."""
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) <= LARGEST:
        raise InputError(f"line {line}: {word[:40]!r} is not a number within ±{LARGEST:g}")
    return value


def _graph(edges: list[_Record], notes: list[str]) -> PoseGraph:
    if loops := [edge.line for edge in edges if edge.ids[0] == edge.ids[1]]:
        if len(loops) == len(edges):
            raise InputError("every edge leads from a pose to itself")
        notes.append(f"Skipped edges from a pose to itself: {_lines(loops)}.")
        edges = [edge for edge in edges if edge.ids[0] != edge.ids[1]]
    group, lines = edges[0].group, np.array([edge.line for edge in edges])
    ids = sorted({pose for edge in edges for pose in edge.ids})
    place = {pose: index for index, pose in enumerate(ids)}
    ends = np.array([[place[pose] for pose in edge.ids] for edge in edges], dtype=np.int64)
    numbers = np.array([edge.numbers for edge in edges])
    measured = numbers[:, : group.width]
    if group is SE3:
        measured[:, 3:] = _unit_quaternions(measured[:, 3:], lines, notes)
    information = _information(group, numbers[:, group.width :], lines, notes)
    names = tuple(map(str, ids))
    return PoseGraph(
        group, names, ends, measured, information, is_odometry(names, ends, whole=True)
    )


def _unit_quaternions(quaternions: Matrix, lines: np.ndarray, notes: list[str]) -> Matrix:
    lengths = np.linalg.norm(quaternions, axis=1)
    if (zero := lines[lengths < UNIT_SLACK]).size:
        raise InputError(f"line {zero[0]}: the quaternion is zero, which is no rotation")
    if (off := lines[np.abs(lengths - 1) > UNIT_SLACK]).size:
        notes.append(f"Scaled quaternions to length 1: {_lines(off.tolist())}.")
    return quaternions / lengths[:, None]


def _information(group: Group, triangles: Matrix, lines: np.ndarray, notes: list[str]) -> Matrix:
    """F uses the blocks of translation and of rotation, so only they must be positive definite."""
    matrices = symmetric(group, triangles)
    for part, span in (("translation", slice(group.axes)), ("rotation", slice(group.axes, None))):
        if (bad := lines[~_is_definite(matrices[:, span, span])]).size:
            raise InputError(
                f"{_lines(bad.tolist())}: the information matrix is not positive definite in its "
                f"{part}. g2o lists its upper triangle row by row"
            )
    if (bad := lines[~_is_definite(matrices)]).size:
        notes.append(
            f"The information matrix is not positive definite at {_lines(bad.tolist())}, but its "
            "blocks of translation and of rotation are, and only they are used."
        )
    return matrices


def _is_definite(matrices: Matrix) -> np.ndarray:
    """Whether each symmetric matrix is positive definite beyond rounding, whatever its units."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    scales = np.sqrt(np.maximum(diagonals, 1 / LARGEST))
    smallest = np.linalg.eigvalsh(matrices / scales[:, :, None] / scales[:, None, :])[:, 0]
    return (diagonals > 1 / LARGEST).all(axis=1) & (smallest > 10 * np.finfo(float).eps)


def _lines(numbers: list[int]) -> str:
    return f"line {numbers[0]}" + (f" and {len(numbers) - 1} more" if numbers[1:] else "")
