"""Bags and replay of fleets that send a message on each link."""

import numpy as np
import pytest
import yaml
from recordings import FAULTS, ROBOTS, assert_same_end, store

from dpbm_ros.analysis.answers import with_answer
from dpbm_ros.analysis.bags import windows
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.replay.check import check
from dpbm_ros.analysis.replay.rerun import rerun
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.cli.main import main
from dpbm_ros.config.costs import load_costs, robot_cost
from dpbm_ros.config.file import load_config
from dpbm_ros.protocol.messages import Iterate
from dpbm_ros.sim.simulation import Simulation

LOSS = """
import numpy as np
from experiments.roaming.quadratics import Quadratic

def make(robot):
    random = np.random.default_rng([*robot.name.encode()])
    return Quadratic(robot.options["kind"], robot.name, random)
"""


def steady(simulation, config):
    pass


def changing(simulation, config):
    """A robot joins, two are out of range, two restart in either way, and one is retired."""
    simulation.advance(1)
    simulation.join("eel", robot_cost(config.joined_by("eel"), len(ROBOTS), {}))
    for index, name in [(0, "bee"), (1, "ant")]:
        simulation.channels[index][name].outages.append((1.5, 7))
    simulation.advance(3)
    simulation.start(2, simulation.agents[2].saved())
    simulation.advance(4)
    simulation.start(1)
    simulation.kill(3)
    simulation.advance(5)
    simulation.agents[0].retire("dog")


def record(folder, kind, drive, **run):
    (folder / "loss.py").write_text(LOSS)
    budgets = {"fuel": {"at_most": 1}} if kind == "budget" else {}
    fleet = {"name": "site/team", "robots": ROBOTS, "topology": "shared"}
    run = {"record": True, "rate_hz": 10, "tolerance": 1e-4, **run}
    if drive is changing:
        fleet, run = fleet | {"open": True, "relay": True}, run | {"neighbour_timeout": None}
    problem = {"loss": "loss.py:make", "options": {"kind": kind}, "budgets": budgets}
    tree = {"fleet": fleet, "problem": problem, "algorithm": {"method": "dpbm_exact"}, "run": run}
    (folder / "fleet.yaml").write_text(yaml.safe_dump(tree))
    config, messages = load_config(folder / "fleet.yaml", FAULTS), []
    simulation = Simulation(config, load_costs(config), lambda *m: messages.append(m), not_before=6)
    drive(simulation, config)
    return with_answer(simulation.run()), messages


def updates_in(messages):
    headers = [message.header for message, _ in messages if isinstance(message, Iterate)]
    return len({(header.boot, header.updates) for header in headers if header.step_size})


@pytest.mark.parametrize(
    ("kind", "drive"),
    [
        ("named", steady),
        ("dense", changing),
        pytest.param("budget", changing, marks=pytest.mark.slow),
    ],
)
def test_a_bag_gives_the_result_of_its_run_and_replays_exactly(tmp_path, monkeypatch, kind, drive):
    monkeypatch.setattr(windows, "WINDOW_BYTES", 100_000)
    live, messages = record(tmp_path, kind, drive)
    bag = store(tmp_path / "bag", messages)
    result, notes = analyze([bag])
    assert (live.status, notes) == ("converged", [])
    assert_same_end(result, live)
    assert (result.answer, result.budgets) == (live.answer, live.budgets)
    assert bool(result.budgets) == (kind == "budget")
    assert result.graph.names == live.graph.names
    for name, robot in live.robots.items():
        assert result.robots[name][1:7] == robot[1:7]
    assert result.history.summary().event_counts == live.history.summary().event_counts

    outcome = check(Replay([bag], tmp_path / "fleet.yaml", []))
    assert (outcome.mismatch, outcome.gaps, outcome.largest_error) == (None, [], 0)
    assert outcome.reproduced == updates_in(messages) > 50
    comparison = rerun(Replay([bag], tmp_path / "fleet.yaml", []))
    np.testing.assert_array_equal(
        np.array(comparison.rerun)[:, 2:], np.array(comparison.recorded)[:, 2:]
    )
    assert comparison.rerun[-1].objective == pytest.approx(live.objective)
    assert comparison.optimum == pytest.approx(live.objective, rel=1e-3)

    assert main(["analyze", str(bag), "--out", str(tmp_path / "out")]) == 0
    report = (tmp_path / "out" / "report.html").read_text()
    assert ("retired" in report and "eel" in report) == (drive is changing)


def test_a_bag_of_slow_reports_has_the_result_and_says_why_it_cannot_be_replayed(tmp_path):
    live, messages = record(tmp_path, "named", steady, record=False)
    bag = store(tmp_path / "bag", messages)
    assert_same_end(analyze([bag])[0], live)
    outcome = check(Replay([bag], tmp_path / "fleet.yaml", []))
    assert not outcome.mismatch and all("run.record was off" in gap for gap in outcome.gaps)
    assert len(outcome.gaps) == len(ROBOTS)
