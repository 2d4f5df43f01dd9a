"""One robot's share of a graph: which edges it holds, and which poses are its own."""

from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.errors import InputError
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.pose_graph.graph import PoseGraph, symmetric, triangles
from dpbm_ros.problems.pose_graph.names import is_odometry, place_of
from dpbm_ros.problems.pose_graph.poses import SE2, SE3, Group

FLAGS = 3  # that end a shard's row: whether it is odometry, and whether each end is the robot's own
UNKNOWN = -1.0  # a flag of an edge that has arrived live


class Share(NamedTuple):
    """A graph whose first `own` poses are the robot's path, in order. The rest are copies."""

    graph: PoseGraph
    own: int

    @property
    def path(self) -> tuple[str, ...]:
        """The names of its own poses."""
        return self.graph.names[: self.own]

    def dead_reckoning(self) -> Matrix:
        """Its path from odometry alone, starting at the origin. It stands still across a gap."""
        graph, group = self.graph, self.graph.group
        first, second = graph.ends.T
        steps = np.where((first < second)[:, None], graph.measured, group.inverse(graph.measured))
        later = graph.ends.max(axis=1)
        used = (np.abs(first - second) == 1) & (later < self.own)
        poses, stride = group.identity(self.own), 1
        poses[later[used]] = steps[used]
        while stride < self.own:  # a running product, by doubling
            poses[stride:] = group.compose(poses[:-stride], poses[stride:])
            stride *= 2
        return poses


def share_of(graph: PoseGraph, own: Set[str]) -> Share:
    """The graph on the poses that its edges touch, with these first."""
    touched = (graph.names[index] for index in np.unique(graph.ends))
    names = sorted(touched, key=lambda name: (name not in own, place_of(name), name))
    return Share(graph.with_poses(names), sum(name in own for name in names))


def split_blocks(graph: PoseGraph, robots: int) -> list[Share]:
    """Runs of consecutive poses. An edge goes to the robot with its later pose, which saw it."""
    count = len(graph.names)
    if count < 2 * robots:
        raise InputError(f"its {count} poses are too few to give two to each of {robots} robots")
    paths = [place_of(name).path for name in graph.names]
    _, owners = np.unique(paths, return_inverse=True)
    if owners.max() + 1 != robots:  # else GTSAM's letters name the robots
        sizes = [len(block) for block in np.array_split(np.arange(count), robots)]
        owners = np.repeat(np.arange(robots), sizes)
    holders = owners[graph.ends].max(axis=1)
    holders[(graph.ends == 0).any(axis=1).argmax()] = 0  # the first robot must hold the origin
    names = np.array(graph.names)
    return [
        share_of(graph.with_edges(holders == robot), set(names[owners == robot].tolist()))
        for robot in range(robots)
    ]


def inferred_share(graph: PoseGraph, declared: Set[str] = frozenset()) -> Share:
    """A robot's own edges. Its poses are those on its longest path that odometry reaches.

    If a file has `declared` some of them, then only those.
    """
    graph = replace(graph, odometry=is_odometry(graph.names, graph.ends, whole=False))
    driven = graph.ends[graph.odometry] if graph.odometry.any() else graph.ends[:, 0]
    names = [graph.names[index] for index in np.unique(driven)]
    names = [name for name in names if name in declared] or names
    if graph.odometry.any():
        [(longest, _)] = Counter(place_of(name).path for name in names).most_common(1)
        names = [name for name in names if place_of(name).path == longest]
    return share_of(graph, set(names))


def to_shard(share: Share, notes: Sequence[str] = ()) -> Shard:
    """A row for each edge, labelled with its two poses: measurement, information and flags."""
    graph = share.graph
    flags = np.column_stack([graph.odometry, graph.ends < share.own])
    rows = np.hstack([graph.measured, triangles(graph.information), flags])
    labels = np.array(graph.names, dtype=str)[graph.ends]
    return Shard(rows, labels, schema=f"poses in {graph.group.axes}D", notes=tuple(notes))


def from_shard(shard: Shard) -> Share:
    """What `to_shard` was given, with any edges that have arrived since."""
    rows, group = shard.features, group_of(shard)
    names, ends = np.unique(shard.labels.ravel(), return_inverse=True)
    ends, flags = ends.reshape(-1, 2), rows[:, -FLAGS:]
    information = symmetric(group, rows[:, group.width : -FLAGS])
    graph = PoseGraph(
        group, tuple(names.tolist()), ends, rows[:, : group.width], information, flags[:, 0] > 0
    )
    own = set(names[ends[flags[:, 1:] > 0]].tolist())
    if not (arrived := flags[:, 0] == UNKNOWN).any():
        return share_of(graph, own)
    inferred = inferred_share(graph)
    odometry = np.where(arrived, inferred.graph.odometry, graph.odometry)
    copies = set(names[ends[flags[:, 1:] == 0]].tolist())
    return share_of(replace(graph, odometry=odometry), own | (set(inferred.path) - copies))


def empty_share(group: Group) -> Share:
    """Of a robot that has yet to measure anything."""
    information = np.empty((0, group.freedom, group.freedom))
    edges = np.empty((0, 2), np.int64), group.identity(0), information, np.empty(0, bool)
    return Share(PoseGraph(group, (), *edges), 0)


def group_of(shard: Shard) -> Group:
    """Whether its edges are in 2D or 3D."""
    return SE2 if shard.features.shape[1] == SE2.width + SE2.triangle + FLAGS else SE3
