"""F = Σ κ ‖R_j − R_i R̃‖²_F + τ ‖t_j − t_i − R_i t̃‖² over the edges, and its derivatives.

Derivatives are with respect to each pose's twist. `weights` multiply the edges' terms.
"""

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.core.manifold.matrices import block_matrix, factor
from dpbm_ros.problems.pose_graph.graph import PoseGraph
from dpbm_ros.problems.pose_graph.poses import Group


def edge_costs(graph: PoseGraph, poses: Matrix) -> Vector:
    """Each edge's term of F."""
    return _costs(graph, _errors(graph, poses))


def gradient(graph: PoseGraph, poses: Matrix, weights: Vector) -> tuple[float, Matrix]:
    """F, and its gradient with a row for each pose."""
    group, (tau, kappa) = graph.group, graph.precisions
    errors = _errors(graph, poses)
    sine, cosine = group.half_angles(errors)
    force = -2 * (weights * tau)[:, None] * group.inverse(errors)[:, : group.axes]
    at_second = np.hstack([force, 8 * (weights * kappa)[:, None] * cosine * sine])
    at_first = -np.einsum("eji,ej->ei", _transport(group, poses, graph.ends), at_second)
    ends, wrenches = graph.ends.T.ravel(), np.vstack([at_first, at_second])
    sums = [np.bincount(ends, column, len(poses)) for column in wrenches.T]
    return float(weights @ _costs(graph, errors)), np.column_stack(sums).astype(float)


def stiffness(graph: PoseGraph, weights: Vector) -> Matrix:
    """The diagonal of each edge's Gauss-Newton matrix at its second pose."""
    group, (tau, kappa) = graph.group, graph.precisions
    columns = [2 * tau] * group.axes + [4 * kappa] * (group.freedom - group.axes)
    return weights[:, None] * np.column_stack(columns)


def gauss_newton(graph: PoseGraph, poses: Matrix, weights: Vector) -> sparse.csc_matrix:
    """The Gauss-Newton matrix of F. A rigid motion of all poses is in its null space."""
    blocks = stiffness(graph, weights)[:, :, None] * np.eye(graph.group.freedom)
    return spring_matrix(graph.group, poses, graph.ends, blocks)


def spring_matrix(group: Group, poses: Matrix, ends: Rows, blocks: Matrix) -> sparse.csc_matrix:
    """The Hessian of Σ ‖ξ_j − Ad(T_j⁻¹ T_i) ξ_i‖²_W / 2, with a block W for each pair (i, j)."""
    return laplacian(len(poses), ends, _transport(group, poses, ends), blocks)


def diagonal_blocks(group: Group, poses: Matrix, ends: Rows, blocks: Matrix) -> Matrix:
    """The block of `spring_matrix` at each pose."""
    maps, sums = _transport(group, poses, ends), np.zeros((len(poses), *blocks.shape[1:]))
    np.add.at(sums, ends[:, 0], maps.swapaxes(1, 2) @ blocks @ maps)
    np.add.at(sums, ends[:, 1], blocks)
    return sums


def laplacian(count: int, ends: Rows, maps: Matrix, blocks: Matrix) -> sparse.csc_matrix:
    """The Hessian of Σ ‖v_j − A v_i‖²_W / 2, with a map A and a block W for each pair (i, j)."""
    first, second = ends.T
    across = -blocks @ maps
    return block_matrix(
        count,
        np.concatenate([first, second, second, first]),
        np.concatenate([first, second, first, second]),
        np.concatenate([-maps.swapaxes(1, 2) @ across, blocks, across, across.swapaxes(1, 2)]),
    )


def solve_free(matrix: sparse.csc_matrix, right: Matrix, fixed: np.ndarray) -> Matrix:
    """The v with (matrix v) = right at the poses that are not fixed, and v = 0 at the rest."""
    free = np.flatnonzero(np.repeat(~fixed, len(right) // len(fixed)))
    solution = np.zeros(right.shape)
    if free.size:
        solution[free] = factor(matrix[free][:, free]).solve(right[free])
    return solution


def _errors(graph: PoseGraph, poses: Matrix) -> Matrix:
    first, second = graph.ends.T
    return graph.group.between(graph.measured, graph.group.between(poses[first], poses[second]))


def _costs(graph: PoseGraph, errors: Matrix) -> Vector:
    """A rotation by θ has ‖R − I‖²_F = 8 sin²(θ/2)."""
    tau, kappa = graph.precisions
    shift, (sine, _) = errors[:, : graph.group.axes], graph.group.half_angles(errors)
    return tau * np.square(shift).sum(axis=1) + 8 * kappa * np.square(sine).sum(axis=1)


def _transport(group: Group, poses: Matrix, ends: Rows) -> Matrix:
    """From a twist of each pair's first pose to that of the second, if the two move as one."""
    return group.adjoint(group.between(poses[ends[:, 1]], poses[ends[:, 0]]))
