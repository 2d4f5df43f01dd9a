"""Nodes among a robot's namespaces and middleware settings."""

import os
import sys

import pytest
from fleets import Regression, distance
from lab import DPBM, bound_addresses, outcome

from dpbm_ros.errors import InputError
from dpbm_ros.ros.local.loopback import FAST_DDS_PROFILE, loopback_environment
from dpbm_ros.ros.local.middleware import CYCLONE_DDS, FAST_DDS, INDEX, chosen_middleware


def register(prefix, *names):
    """Enter middleware in an ament index, as its installation does."""
    (prefix / INDEX).mkdir(parents=True)
    for name in names:
        (prefix / INDEX / name).touch()
    return str(prefix)


@pytest.mark.ros
def test_a_leading_slash_joins_robots_in_namespaces_of_their_own(lab, peer, tmp_path):
    from std_msgs.msg import Float64MultiArray

    fleet = Regression(tmp_path, robots=2, fleet={"name": "/team"}, run={"rate_hz": 100})
    estimates = peer.listen(Float64MultiArray, "/team/robot_0/estimate")
    for robot in fleet.names:
        lab.dpbm("agent", fleet.path, "--robot", robot, "--ros-args", "-r", f"__ns:=/{robot}_ns")
    monitor = lab.dpbm("monitor", fleet.path, "--out", "out", "--ros-args", "-r", "__ns:=/base")
    peer.wait_for(lambda: estimates and not monitor.running, "the verdict")
    result, iterates = outcome(tmp_path / "out")
    assert (monitor.finish(), result["status"]) == (0, "converged")
    assert distance(iterates, fleet.optimum()) < 1e-5
    assert ("robot_0", "/robot_0_ns") in peer.node.get_node_names_and_namespaces()


@pytest.mark.ros
@pytest.mark.parametrize(
    "words",
    [
        "demo",
        "run fleet.yaml",
        "agent fleet.yaml --robot robot_0",
        "monitor fleet.yaml",
        "play bag",
    ],
)
def test_a_missing_middleware_is_named(lab, tmp_path, monkeypatch, words):
    Regression(tmp_path)
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_absent_cpp")
    process = lab.dpbm(*words.split())
    assert process.finish() == 2
    assert "rmw_absent_cpp, which is not installed" in process.output
    assert FAST_DDS in process.output
    assert not (tmp_path / "results").exists()


def test_the_middleware_is_looked_up_in_every_sourced_workspace(tmp_path, monkeypatch):
    underlay = register(tmp_path / "ros", "rmw_implementation", CYCLONE_DDS)
    overlay = register(tmp_path / "ws", "rmw_zenoh_cpp")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setenv("AMENT_PREFIX_PATH", os.pathsep.join([overlay, underlay]))
    for named, chosen in {"": CYCLONE_DDS, "rmw_zenoh_cpp": "rmw_zenoh_cpp"}.items():
        monkeypatch.setenv("RMW_IMPLEMENTATION", named)
        assert chosen_middleware() == chosen
    monkeypatch.setenv("RMW_IMPLEMENTATION", FAST_DDS)
    with pytest.raises(InputError, match=f"has {CYCLONE_DDS} and rmw_zenoh_cpp"):
        chosen_middleware()


@pytest.mark.ros
def test_a_local_run_keeps_to_its_own_middleware_and_profile(lab, tmp_path):
    """The user has chosen another middleware, and has a profile in the working directory."""
    stray = FAST_DDS_PROFILE.replace("127.0.0.1", "127.0.0.2").replace("loopback", "stray")
    for name in ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml"):
        (tmp_path / name).write_text(stray)
    prefixes = [register(tmp_path / "ws", CYCLONE_DDS), os.environ.get("AMENT_PREFIX_PATH", "")]
    own = {"RMW_IMPLEMENTATION": CYCLONE_DDS, "AMENT_PREFIX_PATH": os.pathsep.join(prefixes)}
    own["SKIP_DEFAULT_XML_FILE"] = ""  # which the lab has set
    fleet = Regression(tmp_path, robots=1, run={"tolerance": 0, "max_updates": None})
    process = lab.spawn(*DPBM, "run", fleet.path, env=os.environ | own)
    process.wait_to_say("1/1 robots")
    assert f"uses {FAST_DDS} on loopback, not {CYCLONE_DDS}" in process.output
    for pid in [process.pid, *process.children()]:
        assert bound_addresses(pid) == {"0100007F"}


def test_settings_that_reach_other_hosts_are_emptied(tmp_path):
    variables = loopback_environment(tmp_path)
    for name in ("ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE", "ROS_DISCOVERY_SERVER"):
        assert variables[name] == ""
