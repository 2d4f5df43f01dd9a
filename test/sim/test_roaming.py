"""Robots that are out of range, relay, join and retire, held against closed forms."""

import math
from collections import Counter
from itertools import combinations

import pytest
from fleets import Regression, distance

from dpbm_ros.agent.addressed import gossip
from dpbm_ros.agent.agent import Agent
from dpbm_ros.agent.options import AgentOptions
from dpbm_ros.config.costs import load_costs
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.envelopes import Envelope, LinkIterate
from dpbm_ros.protocol.messages import Origin, Probe, State
from dpbm_ros.sim.simulation import Simulation
from experiments.roaming.schedules import Schedule

KEEP, RELAY, OPEN = "run.neighbour_timeout=null", "fleet.relay=true", "fleet.open=true"
BAD = "network={loss: 0.3, delay: [0, 0.3]}"


@pytest.fixture
def fleet(tmp_path):
    return Regression(tmp_path, robots=5)


def start(fleet, *overrides, listed=None, until=math.inf, tap=None):
    """The simulation of the first few robots, and the costs of all."""
    costs = load_costs(fleet.config())
    config = fleet.config(f"fleet.robots={listed or len(costs)}", *overrides)
    return Simulation(config, costs[:listed], tap, not_before=until), costs


def part(simulation, pairs, since, until=math.inf):
    for a, b in pairs:
        for one, other in [(a, b), (b, a)]:
            simulation.channels[one][simulation.names[other]].outages.append((since, until))


def error(simulation, optimum):
    return distance([agent.x for agent in simulation.agents.values()], optimum)


def views(simulation):
    return [agent.fleet(simulation.clock(i)) for i, agent in simulation.agents.items()]


def said(agent):
    return " ".join(text for _, text in agent.notices.drain())


@pytest.mark.parametrize(
    "settings", [[KEEP, "run.mode=sync"], [RELAY, BAD], [OPEN, KEEP, RELAY, BAD]], ids=len
)
def test_a_fleet_in_range_reaches_the_optimum(fleet, settings):
    result = fleet.simulation(*settings).run()
    assert result.status == "converged"
    assert distance([robot.x for robot in result.robots.values()], fleet.optimum()) < 1e-4
    assert result.objective == pytest.approx(fleet.objective(fleet.optimum()))


def test_robots_that_are_parted_rest_where_they_are_and_wake_on_contact(fleet):
    simulation, _ = start(fleet, KEEP, until=70)
    part(simulation, [(0, j) for j in range(1, 5)], 0.5, 60)
    simulation.advance(25)
    before = [(agent.updates, agent.x.tolist()) for agent in simulation.agents.values()]
    simulation.advance(59)
    assert [(agent.updates, agent.x.tolist()) for agent in simulation.agents.values()] == before
    assert before[0][0] < 50 and max(before)[0] < 300
    alone = views(simulation)[0]
    assert (alone.missing, alone.complete) == ((), False)
    assert 58 < min(alone.ages.values()) < 60
    assert "out of range" in simulation.monitor.standing.verdict.reason
    assert simulation.run().status == "converged"
    assert error(simulation, fleet.optimum()) < 1e-4
    assert all(view.complete for view in views(simulation))


def test_a_fleet_that_never_meets_again_is_not_converged(fleet):
    simulation, _ = start(fleet, KEEP, until=0)
    part(simulation, [(i, j) for i in (0, 1) for j in (2, 3, 4)], 0.5)
    result = simulation.run()
    assert (result.status, "out of range" in result.reason) == ("failed", True)


@pytest.mark.slow
@pytest.mark.parametrize("relays", [True, False])
def test_one_robot_carries_the_links_of_two_groups(fleet, relays):
    carried = Counter()

    def count(message, _):
        body = message.body if isinstance(message, Envelope) else None
        if isinstance(body, LinkIterate) and body.header.robot != message.sender:
            carried[message.sender, message.to, body.header[3:6], body.link.robot] += 1

    path = "fleet.topology=path", f"fleet.relay={relays}", "run={rate_hz: 2, tolerance: 1e-4}"
    simulation, _ = start(fleet, KEEP, *path, until=0, tap=count)
    part(simulation, [(i, j) for i in (0, 1) for j in (2, 3)], 0)  # the link 1-2 is never in range
    for turn in range(80):
        part(simulation, [(4, j) for j in ((0, 1), (2, 3))[turn % 2]], 8 * turn, 8 * turn + 8)
    result = simulation.run()
    assert result.status == ("converged" if relays else "failed")
    assert (error(simulation, fleet.optimum()) < 1e-3) == relays
    assert max(carried.values(), default=0) <= 2 * relays  # twice if a beacon crosses it


