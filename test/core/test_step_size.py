"""Backtracking: the paper's rule, and what floating point does to it."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import heard_by, iterates, methods_of, relative_error, uneven

from dpbm_ros.core.oracle import Point
from dpbm_ros.core.step_size import CAUTION, ETA, MAX_TRIALS, Backtracking, FixedStep, Trial
from dpbm_ros.errors import LossError
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.sim.simulation import Simulation


def parabola(beta):
    return lambda x: Point(x, beta * x @ x / 2, beta * x)


def search(rule, f, x, stiffness):
    """One gradient step on f: the accepted trial, and every γ that was tried."""
    start, tried = f(np.array(x)), []

    def attempt(gamma):
        tried.append(gamma)
        move = -gamma * start.gradient
        return Trial(gamma, f(start.x + move), start.value + start.gradient @ move, np.ones(1))

    with np.errstate(all="ignore"):
        return rule.search(attempt, start, stiffness), tried


def test_a_fixed_step_is_taken_however_long():
    assert search(FixedStep(7.0), parabola(100), [1.0], 1.0)[1] == [7.0]


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_a_rejected_trial_measures_beta_and_the_next_search_starts_from_it(scale):
    rule, beta, stiffness = Backtracking(), 5 * scale, 0.1 * scale
    safe = CAUTION * ETA / (beta + stiffness)
    trial, tried = search(rule, parabola(beta), [1.0], stiffness)
    assert tried == pytest.approx([CAUTION * ETA / stiffness, safe], rel=1e-9, abs=0)
    assert search(rule, parabola(beta), trial.point.x, stiffness)[1] == pytest.approx(tried[1:])


def test_the_step_grows_again_where_f_is_flatter():
    rule = Backtracking()
    tried = [search(rule, parabola(beta), [1.0], 0.1)[1] for beta in (50, 1, 1)]
    assert tried[2] == pytest.approx([CAUTION * ETA / 1.1])


@pytest.mark.parametrize("stiffness", [0.0, 1.0])
def test_a_trial_that_does_not_move_is_accepted_and_keeps_gamma(stiffness):
    rule = Backtracking()
    tried = [search(rule, parabola(1), [0.0], stiffness)[1] for _ in range(100)]
    assert tried == [tried[0][:1]] * 100
    assert 0.1 < tried[0][0] < 10


def test_a_trial_that_overflows_is_shortened():
    def steep(x):
        return Point(x, np.cosh(x).sum(), np.sinh(x))

    trial, tried = search(Backtracking(), steep, [3.0], 1e-9)
    assert tried[0] > 1e8
    assert trial.point.value <= np.cosh(3)


def test_a_loss_that_is_finite_nowhere_else_fails():
    def broken(x):
        return Point(x, 1.0 if x[0] == 1 else np.nan, np.ones(1))

    with pytest.raises(LossError, match="not finite"):
        search(Backtracking(), broken, [1.0], 1.0)


def test_the_trials_are_bounded():
    def cusp(x):
        return Point(x, abs(x[0]) + 0.0, np.where(x < 0, -1.0, 1.0))

    with pytest.raises(LossError, match=f"{MAX_TRIALS} trials"):
        search(Backtracking(), cusp, [0.0], 1.0)


def test_a_fleet_gets_past_trials_that_overflow():
    def cost(centre):
        def evaluate(x):
            with np.errstate(over="ignore"):
                return np.cosh(x - centre).sum(), np.sinh(x - centre)

        loss = SimpleNamespace(dimension=2, size=0, lower_bound=None, evaluate=evaluate)
        loss.value = lambda x: evaluate(x)[0]
        return LocalCost(loss, case.costs()[0].regularizer)

    case = uneven("least_squares", 2, 2)
    simulation = Simulation(case.config(algorithm={"method": "dpbm"}), [cost(9.0), cost(9.0)])
    assert simulation.run().status == "converged"
    assert relative_error(iterates(simulation), np.full(2, 9.0)) < 1e-6


@pytest.mark.parametrize(
    ("name", "loss", "robots"),
    [("dpbm", "logistic", 2), ("dpbm_exact", "least_squares", 2), ("dpbm", "huber", 1)],
)
def test_gamma_is_sound_10000_updates_past_convergence(name, loss, robots):
    case = uneven(loss, robots, 3, {"l1": 0.01})
    methods = methods_of(case, algorithm={"method": name, "metric": "none"}, run={"tolerance": 0})
    optimum = case.penalized_optimum(20) if name == "dpbm" else case.optimum()
    gammas = []
    for number in range(1, 10_301):
        for robot, method in methods.items():
            method.step(heard_by(robot, methods), number)
            gammas.append(method.progress.step_size)
        if number in (300, 10_300):
            assert relative_error([it.shared.x for it in methods.values()], optimum) < 1e-6
    beta = max(np.linalg.norm(a, 2) ** 2 / len(a) for a, _ in case.rows)
    assert 0.1 < beta * min(gammas[300 * robots :]) <= beta * max(gammas[300 * robots :]) < 1000
    for robot, method in methods.items():
        assert method.progress.oracle_calls < 1.5 * method.progress.updates
        assert np.isfinite(list((method.shared.duals or {}).values())).all()
        assert np.isfinite(method.shared.estimates).all()
        assert method.residual(heard_by(robot, methods)).relative < 1e-9
