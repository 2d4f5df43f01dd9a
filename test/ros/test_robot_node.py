"""A robot among a real robot's other nodes: its answer, its warnings, and its sensor's topic."""

import json
import math
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from fleets import Regression, distance

import dpbm_ros

pytestmark = pytest.mark.ros
rclpy = pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2, or install [ros]")
pytest.importorskip("rclpy.node")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus  # noqa: E402
from geometry_msgs.msg import Point, WrenchStamped  # noqa: E402
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data  # noqa: E402
from std_msgs.msg import Float64MultiArray, String  # noqa: E402

from dpbm_ros.ros import recorder  # noqa: E402
from dpbm_ros.ros.qos import LATCHED  # noqa: E402


def answers_of(peer, topic):
    heard = []
    peer.node.create_subscription(
        String, topic, lambda m: heard.append(json.loads(m.data)), LATCHED
    )
    return heard


def diagnosis(peer, name):
    """A function that waits for a diagnostic of this name with these words, and returns it."""
    reports = peer.listen(DiagnosticArray, "/diagnostics")

    def newest(words):
        found = [s for report in reports for s in report.status if s.name == name][-1:]
        texts = [[s.message, *(f"{pair.key}={pair.value}" for pair in s.values)] for s in found]
        return found and words in "\n".join(texts[0]) and found[0]

    return lambda words: peer.wait_for(lambda: newest(words), words)


def live_fleet(robots, loss="least_squares", options=None, **data):
    return {
        "fleet": {"robots": robots},
        "problem": {"loss": loss, "options": options or {}, "data": data},
        "algorithm": {"method": "dpbm_exact"},
        "run": {"rate_hz": 100},
    }


def sensor(peer, kind, topic, qos=400):
    publisher = peer.node.create_publisher(kind, topic, qos)
    peer.wait_for(publisher.get_subscription_count, f"a reader of {topic}")
    return publisher


def reliability_on(peer, topic):
    (reader,) = [s for s in peer.node.subscriptions if s.topic_name == topic]
    return reader.qos_profile.reliability


def test_an_answer_is_complete_only_with_the_whole_fleet(lab, peer):
    run = {"rate_hz": 100, "neighbour_timeout": 2}
    fleet = Regression(lab.folder, robots=3, fleet={"topology": "path"}, run=run)
    answers, says = answers_of(peer, "/dpbm/robot_0/answer"), diagnosis(peer, "dpbm/robot_0")
    lab.dpbm("agent", fleet.path, "--robot", "robot_0", "robot_1")

    def last(**wanted):
        peer.wait_for(lambda: answers and answers[-1].items() >= wanted.items(), str(wanted))
        return list(answers[-1]["answer"].values())

    assert distance(last(state="settled", missing=["robot_2"]), fleet.optimum(0, 1)) < 1e-5
    assert says("settled; lacks robot_2").level == DiagnosticStatus.WARN
    assert not any(answer["complete"] for answer in answers)

    with closing(dpbm_ros.attach(peer.node, fleet.path, "robot_2")):
        assert distance(last(complete=True, missing=[]), fleet.optimum()) < 1e-5
        assert says("complete=True").level == DiagnosticStatus.OK
        late = answers_of(peer, "/dpbm/robot_0/answer")
        assert peer.wait_for(lambda: late, "the latched answer") == answers[-1:]
        assert (late[0]["format"], abs(late[0]["stamp"] - time.time()) < 300) == (1, True)
    last(complete=False, missing=["robot_2"])


def test_a_robot_that_hears_nobody_names_the_namespace_of_its_fleet(lab, peer):
    fleet = Regression(lab.folder, robots=2)
    says = diagnosis(peer, "one/dpbm/robot_0")
    agent = lab.dpbm(
        "agent", fleet.path, "--robot", "robot_0", "--ros-args", "-r", "__ns:=/one/dpbm"
    )
    for robot in fleet.names:  # a whole other fleet, with the same names
        peer.node.create_publisher(Float64MultiArray, f"/other/{robot}/iterate", 1)
    with closing(dpbm_ros.attach(peer.node, fleet.path, "robot_1")):
        words = "hears nobody under /one/dpbm, but sees robot_1 under /dpbm. "
        assert "set fleet.name: /dpbm" in says(words).message
        agent.wait_to_say(words)


