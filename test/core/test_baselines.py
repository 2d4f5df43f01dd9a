"""Prox-DGD and PG-EXTRA, against their formulas in matrices and against CVXPY."""

import numpy as np
import pytest
from cases import RATE, iterates, relative_error, uneven

from dpbm_ros.protocol.messages import Iterate
from dpbm_ros.sim.simulation import Simulation

L1, ALPHA, ROUNDS = 0.05, 0.05, 40
EDGES = [(0, 1), (1, 2), (1, 3), (2, 3)]
W = np.array([[9, 3, 0, 0], [3, 3, 3, 3], [0, 3, 5, 4], [0, 3, 4, 5]]) / 12  # Metropolis


@pytest.fixture(params=["least_squares", "logistic"])
def case(request):
    topology = [[f"robot_{i}", f"robot_{j}"] for i, j in EDGES]
    return uneven(request.param, 4, 3, {"l1": L1}, topology, seed=3)


def gradient(case, robot, x):
    a, y = case.rows[robot]
    slopes = a @ x - y if case.loss == "least_squares" else -y / (1 + np.exp(y * (a @ x)))
    return a.T @ slopes / len(y)


def gradients(case, x):
    return np.array([gradient(case, robot, row) for robot, row in enumerate(x)])


def prox(z):
    return np.sign(z) * np.maximum(abs(z) - ALPHA * L1, 0)


def after_rounds(case, **algorithm):
    run = {"mode": "sync", "max_updates": ROUNDS, "tolerance": 0}
    fleet = case.simulation(algorithm={"alpha": ALPHA, **algorithm}, run=run)
    fleet.run()
    return iterates(fleet)


@pytest.mark.parametrize(
    "algorithm",
    [
        {"method": "dpbm", "model": "cutting_plane", "cuts": 1, "step_size": ALPHA},
        {"method": "prox_dgd"},
    ],
)
def test_one_cut_with_gamma_alpha_is_prox_dgd(case, algorithm):
    x = np.zeros((4, 3))
    for _ in range(ROUNDS):
        x = prox(W @ x - ALPHA * gradients(case, x))
    assert abs(x).min() > 0
    np.testing.assert_allclose(after_rounds(case, **algorithm), x, rtol=0, atol=1e-13)


def test_pg_extra_is_the_recursion_that_has_no_multipliers(case):
    """z⁺ = z + W x − (I + W) x⁻ / 2 − α (∇f(x) − ∇f(x⁻)), and x⁺ = prox(z⁺)."""
    before = np.zeros((4, 3))
    z = W @ before - ALPHA * gradients(case, before)
    for _ in range(ROUNDS - 1):
        x = prox(z)
        change = gradients(case, x) - gradients(case, before)
        z, before = z + W @ x - (before + W @ before) / 2 - ALPHA * change, x
    np.testing.assert_allclose(after_rounds(case, method="pg_extra"), prox(z), rtol=0, atol=1e-13)


def test_asynchronous_pg_extra_is_the_relaxed_primal_dual_update(case):
    """x̃ = prox(W x − α ∇f − Vᵀy) and ỹ = y + V x on stale values, where VᵀV = (I − W) / 2.

    A robot moves its own x, and the y of its edges to higher robots, by a share η of the way.
    """
    share, incidence = 0.4, np.zeros((len(EDGES), 4))
    for edge, (i, j) in enumerate(EDGES):
        incidence[edge, [i, j]] = np.sqrt(W[i, j] / 2) * np.array([1, -1])
    np.testing.assert_allclose(incidence.T @ incidence, (np.eye(4) - W) / 2, atol=1e-15)
    owners = np.array([i for i, _ in EDGES])
    # Each robot's x after each of its updates, and y with only its own edges filled in.
    past = [[(np.zeros(3), np.zeros((len(EDGES), 3)))] for _ in range(4)]
    ages = []

    def follow(message, _time):
        if not isinstance(message, Iterate):
            return
        i = message.header.robot
        if message.header.updates == len(past[i]):
            seen = {link.robot: link.used_updates for link in message.links}
            ages.extend(len(past[j]) - 1 - number for j, number in seen.items())
            x, parts = zip(*(past[j][seen.get(j, -1)] for j in range(4)), strict=True)
            x, y = np.array(x), sum(parts)
            goal = prox(W[i] @ x - ALPHA * gradient(case, i, x[i]) - incidence[:, i] @ y)
            mine = (owners == i)[:, None] * (y + share * incidence @ x)
            past[i].append((x[i] + share * (goal - x[i]), mine))

    config = case.config(
        algorithm={"method": "pg_extra", "alpha": ALPHA, "relaxation": share},
        run={"max_updates": ROUNDS, "tolerance": 0},
        network={"delay": [0, 5 / RATE], "loss": 0.2, "slow": {"robot_2": 1.5}},
    )
    fleet = Simulation(config, case.costs(), follow)
    fleet.run()
    assert max(ages) >= 5
    np.testing.assert_allclose(iterates(fleet), [own[ROUNDS][0] for own in past], atol=1e-13)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_pg_extra_reaches_the_true_optimum_and_prox_dgd_the_penalized_one(case, mode):
    largest = max(np.linalg.norm(a, 2) ** 2 / len(a) for a, _ in case.rows)
    alpha = float((0.8 if case.loss == "least_squares" else 3.2) / largest)
    true, penalized = case.optimum(), case.penalized_optimum(alpha)
    assert relative_error(penalized, true) > 0.02
    for method, optimum in (("pg_extra", true), ("prox_dgd", penalized)):
        fleet = case.simulation(
            algorithm={"method": method, "alpha": alpha},
            run={"mode": mode, "tolerance": 1e-7},
            network={"delay": [0, 2 / RATE if mode == "async" else 0]},
        )
        assert fleet.run().status == "converged"
        assert relative_error(iterates(fleet), optimum) < 1e-5
