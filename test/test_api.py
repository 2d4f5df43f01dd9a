"""Losses that are given in Python, and the answer that a robot publishes."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

import dpbm_ros
from dpbm_ros.agent import answer
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph


class Pull:
    dimension = 1

    def __init__(self, robot):
        self.point = robot.number * robot.options["gap"]

    def evaluate(self, x):
        return (x[0] - self.point) ** 2 / 2, x - self.point


def fleet_with(loss):
    return {
        "fleet": {"robots": 3},
        "problem": {"loss": loss, "options": {"gap": 2}},
        "algorithm": {"method": "dpbm_exact"},
    }


def test_a_class_is_saved_by_its_import_path(tmp_path):
    fleet = fleet_with(Pull)
    result = dpbm_ros.simulate(fleet, out=tmp_path)
    assert (result.status, result.answer) == ("converged", {"x": pytest.approx([2], abs=1e-5)})
    assert fleet == fleet_with(Pull)
    assert load_config(tmp_path / "fleet.yaml").problem.loss == f"{__name__}:Pull"
    assert dpbm_ros.simulate(tmp_path / "fleet.yaml").answer == result.answer


def test_functions_of_one_name_stay_apart_and_their_saved_file_asks_for_them(tmp_path):
    def scaled(gap):
        return lambda robot: Pull(robot._replace(options={"gap": gap}))

    first = dpbm_ros.simulate(fleet_with(scaled(1)), out=tmp_path)
    second = dpbm_ros.simulate(tmp_path / "fleet.yaml", {"problem.loss": scaled(5)})
    assert [*first.x, *second.x] == pytest.approx([1, 5], abs=1e-5)
    with pytest.raises(dpbm_ros.InputError, match=r"fleet.yaml: problem.loss is python, which"):
        dpbm_ros.simulate(tmp_path / "fleet.yaml")


def test_every_public_name_is_there_without_ros():
    script = "import sys; from dpbm_ros import *; attach; assert 'rclpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_costly_answer_is_sent_seldom_but_withdrawn_at_once(monkeypatch):
    config = load_config(fleet_with(Pull))
    snapshot = RobotRuntime(config, Graph.of(config), 0, {}).snapshot()
    now, cpu = [0.0], iter(np.arange(100) * 0.05)  # each message takes 0.05 s to write
    monkeypatch.setattr(answer.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(answer.time, "thread_time", lambda: next(cpu))
    schedule, sent = answer.AnswerSchedule(), []
    for tick in range(1000):
        now[0] = tick / 100
        moved = replace(snapshot, x=np.array([tick]), complete=tick < 777)
        if text := schedule.due(moved, lambda: 0.0):
            sent.append(json.loads(text)["answer"]["x"][0])
    assert sent == pytest.approx([0, 250, 500, 750, 777], abs=3) and sent[-1] == 777
