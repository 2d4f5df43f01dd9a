"""`dpbm agent` and `dpbm monitor` as ROS users meet them, on real rclpy and DDS."""

import signal
import time
from array import array
from functools import partial

import pytest
from bad_messages import CAUSES, bad_packets
from fleets import Regression, distance
from lab import outcome

from dpbm_ros.protocol.messages import Iterate, Origin, State

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy.node", reason="needs rclpy: source ROS 2, or install [ros]")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from dpbm_ros.ros.conversion import from_ros  # noqa: E402


def iterates_of(peer, robot, namespace="/dpbm"):
    return peer.listen(
        Float64MultiArray, f"{namespace}/{robot}/iterate", partial(from_ros, Iterate)
    )


def reaches(peer, iterates, optimum):
    def is_there():
        last = iterates[-1] if iterates else None
        return last and last.header.state == State.SETTLED and distance(last.x, optimum) < 1e-5

    return peer.wait_for(is_there, "the optimum")


def health(reports, name):
    """The newest diagnostic values of this name."""
    found = [status for report in reports for status in report.status if status.name == name]
    return {pair.key: pair.value for pair in found[-1].values} if found else {}


def test_robots_start_in_any_order_go_quiet_and_serve_a_late_monitor(lab, peer, tmp_path):
    fleet = Regression(tmp_path, robots=3, run={"neighbour_timeout": 10, "rate_hz": 50})
    iterates = iterates_of(peer, "robot_2")
    estimates = peer.listen(Float64MultiArray, "/dpbm/robot_2/estimate")
    objectives = peer.listen(Float64, "/dpbm/objective")
    reports = peer.listen(DiagnosticArray, "/diagnostics")
    first = lab.dpbm("agent", fleet.path, "--robot", "robot_2")
    first.wait_to_say("waiting for robot_0 and robot_1")
    others = lab.dpbm("agent", fleet.path, "--robot", "robot_1", "robot_0")
    reaches(peer, iterates, fleet.optimum())

    monitor = lab.dpbm("monitor", fleet.path, "--out", "out")
    peer.wait_for(lambda: not monitor.running, "the verdict")
    result, final = outcome(tmp_path / "out")
    assert (monitor.finish(), result["status"]) == (0, "converged")
    assert distance(final, fleet.optimum()) < 1e-5
    assert result["objective"] == pytest.approx(fleet.objective(fleet.optimum()))
    assert all(objective.data == pytest.approx(result["objective"]) for objective in objectives)

    estimates.clear()
    peer.wait_for(lambda: len(estimates) >= 3, "estimates at rest")
    assert list(estimates[-1].data) == result["robots"]["robot_2"]["x"]
    earlier, later = iterates[-3].header, iterates[-1].header
    assert (later.seq - earlier.seq) / (later.clock - earlier.clock) < 50 / 10
    assert health(reports, "dpbm/robot_2: link robot_1").keys() >= {"age_s", "loss", "rate_hz"}
    assert float(health(reports, "dpbm/robot_2")["step_size"]) > 0
    assert (first.stop(), others.stop(signal.SIGTERM)) == (0, 0)


