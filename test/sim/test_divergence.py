"""What keeps a sound problem from diverging, and the verdict on a run that does."""

import numpy as np
import pytest
from fleets import Regression

from dpbm_ros.api import simulate
from dpbm_ros.core import dpbm
from dpbm_ros.monitor.growth import CLEAR, steady_growth

TIME = np.arange(0.0, 1001, 10)
NOISE = np.random.default_rng(0).lognormal(size=TIME.size)


@pytest.mark.parametrize(
    ("curve", "grows"),
    [
        (1.03**TIME, True),
        (1.006**TIME, True),
        (5 + 1e-6 * 1.03**TIME * NOISE, True),
        (-5 + 1.03**TIME, True),
        (1 + TIME**2, False),
        (1 + TIME**4, False),
        (1.03 ** np.minimum(TIME, 700), False),
        (1 + 1e9 * (TIME > 800), False),
        (1 + 1e4 * (TIME > 0) * NOISE, False),
    ],
)
def test_only_geometric_growth_is_steady(curve, grows):
    assert (steady_growth(TIME, curve) > CLEAR) == grows


@pytest.mark.parametrize(("excess", "is_cut_short"), [(1.01, False), (1.1, True)])
def test_a_step_just_past_the_stable_one_is_diverged(excess, is_cut_short, tmp_path):
    fleet = Regression(tmp_path, robots=1)
    features = fleet.rows["robot_0"][:, :-1]
    stable = 2 / np.linalg.eigvalsh(features.T @ features / len(features))[-1]
    settings = {"algorithm.method": "prox_dgd", "run.max_updates": 400}
    result = simulate(fleet.path, settings | {"algorithm.alpha": excess * stable})
    assert (result.status, result.advice) == ("diverged", "Take a smaller algorithm.alpha.")
    assert "grown steadily" in result.reason
    assert (result.robots["robot_0"].updates < 400) == is_cut_short
    result = simulate(fleet.path, settings | {"algorithm.alpha": stable / excess})
    assert result.status != "diverged"


class Track:
    """Positions and speeds along a line. All robots know how it moves, and each sees a stretch."""

    steps = 24
    dimension, lower_bound = 2 * steps, 0.0

    def __init__(self, robot):
        n = self.steps
        later, now, times = np.eye(n - 1, n, 1), np.eye(n - 1, n), np.arange(n)
        motion = np.block([[later - now, -(later + now) / 8], [0 * now, (later - now) / 14]])
        seen = 5 * np.array_split(np.eye(n, 2 * n), robot.fleet_size)[robot.number]
        self.a = np.vstack([60 * motion, seen])
        self.b = np.r_[np.zeros(len(motion)), seen[:, :n] @ (times / 4 + np.sin(times**2) / 3)]

    def evaluate(self, x):
        errors = self.a @ x - self.b
        return errors @ errors, 2 * errors @ self.a


@pytest.mark.slow
def test_a_fixed_alpha_does_not_let_the_multipliers_run_away(monkeypatch):
    def objectives():
        algorithm = {"method": "dpbm_exact", "alpha": 0.03}
        run = {"mode": "sync", "max_updates": 450, "reference": False}
        fleet = {"fleet": {"robots": 6}, "problem": {"loss": Track}}
        result = simulate(fleet | {"algorithm": algorithm, "run": run})
        return np.array([metrics.objective for metrics in result.metrics])

    damped = objectives()
    assert damped[-5:].max() < damped[0] / 10
    monkeypatch.setattr(dpbm, "slowdown", lambda _: 1.0)
    assert objectives()[-5:].max() > damped[0]


class Cheapest:
    """A linear cost on the simplex, whose projection loses every digit to a vast step."""

    dimension = 4

    def __init__(self, robot, steps):
        self.cost, self.steps = np.roll([3.0, 1.0, 2.0, 5.0], robot.number), steps

    def evaluate(self, x):
        return self.cost @ x, self.cost

    def prox(self, z, step):
        self.steps.append(step)
        ordered = np.sort(z)[::-1]
        levels = (ordered.cumsum() - 1) / np.arange(1, z.size + 1)
        return (z - levels[ordered > levels][-1]).clip(0)


@pytest.mark.parametrize(("robots", "best"), [(1, 1), (3, 2)])
@pytest.mark.parametrize("metric", ["auto", "none"])
def test_the_prox_of_a_linear_loss_gets_steps_of_a_sane_size(robots, best, metric):
    steps = []
    fleet = {
        "fleet": {"robots": robots},
        "problem": {"loss": lambda robot: Cheapest(robot, steps)},
        "algorithm": {"method": "dpbm_exact", "metric": metric},
    }
    result = simulate(fleet)
    assert result.status == "converged"
    assert result.x == pytest.approx(np.eye(4)[best], abs=1e-6)
    simulate(fleet, {"run.tolerance": 0, "run.max_updates": 150})
    assert min(steps) > 1e-12 and max(steps) < 1e8
