"""Robots inside a user's own node and executor."""

import threading
from contextlib import closing

import numpy as np
import pytest
import yaml
from fleets import Regression, distance
from lab import outcome, wait_for

import dpbm_ros

pytestmark = pytest.mark.ros
rclpy = pytest.importorskip("rclpy", reason="needs rclpy: source ROS 2, or install [ros]")
pytest.importorskip("rclpy.node")

from rclpy.clock import ClockType  # noqa: E402
from rclpy.executors import MultiThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

FLEET = {
    "fleet": {"robots": ["a", "b", "c"], "topology": "path"},
    "algorithm": {"method": "dpbm_exact"},
    "run": {"rate_hz": 100},
}


class Pull:
    """Half the squared distance to a point, so that a fleet's answer is the mean of the points."""

    def __init__(self, *point):
        self.point, self.dimension = np.array(point, float), len(point)

    def evaluate(self, x):
        return (x - self.point) @ (x - self.point) / 2, x - self.point


def by_number(robot):
    return Pull(robot.number, 6.0)


def agree_on(robots, point):
    return all(robot.complete and distance(robot.answer["x"], point) < 1e-4 for robot in robots)


def endpoints(node):
    kinds = node.publishers, node.subscriptions, node.timers, node.services, node.guards
    return [len(list(kind)) for kind in kinds]


def test_robots_share_a_node_serve_a_monitor_follow_a_new_loss_and_leave_no_trace(lab, peer):
    (lab.folder / "fleet.yaml").write_text(yaml.safe_dump(FLEET))
    before, threads = endpoints(peer.node), threading.active_count()
    robots = [dpbm_ros.attach(peer.node, lab.folder / "fleet.yaml", n, by_number) for n in "abc"]
    a, _, c = robots
    told = []
    a.on_answer(lambda answer: told.append((answer, a.complete)))
    assert (a.state, a.complete) == ("waiting", False)
    monitor = lab.dpbm("monitor", "fleet.yaml", "--out", "out")
    peer.wait_for(lambda: agree_on(robots, [1, 6]) and not monitor.running, "the verdict")
    result, _ = outcome(lab.folder / "out")
    assert (monitor.finish(), result["status"]) == (0, "converged")
    assert result["answer"]["x"] == pytest.approx([1, 6], abs=1e-4)
    assert (told[0][1], told[-1]) == (False, (a.answer, True))

    late, count = [], len(told)
    c.on_answer(late.append)
    peer.spin(0.3)
    assert (late, len(told)) == ([c.answer], count)

    with pytest.raises(dpbm_ros.InputError, match="must keep its dimension 2, not dimension 3"):
        c.replace_loss(Pull(1, 2, 3))
    assert c.complete
    c.replace_loss(Pull(8, 0))
    assert (c.state, c.complete) == ("running", False)
    peer.wait_for(lambda: agree_on(robots, [3, 4]), "the new answer")

    for robot in [*robots, a]:
        robot.close()
    assert (endpoints(peer.node), threading.active_count()) == (before, threads)
    assert not a.complete and distance(a.answer["x"], [3, 4]) < 1e-4
    peer.spin(0.1)


def test_a_guest_in_another_namespace_works_with_dpbm_agent_on_a_threaded_executor(lab, peer):
    class Own:
        def __init__(self, robot):
            self.rows, self.labels, self.dimension = robot.features, robot.labels, 3

        def evaluate(self, x):
            errors = self.rows @ x - self.labels
            return errors @ errors / 40, errors @ self.rows / 20

    fleet = Regression(lab.folder, robots=3, fleet={"name": "/team"}, run={"rate_hz": 50})
    lab.dpbm("agent", fleet.path, "--robot", "robot_0")
    node = rclpy.create_node("planner", namespace="rover", context=peer.node.context)
    executor = MultiThreadedExecutor(4, context=node.context)
    executor.add_node(node)
    spinner = threading.Thread(target=executor.spin)
    spinner.start()
    try:
        first = dpbm_ros.attach(node, fleet.path, "robot_1", Own)
        with closing(first), closing(dpbm_ros.attach(node, fleet.path, "robot_2")) as second:
            told = []
            second.on_answer(told.append)
            wait_for(
                lambda: first.complete and second.complete and told[-1:] == [second.answer],
                "the answer",
            )
            assert distance(list(told[-1].values()), fleet.optimum()) < 1e-5
            assert peer.call(Trigger, "/team/robot_1/pause").message == "paused"
            assert (first.state, first.complete) == ("paused", False)
        assert spinner.is_alive()
    finally:
        executor.shutdown()
        spinner.join()
        node.destroy_node()


def test_a_new_loss_revives_a_failed_robot_and_may_come_from_its_own_callback(peer):
    broken = Pull(0)
    broken.evaluate = lambda x: 1 / 0
    fleet = FLEET | {"fleet": {"robots": ["a"]}}
    with closing(dpbm_ros.attach(peer.node, fleet, "a", broken)) as robot:
        robot.on_answer(lambda _: robot.state == "failed" and robot.replace_loss(Pull(7)))
        peer.wait_for(lambda: agree_on([robot], [7]), "the answer")


def test_bad_input_leaves_the_node_as_it_was(peer):
    before = endpoints(peer.node)
    for robot, loss, words in [
        ("d", by_number, "d is not one of fleet.robots. They are a, b and c"),
        ("a", None, "problem.loss is required"),
        ("a", 3, "or an object with evaluate"),
        ("a", Pull, "failed for a"),
    ]:
        with pytest.raises(dpbm_ros.InputError, match=words):
            dpbm_ros.attach(peer.node, FLEET, robot, loss)
    assert endpoints(peer.node) == before


def test_updates_follow_the_steady_clock_but_for_as_long_as_use_sim_time_is_set(peer, monkeypatch):
    clocks, create_timer = {}, peer.node.create_timer

    def noting_its_clock(period, callback, group=None, clock=None):
        timer = create_timer(period, callback, group, clock)
        clocks[timer] = (clock or peer.node.get_clock()).clock_type
        return timer

    def clock_of_updates():
        (timer,) = [timer for timer in peer.node.timers if timer.timer_period_ns == 10**7]
        return clocks[timer]

    monkeypatch.setattr(peer.node, "create_timer", noting_its_clock)
    fleet = FLEET | {"fleet": {"robots": ["a"]}}
    with closing(dpbm_ros.attach(peer.node, fleet, "a", Pull(1))) as robot:
        assert set(clocks.values()) == {ClockType.STEADY_TIME}
        peer.node.set_parameters([Parameter("use_sim_time", value=True)])
        peer.wait_for(lambda: clock_of_updates() == ClockType.ROS_TIME, "simulated time")
        robot.replace_loss(Pull(5))
        held = robot.answer
        peer.spin(0.3)
        assert robot.answer == held
        peer.node.set_parameters([Parameter("use_sim_time", value=False)])
        peer.wait_for(lambda: agree_on([robot], [5]), "updates without /clock")
        assert clock_of_updates() == ClockType.STEADY_TIME
