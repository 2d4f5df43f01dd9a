"""Robots on hosts with bad Wi-Fi, made of network namespaces that have no route out."""

import os
import sys
import time
from itertools import cycle

import numpy as np
import pytest
from fleets import Regression, best_map, distance
from lab import DPBM, bound_sockets, outcome, wait_for
from support import ROOT, public_data

from benchmarks.harness import SkippedError
from benchmarks.hosts import default_discovery, ip, network_of
from dpbm_ros.agent.checkpoint import read_checkpoint

pytestmark = pytest.mark.ros
ROBOTS = [f"robot_{number}" for number in range(1, 6)]
FLEET = ROOT / "examples" / "mrclam" / "fleet.yaml"
SETTINGS = (
    "--set=problem.data={path: 'data/{robot}.csv'}",
    "--set=run={rate_hz: 50, neighbour_timeout: 4, max_updates: null, checkpoint: state}",
)
LOSSY = """table ip wifi {
    chain faults {}
    chain input {
        type filter hook input priority 0;
        iifname "eth0" numgen random mod 100 < 30 counter drop
        jump faults
    }
}"""
NO_MULTICAST = """table ip wifi {
    chain input {
        type filter hook input priority 0;
        iifname "eth0" ip daddr 224.0.0.0/4 ip saddr != %s counter drop
    }
}"""
# A robot's other nodes, each with a DDS participant of its own.
DRIVERS = """
import signal, rclpy
nodes = []
for number in range(4):
    context = rclpy.Context()
    rclpy.init(context=context)
    nodes.append(rclpy.create_node(f"driver_{number}", context=context))
print("drivers are up", flush=True)
signal.pause()
"""
# In a mount namespace, all files of the data folder vanish but the robot's own.
OWN_DATA = 'exec 3<"$0" && mount -t tmpfs none data && cat <&3 >"$0" && exec "$@"'


@pytest.fixture
def network(request):
    try:
        with network_of(request.param) as network:
            yield network
    except SkippedError as reason:
        pytest.skip(str(reason))


def split(network, some, others):
    for here, there in ((some, others), (others, some)):
        for host in here:
            senders = ", ".join(network.addresses[other] for other in there)
            network.nft(host, f"add rule ip wifi faults ip saddr {{ {senders} }} drop")


def heal(network):
    for host in network.addresses:
        network.nft(host, "flush chain ip wifi faults")


@pytest.mark.skipif(os.environ.get("ROS_DISTRO") == "humble", reason="needs ROS_STATIC_PEERS")
@pytest.mark.parametrize("network", [["robot_0", "robot_1"]], indirect=True, ids=["2 hosts"])
def test_static_peers_find_robots_that_run_four_other_nodes(network, lab, tmp_path):
    fleet = Regression(tmp_path, robots=2, run={"rate_hz": 100, "checkpoint": "state"})
    plain, peers = default_discovery(), default_discovery(ROOT / "config" / "static_peers.xml")
    peers["ROS_STATIC_PEERS"] = ";".join(network.addresses.values())
    del peers["FASTDDS_BUILTIN_TRANSPORTS"]  # the profile has its own
    for host, address in network.addresses.items():
        network.nft(host, "-f", "-", input=NO_MULTICAST % address)
        lab.spawn(*network.on(host), sys.executable, "-c", DRIVERS, env=plain)
    for drivers in lab.processes:
        drivers.wait_to_say("drivers are up")
    agents = [
        lab.spawn(*network.on(robot), *DPBM, "agent", fleet.path, "--robot", robot, env=peers)
        for robot in fleet.names
    ]
    fifth_port = 7400 + 250 * int(os.environ["ROS_DOMAIN_ID"]) + 10 + 2 * 4
    for robot, agent in zip(fleet.names, agents, strict=True):
        agent.wait_to_say("settled")
        assert fifth_port in {port for _, port in bound_sockets(agent.pid)}
        assert "counter packets 0 " not in network.nft(robot, "list ruleset")
    assert [agent.stop() for agent in agents] == [0, 0]
    iterates = [read_checkpoint(path).iterate.x for path in (tmp_path / "state").glob("*.npz")]
    assert len(iterates) == 2 and distance(iterates, fleet.optimum()) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("network", [[*ROBOTS, "monitor"]], indirect=True, ids=["6 hosts"])
