"""Checkpoints and answers of real robots whose fleet or variables change."""

import json

import numpy as np
import pytest
from fleets import Regression, distance

from dpbm_ros.agent import answer
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.costs import load_samples
from dpbm_ros.config.file import load_config
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.joining import require_member
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.envelopes import Envelope, pack_envelope, unpack_envelope
from dpbm_ros.protocol.messages import Origin, State
from experiments.roaming.quadratics import Quadratic, optimum, problem_section

LIVE = "problem.data={live: true, features: 3, window: 20}"


def board(config):
    graph, shards = Graph.of(config), load_samples(config)
    return {name: RobotRuntime(config, graph, i, shards) for i, name in enumerate(graph.names)}


def exchange(robots, periods):
    for _ in range(periods):
        for robot in robots.values():
            robot._booted -= 0.05  # a period passes
            for message in robot.tick():
                if isinstance(message, Envelope):
                    to = [message.to] if message.to else robots
                    message = unpack_envelope(pack_envelope(message))
                else:
                    near = [] if message.about else robot.graph.neighbours(robot.index)
                    to = [robot.graph.names[j] for j in near]
                for other in [robots[name] for name in to if name in robots]:
                    other.agent.receive(robot.name, message, other.now)
    return [robot.agent.x for robot in robots.values()]


def published(robot):
    robot.survey()
    ages = robot.fleet.ages if robot.config.roams else None
    return json.loads(answer.AnswerSchedule().due(robot.snapshot(), lambda: 0.0, ages))


def shut_down(robots):
    for robot in robots.values():
        robot.save(last=True)
    return {name: robot.agent.x for name, robot in robots.items()}


@pytest.mark.parametrize("settings", [[], ["run.neighbour_timeout=null"]], ids=len)
@pytest.mark.parametrize("after", [[0, 1, 2, 3], [3, 2, 0, 1], [0, 2]], ids=str)
def test_editing_the_list_of_robots_keeps_every_sample_and_iterate(tmp_path, after, settings):
    fleet = Regression(tmp_path, robots=4, run={"checkpoint": "state"})
    robots = board(fleet.config(LIVE, "fleet.robots=3", *settings))
    for name, robot in robots.items():
        robot.window.add_rows(fleet.rows[name].ravel())
    exchange(robots, 60)
    before = shut_down(robots)
    robots = board(fleet.config(LIVE, f"fleet.robots={[fleet.names[i] for i in after]}", *settings))
    for name, robot in robots.items():
        if name in before:
            np.testing.assert_array_equal(robot.agent.x, before[name])
            np.testing.assert_array_equal(robot.window.shard().labels, fleet.rows[name][:, -1])
        else:
            robot.window.add_rows(fleet.rows[name].ravel())
    assert distance(exchange(robots, 150), fleet.optimum(*after)) < 1e-4
    assert {robot.agent.state for robot in robots.values()} == {State.SETTLED}


def test_landmarks_that_were_sighted_live_are_in_the_answer_and_the_checkpoint(tmp_path):
    problem = {"loss": "landmarks", "data": {"live": True}}
    run = {"checkpoint": str(tmp_path)}
    config = load_config({"fleet": {"robots": ["a", "b"]}, "problem": problem, "run": run})
    robots = board(config)
    exchange(robots, 20)
    assert (published(robots["a"])["answer"], published(robots["a"])["complete"]) == ({}, False)
    robots["a"].window.add_sighting("door", 458084.0, 5429385.0)
    exchange(robots, 20)
    robots["b"].window.add_sighting("Tür 2", 1.0, 2.0)
    robots["b"].window.add_sighting("door", 458084.4, 5429385.0)
    door = pytest.approx([458084.0 + 0.4 / 3, 5429385.0], abs=1e-3, rel=0)
    for _ in range(2):
        exchange(robots, 120)
        a, b = map(published, robots.values())
        assert (a["complete"], a["answer"]) == (True, {"door": door})
        assert (b["complete"], b["answer"]) == (True, {"door": door, "Tür 2": [1.0, 2.0]})
        shut_down(robots)
        robots = board(config)
        assert published(robots["b"])["answer"] == b["answer"]
        assert robots["b"].agent.message().header.origin == Origin.CHECKPOINT


def test_the_answer_has_the_robot_s_use_the_price_and_follows_other_variables(tmp_path):
    random = np.random.default_rng(3)
    losses = {name: Quadratic("budget", name, random) for name in "abc"}
    fleet = {"fleet": {"robots": [*losses]}, "problem": problem_section("budget", losses)}
    robots = board(load_config(fleet | {"run": {"neighbour_timeout": None}}))
    assert published(robots["a"])["ages"] == {"b": None, "c": None}
    for _ in range(2):
        exchange(robots, 200)
        said, best = {name: published(own) for name, own in robots.items()}, optimum(losses)
        for name, own in said.items():
            assert own["complete"] and list(own["answer"]) == list(losses[name].variables)
            assert distance(np.concatenate([*own["answer"].values()]), best[name]) < 1e-3
            assert max(own["ages"].values()) < 3
        budgets = [own["budgets"]["fuel"] for own in said.values()]
        assert sum(own["used"][0] for own in budgets) == pytest.approx(1, abs=1e-4)
        assert budgets[0]["price"] == pytest.approx(budgets[2]["price"], rel=1e-3)
        losses["b"] = new = Quadratic("budget", "another", random)
        robots["b"].replace_loss(lambda _, new=new: new)
        assert not published(robots["b"])["complete"]
    with pytest.raises(InputError, match="must keep its named variables, not dimension 3"):
        robots["b"].replace_loss(lambda _: Quadratic("dense", "b", random))


def test_ages_are_sent_again_while_nothing_else_changes(tmp_path, monkeypatch):
    robot, schedule, sent = (
        board(Regression(tmp_path).config())["robot_0"],
        answer.AnswerSchedule(),
        0,
    )
    for quarter in range(12):
        monkeypatch.setattr(answer.time, "monotonic", lambda now=quarter / 4: now)
        sent += bool(schedule.due(robot.snapshot(), lambda: 0.0, {"robot_1": quarter / 4}))
    assert sent == 3


@pytest.mark.parametrize(
    ("settings", "name", "words"),
    [
        ([], "robot_9", "robot_9 is not one of fleet.robots"),
        (["fleet.open=true"], "a/b", "a/b"),
        (["fleet.open=true", "problem.data.path=robot_0.csv"], "scout", "no share of the data"),
    ],
)
def test_a_robot_that_cannot_join_is_told_why(tmp_path, settings, name, words):
    with pytest.raises(InputError, match=words):
        require_member(Regression(tmp_path).config(*settings), name)
