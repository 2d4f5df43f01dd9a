"""The paper's update, written out literally with CVXPY for its subproblem, beside ours."""

import cvxpy as cp
import numpy as np
import pytest
from cases import RATE, cvxpy_regularizer, iterates, uneven

from dpbm_ros.core.bundle import MODELS

ALPHA, CUTS, ETA, C, ROUNDS = 8.0, 3, 0.99, 0.9, 5
W = np.array([[2, 1, 0], [1, 1, 1], [0, 1, 2]]) / 3  # a path of three
H = {"l1": 0.05, "upper": 0.8}


class PaperRobot:
    """Cuts are pairs of slope and offset."""

    def __init__(self, rows, model, own_weight):
        self.a, self.y = rows
        self.model, self.stiffness = model, (1 - own_weight) / ALPHA
        self.gamma = C * ETA / self.stiffness
        self.history, self.aggregate, self.trials = [], [], 0

    def f(self, x):
        return np.mean((self.a @ x - self.y) ** 2) / 2

    def cuts(self, x):
        slope = self.a.T @ (self.a @ x - self.y) / len(self.y)
        self.history.append((slope, self.f(x) - slope @ x))
        floor = [(0 * x, 0.0)]
        return {
            "polyak": self.history[-1:] + floor,
            "cutting_plane": self.history[-CUTS:],
            "polyak_cutting_plane": self.history[-CUTS:] + floor,
            "two_cut": self.history[-1:] + self.aggregate,
        }[self.model]

    def update(self, x, pull, fixed_step):
        slopes, offsets = map(np.array, zip(*self.cuts(x), strict=True))
        while True:
            gamma, self.trials = fixed_step or self.gamma, self.trials + 1
            new, weights = subproblem(slopes, offsets, x, pull, gamma)
            beta = 2 * (self.f(new) - (slopes @ new + offsets).max()) / np.sum((new - x) ** 2)
            self.gamma = C * ETA / (beta + self.stiffness)
            if fixed_step or gamma <= ETA / (beta + self.stiffness):
                self.aggregate = [(weights @ slopes, weights @ offsets)]
                return new


def subproblem(slopes, offsets, x, pull, gamma):
    z, top = cp.Variable(len(x)), cp.Variable()
    penalty, limits = cvxpy_regularizer(H, z)
    above = slopes @ z + offsets <= top
    cost = top + penalty + pull @ z + cp.sum_squares(z - x) / (2 * gamma)
    problem = cp.Problem(cp.Minimize(cost), [above, *limits])
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return z.value, above.dual_value


@pytest.mark.parametrize("fixed_step", [None, 3.0])
@pytest.mark.parametrize("model", MODELS)
def test_our_rounds_are_the_papers(model, fixed_step):
    # No update here takes over ten trials, after which ours would halve γ.
    case = uneven("least_squares", 3, 5, H, "path", seed=1, stretch=3)
    settings = {"method": "dpbm", "model": model, "cuts": CUTS, "alpha": ALPHA}
    ours = case.simulation(
        algorithm={**settings, "step_size": fixed_step or "backtracking"},
        run={"mode": "sync", "max_updates": ROUNDS},
    )
    ours.advance(100 / RATE)

    robots = [PaperRobot(rows, model, W[i, i]) for i, rows in enumerate(case.rows)]
    xs = np.zeros((3, 5))
    for _ in range(ROUNDS):
        pulls = (xs - W @ xs) / ALPHA
        xs = np.array([robots[i].update(xs[i], pulls[i], fixed_step) for i in range(3)])
    assert iterates(ours) == pytest.approx(xs, abs=1e-5)
    calls = [agent.health().progress.oracle_calls for agent in ours.agents.values()]
    assert calls == [1 + robot.trials for robot in robots]
