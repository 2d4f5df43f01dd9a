"""Poses and edges as text that other tools open."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from dpbm_ros.problems.pose_graph.g2o import EDGES, VERTICES
from dpbm_ros.problems.pose_graph.graph import PoseGraph, triangles
from dpbm_ros.problems.pose_graph.names import place_of
from dpbm_ros.problems.pose_graph.poses import Group

Poses = Mapping[str, Sequence[float]]


def g2o_text(graph: PoseGraph, poses: Poses) -> str:
    """The poses as vertices, and the edges between them. Names that are no ids are numbered."""
    group, names = graph.group, sorted(poses, key=place_of)
    vertex, edge = (next(t for t, g in tags.items() if g is group) for tags in (VERTICES, EDGES))
    are_ids = all(name.isascii() and name.removeprefix("-").isdigit() for name in names)
    ids = {name: name if are_ids else str(number) for number, name in enumerate(names)}
    lines = [f"{vertex} {ids[name]} {_spelled(poses[name])}" for name in names]
    numbers = np.hstack([graph.measured, triangles(graph.information)])
    for (i, j), values in zip(graph.ends.tolist(), numbers.tolist(), strict=True):
        if graph.names[i] in ids and graph.names[j] in ids:
            lines.append(f"{edge} {ids[graph.names[i]]} {ids[graph.names[j]]} {_spelled(values)}")
    return "".join(f"{line}\n" for line in lines)


def tum_text(group: Group, path: Sequence[str], poses: Poses) -> str:
    """A line of time, x, y, z, qx, qy, qz, qw for each pose. Its number stands for the time."""
    times = [place_of(name).number for name in path]
    if times != sorted(set(times)):
        times = list(range(len(path)))
    rows = group.spatial(np.array([poses[name] for name in path])).tolist()
    return "".join(f"{time} {_spelled(row)}\n" for time, row in zip(times, rows, strict=True))


def _spelled(numbers: Iterable[float]) -> str:
    return " ".join(map(repr, map(float, numbers)))
