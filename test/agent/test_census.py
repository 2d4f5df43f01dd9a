"""What each robot knows of its fleet, held against what the simulator knows."""

import math

import numpy as np
import pytest
from fleets import Regression, distance

from dpbm_ros.agent.census import MOST_ENTRIES, Census
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol.census import Facts, decode_excerpt
from dpbm_ros.protocol.messages import State
from dpbm_ros.protocol.wire import RefusedError

ENDLESS = "{robot: robot_0, at: 1000}"  # a fault that is still to come keeps the monitor waiting


def views(simulation):
    return [agent.fleet(simulation.clock(i)) for i, agent in sorted(simulation.agents.items())]


def advance_until(simulation, condition, within):
    deadline = simulation.now + within
    while not condition():
        assert simulation.now < deadline
        simulation.advance(simulation.now + 0.05)


@pytest.mark.parametrize("network", ["{}", "{loss: 0.3, delay: [0, 0.1]}"])
def test_complete_follows_the_fleet_into_rest_and_out_of_it(tmp_path, network):
    fleet = Regression(tmp_path, robots=6, fleet={"topology": "path"})
    simulation = fleet.simulation(f"network={network}", f"network.stops=[{ENDLESS}]")
    agents = simulation.agents.values()

    def is_settled():
        if any(view.complete for view in views(simulation)):
            assert distance([agent.x for agent in agents], fleet.optimum()) < 1e-3
        return all(agent.state == State.SETTLED for agent in agents)

    advance_until(simulation, is_settled, 200)
    advance_until(simulation, lambda: all(view.complete for view in views(simulation)), 5)
    simulation.advance(simulation.now + 5)
    assert all(max(view.ages.values()) < 15 and not view.missing for view in views(simulation))
    simulation.agents[5].pause()
    advance_until(simulation, lambda: not any(view.complete for view in views(simulation)), 3)
    simulation.agents[5].resume()
    advance_until(simulation, lambda: all(view.complete for view in views(simulation)), 5)
    simulation.agents[5].change_cost(load_costs(fleet.config())[0])
    advance_until(simulation, lambda: not any(view.complete for view in views(simulation)), 3)


def test_a_robot_names_those_beyond_a_dead_one_until_it_returns(tmp_path):
    fleet = Regression(tmp_path, robots=5, fleet={"topology": "path"}, run={"neighbour_timeout": 2})
    stops = f"network.stops=[{{robot: robot_2, at: 30, restart: 50}}, {ENDLESS}]"
    simulation = fleet.simulation(stops)
    first = simulation.agents[0].fleet(0.0)
    assert first == (tuple(fleet.names[1:]), dict.fromkeys(fleet.names[1:], math.inf), False)
    simulation.advance(49)
    view = views(simulation)[0]
    assert (view.missing, view.complete) == (tuple(fleet.names[2:]), False)
    assert view.ages["robot_1"] < 1 and 19 <= view.ages["robot_2"] <= view.ages["robot_4"] < 22
    advance_until(simulation, lambda: all(view.complete for view in views(simulation)), 40)
    assert len(simulation.agents) == 5


def test_a_ring_that_has_lost_one_link_is_complete(tmp_path):
    cut = "network.links=[{between: [robot_0, robot_1], down: [0, 1000]}]"
    simulation = Regression(tmp_path, run={"neighbour_timeout": 2}).simulation(cut)
    advance_until(simulation, lambda: all(view.complete for view in views(simulation)), 40)


def test_a_thousand_entries_pass_in_small_messages_through_loss():
    names = [str(i) for i in range(1000)]
    graph, robots = Graph(names, [(1, i) for i in range(1000)]), range(1000)
    rim, hub = Census(0, 1.0), Census(1, 1.0)
    for census in (rim, hub, *(Census(i, 1.0) for i in robots[2:])):
        census.declare(Facts(True), 0.0)
        if census not in (rim, hub):
            hub.receive("leaf", decode_excerpt(census.excerpt([], 0.0), 0.0), robots.__contains__)
    random, sizes = np.random.default_rng(0), []
    while rim.is_urgent(["1"]) or hub.is_urgent(["0"]):
        for one, other, name, listener in [(rim, hub, "0", "1"), (hub, rim, "1", "0")]:
            section = one.excerpt([listener], 0.0) if one.is_due([listener], 0.0) else None
            if section is not None and random.random() > 0.3:
                sizes.append(section.size)
                other.receive(name, decode_excerpt(section, 0.0), robots.__contains__)
        assert len(sizes) < 200
    assert max(sizes) <= 4 + 3 * MOST_ENTRIES
    assert rim.view(graph, graph.indices, {"1": 0.0}, 0.0).complete


@pytest.mark.parametrize("numbers", [[], [0, 0, 1, 3], [0, 0, 0, 3, 5], [0, 0, -1, 3], [1e300] * 4])
def test_a_bad_section_is_refused(numbers):
    with pytest.raises(RefusedError, match="malformed"):
        decode_excerpt(np.array(numbers, dtype=float), 0.0)
