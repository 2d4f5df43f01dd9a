"""What the first release, commit 736eaf6, wrote and offered still works.

That release made everything in files/, from the random rows of rows.csv. Only the data's path was
made relative. Never make them again with a later version.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT

import dpbm_ros
from dpbm_ros.agent.checkpoint import read_checkpoint
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.analysis.bags.rebuild import analyze
from dpbm_ros.config.costs import load_samples
from dpbm_ros.config.file import load_config, to_document
from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Origin

HERE = Path(__file__).resolve().parent
FILES = HERE / "files"
METHODS = pytest.mark.parametrize("method", ["dpbm", "dpbm_exact"])
LIVE = {"regularizer": {"l1": 0.01}, "data": {"live": True, "features": 3, "window": 20}}
LIVE_X = [1.03921971420226, -1.9932534066783567, 0.5144867608936724]


def dpbm(*arguments):
    command = [sys.executable, "-m", "dpbm_ros", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def assert_holds(now, before):
    """A tree may have gained keys, but has lost and changed nothing."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(now[key], value)
    elif np.asarray(before).dtype == float:
        assert now == pytest.approx(before, rel=1e-6, abs=1e-9)
    else:
        assert now == before


def resumed(folder, checkpoint, **problem):
    shutil.copy(FILES / checkpoint, folder / "team.bee.npz")
    tree = yaml.safe_load((FILES / "dpbm_exact.yaml").read_text()) | {"problem": problem}
    config = load_config(tree, {"run.checkpoint": str(folder), "algorithm.metric": "none"})
    return RobotRuntime(config, Graph.of(config), 1, load_samples(config))


@METHODS
def test_a_resolved_fleet_file_keeps_every_setting(method):
    before = yaml.safe_load((FILES / f"{method}.yaml").read_text())
    before["problem"]["data"]["path"] = str(FILES / "rows.csv")
    assert_holds(to_document(load_config(FILES / f"{method}.yaml")), before)


def test_a_result_keeps_its_keys_and_the_papers_method_its_iterates(tmp_path):
    dpbm_ros.simulate(FILES / "dpbm.yaml", {"run.record": False}, tmp_path)
    now, before = (json.loads((at / "result.json").read_text()) for at in (tmp_path, FILES))
    assert now.keys() >= before.keys()
    assert now["findings"].keys() >= before["findings"].keys()
    for key in ("format", "status", "objective", "optimal_objective", "consensus_error", "x"):
        assert_holds(now[key], before[key])
    for name, robot in before["robots"].items():
        assert now["robots"][name].keys() >= robot.keys()
        assert_holds(now["robots"][name], {key: robot[key] for key in ("x", "updates", "state")})


@METHODS
def test_a_bag_replays_as_reproduced(method):
    done = dpbm("replay", FILES / f"{method}_bag", FILES / f"{method}.yaml")
    assert "reproduced: all 36 updates" in done.stdout, done.stdout + done.stderr


