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
            robot._booted -= 0.05  # a period passes
            for message in robot.tick():
                for j in robot.graph.neighbours(robot.index):
                    robots[j].agent.receive(robot.name, message, robots[j].now)
    return [robot.agent.x for robot in robots]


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
    assert not window.version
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
    assert not robots[1].agent.x.any()
    assert distance(exchange(robots, 600), fleet.optimum()) < 1e-5


@pytest.mark.parametrize("fault", ["empty", "cut", "flipped", "newer", "robot", "problem"])
def test_an_unusable_checkpoint_is_set_aside_whole(fleet, tmp_path, fault):
    robots = board(fleet.config())
    exchange(robots, 5)
    robots[0].save()
    robots[2].save()
    path = tmp_path / "state" / "dpbm.robot_0.npz"
    sound = path.read_bytes()
    place = sound.index(robots[0].agent.x.tobytes())
    if fault == "newer":
        np.savez(path, **{**np.load(path), "format": 3})
    spoiled = {
        "empty": b"",
        "cut": sound[:-30],
        "flipped": sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :],
        "robot": path.with_name("dpbm.robot_2.npz").read_bytes(),
    }.get(fault, path.read_bytes())
    path.write_bytes(spoiled)
    robot = board(fleet.config(f"problem.regularizer.l1={int(fault == 'problem')}"))[0]
    assert robot.agent.updates == 0
    assert "moved it to dpbm.robot_0.set-aside-1" in said(robot)
    assert path.with_suffix(".set-aside-1").read_bytes() == spoiled


def test_a_checkpoint_of_data_with_other_columns_is_set_aside(fleet, tmp_path):
    def name_columns(header):
        for name, rows in fleet.rows.items():
            np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header=header, comments="")

    name_columns("speed,load,slope,current")
    robots = board(fleet.config())
    exchange(robots, 20)
    robots[0].save()
    assert "resumed from" in said(board(fleet.config())[0])
    name_columns("speed,load,heat,current")
    robot = board(fleet.config())[0]
    assert (robot.agent.updates, "set-aside-1" in said(robot)) == (0, True)


def test_live_samples_count_the_same_on_any_robot_if_so_weighted(fleet):
    robots = board(fleet.config(LIVE, "problem.weights=samples"))
    first, second = fleet.rows["robot_0"], fleet.rows["robot_2"]
    robots[0].window.add_rows(first[:6].ravel())
    for start, end in [(0, 2), (2, 20)]:
        robots[2].window.add_rows(second[start:end].ravel())
        fleet.rows = {"robot_0": first[:6], "robot_2": second[:end]}
        assert distance(exchange(robots, 200), fleet.optimum(0, 2)) < 1e-5
        assert {robot.agent.state for robot in robots} == {State.SETTLED}


def test_a_diverged_robot_saves_nothing(fleet, tmp_path):
    robots = board(fleet.config("algorithm.step_size=30"))
    exchange(robots, 100)
    diverged = [robot for robot in robots if robot.agent.state == State.DIVERGED]
    for robot in diverged:
        robot.save(last=True)
    assert diverged
    assert not list((tmp_path / "state").iterdir())


@pytest.mark.parametrize("periods", [6, 15])
@pytest.mark.parametrize("fed", [(0, 1, 2), (0, 2)], ids=["all with samples", "one without"])
def test_a_sound_run_does_not_resume_from_one_that_was_diverging(fleet, periods, fed):
    robots = board(fleet.config(LIVE, "algorithm.step_size=30"))
    for i in fed:
        robots[i].window.add_rows(fleet.rows[robots[i].name].ravel())
    assert np.abs(exchange(robots, periods)).max() > 1e4
    for robot in robots:
        assert robot.agent.state == State.RUNNING
        robot.save(last=True)
    robots = board(fleet.config(LIVE))
    assert all("was diverging" in said(robot) for robot in robots)
    assert distance(exchange(robots, 600), fleet.optimum(*fed)) < 1e-5


def test_a_robot_without_samples_does_not_resume_where_a_diverged_one_left_it(fleet):
    robots = board(fleet.config(LIVE, "algorithm.step_size=30", "run.neighbour_timeout=1"))
    robots[0].window.add_rows(fleet.rows["robot_0"].ravel())
    assert np.abs(exchange(robots, 60)[2]).max() > 1e30
    for robot in robots:
        robot.save(last=True)
    assert robots[2].agent.state == State.SETTLED
    assert not np.any([robot.agent.x for robot in board(fleet.config(LIVE))])


@pytest.mark.parametrize("periods", [2, 5, 300])
@pytest.mark.parametrize("method", ["dpbm", "dpbm_exact"])
def test_a_sound_run_is_resumed_early_or_late(fleet, method, periods):
    robots = board(fleet.config(f"algorithm.method={method}"))
    before = exchange(robots, periods)
    for robot in robots:
        robot.save(last=True)
    after = [robot.agent.x for robot in board(fleet.config(f"algorithm.method={method}"))]
    np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("periods", [0, 5])
def test_samples_that_reach_a_paused_robot_are_saved_and_cut_to_a_smaller_window(fleet, periods):
    robots, rows = board(fleet.config(LIVE)), fleet.rows["robot_0"]
    exchange(robots, periods)
    robots[0].agent.pause()
    robots[0].save(last=True)
    robots[0].window.add_rows(rows.ravel())
    exchange(robots, 1)
    robots[0].save(last=True)
    for window in (20, 7):
        kept = board(fleet.config(LIVE, f"problem.data.window={window}"))[0].window.shard()
        np.testing.assert_array_equal(kept.labels, rows[-window:, -1])


@pytest.mark.parametrize("change", ["steps", "samples"])
def test_a_reset_robot_still_says_that_it_departs_from_the_fleet_file(fleet, change):
    robot = board(fleet.config(LIVE))[0]
    assert not robot.agent.message().header.revision
    if change == "steps":
        robot.change_steps(fleet.config("algorithm.step_size=0.1").algorithm)
    else:
        robot.window.add_rows(np.ones(4))
    robot.tick()
    robot.restart(afresh=True)
    assert robot.agent.message().header.revision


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
        for robot.window.version in range(2, 5000):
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
