"""Each robot's share, from one g2o file or from a file for each."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.pose_graph.g2o import G2oFile, read_g2o
from dpbm_ros.problems.pose_graph.graph import PoseGraph
from dpbm_ros.problems.pose_graph.shares import inferred_share, split_blocks, to_shard
from dpbm_ros.problems.settings import DataSettings

Steps = set[tuple[str, str]]  # the two poses of each odometry edge


def load_graph(data: DataSettings, robots: Sequence[str], only: Sequence[str]) -> dict[str, Shard]:
    """The shards of the robots in `only`."""
    path = str(data.path)
    if "{robot}" in path:
        return _from_own_files(data, robots, only)
    file = read_g2o(Path(path), data)
    try:
        shares = dict(zip(robots, split_blocks(file.graph, len(robots)), strict=True))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return {robot: to_shard(shares[robot], file.notes) for robot in only}


def _from_own_files(
    data: DataSettings, robots: Sequence[str], only: Sequence[str]
) -> dict[str, Shard]:
    """An edge that an earlier robot's file also has counts once, if that file is at hand."""
    shards: dict[str, Shard] = {}
    earlier: set[bytes] = set()
    driven: dict[Path, Steps] = {}
    first: tuple[Path, G2oFile] | None = None
    for robot in robots[: 1 + max(map(robots.index, only))]:
        path = Path(str(data.path).replace("{robot}", robot))
        if robot not in only:
            with suppress(InputError):
                earlier.update(_keys(read_g2o(path, data).graph))
            continue
        file = read_g2o(path, data)
        first = first or (path, file)
        if file.graph.group is not first[1].graph.group:
            axes = file.graph.group.axes, first[1].graph.group.axes
            raise InputError(f"{path} is {axes[0]}D, but {first[0]} is {axes[1]}D")
        keys, notes = _keys(file.graph), list(file.notes)
        is_new = np.array([key not in earlier for key in keys])
        if not is_new.all():
            notes.append(f"{path}: {(~is_new).sum()} edge(s) of earlier robots' files count once.")
        share = inferred_share(file.graph.with_edges(is_new), file.declared)
        _require_own_ids(path, steps := _steps(share.graph), driven)
        shards[robot], driven[path] = to_shard(share, notes), steps
        earlier.update(keys)
    return shards


def _require_own_ids(path: Path, steps: Steps, others: Mapping[Path, Steps]) -> None:
    """Files that each count from 0 would lay their robots' paths on top of each other."""
    for other, theirs in others.items():
        if 2 * len(both := steps & theirs) > max(min(len(steps), len(theirs)), 2):
            raise InputError(
                f"{path} and {other} have different odometry between the same poses, such as "
                f"{listed(min(both))}. An id names one pose in the whole fleet: give each robot "
                "its own range of ids, or its own GTSAM letter"
            )


def _steps(graph: PoseGraph) -> Steps:
    return {(min(ends), max(ends)) for ends in graph.with_edges(graph.odometry).named_ends()}


def _keys(graph: PoseGraph) -> list[bytes]:
    edges = zip(graph.ends.tolist(), graph.measured, strict=True)
    return [
        f"{graph.names[i]} {graph.names[j]} ".encode() + pose.tobytes() for (i, j), pose in edges
    ]