@pytest.mark.parametrize(("topology", "loss"), [("complete", 0.3), ("ring", 0)])
def test_relaying_costs_nothing_while_all_are_in_range(fleet, topology, loss):
    def sent(*settings):
        steady = "run={tolerance: 0, max_updates: 60}", f"fleet.topology={topology}"
        result = fleet.simulation(*steady, f"network.loss={loss}", *settings).run()
        return sum(robot.bytes_sent for robot in result.robots.values())

    assert sent(RELAY) < 1.1 * sent()
    assert sent(RELAY, KEEP) < 1.02 * sent(KEEP)


@pytest.mark.parametrize("topology", ["path", "star"])
def test_the_rest_close_ranks_around_a_retired_robot(fleet, topology):
    gone = 2 if topology == "path" else 0
    simulation, _ = start(fleet, KEEP, f"fleet.topology={topology}", until=20)
    simulation.advance(3)
    simulation.kill(gone)
    simulation.advance(15)
    simulation.agents[4].retire(fleet.names[gone])
    result, rest = simulation.run(), [i for i in range(5) if i != gone]
    assert (result.status, result.robots[fleet.names[gone]].state) == ("converged", "retired")
    assert distance(result.x, fleet.optimum(*rest)) < 1e-4
    assert result.graph.names == tuple(fleet.names[i] for i in rest)
    assert result.history.summary().event_counts["retired"] == 1
    assert all(view.complete for view in views(simulation))


def test_a_retired_robot_stops_and_a_checkpoint_remembers_it(fleet):
    simulation, _ = start(fleet, KEEP)
    simulation.advance(3)
    simulation.agents[0].retire("robot_1")
    simulation.advance(10)
    assert "has been retired" in simulation.agents[1].failure
    saved = {i: simulation.agents[i].saved() for i in (0, 2, 3, 4)}
    simulation.kill(1)
    for index, state in saved.items():
        simulation.start(index, state)
    simulation.advance(18)
    assert all(view.complete for view in views(simulation))
    assert error(simulation, fleet.optimum(0, 2, 3, 4)) < 1e-4


def test_only_a_member_of_a_fleet_that_may_change_can_be_retired(fleet):
    with pytest.raises(InputError, match="and no 'robot_9'"):
        fleet.simulation(KEEP).agents[0].retire("robot_9")
    with pytest.raises(InputError, match="members of this fleet are fixed"):
        fleet.simulation().agents[0].retire("robot_1")


def test_robots_join_from_their_neighbours_and_nobody_starts_over(fleet):
    simulation, costs = start(fleet, OPEN, BAD, listed=3, until=25)
    simulation.advance(20)
    assert error(simulation, fleet.optimum(0, 1, 2)) < 1e-4
    for index in (3, 4):
        simulation.join(fleet.names[index], costs[index])
    result = simulation.run()
    assert (result.status, list(result.robots)) == ("converged", fleet.names)
    assert error(simulation, fleet.optimum()) < 1e-4
    assert simulation.agents[3].message().header.origin == Origin.NEIGHBOURS
    counts = result.history.summary().event_counts
    assert (counts["joined"], "restarted" in counts) == (2, False)


@pytest.mark.parametrize(
    "algorithm", ["metric: none", "alpha: 1", "step_size: 0.2", "method: dpbm, alpha: 0.5"]
)
def test_a_method_without_a_metric_follows_its_links_up_to_three_and_down_to_none(fleet, algorithm):
    simulation, costs = start(fleet, OPEN, f"algorithm={{{algorithm}}}", listed=2, until=4)
    for index in (2, 3):
        simulation.advance(index - 1)
        simulation.join(fleet.names[index], costs[index])
    for index in (0, 2, 3):
        simulation.advance(3 + index / 4)
        simulation.kill(index)
        simulation.agents[1].retire(fleet.names[index])
    assert simulation.run().status == "converged"
    assert error(simulation, fleet.optimum(1)) < 1e-4


