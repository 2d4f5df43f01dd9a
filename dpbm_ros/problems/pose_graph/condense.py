"""A robot's stiffness at the poses that it shares, with its other poses eliminated.

The exact answer, a Schur complement, is dense. Here each pose is assigned to its nearest shared
pose, and two shared poses whose regions touch are joined by one spring: the edges along the
shortest path between them, in series. That is sparse, and exact on a chain.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.problems.pose_graph import cost
from dpbm_ros.problems.pose_graph.graph import PoseGraph

LEVER = 3.0  # in edges: the arm at which a rotation's compliance is compared with a translation's


class Springs(NamedTuple):
    """Pairs of poses, and the stiffness of each pair at its second pose."""

    ends: Rows
    blocks: Matrix


def condense(graph: PoseGraph, poses: Matrix, weights: Vector, kept: Rows) -> Springs:
    """Springs between the kept poses that stand in for the graph. Weights must be positive."""
    group, count = graph.group, len(poses)
    compliance = 1 / cost.stiffness(graph, weights)
    squared_arm = LEVER**2 * np.square(graph.measured[:, : group.axes]).sum() / max(len(weights), 1)
    lengths = compliance[:, 0] + squared_arm * compliance[:, -1]

    def covariances(edges: Rows, at: Rows) -> Matrix:
        carry = group.adjoint(group.between(poses[at], poses[graph.ends[edges, 1]]))
        return (carry * compliance[edges][:, None, :]) @ carry.swapaxes(1, 2)

    pairs, simple = _shortest(_pair_keys(graph.ends, count), lengths)
    roads = sparse.csr_matrix((lengths[simple], divmod(pairs, count)), shape=(count, count))
    distances, parents, regions = dijkstra(
        roads, directed=False, indices=kept, return_predecessors=True, min_only=True
    )
    parents, regions = parents.astype(np.int64), regions.astype(np.int64)
    inner = np.flatnonzero(parents >= 0)
    upward = simple[np.searchsorted(pairs, _pair_keys(np.c_[inner, parents[inner]], count))]
    spread = np.zeros((count, group.freedom, group.freedom))
    spread[inner] = covariances(upward, regions[inner])
    spread = _sums_to_roots(spread, np.where(parents >= 0, parents, np.arange(count)))

    crossing = np.flatnonzero(np.diff(regions[graph.ends]))
    paths = distances[graph.ends[crossing]].sum(axis=1) + lengths[crossing]
    crossing = crossing[_shortest(_pair_keys(regions[graph.ends[crossing]], count), paths)[1]]
    (near, far), ends = graph.ends[crossing].T, regions[graph.ends[crossing]]
    carry = group.adjoint(group.between(poses[ends[:, 1]], poses[ends[:, 0]]))
    total = carry @ spread[near] @ carry.swapaxes(1, 2) + spread[far]
    return Springs(ends, _inverses(total + covariances(crossing, ends[:, 1])))


def _pair_keys(ends: Rows, count: int) -> Rows:
    return ends.min(axis=1) * count + ends.max(axis=1)


def _shortest(keys: Rows, lengths: Vector) -> tuple[Rows, Rows]:
    """The distinct keys in order, and the shortest entry that has each."""
    order = np.lexsort((lengths, keys))
    distinct, first = np.unique(keys[order], return_index=True)
    return distinct, order[first]


def _sums_to_roots(values: Matrix, parents: Rows) -> Matrix:
    """In a forest whose roots have the value 0, by pointer jumping."""
    while (parents != parents[parents]).any():
        values, parents = values + values[parents], parents[parents]
    return values


def _inverses(covariances: Matrix) -> Matrix:
    """Positive definite, even where rounding has left a covariance singular."""
    scales = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    outer = scales[:, :, None] * scales[:, None, :]
    inverses = np.linalg.inv(covariances / outer + 1e-12 * np.eye(scales.shape[1])) / outer
    return (inverses + inverses.swapaxes(1, 2)) / 2
