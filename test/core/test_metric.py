"""The metric serves every kind of loss and constraint, and its curvature is sent sparingly."""

import tracemalloc

import numpy as np
import pytest
from cases import RATE, Case, heard_by, iterates, methods_of, relative_error, uneven
from logs import Smoothing, recorded
from raw_cases import TOLERANCE, in_raw_units
from scipy import sparse

import dpbm_ros
from dpbm_ros.config.methods import metric_form
from dpbm_ros.problems.linear import LeastSquares

MATRIX = "metric/full/matrix"


def as_user(case, has_hessian=False, **members):
    """The case's fleet with a user's loss, which shows none of the built-in one's structure."""
    costs = case.costs()

    class Loss:
        def __init__(self, robot):
            own = costs[robot.number].loss
            self.dimension, self.evaluate = own.dimension, own.evaluate
            if has_hessian:
                self.hessian = lambda x: own.curvature(x).T @ own.curvature(x)
            vars(self).update(members)

    return fleet_of(Loss, len(costs))


def fleet_of(loss, robots):
    algorithm = {"method": "dpbm_exact"}
    return {"fleet": {"robots": robots}, "problem": {"loss": loss}, "algorithm": algorithm}


def converged(fleet, most):
    result = dpbm_ros.simulate(fleet, {"run.max_updates": most, "run.reference": False})
    assert result.status == "converged"
    return np.array([robot.x for robot in result.robots.values()])


@pytest.mark.parametrize(
    ("name", "has_hessian"),
    [
        ("voltage by Unix time", False),
        ("voltage by Unix time", True),
        ("slip by four sensors", False),
        ("height by GNSS fix", True),
    ],
)
def test_a_users_loss_in_raw_units(name, has_hessian):
    case = recorded(name, split="blocks")
    assert case.worst_gap(converged(as_user(case, has_hessian), 300)) < TOLERANCE


def test_a_slope_without_curvature_is_not_taken_for_a_level_direction():
    """Far from its data Huber's loss is linear, so gradients show nothing of its columns."""
    case = recorded("height by GNSS fix", split="blocks")
    result = dpbm_ros.simulate(as_user(case), {"run.max_updates": 200, "run.reference": False})
    for robot in result.robots.values():
        assert robot.residual > TOLERANCE or case.worst_gap([np.array(robot.x)]) < TOLERANCE


def test_a_users_prox_in_raw_units():
    tidy = uneven("least_squares", 3, 4, {"lower": [-0.1] * 4, "upper": [0.2] * 4})
    case = in_raw_units(tidy, np.random.default_rng(0))
    h = case.costs()[0].regularizer
    assert case.worst_gap(converged(as_user(case, prox=h.prox), 300)) < TOLERANCE


@pytest.mark.slow
def test_a_smoothing_problem_with_256_unknowns_and_no_hessian():
    shares = [Smoothing(dpbm_ros.Robot(f"robot_{i}", i, 10, {}, None, None)) for i in range(10)]
    for x in converged(fleet_of(Smoothing, 10), 200):
        value = np.mean([share.evaluate(x)[0] for share in shares])
        assert value == pytest.approx(Smoothing.optimum(shares), rel=TOLERANCE)


def test_a_ball_with_columns_of_unlike_size():
    case = uneven("least_squares", 3, 4, {"radius": 2.0}, stretch=1e3)
    case.rows = [(a, y + 1e3 * a[:, -1]) for a, y in case.rows]
    simulation = case.simulation(run={"max_updates": 300})
    assert simulation.run().status == "converged"
    assert relative_error(iterates(simulation), case.optimum()) < 1e-4


@pytest.mark.parametrize("name", ["voltage by Unix time", "slip by four sensors"])
def test_batches_in_raw_units_come_within_their_noise(name):
    case = recorded(name)
    outcome = case.run(**{"algorithm.batch_size": 40, "run.max_updates": 100})
    assert outcome.status == "max_updates"
    assert case.worst_gap(outcome.iterates) < 0.1


def test_a_matrix_is_sent_only_until_it_is_held_and_again_after_a_restart():
    case = uneven("least_squares", 3, 3)
    methods, sent = methods_of(case), []
    for number in range(1, 81):
        if number == 41:
            methods["robot_0"] = methods_of(case)["robot_0"]
        for name, method in methods.items():
            method.step(heard_by(name, methods), number)
        sent.append(MATRIX in methods["robot_1"].shared.extras)
    assert 1 <= sum(sent[:40]) <= 4
    assert 1 <= sum(sent[40:]) <= 4
    assert relative_error([m.shared.x for m in methods.values()], case.optimum()) < 1e-6


def wide_rows(dimension, units=1.0):
    random = np.random.default_rng(0)
    rows = sparse.random(300, dimension, 20 / dimension, "csr", random_state=0, data_rvs=np.ones)
    return rows @ sparse.diags(np.resize(units, dimension)), random.choice([-1.0, 1.0], 300)


@pytest.mark.parametrize(
    ("dimension", "units", "form"),
    [(100, 1, "full"), (200, 1, None), (200, [1, 1e4], "full"), (5000, [1, 1e4], "diagonal")],
)
def test_auto_takes_the_form_that_pays(dimension, units, form):
    settings = uneven("least_squares").config().algorithm
    assert metric_form(settings, LeastSquares(*wide_rows(dimension, units))) == form


@pytest.mark.parametrize("metric", ["auto", "diagonal"])
def test_wide_separable_classes_need_no_square_matrix_and_do_not_diverge(metric):
    rows, labels = wide_rows(5000)
    order = labels.argsort().reshape(3, -1)
    case = Case("logistic", [(rows[own], labels[own]) for own in order], [{"l1": 2e-3}] * 3)
    simulation, costs = case.simulation(algorithm={"metric": metric}), case.costs()
    tracemalloc.start()
    simulation.advance(60 / RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 5000**2 / 10
    for x in iterates(simulation):
        assert np.mean([c.loss.value(x) + c.regularizer.value(x) for c in costs]) < np.log(2)


def test_wide_data_in_mixed_units_converge():
    random = np.random.default_rng(0)
    units = 10 ** random.uniform(-4, 4, 400)
    rows = [(random.standard_normal((500, 400)), random.standard_normal(500)) for _ in range(3)]
    best = np.linalg.lstsq(*(np.concatenate(part) for part in zip(*rows, strict=True)), rcond=None)
    case = Case("least_squares", [(a * units, y) for a, y in rows], [{}] * 3)
    simulation = case.simulation(run={"max_updates": 400})
    assert simulation.run().status == "converged"
    assert relative_error(iterates(simulation) * units, best[0]) < 1e-4
