"""`converged` is earned: on awkward problems it is neither early nor out of reach."""

from dataclasses import replace

import numpy as np
import pytest
from cases import LOSSES, heard_by, iterates, methods_of, relative_error, uneven

METHODS = ["dpbm", "dpbm_exact"]


def least_squares(case):
    a, y = (np.concatenate([rows[k] / len(rows[1]) ** 0.5 for rows in case.rows]) for k in (0, 1))
    return np.linalg.lstsq(a, y, rcond=1e-14)[0]


def converged(case, method="dpbm_exact"):
    simulation = case.simulation(algorithm={"method": method}, run={"max_updates": 1000})
    assert simulation.run().status == "converged"
    return iterates(simulation)


def optimum(case, method):
    return case.penalized_optimum(20) if method == "dpbm" else case.optimum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", LOSSES[:3])
def test_every_robot_ends_within_the_tolerance(loss, method):
    case = uneven(loss, 4, 5, {"l1": 0.01})
    assert np.linalg.norm(converged(case, method) - optimum(case, method), axis=1).max() < 1e-6


@pytest.mark.parametrize(("units", "scale"), [(1e-6, 1), (1e6, 1), (1, 1e-12), (1, 1e12)])
def test_no_unit_of_x_or_of_the_loss_matters(units, scale):
    case = replace(uneven("least_squares", 3, 3), scale=scale)
    case.rows = [(a / units, y) for a, y in case.rows]
    assert relative_error(converged(case), least_squares(case)) < 1e-6


def test_a_solution_of_zero_is_recognized():
    case = uneven("least_squares", 4, 3)
    case.rows = [(a, y - a @ least_squares(case)) for a, y in case.rows]
    assert np.abs(converged(case)).max() < 1e-9
    assert not converged(uneven("logistic", 4, 3, {"l1": 5})).any()


@pytest.mark.parametrize("method", METHODS)
def test_robots_without_rows_follow_the_one_that_has_some(method):
    case = uneven("huber", 4, 3)
    case.rows[1:] = [(a[:0], y[:0]) for a, y in case.rows[1:]]
    assert relative_error(converged(case, method), case.optimum()) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_start_where_huber_is_flat_is_not_mistaken_for_the_end(method):
    case = uneven("huber", 3, 3)
    near = optimum(case, method)
    case.rows = [(a, y + 300 * a.sum(axis=1)) for a, y in case.rows]
    assert relative_error(converged(case, method), near + 300) < 1e-6


def test_a_solution_that_is_not_unique_is_recognized():
    case = uneven("least_squares", 3, 3)
    case.rows = [(np.column_stack([a, a[:, 0], 0 * y]), y) for a, y in case.rows]
    seen = np.vstack([a for a, _ in case.rows])
    assert relative_error(converged(case) @ seen.T, seen @ least_squares(case)) < 1e-6


@pytest.mark.parametrize(("stretch", "rotated"), [(1e3, True), (1e4, False), (1e6, False)])
def test_a_direction_that_has_hardly_moved_is_not_converged(stretch, rotated):
    case = uneven("least_squares", 3, 3)
    x, axes = least_squares(case), np.diag([1, 1, 1 / stretch])
    if rotated:
        axes = axes @ np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    case.rows = [(a @ axes, y + (a @ axes - a) @ x) for a, y in case.rows]
    simulation = case.simulation(algorithm={"metric": "none"}, run={"max_updates": 120})
    assert simulation.run().status == "max_updates"
    assert relative_error(iterates(simulation), x) > 1e-3
    assert relative_error(converged(case), x) < 1e-6


@pytest.mark.parametrize("algorithm", [{"step_size": 1e-9}, {"alpha": 1e-9}, {"alpha": 1e9}])
def test_slow_iterates_are_not_converged(algorithm):
    simulation = uneven("huber", 3, 3).simulation(algorithm=algorithm, run={"max_updates": 60})
    result = simulation.run()
    assert result.status == "max_updates"
    assert max(robot.residual for robot in result.robots.values()) > 0.1


def test_asking_for_the_residual_changes_no_later_iterate():
    case = uneven("logistic", 3, 3, {"l1": 0.01})
    plain, asked = (methods_of(case) for _ in range(2))
    for number in range(1, 30):
        for name in plain:
            asked[name].residual(heard_by(name, asked))
            for methods in (plain, asked):
                methods[name].step(heard_by(name, methods), number)
    for name, method in plain.items():
        assert method.shared.x.all()
        assert np.array_equal(method.shared.x, asked[name].shared.x)
