"""Fleets in the simulator, with robots and links that fail."""

import gc
import tracemalloc

import numpy as np
import pytest
from fleets import Regression, distance

from dpbm_ros.config.costs import load_costs
from dpbm_ros.protocol.messages import Iterate, Origin, State
from dpbm_ros.sim.network import Channels
from dpbm_ros.sim.simulation import Simulation

MODES = pytest.mark.parametrize("mode", ["run.mode=async", "run.mode=sync"])


@pytest.fixture
def fleet(tmp_path):
    return Regression(tmp_path, run={"neighbour_timeout": 2})


def iterates(simulation, *robots):
    return [simulation.agents[i].x for i in robots or simulation.agents]


def said(agent):
    return " | ".join(text for _, text in agent.notices.drain())


def test_the_same_seed_gives_the_same_run_and_another_seed_another(fleet):
    noisy = (
        "network.delay=[0, 0.2]",
        "network.loss=0.3",
        "algorithm.batch_size=5",
        "run.max_updates=30",
    )
    first, again, other = (fleet.simulation(*noisy, f"run.seed={s}").run() for s in (1, 1, 2))
    assert first.metrics == again.metrics
    np.testing.assert_array_equal(first.x, again.x)
    assert not np.array_equal(first.x, other.x)


def test_lock_step_gives_the_same_iterates_whatever_the_network(fleet):
    rounds = ("run={mode: sync, max_updates: 25, tolerance: 0, neighbour_timeout: 10}",)
    bad = (
        "network.delay=[0, 0.3]",
        "network.loss=0.4",
        "network.burst=3",
        "network.slow={robot_1: 3}",
    )
    clean, faulty = fleet.simulation(*rounds).run(), fleet.simulation(*rounds, *bad).run()
    assert clean.status == faulty.status == "max_updates"
    np.testing.assert_array_equal(clean.snapshots[-1].iterates, faulty.snapshots[-1].iterates)


@pytest.mark.parametrize("burst", [1, 8])
def test_a_channel_has_the_loss_and_the_bursts_that_were_asked_for(fleet, burst):
    config = fleet.config("network.loss=0.3", f"network.burst={burst}")
    channel = Channels(config, "robot_0", 0)["robot_1"]
    lost = np.array([channel.transit(0.0) is None for _ in range(50_000)])
    assert lost.mean() == pytest.approx(0.3, abs=0.02)
    assert lost.sum() / (np.diff(lost.astype(int)) == 1).sum() == pytest.approx(
        max(burst, 1 / 0.7), rel=0.1
    )


@MODES
def test_the_rest_reach_their_own_optimum_and_take_a_restarted_robot_back(fleet, mode):
    simulation = fleet.simulation(mode, "network.stops=[{robot: robot_2, at: 1, restart: 40}]")
    simulation.advance(39)
    assert distance(iterates(simulation), fleet.optimum(0, 1, 3)) < 1e-5
    assert "robot_2 fell silent" in simulation.monitor.standing.verdict.reason
    assert "dropped robot_2, which is silent" in said(simulation.agents[1])
    assert simulation.run().status == "converged"
    assert distance(iterates(simulation), fleet.optimum()) < 1e-5
    assert "took robot_2 back" in said(simulation.agents[1])


@MODES
def test_a_quick_restart_resumes_from_the_neighbours_and_does_not_disturb_them(fleet, mode):
    heard = []
    stop = "network.stops=[{robot: robot_2, at: 30, restart: 30.5}]"
    simulation = fleet.simulation(mode, stop, tap=lambda message, now: heard.append((now, message)))
    assert simulation.run().status == "converged"
    later = [m for now, m in heard if now > 30 and isinstance(m, Iterate) and m.header.updates]
    assert distance([message.x for message in later], fleet.optimum()) < 1e-4
    assert simulation.agents[2].message().header.origin == Origin.NEIGHBOURS


@pytest.mark.parametrize("network", ["{}", "{delay: [0, 0.2], loss: 0.3}"])
def test_lock_step_goes_on_past_a_paused_robot_and_takes_it_back(fleet, network):
    simulation = fleet.simulation("run.mode=sync", f"network={network}")
    simulation.advance(0.4)
    simulation.agents[1].pause()
    held = simulation.agents[1].updates
    simulation.advance(8)
    assert simulation.agents[1].updates == held
    assert min(simulation.agents[i].updates for i in (0, 2, 3)) > held + 10
    simulation.agents[1].resume()
    assert simulation.run().status == "converged"
    assert distance(iterates(simulation), fleet.optimum()) < 1e-5


def test_lock_step_survives_a_restart_before_the_first_update(fleet):
    network = "network.stops=[{robot: robot_0, at: 0.025, restart: 1}]"
    settings = "fleet.robots=2", "run={mode: sync, max_updates: 5, timeout: 60}", network
    assert fleet.simulation(*settings).run().status == "max_updates"


