"""What a run on a pose graph leaves besides its answer."""

from collections.abc import Mapping

import numpy as np

from dpbm_ros.notices import listed
from dpbm_ros.problems.picture import Layer, Picture, Role
from dpbm_ros.problems.pose_graph import cost, robust
from dpbm_ros.problems.pose_graph.atlas import Atlas, Paths, paths_picture, paths_without_data
from dpbm_ros.problems.pose_graph.graph import PoseGraph, union
from dpbm_ros.problems.pose_graph.shares import Share, empty_share
from dpbm_ros.problems.pose_graph.writing import g2o_text, tum_text
from dpbm_ros.problems.problem import Outputs

GRAPH_FILE = "optimized.g2o"


def outputs_of(
    atlas: Atlas, shares: Mapping[str, Share], held: Paths, threshold: float | None
) -> Outputs:
    """`shares` is empty if the edges are not at hand. `held` has each robot's poses."""
    shares = {r: own for r, own in shares.items() if atlas.poses.keys() >= set(own.graph.names)}
    paths = _paths(shares) if shares else paths_without_data(held)
    graph = union([own.graph for own in shares.values() or [empty_share(atlas.group)]])
    document, notes = {}, []
    if threshold is not None and shares:
        rejected = is_rejected(graph, atlas, threshold)
        document["rejected"] = pairs = graph.with_edges(rejected).named_ends()
        notes.append(_rejections(pairs, int((~graph.odometry).sum())))
        graph = graph.with_edges(~rejected)
    if adrift := [robot for robot, path in paths.items() if not all(map(atlas.is_on_map, path))]:
        notes.append(
            f"Poses of {listed(adrift)} are not joined to the first robot's first pose, and are "
            "given in frames of their own."
        )
    files = {
        f"{robot}.tum": tum_text(atlas.group, own, atlas.poses) for robot, own in paths.items()
    }
    files[GRAPH_FILE] = g2o_text(graph, atlas.poses)
    before = [_before(shares)] if shares else []
    return Outputs(files, document, notes, [*before, paths_picture(paths, atlas.poses)])


def is_rejected(graph: PoseGraph, atlas: Atlas, threshold: float) -> np.ndarray:
    """Whether each edge is a loop closure that costs too much, or that has joined no frames."""
    costs = cost.edge_costs(graph, atlas.rows(graph.names))
    return robust.rejected(graph, np.where(atlas.is_within_frame(graph), costs, np.inf), threshold)


def _paths(shares: Mapping[str, Share]) -> Paths:
    """A pose that two robots take for their own is the first one's."""
    paths, taken = {}, set[str]()
    for robot, share in shares.items():
        if path := [name for name in share.path if name not in taken]:
            paths[robot] = path
        taken.update(path)
    return paths


def _before(shares: Mapping[str, Share]) -> Picture:
    layers = [
        Layer(Role.PATH, robot, share.dead_reckoning()[:, :2])
        for robot, share in shares.items()
        if share.own
    ]
    return Picture("Before", "Each robot's odometry, in a frame of its own.", "path", layers)


def _rejections(pairs: list[list[str]], closures: int) -> str:
    named = (
        f": {listed(' → '.join(pair) for pair in pairs)}. result.json lists them" if pairs else ""
    )
    return f"Rejected {len(pairs)} of {closures} loop closures{named}."
