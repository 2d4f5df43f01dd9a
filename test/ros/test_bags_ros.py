"""Bags that real nodes recorded, against what their live monitor saw."""

import json
import time
from contextlib import suppress

import numpy as np
import pytest
from lab import outcome, wait_for
from recordings import FAULTS, ROBOTS, write_fleet

from dpbm_ros.analysis.bags import read_raw
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.analysis.replay.check import check
from dpbm_ros.analysis.replay.source import Replay
from dpbm_ros.cli.main import main
from dpbm_ros.errors import InputError

pytestmark = pytest.mark.ros

RECORDED = FAULTS | {"run.record": True, "run.tolerance": 0, "run.neighbour_timeout": 10}
ENDLESS = RECORDED | {"run.max_updates": None, "run.processes": 2}


def assert_analysis_is_live(out):
    """The verdict, the final iterates and the curves, to the last digit."""
    assert main(["analyze", str(out / "bag"), "--out", str(out / "again")]) == 0
    (live, iterates), (again, from_bag) = outcome(out), outcome(out / "again")
    for key in ("status", "reason", "objective", "consensus_error", "x"):
        assert again[key] == live[key]
    assert from_bag.tobytes() == iterates.tobytes()
    assert again["notes"] == []
    curves = [
        np.genfromtxt(f / "metrics.csv", delimiter=",")[1:, :-1] for f in (out, out / "again")
    ]
    assert curves[0].size
    np.testing.assert_array_equal(*curves)
    return again


def wait_for_updates(bag, count, monitored=False):
    def least():
        with suppress(InputError):
            result = analyze([bag])[0]
            updates = [robot.updates for robot in result.robots.values()]
            is_measured = result.objective is not None and len(result.metrics) >= 3
            return len(updates) > 2 and min(updates) >= count and (is_measured or not monitored)

    wait_for(least, f"{count} updates in {bag}", lambda: time.sleep(0.2))


def test_a_run_with_delay_and_loss_is_analysed_and_replayed_exactly(lab, capsys):
    lossy = {"between": ["bee", "cat"], "loss": 0.6, "one_way": True}
    faults = {"network.slow": {"dog": 3}, "network.links": [lossy], "run.rate_hz": 40}
    fleet, out = write_fleet(lab.folder, RECORDED | faults), lab.folder / "out"
    assert lab.dpbm("run", fleet, "--out", out).finish() == 0
    findings = assert_analysis_is_live(out)["findings"]
    assert (findings["slowest_robot"], findings["worst_link"]) == ("dog", ["bee", "cat"])

    assert main(["replay", str(out / "bag"), str(fleet), "--out", str(out)]) == 0
    replayed = json.loads((out / "replay.json").read_text())
    assert replayed["reproduced"] == 4 * 60
    assert replayed["largest_error"] <= 1e-12

    lines = (lab.folder / "rows.csv").read_text().splitlines()
    lines[41] = lines[41].replace(",", "1,", 1)
    (lab.folder / "rows.csv").write_text("\n".join(lines))
    assert main(["replay", str(out / "bag"), str(fleet)]) == 1
    assert "differs: update 1 of bee" in capsys.readouterr().out


def test_an_interrupted_run_with_batches_is_analysed_and_replayed_exactly(lab):
    settings = ENDLESS | {"algorithm.batch_size": 8, "algorithm.method": "dpbm_exact"}
    fleet, out = write_fleet(lab.folder, settings), lab.folder / "out"
    run = lab.dpbm("run", fleet, "--out", out)
    wait_for_updates(out / "bag", 30, monitored=True)
    run.stop()
    result = assert_analysis_is_live(out)
    assert result["status"] == "interrupted"
    replayed = check(Replay([out], out / "fleet.yaml", []))
    assert (replayed.mismatch, replayed.gaps) == (None, [])
    assert replayed.reproduced >= sum(robot["updates"] - 2 for robot in result["robots"].values())


def test_each_robot_s_killed_recorder_loses_under_two_seconds_and_the_bags_merge(lab):
    fleet = write_fleet(
        lab.folder, ENDLESS | {"fleet.robots": ROBOTS[:3], "fleet.topology": "path"}
    )
    agents = [lab.dpbm("agent", fleet, "--robot", name, "--out", name) for name in ROBOTS[:3]]
    bags = [lab.folder / name / "bag" for name in ROBOTS[:3]]
    wait_for_updates(bags[1], 50)
    for agent, bag in zip(agents, bags, strict=True):
        killed_at = time.time_ns()
        agent.kill()
        assert not (bag / "metadata.yaml").exists()
        assert killed_at - max(stamp for *_, stamp in read_raw(bag)) < 2e9

    result, notes = analyze(bags)
    assert (result.status, list(result.robots)) == ("interrupted", ROBOTS[:3])
    assert sum("is cut short" in note for note in notes) == 3
    replayed = check(Replay(bags, fleet, []))
    assert replayed.mismatch is None
    assert replayed.reproduced >= 3 * 40

    whole, cut, partial = (bags[1] / "bag_0.mcap").read_bytes(), lab.folder / "cut.mcap", 0
    for size in np.random.default_rng(0).integers(len(whole), size=50):
        cut.write_bytes(whole[:size])
        try:
            partial += analyze([cut])[0].status in ("interrupted", "failed")
        except InputError as error:
            assert "is cut short" in str(error)
    assert partial >= 25