def test_an_open_fleet_solves_exactly_unless_told_otherwise():
    tree = {"fleet": {"robots": 2, "open": True}, "problem": {"loss": "python"}}
    assert load_config(tree).algorithm.method == "dpbm_exact"
    assert load_config(tree, ["algorithm.method=dpbm"]).algorithm.method == "dpbm"


def test_an_open_fleet_stays_connected_when_all_neighbours_of_a_robot_die(tmp_path):
    fleet = Regression(tmp_path, robots=9)
    simulation, _ = start(fleet, OPEN, "run.neighbour_timeout=2")
    simulation.advance(3)
    assert max(len(agent.health().links) for agent in simulation.agents.values()) <= 4
    for name in simulation.agents[0].health().links:
        simulation.kill(fleet.names.index(name))
    simulation.advance(20)
    assert error(simulation, fleet.optimum(*simulation.agents)) < 1e-4
    dead = tuple(name for i, name in enumerate(fleet.names) if i not in simulation.agents)
    assert {view.missing for view in views(simulation)} == {dead}


def test_the_second_robot_of_one_name_is_named_and_stops(fleet):
    config, costs = fleet.config(OPEN, "fleet.robots=3"), load_costs(fleet.config())
    graph = Graph.of(config)

    def boot(index, cost, number):
        name = fleet.names[index]
        return Agent(name, cost, AgentOptions.of(config, graph, name), number)

    started = {boot(i, costs[i], 10 + i): 0.0 for i in range(3)}
    for tick in range(400):
        now = tick / 20
        if tick == 100:
            started[twin := boot(1, costs[4], 99)] = now
        for sender, since in started.items():
            for message in sender.tick(now - since):
                for other, born in started.items():
                    if isinstance(message, Envelope) and message.to in ("", other.name):
                        other.receive(sender.name, message, now - born)
    *members, _ = started
    assert twin.failure == "another robot already runs under the name robot_1"
    probe = Probe(twin.message().header.fingerprint, 1, twin.x)
    assert members[1].answer(probe) and not twin.answer(probe)
    assert "a second robot runs under the name robot_1" in said(members[1])
    assert {agent.state for agent in members} == {State.SETTLED}
    assert distance([agent.x for agent in members], fleet.optimum(0, 1, 2)) < 1e-4


@pytest.mark.parametrize(("listed", "late"), [(4, 5), (4, 0), (2, 5)])
def test_a_full_fleet_turns_a_newcomer_away(fleet, monkeypatch, listed, late):
    monkeypatch.setattr(gossip, "MAX_MEMBERS", 4)
    simulation, costs = start(fleet, OPEN, "run.timeout=60", listed=listed, until=20)
    for index in range(listed, 5):
        simulation.advance(late if index == 4 else 1)
        simulation.join(fleet.names[index], costs[index])
    result = simulation.run()
    assert "the fleet is full" in simulation.agents[4].failure
    assert (result.status, sorted(result.robots)) == ("converged", fleet.names[:4])
    assert distance(result.x, fleet.optimum(0, 1, 2, 3)) < 1e-4


def test_a_settled_fleet_is_quiet_even_out_of_range(fleet):
    heard = []
    simulation, _ = start(fleet, KEEP, RELAY, tap=lambda message, _: heard.append(message))
    part(simulation, combinations(range(3), 2), 10)
    simulation.advance(20)
    heard.clear()
    simulation.advance(40)
    sent = sum(isinstance(message, Envelope) for message in heard)
    assert 0 < sent < 20 * 20 * 10 / 10  # a tenth of what ten link ends send in 20 s of updates


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 5, 7, 10, 12, 20, 23])
def test_a_random_schedule_ends_at_the_optimum_of_its_last_members(seed):
    outcome = Schedule(seed).run()
    assert outcome.is_right, outcome
