"""Poses, the cost and its derivatives, and a graph solved on one computer."""

import numpy as np
import pytest
from pose_graphs import OPTIMA, matrices, published_cost, wander
from scipy.linalg import expm
from support import public_data

from dpbm_ros.problems.pose_graph import cost
from dpbm_ros.problems.pose_graph.condense import condense
from dpbm_ros.problems.pose_graph.g2o import read_g2o
from dpbm_ros.problems.pose_graph.poses import SE2, SE3
from dpbm_ros.problems.pose_graph.solve import chordal, optimize, roots

groups = pytest.mark.parametrize("group", [SE2, SE3], ids=["2D", "3D"])


def homogeneous(poses):
    positions, rotations = matrices(poses)
    result = np.tile(np.eye(positions.shape[1] + 1), (len(poses), 1, 1))
    result[:, :-1, :-1], result[:, :-1, -1] = rotations, positions
    return result


def generator(twist):
    if len(twist) == 3:
        return np.array([[0, -twist[2], twist[0]], [twist[2], 0, twist[1]], [0, 0, 0]])
    x, y, z, a, b, c = twist
    return np.array([[0, -c, b, x], [c, 0, -a, y], [-b, a, 0, z], [0, 0, 0, 0]])


@groups
@pytest.mark.parametrize("angle", [0, 1e-9, 9e-4, 3e-3, 1, 3.14])
def test_steps_are_matrix_exponentials_and_differences_undo_them(group, angle):
    random = np.random.default_rng(0)
    poses, twists = wander(group, 8)[1], random.standard_normal((8, group.freedom))
    twists[:, group.axes :] *= angle / np.linalg.norm(twists[:, group.axes :], axis=1)[:, None]
    moved = group.retract(poses, twists)
    expected = homogeneous(poses) @ np.array([expm(generator(twist)) for twist in twists])
    assert homogeneous(moved) == pytest.approx(expected, abs=1e-12)
    assert group.difference(moved, poses) == pytest.approx(twists, abs=1e-12)


@groups
def test_the_cost_is_the_published_one_and_the_gradient_its_slope(group):
    graph, truth = wander(group, noise=0.3)
    value, gradient = cost.gradient(graph, truth, np.ones(len(graph.ends)))
    assert value == pytest.approx(published_cost(graph, truth), rel=1e-12)
    step = 1e-6 * np.random.default_rng(1).standard_normal(gradient.shape)
    ahead, behind = (published_cost(graph, group.retract(truth, way * step)) for way in (1, -1))
    assert np.vdot(gradient, step) == pytest.approx((ahead - behind) / 2, rel=1e-6)


@groups
def test_gauss_newton_is_the_hessian_where_all_edges_fit(group):
    graph, truth = wander(group, noise=0)
    hessian = cost.gauss_newton(graph, truth, np.ones(len(graph.ends)))
    step = 1e-6 * np.random.default_rng(1).standard_normal((len(truth), group.freedom))
    rise = published_cost(graph, group.retract(truth, step))
    assert step.ravel() @ hessian @ step.ravel() / 2 == pytest.approx(rise, rel=1e-4)


@groups
def test_the_chordal_start_is_exact_without_noise_even_in_utm(group):
    graph, truth = wander(group, noise=0)
    truth[:, :2] += [458_000, 5_429_000]
    guess = np.vstack([truth[:1], group.identity(len(truth) - 1)])
    start = chordal(graph, guess, roots(graph), np.ones(len(graph.ends)))
    assert np.abs(group.difference(start, truth)).max() < 1e-6


@groups
def test_condensing_a_chain_gives_its_schur_complement(group):
    graph, truth = wander(group, closures=0)
    weights, kept = np.ones(len(graph.ends)), np.array([3, 4, 20, 41])
    springs = cost.spring_matrix(group, truth, *condense(graph, truth, weights, kept)).toarray()
    hessian = cost.gauss_newton(graph, truth, weights).toarray()
    is_kept = np.repeat(np.isin(np.arange(len(truth)), kept), group.freedom)
    across = hessian[~is_kept][:, is_kept]
    eliminated = across.T @ np.linalg.solve(hessian[~is_kept][:, ~is_kept], across)
    schur = hessian[is_kept][:, is_kept] - eliminated
    assert springs[is_kept][:, is_kept] == pytest.approx(schur, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_central_solve_reaches_the_known_optimum(name):
    graph = read_g2o(public_data(f"g2o/{name}.g2o")).graph
    assert cost.edge_costs(graph, optimize(graph)).sum() == pytest.approx(OPTIMA[name], rel=1e-6)
