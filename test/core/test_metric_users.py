"""Users' losses that are far from quadratic, and that give no Hessian."""

import numpy as np
import pytest
from cases import LOSSES, Scaled, iterates, random_case
from raw_cases import TOLERANCE, in_raw_units
from scipy.optimize import minimize

import dpbm_ros
from dpbm_ros.core.metric.local import LocalCurvature
from dpbm_ros.core.oracle import Oracle
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.linear import Huber
from dpbm_ros.sim.simulation import Simulation

ROBOTS, UNKNOWNS = 6, 8
# The value and the slope at each prediction p of a label y.
LINKS = {
    "log-cosh": lambda p, y: (np.logaddexp(p - y, y - p) - np.log(2), np.tanh(p - y)),
    "poisson": lambda p, y: (np.exp(p) - abs(y) * p + 30, np.exp(p) - abs(y)),
}


def regression(link, features, labels):
    @np.errstate(all="ignore")
    def evaluate(x):
        values, slopes = LINKS[link](features @ x, labels)
        return values.mean(), slopes @ features / len(labels)

    return evaluate


def simulated(losses, dimension):
    class Loss:
        def __init__(self, robot):
            self.dimension, self.evaluate = dimension, losses[robot.number]

    fleet = {"fleet": {"robots": len(losses)}, "problem": {"loss": Loss}}
    settings = {"algorithm.method": "dpbm_exact", "run.max_updates": 1500, "run.reference": False}
    return dpbm_ros.simulate(fleet, settings)


@pytest.mark.parametrize("rows", [6, 40])
@pytest.mark.parametrize("link", LINKS)
def test_unlike_robots_reach_the_minimum_that_bfgs_finds(link, rows):
    random = np.random.default_rng(4)
    models = 3 * (random.standard_normal(UNKNOWNS) + random.standard_normal((ROBOTS, UNKNOWNS)))
    spreads = random.uniform(0.5, 3, (ROBOTS, 1, UNKNOWNS))
    features = random.normal(spreads - 2, spreads, (ROBOTS, rows, UNKNOWNS))
    labels = np.einsum("rnd,rd->rn", features, models)
    whole = regression(link, np.vstack(features), labels.ravel())
    best = minimize(whole, np.zeros(UNKNOWNS), jac=True, tol=1e-12).fun
    losses = [regression(link, *own) for own in zip(features, labels, strict=True)]
    result = simulated(losses, UNKNOWNS)
    assert result.status == "converged"
    for robot in result.robots.values():
        assert whole(np.array(robot.x))[0] == pytest.approx(best, rel=TOLERANCE)


@pytest.mark.parametrize("seed", [5, 8, 9, 15])
@pytest.mark.parametrize("loss", ["huber", "logistic"])
def test_random_fleets_in_raw_units(loss, seed):
    tidy = random_case(len(LOSSES) * seed + LOSSES.index(loss), most_robots=8, delays=(0, 0, 1, 3))
    tidy.regularizers = [{} if "radius" in own else own for own in tidy.regularizers]
    case = in_raw_units(tidy, np.random.default_rng(seed))
    costs = [LocalCost(Scaled(f, 1.0) if f.size else f, h) for f, h, *_ in case.costs()]
    simulation = Simulation(case.config(**{"run.max_updates": 700}), costs)
    assert simulation.run().status == "converged"
    assert case.worst_gap(iterates(simulation)) < TOLERANCE


def test_a_loss_that_is_linear_here_shows_the_curvature_of_reweighted_least_squares():
    random = np.random.default_rng(0)
    features = np.column_stack([1.7e9 + random.uniform(0, 3600, 50), np.ones(50)])
    huber, x = Huber(features, random.normal(12, 1, 50), 0.1), np.zeros(2)
    oracle = Oracle(Scaled(huber, 1.0), None, ())
    root = LocalCurvature("full", oracle, None, oracle(x)).of_loss.root
    ratios = np.linalg.svd(root @ np.linalg.inv(huber.curvature(x)), compute_uv=False) ** 2
    assert 0.05 < ratios.min() < ratios.max() < 20


def test_curvature_is_measured_again_when_x_rests_far_from_where_it_was_taken():
    class Exponential:
        dimension = 1

        def evaluate(self, x):
            return np.exp(x[0]), np.exp(x)

    oracle = Oracle(Exponential(), None, ())
    curvature = LocalCurvature("full", oracle, None, oracle(np.array([30.0])))
    for _ in range(2):
        curvature.observe(oracle(np.zeros(1)), misfit=0.0)
    assert curvature.of_loss.diagonal == pytest.approx([1.0], rel=0.1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("seed", "rows"), [(5, 1), (19, 3)])
def test_a_run_that_overflows_ends_with_a_verdict(seed, rows):
    random = np.random.default_rng(seed)
    features = random.normal(0, 3, (ROBOTS, rows, UNKNOWNS))
    labels = random.normal(0, 30, (ROBOTS, rows))
    losses = [regression("poisson", *own) for own in zip(features, labels, strict=True)]
    result = simulated(losses, UNKNOWNS)
    if result.status == "converged":  # the path depends on the processor's rounding
        whole = regression("poisson", np.vstack(features), labels.ravel())
        best = minimize(whole, np.zeros(UNKNOWNS), jac=True, tol=1e-12).fun
        assert whole(np.array(result.robots["robot_0"].x))[0] == pytest.approx(best, rel=TOLERANCE)
    else:
        assert result.status in ("diverged", "failed", "max_updates")
