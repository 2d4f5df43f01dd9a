"""Five robots and a monitor on six hosts with bad Wi-Fi, made of network namespaces.

The hosts hang on a bridge in a seventh namespace, so no packet has a route out.
"""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from fleets import best_map
from lab import DPBM, outcome, wait_for
from support import ROOT, public_data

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
# In a mount namespace, all files of the data folder vanish but the robot's own.
OWN_DATA = 'exec 3<"$0" && mount -t tmpfs none data && cat <&3 >"$0" && exec "$@"'


def ip(*words, **options):
    done = subprocess.run(["ip", *words], check=True, capture_output=True, text=True, **options)
    return done.stdout


class Network:
    def __init__(self, hosts):
        self.spaces = {host: f"dpbm{os.getpid()}-{host}" for host in ["switch", *hosts]}
        self.addresses = {host: f"10.77.0.{number}" for number, host in enumerate(hosts, 1)}

    def build(self):
        switch = self.spaces["switch"]
        ip("-n", switch, "link", "add", "air", "up", "type", "bridge", "mcast_snooping", "0")
        for host, address in self.addresses.items():
            space = self.spaces[host]
            ip("netns", "add", space)
            ip("-n", switch, "link", "add", host, "type", "veth", "peer", "eth0", "netns", space)
            ip("-n", switch, "link", "set", host, "master", "air", "up")
            ip("-n", space, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("eth0", "lo"):
                ip("-n", space, "link", "set", device, "up")
            self.nft(host, "-f", "-", input=LOSSY)

    def nft(self, host, *words, **options):
        return ip("netns", "exec", self.spaces[host], "nft", *words, **options)

    def split(self, some, others):
        for here, there in ((some, others), (others, some)):
            for host in here:
                senders = ", ".join(self.addresses[other] for other in there)
                self.nft(host, f"add rule ip wifi faults ip saddr {{ {senders} }} drop")

    def heal(self):
        for host in self.addresses:
            self.nft(host, "flush chain ip wifi faults")


@pytest.fixture
def network():
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs root, iproute2 and nftables")
    network = Network([*ROBOTS, "monitor"])
    try:
        ip("netns", "add", network.spaces["switch"])
    except subprocess.CalledProcessError as error:
        pytest.skip(f"cannot make a network namespace: {error.stderr}")
    try:
        network.build()
        yield network
    finally:
        for space in network.spaces.values():
            subprocess.run(["ip", "netns", "delete", space], capture_output=True)


def test_a_fleet_survives_loss_a_crash_and_a_partition(network, lab, tmp_path):
    script = ROOT / "examples" / "mrclam" / "sightings.py"
    assert lab.spawn(sys.executable, script, public_data("mrclam6"), "data").finish() == 0
    tables = {
        r: np.loadtxt(tmp_path / "data" / f"{r}.csv", delimiter=",", skiprows=1) for r in ROBOTS
    }
    (tmp_path / "data" / "monitor.csv").touch()
    # Plain multicast discovery, and no shared memory to slip past the loss.
    plain = {k: v for k, v in os.environ.items() if not k.endswith("_DEFAULT_PROFILES_FILE")}
    plain |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}

    def start(host, *command):
        inside = (
            "ip",
            "netns",
            "exec",
            network.spaces[host],
            "sh",
            "-c",
            OWN_DATA,
            f"data/{host}.csv",
        )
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

    network.split(ROBOTS[:2], ROBOTS[2:])
    reach_their_optimum(ROBOTS[:2])
    reach_their_optimum(ROBOTS[2:])
    monitor.wait_to_say("split into [robot_1 and robot_2] and [robot_3, robot_4 and robot_5]")
    verdicts = monitor.output.count("converged for now")
    network.heal()
    reach_their_optimum(ROBOTS)

    monitor.wait_to_say("converged for now", times=verdicts + 1)
    assert monitor.stop() == 0
    _, final = outcome(tmp_path / "out")
    assert np.linalg.norm(final.reshape(5, -1, 2) - whole, axis=2).max() < 1e-3
    assert "counter packets 0 " not in network.nft("robot_1", "list ruleset")
