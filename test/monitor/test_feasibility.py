"""Constraints that differ between robots are all met, or else are said to conflict."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from cases import iterates, relative_error, uneven

from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.custom import CustomRegularizer
from dpbm_ros.sim.simulation import Simulation

METHODS = ["dpbm", "dpbm_exact"]
DELAYS = {"delay": [0, 0.3], "loss": 0.2}


def ball(*centre, radius=1.0):
    return lambda z, _: centre + (z - centre) * radius / max(np.linalg.norm(z - centre), radius)


def half_plane(*normal, bound):
    a = np.array(normal)
    return lambda z, _: z - max(a @ z - bound, 0) * a / (a @ a)


def says_conflict(result):
    return result.status == "failed" and "no common point" in result.reason


def with_settings(regularizers):
    return replace(uneven("least_squares", 3, 2, topology="path"), regularizers=regularizers)


def with_proxes(proxes, method, network, updates=400):
    """A path of robots with a user's loss. None stands for a robot without a prox."""
    case = uneven("least_squares", len(proxes), 2, topology="path")
    config = case.config(
        algorithm={"method": method}, network=network, run={"max_updates": updates}
    )
    costs = [
        LocalCost(f, CustomRegularizer(SimpleNamespace(prox=prox)) if prox else h)
        for (f, h, *_), prox in zip(case.costs(), proxes, strict=True)
    ]
    return Simulation(replace(config, problem=replace(config.problem, loss="own:loss")), costs)


@pytest.mark.parametrize(
    "regularizers",
    [
        [{"lower": 0.3}, {"l1": 0.2}, {"radius": 0.5, "l2": 0.1}],
        [{"lower": [1, -9]}, {}, {"upper": [1, 9]}],
        [{"lower": 2.001}, {"lower": 2}, {"lower": 1.999}],
    ],
    ids=["box and ball", "boxes that touch", "bounds that nearly coincide"],
)
def test_the_agreed_x_meets_every_robots_constraints(regularizers):
    case = with_settings(regularizers)
    simulation = case.simulation(network=DELAYS, run={"max_updates": 1000})
    assert simulation.run().status == "converged"
    assert relative_error(iterates(simulation), case.optimum()) < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("regularizers", "conflict"),
    [
        ([{"lower": [1, 0]}, {}, {"upper": [1 - 1e-9, 5]}], True),
        ([{"lower": [3, -9]}, {"upper": [9, -4]}, {"radius": 4.999}], True),  # each pair meets
        ([{"lower": [3, -9]}, {"upper": [9, -4]}, {"radius": 5}], False),
        ([{"radius": 1e-9}, {"l1": 1}, {"radius": 5}], False),
    ],
)
def test_the_constraints_of_the_fleet_file_are_decided_exactly(regularizers, conflict, method):
    case = with_settings(regularizers)
    result = case.simulation(algorithm={"method": method}, run={"max_updates": 20}).run()
    assert says_conflict(result) == conflict


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "proxes",
    [
        [ball(2, 0), None, ball(-2, 1)],
        [half_plane(1, 1, bound=-1), None, None, half_plane(-1, -1, bound=0.9)],
        [ball(0, 0), ball(1.9, 0), ball(0.95, 1.65)],
    ],
    ids=["balls", "half planes", "balls of which each pair meets"],
)
def test_a_users_constraints_that_conflict_end_the_run(proxes, method):
    assert says_conflict(with_proxes(proxes, method, DELAYS, 2000).run())


@pytest.mark.parametrize("method", METHODS)
def test_a_users_constraints_that_meet_let_the_fleet_converge(method):
    simulation = with_proxes([ball(2, 0), None, ball(3, 1)], method, {})
    assert simulation.run().status == "converged"
    x = iterates(simulation)[1]
    inside = max(np.linalg.norm(x - [2, 0]), np.linalg.norm(x - [3, 1])) < 1 + 1e-6
    assert inside == (method == "dpbm_exact")


@pytest.mark.parametrize(
    ("proxes", "network"),
    [
        ([ball(1, 1), ball(-1, 1)], {}),
        ([half_plane(1, 0.01, bound=-0.1), half_plane(-1, 0.01, bound=-0.1)], {}),
        ([ball(5, 0), None, ball(0, 0, radius=6)], {"delay": [4, 4]}),
    ],
    ids=["balls that touch", "a long thin wedge", "neighbours out of date"],
)
def test_constraints_that_are_slow_to_meet_are_not_said_to_conflict(proxes, network):
    assert with_proxes(proxes, "dpbm_exact", network, 250).run().status == "max_updates"
