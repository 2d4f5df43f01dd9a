"""How poses that start in frames of their own come to share one.

Each pose carries the number of the frame that it is given in. Wherever two frames meet, at an edge
or at a pose that a neighbour holds too, the poses in the higher one move into the lower. So the
lowest number spreads through all that is connected, in whatever order messages arrive.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.problems.pose_graph.graph import PoseGraph
from dpbm_ros.problems.pose_graph.solve import chordal


class Placed(NamedTuple):
    """Poses, and the frame of each."""

    poses: Matrix
    frames: Vector


def crosses(graph: PoseGraph, frames: Vector) -> np.ndarray:
    """Whether the two ends of each edge are in different frames. Their numbers are whole."""
    return np.abs(frames[graph.ends[:, 0]] - frames[graph.ends[:, 1]]) > 0.5


def lowest(own: Placed, offers: Sequence[tuple[Rows, Placed]]) -> Placed:
    """Each pose as given by whoever holds it in the lowest frame. An offer names its rows."""
    poses, frames = own.poses.copy(), own.frames.copy()
    for rows, offer in offers:
        lower = offer.frames < frames[rows]
        poses[rows[lower]], frames[rows[lower]] = offer.poses[lower], offer.frames[lower]
    return Placed(poses, frames)


def merged(graph: PoseGraph, own: Placed, best: Placed, weights: Vector) -> Placed:
    """All that edges of positive weight connect, in the lowest frame that `best` has among it.

    The poses that `best` has in that frame are fixed, and the rest follow by a chordal solve. An
    edge within one frame stands for its poses' present offset, not for its measurement. So a part
    that is already optimized moves as one body, as far as the fixed poses let it.
    """
    first, second = graph.ends.T
    offsets = graph.group.between(own.poses[first], own.poses[second])
    measured = np.where(crosses(graph, own.frames)[:, None], graph.measured, offsets)
    graph = replace(graph, measured=measured).with_edges(weights > 0)
    frames = np.full(len(own.frames), np.inf)
    np.minimum.at(frames, graph.components, best.frames)
    frames = frames[graph.components]
    return Placed(chordal(graph, best.poses, best.frames == frames, weights[weights > 0]), frames)