def test_a_fleet_survives_loss_a_crash_and_a_partition(network, lab, tmp_path):
    script = ROOT / "examples" / "mrclam" / "sightings.py"
    assert lab.spawn(sys.executable, script, public_data("mrclam6"), "data").finish() == 0
    tables = {
        r: np.loadtxt(tmp_path / "data" / f"{r}.csv", delimiter=",", skiprows=1) for r in ROBOTS
    }
    (tmp_path / "data" / "monitor.csv").touch()
    for host in network.addresses:
        network.nft(host, "-f", "-", input=LOSSY)
    plain = default_discovery()

    def start(host, *command):
        inside = (*network.on(host), "sh", "-c", OWN_DATA, f"data/{host}.csv")
        return lab.spawn(*inside, *DPBM, command[0], FLEET, *SETTINGS, *command[1:], env=plain)

    def checkpoint(robot):
        return tmp_path / "state" / f"mrclam.{robot}.npz"

    def error_of(robots, best):
        """Of the worst landmark on the worst robot, in metres."""
        if not all(checkpoint(robot).exists() for robot in robots):
            return np.inf
        maps = [read_checkpoint(checkpoint(robot)).iterate.x.reshape(-1, 2) for robot in robots]
        return np.linalg.norm(np.array(maps) - best, axis=2).max()

    def reach_their_optimum(robots):
        best = best_map([tables[robot] for robot in robots])
        assert robots == ROBOTS or np.linalg.norm(best - whole, axis=1).max() > 3e-3
        wait_for(lambda: error_of(robots, best) < 1e-3, f"the optimum of {robots}")

    whole = best_map(list(tables.values()))
    agents = {robot: start(robot, "agent", "--robot", robot) for robot in ROBOTS}
    monitor = start("monitor", "monitor", "--watch", "--out", "out")
    reach_their_optimum(ROBOTS)
    assert os.listdir(f"/proc/{agents['robot_1'].pid}/cwd/data") == ["robot_1.csv"]  # noqa: PTH208

    agents["robot_3"].kill()
    checkpoint("robot_3").unlink()
    reach_their_optimum([robot for robot in ROBOTS if robot != "robot_3"])
    start("robot_3", "agent", "--robot", "robot_3")
    reach_their_optimum(ROBOTS)

    split(network, ROBOTS[:2], ROBOTS[2:])
    reach_their_optimum(ROBOTS[:2])
    reach_their_optimum(ROBOTS[2:])
    monitor.wait_to_say("split into [robot_1 and robot_2] and [robot_3, robot_4 and robot_5]")
    verdicts = monitor.output.count("converged for now")
    heal(network)
    reach_their_optimum(ROBOTS)

    monitor.wait_to_say("converged for now", times=verdicts + 1)
    assert monitor.stop() == 0
    _, final = outcome(tmp_path / "out")
    assert np.linalg.norm(final.reshape(5, -1, 2) - whole, axis=2).max() < 1e-3
    assert "counter packets 0 " not in network.nft("robot_1", "list ruleset")


@pytest.mark.slow
@pytest.mark.parametrize("network", [["west", "east", "ferry"]], indirect=True, ids=["3 hosts"])
def test_one_robot_joins_two_groups_that_never_hear_each_other(network, lab, tmp_path):
    """The ring's link from robot_1 to robot_2 exists only in what robot_4 carries."""
    run = {"rate_hz": 30, "neighbour_timeout": None, "checkpoint": "state"}
    fleet = Regression(tmp_path, robots=5, fleet={"topology": "ring", "relay": True}, run=run)
    assert (
        min(distance(fleet.optimum(*part, 4), fleet.optimum()) for part in [(0, 1), (2, 3)]) > 0.1
    )
    groups = {"west": fleet.names[:2], "east": fleet.names[2:4], "ferry": fleet.names[4:]}
    profile = default_discovery(ROOT / "config" / "roaming.xml")
    for host, robots in groups.items():
        network.move(host, host)
        lab.spawn(*network.on(host), *DPBM, "agent", fleet.path, "--robot", *robots, env=profile)

    def has_the_optimum():
        files = list((tmp_path / "state").glob("*.npz"))
        iterates = [read_checkpoint(file).iterate.x for file in files]
        return len(files) == 5 and distance(iterates, fleet.optimum()) < 1e-3

    cells = cycle(["west", "east"])

    def visit():
        network.move("ferry", next(cells))
        time.sleep(1.5)

    wait_for(has_the_optimum, "the optimum of all", visit)
    assert [agent.stop() for agent in lab.processes] == [0, 0, 0]
    for host, other in [("west", "east"), ("east", "west")]:
        known = ip("-n", network.spaces[host], "neighbour")
        assert network.addresses["ferry"] in known and network.addresses[other] not in known
