"""The paper's theorems, on seeded random problems whose optima come from CVXPY."""

from functools import cache
from itertools import count, pairwise

import numpy as np
import pytest
from cases import RATE, iterates, relative_error, uneven

from dpbm_ros.core.bundle import MODELS
from dpbm_ros.core.step_size import CAUTION, ETA

ALPHA = 2.0
L2 = 0.3
PROBLEMS = {  # the loss, the graph, and 1 − w_ii on the robot where it is largest
    0: ("least_squares", "ring", 2 / 3),
    1: ("logistic", "star", 3 / 4),
    2: ("huber", "path", 2 / 3),
}


@cache
def problem(seed):
    """The case, its penalized optimum, the largest β + L, and the least strong convexity θ."""
    loss, topology, outward = PROBLEMS[seed]
    case = uneven(loss, 4, 3, {"l1": 0.02, "l2": L2}, topology, seed)
    # Curvatures near 1 keep the runs short, and the bound on the rate tight.
    case.rows = [(a * np.sqrt(len(a)) / np.linalg.norm(a, 2), y) for a, y in case.rows]
    spectra = np.array([np.linalg.eigvalsh(a.T @ a / len(a)) for a, _ in case.rows])
    beta = spectra.max() / (4 if loss == "logistic" else 1)
    theta = L2 + (spectra.min() if loss == "least_squares" else 0)
    return case, case.penalized_optimum(ALPHA), beta + outward / ALPHA, theta


def simulation(case, model, step, delay, **algorithm):
    """Every message takes `delay` periods. With None, the robots work in lock step."""
    return case.simulation(
        algorithm={
            "method": "dpbm",
            "model": model,
            "alpha": ALPHA,
            "step_size": step,
            **algorithm,
        },
        run={
            "mode": "sync" if delay is None else "async",
            "tolerance": 0,
            "neighbour_timeout": 1000,
            "monitor_every": 1000,
        },
        network={"delay": (delay or 0) / RATE},
    )


def squared_errors(fleet, optimum, periods):
    """max_i ‖x_i − x_i*‖² just before each of these periods begins."""
    errors = []
    for period in periods:
        fleet.advance((period - 1e-6) / RATE)
        errors.append(np.square(iterates(fleet) - optimum).sum(axis=1).max())
    return np.array(errors)


def have_all_updated(fleet, period):
    fleet.advance((period - 1e-6) / RATE)
    return all(agent.updates for agent in fleet.agents.values())


@pytest.mark.parametrize("seed", PROBLEMS)
def test_the_penalized_optimum_is_not_that_of_the_problem(seed):
    case, optimum, _, _ = problem(seed)
    assert relative_error(optimum, case.optimum()) > 0.05


@pytest.mark.parametrize(("delay", "periods"), [(0, 80), (10, 250), (100, 1600)])
@pytest.mark.parametrize("model", MODELS)
def test_one_fixed_step_reaches_the_penalized_optimum_whatever_the_delay(model, delay, periods):
    case, optimum, limit, _ = problem(list(MODELS).index(model) % len(PROBLEMS))
    fleet = simulation(case, model, 0.99 / limit, delay)
    fleet.advance(periods / RATE)
    assert relative_error(iterates(fleet), optimum) < 1e-5


@pytest.mark.parametrize("delay", [None, 2])
@pytest.mark.parametrize("step", ["fixed", "backtracking"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", PROBLEMS)
def test_the_linear_rate_bound_holds(seed, model, step, delay):
    """‖x_i − x_i*‖² ≤ ρ^⌊k / (B + D + 1)⌋ max_j ‖x_j⁰ − x_j*‖², where ρ = 1 / (1 + γ θ).

    An iteration is a period, so B = 0 once the robots have heard each other, and D is the delay.
    Backtracking takes no step below c η / (β + L).
    """
    case, optimum, limit, theta = problem(seed)
    gamma = (0.99 if step == "fixed" else CAUTION * ETA) / limit
    fleet = simulation(case, model, gamma if step == "fixed" else step, delay)
    first = next(period for period in count(1) if have_all_updated(fleet, period))
    window, k = (delay or 0) + 1, np.arange(1, 40)
    start = np.square(optimum).sum(axis=1).max()
    bound = start * (1 + gamma * theta) ** -(k // window).astype(float)
    errors = squared_errors(fleet, optimum, first - 1 + k)
    assert bound[-1] < start / 10
    assert (errors <= bound + 1e-11).all()  # CVXPY's own error


@pytest.mark.parametrize("model", MODELS)
def test_the_stochastic_error_floor_falls_as_batches_grow(model):
    case, optimum, limit, _ = problem(0)
    floors = []
    for batch in (1, 4, 13, None):
        fleet = simulation(case, model, 0.5 / limit, 2, batch_size=batch)
        floors.append(squared_errors(fleet, optimum, range(50, 150)).mean())
    assert all(larger > 1.5 * smaller for larger, smaller in pairwise(floors))
    assert floors[-1] < 1e-3 * floors[-2]
