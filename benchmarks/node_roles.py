"""The processes that `nodes` measures. Each prints its figures as JSON, and goes on serving.

python -m benchmarks.node_roles agent FIRST LAST FLEET.yaml ROBOT
python -m benchmarks.node_roles bare FIRST LAST RATE DOUBLES ROBOT NEIGHBOUR...
"""

import json
import signal
import sys
import time
from array import array
from typing import Any

from benchmarks.harness import memory

LONGEST_RUN = 1200  # seconds, after which a process that has counted too few updates ends


class Meter:
    """Reports the CPU time and memory between update `first` and update `last`."""

    def __init__(self, first: int, last: int) -> None:
        self._first, self._last, self._updates = first, last, 0
        self._step_seconds = 0.0

    def count(self, step_seconds: float = 0.0) -> None:
        """One more update, of which the method took this long."""
        self._updates += 1
        self._step_seconds += step_seconds
        if self._updates == self._first:
            self._start, self._step_seconds = (time.process_time(), memory("VmRSS")), 0.0
        elif self._updates == self._last:
            updates = self._last - self._first
            figures = {
                "cpu": (time.process_time() - self._start[0]) / updates,
                "step": self._step_seconds / updates,
                "growth": memory("VmRSS") - self._start[1],
                "peak": memory("VmHWM"),
            }
            print(json.dumps(figures), flush=True)


def agent(meter: Meter, fleet: str, robot: str) -> None:
    """`dpbm agent`, with a stopwatch on the step of `dpbm_exact`."""
    from dpbm_ros.cli.main import main
    from dpbm_ros.core.metric.admm import MetricAdmm

    step = MetricAdmm.step

    def timed(*arguments: Any) -> None:
        start = time.thread_time()
        step(*arguments)
        meter.count(time.thread_time() - start)

    MetricAdmm.step = timed
    main(["agent", fleet, "--robot", robot])


def bare(meter: Meter, rate: str, doubles: str, robot: str, *neighbours: str) -> None:
    """The least that a node with an agent's traffic can do."""
    import rclpy
    from rclpy.qos import qos_profile_sensor_data
    from std_msgs.msg import Float64MultiArray

    rclpy.init()
    node = rclpy.create_node(robot, namespace="bare")
    publisher = node.create_publisher(Float64MultiArray, robot, 4)
    for name in neighbours:
        node.create_subscription(Float64MultiArray, name, lambda _: None, qos_profile_sensor_data)
    message = Float64MultiArray()
    message.data = array("d", bytes(8 * int(doubles)))

    def tick() -> None:
        publisher.publish(message)
        meter.count()

    node.create_timer(1 / float(rate), tick)
    rclpy.spin(node)


if __name__ == "__main__":
    signal.alarm(LONGEST_RUN)
    role, first, last, *rest = sys.argv[1:]
    {"agent": agent, "bare": bare}[role](Meter(int(first), int(last)), *rest)
