"""How long two hosts take to hear each other once they are in range again, under Fast DDS.

Each runs a node that writes to the other's inbox as a robot does, and logs what arrives.
"""

import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from random import Random

from benchmarks.harness import Row, SkippedError
from benchmarks.hosts import Network, default_discovery, network_of

ROOT = Path(__file__).resolve().parents[1]
PROFILES = {"Fast DDS's defaults": None, "config/roaming.xml": ROOT / "config" / "roaming.xml"}
ABSENCES = (5.0, 25.0)  # seconds, on either side of the 20 after which a silent peer is forgotten
PHASES = 3.0  # seconds added at random, as Fast DDS's timers have this period
MEETINGS = 12
PERIOD = 0.05  # seconds between messages
PATIENCE = 60.0


def measure() -> Iterator[Row]:
    """The median time from the link's return until each end has a message that was sent since."""
    if not find_spec("rclpy"):
        raise SkippedError("needs rclpy")
    pairs = {name: (f"base{k}", f"rover{k}") for k, name in enumerate(PROFILES)}
    random = Random(0)
    with ExitStack() as stack:
        network = stack.enter_context(network_of([host for it in pairs.values() for host in it]))
        logs = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name, pair in pairs.items():
            for host, other in (pair, pair[::-1]):
                network.move(host, pair[0])
                node = stack.enter_context(_start(network, host, other, PROFILES[name], logs))
                stack.callback(node.kill)
        for pair in pairs.values():
            _delay(logs, pair, time.monotonic())
        for absence in ABSENCES:
            times_apart = [absence + random.uniform(0, PHASES) for _ in range(MEETINGS)]
            meetings = [_meet(network, list(pairs.values()), apart, logs) for apart in times_apart]
            for name, own in zip(pairs, zip(*meetings, strict=True), strict=True):
                detail = f"{min(own):.2f} to {max(own):.2f} s in {MEETINGS} meetings"
                work = f"Hearing a peer after {absence:g} s apart, with {name}"
                yield Row(work, "", statistics.median(own), unit="s", detail=detail)


def _start(
    network: Network, host: str, other: str, profile: Path | None, logs: Path
) -> "subprocess.Popen[bytes]":
    variables = default_discovery(profile)
    variables |= {"ROS_LOG_DIR": str(logs), "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"}
    command = [*network.on(host), sys.executable, "-m", "benchmarks.rediscovery", host, other]
    with (logs / host).open("w") as log:
        return subprocess.Popen(command, stdout=log, cwd=ROOT, env=variables)


def _meet(network: Network, pairs: list[tuple[str, str]], apart: float, logs: Path) -> list[float]:
    """Part each pair for this many seconds, and return how long each then took."""
    for _, rover in pairs:
        network.move(rover, rover)
    time.sleep(apart)
    returns = []
    for base, rover in pairs:
        returns.append(time.monotonic())
        network.move(rover, base)
    return [_delay(logs, pair, since) for pair, since in zip(pairs, returns, strict=True)]


def _delay(logs: Path, pair: tuple[str, str], since: float) -> float:
    while time.monotonic() < since + PATIENCE:
        if (heard := max(_first_arrival(logs / host, since) for host in pair)) < math.inf:
            return heard - since
        time.sleep(0.2)
    raise RuntimeError(f"{' and '.join(pair)} did not hear each other in {PATIENCE:g} s")


def _first_arrival(log: Path, since: float) -> float:
    rows = (map(float, line.split()) for line in log.read_text().split("\n")[:-1])
    return next((arrived for sent, arrived in rows if sent >= since), math.inf)


def _serve(own: str, other: str) -> None:
    """Namespaces share the monotonic clock, so each message carries the time of its sending."""
    import rclpy
    from std_msgs.msg import Float64

    from dpbm_ros.ros import qos

    def log(message: Float64) -> None:
        print(message.data, time.monotonic(), flush=True)

    rclpy.init()
    node = rclpy.create_node(own)
    publisher = node.create_publisher(Float64, f"{other}/inbox", qos.for_envelopes(recorded=False))
    node.create_subscription(Float64, f"{own}/inbox", log, qos.INBOX)
    node.create_timer(PERIOD, lambda: publisher.publish(Float64(data=time.monotonic())))
    rclpy.spin(node)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