def test_parameters_services_and_remapping(lab, peer, tmp_path):
    fleet = Regression(tmp_path, robots=1, run={"tolerance": 0}, algorithm={"method": "dpbm"})
    command = "agent", fleet.path, "--robot", "robot_0", "--ros-args"
    refused = lab.dpbm(*command, "-p", "rate_hz:=-1")
    mistyped = lab.dpbm(*command, "-p", "use_sim_time:=1")
    remaps = "-r", "__ns:=/lab", "-r", "robot_0/estimate:=/answer"
    lab.dpbm(*command, *remaps, "-p", "rate_hz:=5", "-p", "step_size:=1e-3")
    iterates, answers = (
        iterates_of(peer, "robot_0", "/lab"),
        peer.listen(Float64MultiArray, "/answer"),
    )
    peer.wait_for(lambda: answers and iterates and iterates[-1].header.step_size == 1e-3, "answers")
    assert (refused.finish(), "rate_hz must be from" in refused.output) == (2, True)

    assert (mistyped.finish(), "use_sim_time" in mistyped.output) == (2, True)

    def set_to(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return peer.call(
            SetParameters, "/lab/robot_0/set_parameters", parameters=parameters
        ).results[0]

    def ask(service):
        return peer.call(Trigger, f"/lab/robot_0/{service}").message

    for name, value in [("rate_hz", 0), ("rate_hz", "fast"), ("step_size", -1.0), ("alpha", 3)]:
        answer = set_to(name, value)
        assert (answer.successful, name in answer.reason) == (False, True)
    assert set_to("step_size", 0.25).successful
    assert set_to("rate_hz", 100).successful
    peer.wait_for(
        lambda: (
            iterates[-1].header.step_size == 0.25
            and len(iterates) > 20
            and iterates[-1].header.clock - iterates[-20].header.clock < 1
        ),
        "the new step size and rate",
    )

    assert ask("pause") == "paused"
    peer.wait_for(lambda: iterates[-1].header.state == State.PAUSED, "the pause")
    paused = iterates[-1].header
    peer.wait_for(lambda: iterates[-1].header.seq > paused.seq, "a heartbeat")
    assert iterates[-1].header.updates == paused.updates
    assert ask("resume") == "running"
    peer.wait_for(lambda: iterates[-1].header.updates > paused.updates, "updates")
    ask("reset")
    peer.wait_for(lambda: iterates[-1].header.boot != paused.boot, "a new boot")
    assert iterates[-1].header.updates < paused.updates


def test_simulated_time_paces_updates_and_its_absence_is_named(lab, peer, tmp_path):
    fleet = Regression(tmp_path, robots=1, run={"tolerance": 0, "rate_hz": 1})
    agent = lab.dpbm(
        "agent", fleet.path, "--robot", "robot_0", "--ros-args", "-p", "use_sim_time:=true"
    )
    iterates, clock = iterates_of(peer, "robot_0"), peer.talk(Clock, "/clock")
    agent.wait_to_say("use_sim_time is set, but /clock does not advance")
    assert peer.wait_for(lambda: iterates, "a heartbeat")[-1].header.updates == 0
    for second in range(1, 6):
        tick = Clock()
        tick.clock.sec = second
        clock.publish(tick)
        peer.wait_for(lambda s=second: iterates[-1].header.updates == s, "one update")


def test_ten_thousand_bad_messages_change_nothing(lab, peer, tmp_path):
    fleet = Regression(
        tmp_path, robots=2, run={"rate_hz": 100, "tolerance": 0, "max_updates": None}
    )
    old = iterates_of(peer, "robot_1")
    reports = peer.listen(DiagnosticArray, "/diagnostics")
    estimates = peer.listen(Float64MultiArray, "/dpbm/robot_0/estimate")
    agents = lab.dpbm("agent", fleet.path, "--robot", "robot_0", "robot_1")
    forger = peer.talk(Float64MultiArray, "/dpbm/robot_1/iterate", listeners=2)
    peer.wait_for(lambda: estimates and distance(estimates[-1].data, fleet.optimum()) < 1e-8, "x*")
    packets, settled = (
        bad_packets(peer.wait_for(lambda: old, "a message")[-1], 10_000),
        len(estimates),
    )
    peer.forget("/dpbm/robot_1/iterate")

    def refusals():
        values = health(reports, "dpbm/robot_0")
        return {key[9:]: int(count) for key, count in values.items() if key.startswith("refused")}

    for start in range(0, len(packets), 100):
        for sections, data in packets[start : start + 100]:
            message = Float64MultiArray()
            message.data = array("d", data.tobytes())
            message.layout.dim = [
                MultiArrayDimension(label=name, size=size) for name, size in sections
            ]
            forger.publish(message)
        heard = len(estimates)
        peer.wait_for(lambda heard=heard: len(estimates) > heard + 3, "the robot to catch up")
    peer.wait_for(lambda: sum(refusals().values()) > 9000, "the count of refusals")
    assert refusals().keys() == CAUSES
    assert distance([estimate.data for estimate in estimates[settled:]], fleet.optimum()) < 1e-7
    assert agents.stop() == 0
    assert agents.output.count("refused a message from robot_1") == len(CAUSES)


def test_a_slow_update_is_no_death_and_a_killed_robot_resumes(lab, peer, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import pathlib, time\n"
        "class Slow:\n"
        "    dimension = 3\n"
        "    def __init__(self, robot): self.robot = robot\n"
        "    def evaluate(self, x):\n"
        "        if self.robot.number and (order := pathlib.Path('stall')).exists():\n"
        "            time.sleep(5); order.unlink()\n"
        "        errors = self.robot.features @ x - self.robot.labels\n"
        "        return errors @ errors / 40, errors @ self.robot.features / 20\n"
    )
    run = {"neighbour_timeout": 2, "rate_hz": 50, "checkpoint": "state", "tolerance": 0}
    fleet = Regression(tmp_path, robots=2, problem={"loss": "slow.py:Slow"}, run=run)
    steady, slow = iterates_of(peer, "robot_0"), iterates_of(peer, "robot_1")
    _, second = (lab.dpbm("agent", fleet.path, "--robot", name) for name in fleet.names)

    def agree():
        return steady and slow and distance([steady[-1].x, slow[-1].x], fleet.optimum()) < 1e-6

    peer.wait_for(agree, "the optimum")
    drops = steady[-1].links[0].drops, slow[-1].links[0].drops
    (tmp_path / "stall").touch()
    peer.wait_for(lambda: not (tmp_path / "stall").exists(), "the slow update")
    peer.spin(0.5)
    assert (steady[-1].links[0].drops, slow[-1].links[0].drops) == drops

    before = slow[-1].header
    second.kill()
    lab.dpbm("agent", fleet.path, "--robot", "robot_1")
    peer.wait_for(lambda: slow[-1].header.boot != before.boot and agree(), "the restart")
    assert slow[-1].header.origin == Origin.CHECKPOINT


def test_live_samples_move_the_optimum_and_a_frozen_monitor_holds_no_one_up(lab, peer, tmp_path):
    data = {"live": True, "features": 3, "window": 20}
    fleet = Regression(tmp_path, robots=2, problem={"data": data}, run={"rate_hz": 100})
    agents = lab.dpbm("agent", fleet.path, "--robot", *fleet.names)
    monitor = lab.dpbm("monitor", fleet.path, "--out", "out")
    relay = iterates_of(peer, "robot_1")
    samples = peer.talk(Float64MultiArray, "/dpbm/robot_0/samples")
    monitor.wait_to_say("2/2 robots")
    monitor.signal(signal.SIGSTOP)
    samples.publish(Float64MultiArray(data=[1.0, 2.0]))
    for robot, rows in enumerate(fleet.rows.values()):
        samples.publish(Float64MultiArray(data=rows.ravel().tolist()))
        reaches(peer, relay, fleet.optimum(robot))
    assert "2 numbers are no whole rows of 4" in agents.output
    monitor.signal(signal.SIGCONT)
    monitor.wait_to_say("objective")
    peer.spin(2.5)
    assert monitor.stop() == 0
    assert distance(outcome(tmp_path / "out")[1], fleet.optimum(1)) < 1e-5


def test_a_robot_that_is_never_idle_takes_in_all_waiting_samples_at_once(lab, peer, tmp_path):
    (tmp_path / "count.py").write_text(
        "import time\n"
        "class Count:\n"
        "    dimension = 1\n"
        "    def __init__(self, robot): self.count = len(robot.labels)\n"
        "    def evaluate(self, x):\n"
        "        time.sleep(0.02)\n"
        "        return (x[0] - self.count) ** 2 / 2, x - self.count\n"
    )
    problem = {"loss": "count.py:Count", "data": {"live": True, "features": 1}}
    fleet = Regression(tmp_path, robots=1, problem=problem, run={"rate_hz": 100})
    iterates = iterates_of(peer, "robot_0")
    lab.dpbm("agent", fleet.path, "--robot", "robot_0")
    samples = peer.talk(Float64MultiArray, "/dpbm/robot_0/samples")
    for _ in range(200):
        samples.publish(Float64MultiArray(data=[1.0, 1.0]))
    reaches(peer, iterates, [200])
    assert iterates[-1].header.revision < 50


def test_samples_that_a_full_queue_drops_are_counted(lab, peer, tmp_path):
    (tmp_path / "held.py").write_text(
        "import os, time\n"
        "class Held:\n"
        "    dimension = 1\n"
        "    def __init__(self, robot): self.count = len(robot.labels)\n"
        "    def evaluate(self, x):\n"
        "        if self.count == 1: print('held', flush=True)\n"
        "        while self.count == 1 and not os.path.exists('go'): time.sleep(0.01)\n"
        "        return (x[0] - self.count) ** 2 / 2, x - self.count\n"
    )
    problem = {"loss": "held.py:Held", "data": {"live": True, "features": 1}}
    fleet = Regression(tmp_path, robots=1, problem=problem, run={"rate_hz": 100})
    reports = peer.listen(DiagnosticArray, "/diagnostics")
    iterates = iterates_of(peer, "robot_0")
    agent = lab.dpbm("agent", fleet.path, "--robot", "robot_0")
    samples, row = peer.talk(Float64MultiArray, "/dpbm/robot_0/samples"), [1.0, 1.0]
    samples.publish(Float64MultiArray(data=row))
    agent.wait_to_say("held")
    for _ in range(500):
        samples.publish(Float64MultiArray(data=row))
        time.sleep(0.001)  # or the publisher's own queue would overflow
    (tmp_path / "go").touch()

    def counts():
        lost = health(reports, "dpbm/robot_0").get("refused: lost from a full queue", 0)
        return round(iterates[-1].x[0]) if iterates else 0, int(lost)

    peer.wait_for(lambda: sum(counts()) == 501, "every sample to be held or counted")
    assert counts()[1] > 0
    agent.wait_to_say("its queue overflowed")
