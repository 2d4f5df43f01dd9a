"""The optimum that a fleet's answer is measured against."""

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.problems.pose_graph import cost, robust, solve
from dpbm_ros.problems.pose_graph.frames import Placed, crosses
from dpbm_ros.problems.pose_graph.graph import PoseGraph


def best_known(
    graph: PoseGraph, guess: Placed, threshold: float | None
) -> tuple[Vector, float] | None:
    """x and F: from the chordal start, or from the fleet's answer if that leads lower.

    Where edges may be rejected, it is the optimum of those that the fleet kept.
    """
    (poses, frames), rest = guess, 0.0
    if threshold is not None:
        costs = np.where(crosses(graph, frames), np.inf, cost.edge_costs(graph, poses))
        rejected = robust.rejected(graph, costs, threshold)
        graph, rest = graph.with_edges(~rejected), threshold * rejected.sum()
    weights = np.ones(len(graph.ends))
    starts = [solve.chordal(graph, poses, solve.roots(graph), weights)]
    starts += [] if crosses(graph, frames).any() else [poses]
    ends = [solve.refine(graph, start, weights) for start in starts]
    found = [(cost.edge_costs(graph, end).sum(), end) for end, is_sure in ends if is_sure]
    if not found:
        return None
    value, best = min(found, key=lambda end: end[0])
    return np.c_[best, frames[graph.components]].ravel(), float(value + rest)