def test_each_robot_fits_the_fields_of_its_own_late_sensor(peer):
    columns = ["wrench.force.x", "wrench.force.y"]
    fleet = live_fleet(["a", "b"], topic="wrist", columns=columns, label="wrench.torque.z")
    says, random = diagnosis(peer, "peer: a"), np.random.default_rng(0)
    rows = random.standard_normal((2, 12, 3))
    with ExitStack() as stack:
        robots = [stack.enter_context(closing(dpbm_ros.attach(peer.node, fleet, n))) for n in "ab"]
        peer.wait_for(lambda: all(robot.state == "settled" for robot in robots), "rest")
        peer.spin(0.6)
        assert not any(robot.complete for robot in robots)
        sensors = [
            sensor(peer, WrenchStamped, "/a/wrist", qos_profile_sensor_data),
            sensor(peer, WrenchStamped, "/b/wrist"),
        ]
        for publisher, own in zip(sensors, rows.tolist(), strict=True):
            for row in [[math.inf, 0.0, 0.0], *own, [0.0, 0.0, math.nan]]:
                message = WrenchStamped()
                message.wrench.force.x, message.wrench.force.y, message.wrench.torque.z = row
                publisher.publish(message)
        table = rows.reshape(-1, 3)
        best = dict(zip(columns, np.linalg.lstsq(table[:, :2], table[:, 2], None)[0], strict=True))
        wanted = pytest.approx(best, abs=1e-5)
        peer.wait_for(lambda: all(r.complete and r.answer == wanted for r in robots), "the fit")
        assert says("samples=12\ncomplete=True\nrefused: a missing or non-finite reading=2")
        assert reliability_on(peer, "/a/wrist") == ReliabilityPolicy.BEST_EFFORT
        assert reliability_on(peer, "/b/wrist") == ReliabilityPolicy.RELIABLE


def test_a_wrong_topic_index_or_field_gets_the_list_of_those_there_are(lab, peer):
    fleet = live_fleet(["x", "z", "w"], topic="/{robot}/row", columns=["data[2]"], label="data[0]")
    (lab.folder / "fleet.yaml").write_text(json.dumps(fleet))
    says = diagnosis(peer, "dpbm/x")
    peer.node.create_publisher(Point, "/x/rows", 1)
    agent = lab.dpbm("agent", "fleet.yaml", "--robot", "x", "z", "w")
    sensor(peer, Float64MultiArray, "/z/row").publish(Float64MultiArray(data=[1.0, 2.0]))
    sensor(peer, Point, "/w/row").publish(Point())
    agent.wait_to_say(
        "/z/row has no number called 'data[2]'. It has layout.data_offset and data[0..1]"
    )
    agent.wait_to_say("problem.data: /w/row has no number called 'data[2]'. It has x, y and z.")
    agent.wait_to_say("The topics are /w/row, /x/rows and /z/row.")
    assert says("nothing publishes /x/row").level == DiagnosticStatus.WARN
    assert agent.stop() == 1


def test_numbered_landmarks_come_from_fields_in_the_users_units(peer):
    scale = {"offset": [458000, 5429000], "divisor": [10, 10]}
    data = {"topic": "/seen", "columns": ["x", "y"], "label": "z", "scale": scale}
    fleet = live_fleet(["a"], "landmarks", {"landmarks": [7, 3]}, **data)
    places = {"7": [458001.0, 5429002.0], "3": [458004.0, 5428999.0]}
    with closing(dpbm_ros.attach(peer.node, fleet, "a")) as robot:
        publisher = sensor(peer, Point, "/seen")
        for name, (x, y) in [("9", (0.0, 0.0)), *places.items()]:
            publisher.publish(Point(x=x, y=y, z=float(name)))
        wanted = {name: pytest.approx(place, abs=1e-3) for name, place in places.items()}
        peer.wait_for(lambda: robot.answer == wanted, "the map")


def test_the_samples_topic_follows_a_best_effort_publisher_and_back(peer):
    topic = "/dpbm/a/samples"
    with closing(
        dpbm_ros.attach(peer.node, live_fleet(["a"], live=True, features=1), "a")
    ) as robot:
        assert reliability_on(peer, topic) == ReliabilityPolicy.RELIABLE
        publisher = sensor(peer, Float64MultiArray, topic, qos_profile_sensor_data)
        publisher.publish(Float64MultiArray(data=[2.0, 5.0]))
        peer.wait_for(lambda: [*robot.answer.values()] == pytest.approx([2.5], abs=1e-4), "the fit")
        peer.node.destroy_publisher(publisher)
        peer.wait_for(lambda: reliability_on(peer, topic) == ReliabilityPolicy.RELIABLE, "QoS")


def test_a_bag_s_time_runs_on_through_steps_of_the_system_clock(monkeypatch):
    second, steady, offset = 10**9, 0, 1_700_000_000 * 10**9
    monkeypatch.setattr(recorder, "monotonic_ns", lambda: steady)
    monkeypatch.setattr(recorder, "time_ns", lambda: steady + offset)
    clock, start, stamps = recorder.BagTime(), offset, []
    for step in (0, -3600, 0, 10**8, 0):
        steady, offset = steady + second, offset + step * second
        stamps += clock.stamps([steady + offset - second // 2])
    assert [(stamp - start) / second for stamp in stamps] == [0.5, 2, 2.5, 4, 4.5]