def test_a_robot_that_never_starts_is_awaited_named_and_dropped(fleet):
    simulation = fleet.simulation("network.stops=[{robot: robot_2, at: 0}]")
    simulation.advance(1.5)
    assert simulation.agents[1].state == State.WAITING
    assert "waiting for robot_2" in said(simulation.agents[1])
    result = simulation.run()
    assert result.status == "failed"
    assert "Nothing usable has come from robot_2" in result.reason
    assert distance(iterates(simulation), fleet.optimum(0, 1, 3)) < 1e-5


@MODES
@pytest.mark.parametrize("since", [0, 1])
def test_a_one_way_link_does_not_bias_the_answer(fleet, mode, since):
    link = f"network.links=[{{between: [robot_0, robot_1], one_way: true, down: [{since}, null]}}]"
    simulation = fleet.simulation(mode, link)
    assert simulation.run().status == "converged"
    assert distance(iterates(simulation), fleet.optimum()) < 1e-5
    assert "dropped robot_1, which does not hear this robot" in said(simulation.agents[0])


@MODES
def test_a_split_fleet_is_reported_and_heals(fleet, mode):
    cut = "network.links=[{between: [robot_1, robot_2], down: [1, 40]}]"
    simulation = fleet.simulation(mode, "fleet.topology=path", cut)
    simulation.advance(39)
    verdict = simulation.monitor.standing.verdict
    assert verdict.status != "converged"
    assert "split into [robot_0 and robot_1] and [robot_2 and robot_3]" in verdict.reason
    assert distance(iterates(simulation, 0, 1), fleet.optimum(0, 1)) < 1e-5
    assert simulation.run().status == "converged"
    assert distance(iterates(simulation), fleet.optimum()) < 1e-5


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("__import__('sys').exit()", "SystemExit"),
        ("float('nan'), x", "not finite"),
        ("0.0, x[:1]", "shape"),
    ],
)
def test_a_broken_loss_stops_its_robot_and_infects_no_one(fleet, tmp_path, fault, words):
    (tmp_path / "own.py").write_text(
        "class Own:\n"
        "    dimension, calls = 3, 0\n"
        "    def __init__(self, robot): self.robot = robot\n"
        "    def evaluate(self, x):\n"
        "        self.calls += 1\n"
        f"        if self.robot.number == 2 and self.calls > 20: return {fault}\n"
        "        errors = self.robot.features @ x - self.robot.labels\n"
        "        return errors @ errors / 40, errors @ self.robot.features / 20\n"
    )
    simulation = fleet.simulation(f"problem.loss={tmp_path / 'own.py'}:Own")
    result = simulation.run()
    assert result.status == "failed"
    assert "robot_2 failed: its loss failed" in result.reason
    assert words in result.reason
    assert np.isfinite(result.robots["robot_2"].x).all()
    assert distance(iterates(simulation, 0, 1, 3), fleet.optimum(0, 1, 3)) < 1e-5


def test_too_long_a_step_is_reported_as_divergence(fleet):
    result = fleet.simulation("algorithm.method=prox_dgd", "algorithm.alpha=50").run()
    assert (result.status, "smaller" in result.advice) == ("diverged", True)


def test_a_robot_whose_file_has_other_columns_is_named(fleet):
    config = fleet.config()
    costs = load_costs(config)
    costs[3] = costs[3]._replace(schema="other")
    simulation = Simulation(config, costs)
    assert "The data of robot_3 have other columns" in simulation.run().reason
    assert distance(iterates(simulation, 0, 1, 2), fleet.optimum(0, 1, 2)) < 1e-5


def test_a_fast_robot_that_has_finished_still_serves_a_slow_one(fleet):
    simulation = fleet.simulation("run.max_updates=20", "network.slow={robot_1: 30}")
    assert simulation.run().status == "max_updates"
    assert "dropped" not in " ".join(map(said, simulation.agents.values()))
    assert {agent.updates for agent in simulation.agents.values()} == {20}


def test_a_settled_fleet_is_quiet_under_loss_and_wakes_when_data_change(fleet):
    config = fleet.config(
        "run.neighbour_timeout=10", "network.loss=0.3", "network.stops=[{robot: robot_0, at: 200}]"
    )
    costs = load_costs(config)
    heard = []
    simulation = Simulation(config, costs, lambda message, _: heard.append(message))

    def messages_until(time):
        heard.clear()
        simulation.advance(time)
        return sum(isinstance(it, Iterate) and it.header.robot == 0 for it in heard)

    messages_until(1)
    active, _, settled = messages_until(2), messages_until(60), messages_until(160) / 100
    assert 0 < settled < active / 10
    simulation.agents[2].change_cost(costs[1])
    simulation.advance(199)
    assert distance(iterates(simulation), fleet.optimum(0, 1, 1, 3)) < 1e-5


def test_an_agent_keeps_nothing_from_old_updates(fleet):
    first, second = fleet.simulation("fleet.robots=2", "run.tolerance=0").agents.values()

    def held_after(ticks):
        for now in ticks:
            for one, other in [(first, second), (second, first)]:
                for message in one.tick(now / 20):
                    other.receive(one.name, message, now / 20)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        growth = -held_after(range(100)) + held_after(range(100, 600))
    finally:
        tracemalloc.stop()
    assert first.updates > 590
    assert growth < 20_000