def test_a_bag_gives_the_result_of_its_run(tmp_path):
    done = dpbm("analyze", FILES / "dpbm_bag", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    now, before = (json.loads((at / "result.json").read_text()) for at in (tmp_path, FILES))
    assert_holds(now, {key: before[key] for key in ("status", "objective", "x", "robots")})
    assert analyze([FILES / "dpbm_bag"])[0].settings["problem"]["loss"] == "huber"


@pytest.mark.parametrize("options", [{"delta": 1.0}, {"delta": 1}, {}])
def test_a_checkpoint_resumes_with_its_live_samples_however_delta_is_spelt(tmp_path, options):
    robot = resumed(tmp_path, "live.npz", loss="huber", options=options, **LIVE)
    message, samples = robot.agent.message(), robot.window.shard()
    assert (message.header.origin, message.header.updates) == (Origin.CHECKPOINT, 24)
    assert message.x.tolist() == LIVE_X
    rows = np.loadtxt(FILES / "rows.csv", delimiter=",", skiprows=1)[1::3]
    np.testing.assert_array_equal(np.column_stack([samples.features, samples.labels]), rows)


def test_a_checkpoint_of_a_diverging_run_is_not_resumed(tmp_path):
    data = {"path": str(FILES / "rows.csv")}
    robot = resumed(tmp_path, "diverged.npz", loss="least_squares", data=data)
    assert abs(read_checkpoint(FILES / "diverged.npz").iterate.x).max() > 1e30
    assert not robot.agent.x.any()
    assert "was diverging" in next(robot.notices.drain())[1]


def test_a_checkpoint_opens_whatever_the_version_of_the_messages(monkeypatch):
    monkeypatch.setattr(wire, "VERSION", wire.VERSION + 1)
    assert read_checkpoint(FILES / "live.npz").iterate.x.tolist() == LIVE_X


def test_a_program_that_uses_the_python_names(lab, tmp_path):
    program = lab.spawn(sys.executable, HERE / "uses_python.py", tmp_path / "out")
    assert program.finish() == 0
    seen = json.loads(program.output.splitlines()[-1])
    assert seen["status"] == ["converged", "converged", "converged", "'converged'"]
    assert (seen["is_result"], seen["state"], seen["method"]) == (True, "settled", "dpbm_exact")
    np.testing.assert_allclose(seen["x"], [[1, 2]] * 3, atol=1e-3)
    np.testing.assert_allclose(seen["objective"], 1 / 3, rtol=1e-5)
    np.testing.assert_allclose([*seen["errors"], seen["worst_gap"]], 0, atol=1e-3)
    assert min(seen["counts"]) > 0
    assert "run.rate_hz" in seen["refusal"]
    assert (tmp_path / "out" / "result.json").exists()


@pytest.mark.ros
def test_a_node_that_reads_the_topics(lab, tmp_path):
    endless = "--set", "run={record: false, max_updates: null, tolerance: 0}"
    fleet = FILES / "dpbm_exact.yaml", *endless
    reader = lab.spawn(sys.executable, HERE / "reads_topics.py", "heard.json")
    lab.dpbm("agent", *fleet, "--robot", "ant", "bee", "cat")
    monitor = lab.dpbm("monitor", *fleet, "--out", "out")
    reader.wait_to_say("live")
    monitor.stop()
    assert reader.finish() == 0
    heard = json.loads((tmp_path / "heard.json").read_text())

    def sizes(topic):
        return [(label, len(numbers)) for label, numbers in heard[topic].items()]

    iterate = [("dpbm/iterate/1", 17), ("links", 20), ("x", 3), ("duals", 6), ("scales", 5)]
    assert sizes("bee/iterate")[:5] == iterate
    assert heard["bee/iterate"]["dpbm/iterate/1"][2:4] == [3, 1]  # the robots, and the sender
    assert heard["bee/iterate"]["links"][::10] == [0, 2]
    assert sizes("probe") == [("dpbm/probe/1", 2), ("x", 3)]
    assert sizes("bee/cost") == [("dpbm/cost/1", 3)]
    assert sizes("metrics") == [("dpbm/metrics/1", 7)]
    assert len(heard["bee/estimate"]) == 3
    assert min(heard["objective"], heard["consensus_error"]) >= 0
    assert_holds(heard["bee/status"], {"format": 1, "robot": "bee", "problem": ""})
    assert heard["bee/status"].keys() >= {"refused", "settings", "iterate_bytes"}
    assert_holds(heard["verdict"], {"format": 1, "status": "interrupted"})
    assert heard["verdict"].keys() >= {"reason", "advice", "updates"}
    assert heard["health"]["team/bee"].keys() >= {"rate_hz", "step_size", "residual"}
    assert heard["health"]["team/bee: link ant"].keys() >= {"age_s", "loss", "rate_hz", "drops"}
