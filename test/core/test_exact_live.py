"""The fleet tracks an optimum that moves as samples arrive."""

from dataclasses import replace

import numpy as np
import pytest
from cases import RATE, iterates, relative_error, uneven

LIVE = {"tolerance": 0, "max_updates": None}


def feed(simulation, case):
    for agent, cost in zip(simulation.agents.values(), case.costs(), strict=True):
        agent.change_cost(cost)


def run(simulation, periods):
    simulation.advance(simulation.now + periods / RATE)
    return iterates(simulation)


@pytest.mark.parametrize("loss", ["least_squares", "landmarks"])
def test_robots_that_start_without_samples_take_them_up_one_by_one(loss):
    case = uneven(loss, 4, 6)
    costs = case.costs()
    simulation = case.simulation(run=LIVE, network={"delay": [0, 0.1], "loss": 0.1})
    for agent, cost in zip(simulation.agents.values(), costs, strict=True):
        agent.change_cost(cost._replace(loss=cost.loss.batch(np.arange(0))))
    assert not run(simulation, 30).any()
    for agent, cost in zip(simulation.agents.values(), costs, strict=True):
        agent.change_cost(cost)
        run(simulation, 20)
    assert relative_error(run(simulation, 250), case.optimum()) < 1e-4


def test_samples_that_change_at_every_update_are_tracked():
    case = uneven("landmarks", 4, 6)
    start, costs, speed = case.optimum(), case.costs(), 0.002
    simulation = case.simulation(run=LIVE)
    for period in range(250):
        for agent, cost, (places, ids) in zip(
            simulation.agents.values(), costs, case.rows, strict=True
        ):
            loss = type(cost.loss)(ids, places + speed * period, 3, cost.loss.delta)
            agent.change_cost(cost._replace(loss=loss))
        lag = np.abs(run(simulation, 1.0001) - start - speed * period).max()
    assert lag < 20 * speed


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_alpha_follows_a_change_in_the_scale_of_the_data(scale):
    simulation = uneven("least_squares", 3, 3).simulation(run=LIVE)
    run(simulation, 150)
    later = uneven("least_squares", 3, 3, seed=1)
    feed(simulation, replace(later, scale=scale))
    assert relative_error(run(simulation, 400), later.optimum()) < 1e-6
