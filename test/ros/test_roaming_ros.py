"""Named variables, budgets and changing members over real DDS."""

import json
from contextlib import ExitStack, closing

import numpy as np
import pytest
import yaml
from fleets import Regression, distance
from lab import outcome

import dpbm_ros
from dpbm_ros.cli.main import main
from experiments.roaming.quadratics import Quadratic, optimum, problem_section

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy.node", reason="needs rclpy: source ROS 2, or install [ros]")

from diagnostic_msgs.srv import AddDiagnostics  # noqa: E402
from std_msgs.msg import String  # noqa: E402

from dpbm_ros.ros.qos import LATCHED  # noqa: E402


def answers_of(peer, robot):
    heard = []
    topic = f"/dpbm/{robot}/answer"
    peer.node.create_subscription(
        String, topic, lambda m: heard.append(json.loads(m.data)), LATCHED
    )
    return heard


def test_guests_share_a_budget_as_one_joins_changes_its_variables_and_is_retired(peer):
    random = np.random.default_rng(2)
    losses = {name: Quadratic("budget", name, random) for name in ("a", "b", "new")}
    fleet = {
        "fleet": {"robots": ["a", "b"], "open": True, "relay": True},
        "problem": problem_section("budget", losses) | {"loss": "python"},
        "run": {"rate_hz": 50, "neighbour_timeout": None},
    }
    robots, heard = {}, answers_of(peer, "a")

    def is_solved():
        best = optimum({name: losses[name] for name in robots})
        return all(
            robot.complete
            and list(robot.answer) == list(losses[name].variables)
            and distance(np.concatenate([*robot.answer.values()]), best[name]) < 1e-2
            for name, robot in robots.items()
        )

    with ExitStack() as stack:
        for group in (["a", "b"], ["new"]):
            for name in group:
                robot = dpbm_ros.attach(peer.node, fleet, name, losses[name])
                robots[name] = stack.enter_context(closing(robot))
            peer.wait_for(is_solved, f"the optimum with {group}")
        losses["new"] = Quadratic("budget", "other", random)
        robots["new"].replace_loss(losses["new"])
        peer.wait_for(is_solved, "the optimum with other variables")

        robots.pop("new").close()
        peer.wait_for(lambda: (heard[-1]["ages"].get("new") or 0) > 1.5, "old news")
        assert heard[-1]["missing"] == [] and heard[-1]["budgets"]["fuel"]["price"][0] > 0
        reply = peer.call(AddDiagnostics, "/dpbm/b/retire", load_namespace="new")
        assert (reply.success, reply.message) == (True, "new is retired")
        peer.wait_for(is_solved, "the optimum of the rest")
        peer.wait_for(lambda: heard[-1]["answer"] == robots["a"].answer, "the latched answer")
        assert list(heard[-1]["ages"]) == ["b"]


@pytest.mark.slow
def test_the_monitor_its_bag_and_replay_follow_a_robot_that_joins(lab, peer, capsys):
    fleet = Regression(lab.folder, fleet={"open": True}, run={"rate_hz": 50, "record": True})
    tree = yaml.safe_load(fleet.path.read_text())
    tree["fleet"]["robots"] = 3
    fleet.path.write_text(yaml.safe_dump(tree))
    monitor = lab.dpbm("monitor", fleet.path, "--out", "out")
    lab.dpbm("agent", fleet.path, "--robot", "robot_0", "robot_1", "--out", "first")
    lab.dpbm("agent", fleet.path, "--robot", "robot_3", "--out", "joiner")
    heard = answers_of(peer, "robot_3")
    peer.wait_for(lambda: heard, "the newcomer")
    assert peer.call(AddDiagnostics, "/dpbm/robot_3/retire", load_namespace="robot_2").success
    assert monitor.finish() == 0
    result, iterates = outcome(lab.folder / "out")
    assert (result["status"], [*result["robots"]]) == (
        "converged",
        ["robot_0", "robot_1", "robot_3"],
    )
    assert distance(iterates, fleet.optimum(0, 1, 3)) < 1e-3

    assert main(["analyze", str(lab.folder / "out/bag"), "--out", str(lab.folder / "again")]) == 0
    np.testing.assert_array_equal(outcome(lab.folder / "again")[1], iterates)
    capsys.readouterr()
    code = main(["replay", str(lab.folder / "out/bag"), str(fleet.path)])
    assert code == 0, capsys.readouterr()
