"""A graph that one computer holds: the chordal start, and Gauss-Newton from there."""

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.problems.pose_graph import cost
from dpbm_ros.problems.pose_graph.graph import PoseGraph

SUFFICIENT_DECREASE = 0.1  # Armijo's constant
SHORTEST_STEP = 2.0**-20


def chordal(graph: PoseGraph, poses: Matrix, fixed: np.ndarray, weights: Vector) -> Matrix:
    """Poses that fit the edges and the fixed poses, of which each component needs one.

    Rotations are the nearest to the best matrices of any kind, and positions are the best for
    those rotations. Both are linear least squares, so neither needs a guess.
    """
    group, axes, (tau, kappa) = graph.group, graph.group.axes, graph.precisions
    count, (first, second) = len(poses), graph.ends.T

    turns = group.rotations(graph.measured).swapaxes(1, 2)
    blocks = (weights * kappa)[:, None, None] * np.eye(axes)
    matrix = cost.laplacian(count, graph.ends, turns, blocks)
    known = (group.rotations(poses).swapaxes(1, 2) * fixed[:, None, None]).reshape(-1, axes)
    relaxed = known + cost.solve_free(matrix, -(matrix @ known), fixed)
    rotations = _nearest_rotations(relaxed.reshape(-1, axes, axes).swapaxes(1, 2))

    positions = np.where(fixed[:, None], poses[:, :axes], poses[fixed][0, :axes])
    offsets = np.einsum("eij,ej->ei", rotations[first], graph.measured[:, :axes])
    forces = (weights * tau)[:, None] * (positions[second] - positions[first] - offsets)
    right = np.zeros((count, axes))
    np.add.at(right, first, forces)
    np.add.at(right, second, -forces)
    blocks = (weights * tau)[:, None, None]
    matrix = cost.laplacian(count, graph.ends, np.ones_like(blocks), blocks)
    positions = positions + cost.solve_free(matrix, right, fixed)
    return np.where(fixed[:, None], poses, group.from_matrices(positions, rotations))


def refine(
    graph: PoseGraph, poses: Matrix, weights: Vector, tolerance: float = 1e-12, steps: int = 200
) -> tuple[Matrix, bool]:
    """Gauss-Newton with a line search, and whether it got within a relative tolerance of F.

    The first pose of each component stays where it is.
    """
    fixed = roots(graph)
    for _ in range(steps):
        value, gradient = cost.gradient(graph, poses, weights)
        hessian = cost.gauss_newton(graph, poses, weights)
        step = cost.solve_free(hessian, -gradient.ravel(), fixed).reshape(gradient.shape)
        decrease, length = -float(np.vdot(gradient, step)), 1.0
        if decrease <= tolerance * value:
            return poses, True
        while True:
            trial = graph.group.retract(poses, length * step)
            gain = value - weights @ cost.edge_costs(graph, trial)
            if gain > SUFFICIENT_DECREASE * length * decrease:
                break
            if (length := length / 2) < SHORTEST_STEP:  # what is left to gain is rounding
                return poses, True
        poses = trial
    return poses, False


def optimize(graph: PoseGraph, weights: Vector | None = None) -> Matrix:
    """A local optimum from the edges alone, with the first pose of each component at the origin."""
    weights = np.ones(len(graph.ends)) if weights is None else weights
    start = chordal(graph, graph.group.identity(len(graph.names)), roots(graph), weights)
    return refine(graph, start, weights)[0]


def roots(graph: PoseGraph) -> np.ndarray:
    """Whether each pose is the first of its component."""
    return graph.components == np.arange(len(graph.names))


def _nearest_rotations(matrices: Matrix) -> Matrix:
    left, _, right = np.linalg.svd(matrices)
    left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
    return left @ right
