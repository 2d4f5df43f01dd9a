"""Loop closures that may be wrong: truncated least squares, by graduated non-convexity.

A loop closure adds at most `threshold` to F, and is rejected if it would add more. Odometry is
never doubted.
"""

import numpy as np

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.problems.pose_graph import cost
from dpbm_ros.problems.pose_graph.frames import Placed, crosses
from dpbm_ros.problems.pose_graph.graph import PoseGraph

# By the axes of space: the 99.99% quantile of a true edge's cost. That is χ²(6) in 3D, and
# χ²(2) + 2 χ²(1) in 2D, where F counts the heading twice.
THRESHOLDS = {2: 33.2, 3: 27.9}
# Each stage gives a loop closure of cost r the weight min(1, c / r)^p, and the last rejects it if r
# is beyond the threshold. Under p = 1 the cost grows as c log r, which closes a loop after any
# drift if the rest of the graph can bend to it for less than 4c. As c grows, the closures that are
# cheapest to believe come first, and then hold the graph against the others.
STAGES = (  # 4c as a share of the threshold, and p
    *[(1 / 64, 1.0)] * 4,
    *[(2.0**power, 1.0) for power in range(-5, 0)],
    *[(1.0, 1.0)] * 7,
    *[(1.0, 2.0)] * 2,
)
PRIOR_FREEDOM = 10  # residuals that it takes to outweigh what the information matrices say
SUPPORT = 3  # loop closures that must agree before they join two frames
MOST_VOTERS = 200  # between two frames, as every pair of them is compared
DRIFT = 0.15  # by which two closures may differ and agree: radians, and share of their distance


def rejected(graph: PoseGraph, costs: Vector, threshold: float) -> np.ndarray:
    """Whether each edge is rejected at these costs."""
    return (costs > threshold) & ~graph.odometry


def graduated(graph: PoseGraph, poses: Matrix, threshold: float, stage: int) -> Vector:
    """The edges' weights at these poses, after so many earlier reweightings."""
    costs = cost.edge_costs(graph, poses)
    beyond = rejected(graph, costs, threshold)
    if stage >= len(STAGES):
        return 1.0 - beyond
    share, power = STAGES[stage]
    # Where the closures fit far better than their information says, a wrong one hides in the slack.
    freedom = graph.group.freedom * np.count_nonzero(~beyond & ~graph.odometry)
    variance = (costs[~beyond].sum() + PRIOR_FREEDOM) / (freedom + PRIOR_FREEDOM)
    scale = min(share, variance) * threshold / 4
    return np.where(graph.odometry, 1.0, (scale / np.maximum(costs, scale)) ** power)


def agreeing(graph: PoseGraph, placed: Placed, threshold: float) -> Rows:
    """The largest set of edges between two frames that agree on their offset, if large enough."""
    crossing = np.flatnonzero(crosses(graph, placed.frames))
    pairs = np.sort(placed.frames[graph.ends[crossing]], axis=1)
    _, which, counts = np.unique(pairs @ [1, 1j], return_inverse=True, return_counts=True)
    best = crossing[:0]
    for pair in np.flatnonzero(counts >= SUPPORT):
        voters = crossing[which == pair][:: 1 + counts[pair] // MOST_VOTERS]
        votes = _agreement(graph.with_edges(voters), placed, threshold)
        best = max(best, voters[votes[votes.sum(axis=1).argmax()]], key=len)
    return best if len(best) >= SUPPORT else best[:0]


def _agreement(graph: PoseGraph, placed: Placed, threshold: float) -> np.ndarray:
    """For each two edges between the same two frames, whether they close a loop."""
    group, (tau, kappa), count = graph.group, graph.precisions, len(graph.ends)
    first, second = graph.ends.T
    predicted, held = group.compose(placed.poses[first], graph.measured), placed.poses[second]
    rising = (placed.frames[first] < placed.frames[second])[:, None]
    low, high = np.where(rising, predicted, held), np.where(rising, held, predicted)
    a, b = np.divmod(np.arange(count**2), count)
    way = group.between(low[a], low[b])
    error = group.between(way, group.between(high[a], high[b]))
    shift, distance = (np.linalg.norm(p[:, : group.axes], axis=1) for p in (error, way))
    turn = 2 * np.linalg.norm(group.half_angles(error)[0], axis=1)
    shift_fits = shift <= DRIFT * distance + np.sqrt(threshold / tau[b])
    turn_fits = turn <= DRIFT + np.sqrt(threshold / (2 * kappa[b]))
    return (shift_fits & turn_fits).reshape(count, count)
