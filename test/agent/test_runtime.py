"""A real robot's live samples and checkpoints."""

import os
import signal
import sys
import time
from random import Random
from subprocess import PIPE, Popen

import numpy as np
import pytest
from fleets import Regression, distance
from support import ROOT

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.costs import load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.messages import Origin, State

LIVE = "problem.data={live: true, features: 3, window: 20}"


@pytest.fixture
def fleet(tmp_path):
    return Regression(tmp_path, robots=3, fleet={"topology": "path"}, run={"checkpoint": "state"})


def board(config):
    shards = load_samples(config)
    return [RobotRuntime(config, Graph.of(config), i, shards) for i in range(len(shards))]


def exchange(robots, periods):
    for _ in range(periods):
        for robot in robots:
            robot.agent.inbox.doubted = True  # no time passes here, so no heartbeat would
            for message in robot.tick():
                for j in robot.graph.neighbours(robot.index):
                    robots[j].agent.inbox.receive(robot.index, message, robots[j].now)
    return [robot.agent.method.x for robot in robots]


def said(robot):
    return " | ".join(text for _, text in robot.notices.drain())


def test_the_fleet_tracks_its_windows_through_a_robot_with_no_samples(fleet):
    robots = board(fleet.config(LIVE))
    assert not np.any(exchange(robots, 30))
    robots[0].window.add_rows(fleet.rows["robot_0"].ravel())
    robots[2].window.add_rows(fleet.rows["robot_2"].ravel())
    assert distance(exchange(robots, 600), fleet.optimum(0, 2)) < 1e-5
    assert {robot.agent.state for robot in robots} == {State.SETTLED}
    for row in fleet.rows["robot_1"]:
        robots[2].window.add_rows(row)
        exchange(robots, 1)
    assert distance(exchange(robots, 600), fleet.optimum(0, 1)) < 1e-5


@pytest.mark.parametrize("wild", [1e6, 1e12])
@pytest.mark.parametrize("count", [1, 3])
def test_a_wild_sample_is_forgotten_once_it_has_left_the_window(fleet, count, wild):
    robots = board(fleet.config(LIVE, f"fleet.robots={count}"))

    def feed():
        for robot in robots:
            robot.window.add_rows(fleet.rows[robot.name].ravel())

    feed()
    exchange(robots, 30)
    robots[0].window.add_rows(np.array([wild, wild, 1, 1]))
    exchange(robots, 60)
    feed()
    assert distance(exchange(robots, 1000), fleet.optimum(*range(count))) < 1e-5
    assert {robot.agent.state for robot in robots} == {State.SETTLED}


def test_an_own_loss_relays_without_rows_and_its_prox_follows_the_samples(fleet, tmp_path):
    (tmp_path / "own.py").write_text(
        "class Capped:\n"
        "    dimension = 1\n"
        "    def __init__(self, robot): self.labels = robot.labels\n"
        "    def evaluate(self, x):\n"
        "        return (x[0] - self.labels.mean()) ** 2 / 2, x - self.labels.mean()\n"
        "    def prox(self, z, step): return z.clip(max=self.labels.min(initial=9))\n"
    )
    robots = board(fleet.config(LIVE, f"problem.loss={tmp_path}/own.py:Capped"))
    exchange(robots, 20)
    robots[0].window.add_rows(np.array([0, 0, 0, 2.0, 0, 0, 0, 6]))
    assert distance(exchange(robots, 400), [2]) < 1e-5


@pytest.mark.parametrize("row", [[1, 2, 3], [1, 2, np.nan, 4], [1, 2, 3, 1e200]])
def test_a_bad_sample_changes_nothing(fleet, row):
    window = board(fleet.config(LIVE))[0].window
    with pytest.raises(InputError):
        window.add_rows(np.array(row, float))
    assert not window.changed
    assert window.shard().features.shape == (0, 3)


def test_live_rows_join_a_sparse_file_and_survive_a_restart(tmp_path):
    (tmp_path / "rows.svm").write_text("1 1:2\n-1 3:4\n")
    data = {"path": str(tmp_path / "rows.svm"), "live": True, "window": 2, "intercept": True}
    problem, run = {"loss": "logistic", "data": data}, {"checkpoint": str(tmp_path)}
    config = load_config({"fleet": {"robots": 1}, "problem": problem, "run": run})
    (robot,) = board(config)
    robot.window.add_rows(np.array([5.0, 6, 7, 1]))
    exchange([robot], 3)
    robot.save()
    kept = board(config)[0].window.shard()
    assert kept.features.toarray().tolist() == [[0, 0, 4, 1], [5, 6, 7, 1]]
    assert kept.labels.tolist() == [-1, 1]


