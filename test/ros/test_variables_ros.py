"""Named variables and budgets in the commands, over real DDS."""

import json

import pytest
import yaml
from lab import outcome

from dpbm_ros.cli.main import main

pytestmark = [pytest.mark.ros, pytest.mark.slow]
pytest.importorskip("rclpy.node", reason="needs rclpy: source ROS 2, or install [ros]")

from geometry_msgs.msg import TransformStamped  # noqa: E402
from std_msgs.msg import String  # noqa: E402

from dpbm_ros.ros.qos import LATCHED  # noqa: E402

LOSS = '''
import numpy as np


class Loss:
    """A load in watts that wants its wish, and a meeting point in metres."""

    def __init__(self, robot):
        k = robot.number
        self.variables = {"meeting": 2, f"{robot.name}/load": 1}
        self.wish, self.weights = np.array([3 * k, 6, 4e3 + 1e3 * k]), np.array([1, 1, 1e-6])
        self.uses = {"power": [0, 0, 1e-3]}

    def evaluate(self, x):
        return self.weights @ (x - self.wish) ** 2 / 2, self.weights * (x - self.wish)
'''


def write_fleet(folder, robots, problem, **run):
    fleet = {"fleet": {"robots": robots, "topology": "shared"}, "problem": problem}
    (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet | {"run": {"rate_hz": 50, **run}}))
    return folder / "fleet.yaml"


def answers_of(peer, robot):
    heard, topic = [], f"/dpbm/{robot}/answer"
    peer.node.create_subscription(
        String, topic, lambda m: heard.append(json.loads(m.data)), LATCHED
    )
    return heard


def test_a_budget_is_recorded_replayed_and_kept_for_an_absent_robot_by_checkpoints(lab, peer):
    (lab.folder / "loss.py").write_text(LOSS)
    problem = {"loss": "loss.py:Loss", "budgets": {"power": {"at_most": 12}}}
    fleet = write_fleet(lab.folder, list("abc"), problem, checkpoint="state", neighbour_timeout=3)
    run = lab.dpbm("run", fleet, "--set", "run.record=true", "--out", "out")
    assert run.finish() == 0
    expected = {"meeting": [3, 6], "a/load": [3e3], "b/load": [4e3], "c/load": [5e3]}
    assert main(["analyze", str(lab.folder / "out/bag"), "--out", str(lab.folder / "again")]) == 0
    for folder in ("out", "again"):
        result = outcome(lab.folder / folder)[0]
        assert result["answer"] == {n: pytest.approx(v, rel=1e-5) for n, v in expected.items()}
        assert result["budgets"]["power"]["price"] == pytest.approx([1], rel=1e-5)
    assert main(["replay", str(lab.folder / "out/bag"), str(fleet)]) == 0

    heard = answers_of(peer, "a")
    lab.dpbm("agent", fleet, "--robot", "a", "b")
    peer.wait_for(lambda: heard and heard[-1]["state"] == "settled", "the rest to settle")
    assert heard[-1]["missing"] == ["c"]
    assert heard[-1]["answer"]["a/load"] == pytest.approx([3e3], rel=1e-4)


def test_a_live_landmark_exists_once_it_is_sighted(lab, peer):
    problem = {"loss": "landmarks", "data": {"live": True}}
    lab.dpbm("agent", write_fleet(lab.folder, list("ab"), problem), "--robot", "a", "b")
    heard, east, north = answers_of(peer, "b"), 458000.0, 5429000.0
    for robot, name, x in ("a", "door", 1.0), ("a", "well", 9.0), ("b", "door", 1.5):
        sighting = TransformStamped(child_frame_id=name)
        sighting.transform.translation.x, sighting.transform.translation.y = east + x, north
        peer.talk(TransformStamped, f"/dpbm/{robot}/sightings").publish(sighting)
    door = {"door": pytest.approx([east + 4 / 3, north], abs=1e-3)}  # a's sighting counts half
    peer.wait_for(lambda: heard and heard[-1]["answer"] == door, "b's map")
