"""The launch files, under the real launch and launch_ros."""

import os
import re
import signal
import sys
import time

import pytest
from fleets import Regression, distance
from lab import assert_no_agreement_before, is_gone, outcome, wait_for
from support import ROOT

from dpbm_ros.ros.local.middleware import INDEX

pytestmark = pytest.mark.ros
pytest.importorskip("launch_ros", reason="needs launch_ros, which only a ROS 2 installation has")

LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter

arguments = [word.split(":=", 1) for word in sys.argv[2:]]
source = PythonLaunchDescriptionSource(sys.argv[1])
included = IncludeLaunchDescription(source, launch_arguments=arguments)
service = LaunchService(noninteractive=True)
service.include_launch_description(
    LaunchDescription([PushRosNamespace("lab"), *[{before}], included, *[{after}]])
)
sys.exit(service.run())
"""
DRIVER = "ExecuteProcess(cmd=['sleep', '600'], name='driver')"
ENDLESS = {"tolerance": 0, "max_updates": None}


def launch(lab, name, before="", after="", **arguments):
    """Include a launch file in the namespace /lab, between these actions."""
    words = [f"{key}:={value}" for key, value in arguments.items()]
    script = LAUNCH.format(before=before, after=after)
    return lab.spawn(sys.executable, "-c", script, ROOT / "launch" / f"{name}.launch.py", *words)


def started(process, label, times=1):
    """The process id of a launched node, from its start of this number."""
    pattern = rf"\[{label}-\d+\]: process started with pid \[(\d+)\]"
    wait_for(lambda: len(re.findall(pattern, process.output)) >= times, f"{label} to start")
    return int(re.findall(pattern, process.output)[times - 1])


def assert_only_the_driver_remains(process):
    driver = started(process, "driver")
    wait_for(lambda: set(process.children()) <= {driver}, "our nodes to end")
    time.sleep(0.5)  # in which a launch that is shutting down would end the driver
    assert process.running and not is_gone(driver)
    assert process.stop() == 0


def test_a_fleet_runs_to_its_verdict_and_its_bag_plays_back(lab, peer, tmp_path):
    from std_msgs.msg import Float64

    fleet = Regression(tmp_path, robots=3)
    objectives = peer.listen(Float64, "/lab/dpbm/objective")
    process = launch(lab, "fleet", config=fleet.path, out="out", record=True, set="run.rate_hz=50")
    peer.wait_for(lambda: not process.running, "the verdict")
    result, iterates = outcome(tmp_path / "out")
    assert (process.finish(), result["status"]) == (0, "converged")
    assert distance(iterates, fleet.optimum()) < 1e-5
    assert objectives[-1].data == result["objective"]

    errors = peer.listen(Float64, "/lab/dpbm/consensus_error")
    process = launch(lab, "replay", bag=tmp_path / "out" / "bag", speed=2)
    peer.wait_for(lambda: not process.running, "the end of the bag")
    assert (process.finish(), "converged:" in process.output) == (0, True)
    assert errors[-1].data == result["consensus_error"]


def test_robots_hear_each_other_only_in_radio_range(lab, tmp_path):
    fleet = Regression(tmp_path, robots=2, run={"rate_hz": 50, "neighbour_timeout": None})
    radio = fleet.on_paths([(0, 0, 0)], [(0, 5, 0), (5, 0, 0)])
    assert launch(lab, "fleet", config=fleet.path, out="out", set=f"'{radio}'").finish() == 0
    assert distance(outcome(tmp_path / "out")[1], fleet.optimum()) < 1e-5
    assert_no_agreement_before(4.0, tmp_path / "out")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_robot_records_and_ends_with_its_launch(lab, tmp_path, number):
    fleet = Regression(tmp_path, robots=1)
    process = launch(lab, "robot", config=fleet.path, robot="robot_0", record=True, out="out")
    process.wait_to_say("[lab.dpbm.robot_0]: settled")
    (node,) = process.children()
    process.signal(number)
    wait_for(lambda: is_gone(node), "the node to end")
    assert (tmp_path / "out" / "bag" / "metadata.yaml").exists()


def test_bad_input_ends_the_launch_with_its_cause(lab, tmp_path):
    process = launch(lab, "fleet", config=Regression(tmp_path).path, set="algorithm.modle=polyak")
    assert (process.finish(), "Did you mean model?" in process.output) == (1, True)


def test_a_converged_fleet_leaves_the_drivers_running(lab, tmp_path):
    fleet = Regression(tmp_path, robots=2, run={"rate_hz": 100})
    process = launch(lab, "fleet", DRIVER, config=fleet.path)
    process.wait_to_say("converged:")
    assert_only_the_driver_remains(process)


@pytest.mark.parametrize("driver", ["", DRIVER], ids=["alone", "with a driver"])
@pytest.mark.parametrize("name", ["fleet", "robot"])
@pytest.mark.parametrize("fault", ["killed", "no data", "no fleet file"])
def test_a_failure_ends_only_our_nodes(lab, tmp_path, fault, name, driver):
    fleet = Regression(tmp_path, robots=1, run=ENDLESS if name == "fleet" else {})
    missing = {"no data": "robot_0.csv", "no fleet file": "fleet.yaml"}.get(fault)
    if missing:
        (tmp_path / missing).unlink()
    process = launch(lab, name, driver, config=fleet.path, robot="robot_0")
    if not missing:
        process.wait_to_say("1/1 robots" if name == "fleet" else "robot_0]: settled")
        os.kill(started(process, "robot_0"), signal.SIGKILL)
    process.wait_to_say(missing or "robot_0 ended with exit code -9")
    if driver:
        assert_only_the_driver_remains(process)
    else:
        assert process.finish() == 1


def test_a_robot_respawns(lab, tmp_path):
    fleet = Regression(tmp_path, robots=1, run={"rate_hz": 100})
    process = launch(lab, "robot", config=fleet.path, robot="robot_0", respawn=True)
    process.wait_to_say("settled")
    os.kill(started(process, "robot_0"), signal.SIGKILL)
    process.wait_to_say("settled", times=2)
    assert process.stop() == 0


def test_a_fleet_that_respawns_a_robot_still_ends_with_its_verdict(lab, tmp_path):
    fleet = Regression(tmp_path, robots=2, run={"rate_hz": 8, "neighbour_timeout": 60})
    process = launch(lab, "fleet", config=fleet.path, out="out", respawn=True)
    process.wait_to_say("2/2 robots")
    os.kill(started(process, "robot_1"), signal.SIGKILL)
    assert process.finish() == 0
    assert is_gone(started(process, "robot_1", times=2))
    assert distance(outcome(tmp_path / "out")[1], fleet.optimum()) < 1e-5


@pytest.mark.parametrize(
    ("before", "arguments", "expected"),
    [
        ("", {}, False),
        ("SetParameter('use_sim_time', True)", {}, True),
        ("DeclareLaunchArgument('use_sim_time', default_value='True')", {}, True),
        ("SetParameter('use_sim_time', True)", {"use_sim_time": False}, False),
    ],
)
def test_use_sim_time_is_the_parents_unless_given(lab, peer, tmp_path, before, arguments, expected):
    from rcl_interfaces.srv import GetParameters

    launch(lab, "robot", before, config=Regression(tmp_path).path, robot="robot_0", **arguments)
    answer = peer.call(GetParameters, "/lab/dpbm/robot_0/get_parameters", names=["use_sim_time"])
    assert answer.values[0].bool_value is expected


def test_our_defaults_do_not_reach_the_parent(lab):
    later = "DeclareLaunchArgument('respawn', default_value='theirs')"
    shown = "LogInfo(msg=['respawn is ', LaunchConfiguration('respawn')])"
    process = launch(lab, "robot", after=f"{later}, {shown}", config="none.yaml", robot="rover")
    process.wait_to_say("respawn is theirs")


def test_a_leading_slash_keeps_the_topics_out_of_a_pushed_namespace(lab, peer, tmp_path):
    from std_msgs.msg import Float64MultiArray

    fleet = Regression(tmp_path, robots=1, fleet={"name": "/team"})
    estimates = peer.listen(Float64MultiArray, "/team/robot_0/estimate")
    process = launch(lab, "robot", config=fleet.path, robot="robot_0")
    peer.wait_for(lambda: estimates, "an estimate")
    process.wait_to_say("[lab.team.robot_0]")


@pytest.mark.parametrize(
    ("middleware", "said"),
    [
        ("rmw_absent_cpp", "rmw_absent_cpp, which is not installed"),
        ("rmw_listed_cpp", "rmw_listed_cpp cannot be kept on loopback"),
    ],
)
def test_the_middleware_is_the_users(lab, tmp_path, monkeypatch, middleware, said):
    """Neither can be loaded, so a launch that took Fast DDS in its place would succeed."""
    (tmp_path / INDEX).mkdir(parents=True)
    (tmp_path / INDEX / "rmw_listed_cpp").touch()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)
    choice = f"SetEnvironmentVariable('RMW_IMPLEMENTATION', '{middleware}')"
    process = launch(lab, "fleet", choice, config=Regression(tmp_path, robots=1).path)
    assert (process.finish(), said in process.output) == (1, True)