def test_a_restart_resumes_from_the_checkpoint_and_a_reset_does_not(fleet):
    robots = board(fleet.config())
    exchange(robots, 20)
    robots[1].save()
    before, after = robots[1].agent.message(), board(fleet.config())[1].agent.message()
    np.testing.assert_equal(after[2:], before[2:])
    assert (after.header.updates, after.header.origin) == (before.header.updates, Origin.CHECKPOINT)
    assert after.header.boot != before.header.boot
    robots[1].restart(afresh=True)
    assert not robots[1].agent.method.x.any()
    assert distance(exchange(robots, 600), fleet.optimum()) < 1e-5


@pytest.mark.parametrize("fault", ["empty", "cut", "flipped", "newer", "robot", "problem"])
def test_an_unusable_checkpoint_is_set_aside_whole(fleet, tmp_path, fault):
    robots = board(fleet.config())
    exchange(robots, 5)
    robots[0].save()
    robots[2].save()
    path = tmp_path / "state" / "dpbm.robot_0.npz"
    sound = path.read_bytes()
    place = sound.index(robots[0].agent.method.x.tobytes())
    if fault == "newer":
        np.savez(path, **{**np.load(path), "format": 2})
    spoiled = {
        "empty": b"",
        "cut": sound[:-30],
        "flipped": sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :],
        "robot": path.with_name("dpbm.robot_2.npz").read_bytes(),
    }.get(fault, path.read_bytes())
    path.write_bytes(spoiled)
    robot = board(fleet.config(f"problem.regularizer.l1={int(fault == 'problem')}"))[0]
    assert robot.agent.method.updates == 0
    assert "moved it to dpbm.robot_0.set-aside-1" in said(robot)
    assert path.with_suffix(".set-aside-1").read_bytes() == spoiled


def test_a_checkpoint_that_cannot_be_written_is_named_and_stops_nothing(fleet, tmp_path):
    with pytest.raises(InputError, match=r"run\.checkpoint: cannot write in .*fleet\.yaml"):
        board(fleet.config(f"run.checkpoint={fleet.path}"))
    robots = board(fleet.config())
    (tmp_path / "state").rmdir()
    exchange(robots, 5)
    robots[0].save(last=True)
    robots[0].save(last=True)
    assert said(robots[0]).count("cannot write") == 1


WRITER = """
import os, sys
from dpbm_ros.config.costs import load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.agent.runtime import RobotRuntime
import numpy as np

config = load_config(sys.argv[1], sys.argv[2:])
robot = RobotRuntime(config, Graph.of(config), 0, load_samples(config))
robot.window.add_rows(np.ones(400_000))
robot.tick()
robot.save(last=True)
for _ in sys.stdin:
    if not os.fork():
        print(os.getpid(), flush=True)
        for robot.agent.method.updates in range(1, 5000):
            robot.save(last=True)
        os._exit(0)
    os.wait()
    print("ended", flush=True)
"""


def test_twenty_kills_during_writes_always_leave_a_checkpoint(fleet, tmp_path):
    settings = LIVE, "problem.data.window=100000", "fleet.robots=1"
    command, random, mid_write = [sys.executable, "-c", WRITER, fleet.path, *settings], Random(0), 0
    draft = tmp_path / "state" / "dpbm.robot_0.draft"
    with Popen(command, stdin=PIPE, stdout=PIPE, text=True, cwd=ROOT) as writer:
        for _ in range(200):
            print(file=writer.stdin, flush=True)
            pid = int(writer.stdout.readline())
            time.sleep(random.uniform(0.002, 0.03))
            os.kill(pid, signal.SIGKILL)
            assert writer.stdout.readline() == "ended\n"
            mid_write += draft.exists()
            (robot,) = board(fleet.config(*settings))
            assert "resumed from" in said(robot)
            assert len(robot.window.shard().labels) == 100_000
            if mid_write == 20:
                break
    assert mid_write == 20
