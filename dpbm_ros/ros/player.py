"""A bag played into a live monitor."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from rclpy.context import Context
from std_msgs.msg import Float64

from dpbm_ros.analysis.bags import read_raw
from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.monitor.monitor import Monitor
from dpbm_ros.monitor.result import Result
from dpbm_ros.protocol.messages import Iterate, Status
from dpbm_ros.protocol.names import is_robot_name
from dpbm_ros.protocol.wire import ROBOT_TOPICS
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import ros_type
from dpbm_ros.ros.monitor_node import MonitorNode
from dpbm_ros.ros.session import FleetNode, Session
from dpbm_ros.ros.topics import advertise, topic_of
from dpbm_ros.ros.watching import logging_while, watch_fleet

PERIOD = 0.01  # seconds
LEAD_IN = 2.0  # for viewers to find the topics
BURST = 200  # messages in one period, at most: fewer than the monitor's queues hold


class PlayerNode(FleetNode):
    """Publishes what the robots said, and the objective, which only they could measure."""

    def __init__(self, config: Config, bag: Path, speed: float, context: Context) -> None:
        super().__init__("player", config, context)
        self.finished = False
        kinds = {Iterate: qos.for_sending(0, recorded=True), Status: qos.LATCHED}
        self._outputs = {
            topic_of(kind, robot): advertise(self, ros_type(kind), topic_of(kind, robot), profile)
            for robot in _robots_of(config, bag)
            for kind, profile in kinds.items()
        }
        self._outputs["objective"] = advertise(self, Float64, "objective", qos.PLAIN)
        self._steps = self._play(bag, speed)
        self.every(PERIOD, lambda: next(self._steps, None))

    def _play(self, bag: Path, speed: float) -> Iterator[None]:
        """Yields whenever it has to wait."""
        start, first = time.monotonic() + LEAD_IN, None
        for number, (topic, _, cdr, stamp) in enumerate(read_raw(bag)):
            robot, name = f"/{topic}".split("/")[-2:]
            output = self._outputs.get(f"{robot}/{name}") or self._outputs.get(name)
            if output:
                first = stamp if first is None else first
                if not number % BURST:
                    yield
                while time.monotonic() < start + (stamp - first) / 1e9 / speed:
                    yield
                output.publish(bytes(cdr))
        yield
        self.finished = True


def _robots_of(config: Config, bag: Path) -> set[str]:
    """With those that joined, whose topics the monitor has to find before they are played."""
    robots = set(config.fleet.robots)
    if config.fleet.open:
        topics = {topic for topic, *_ in read_raw(bag)}
        ends = [f"/{topic}".split("/")[-2:] for topic in topics]
        robots.update(robot for robot, name in ends if name == ROBOT_TOPICS[Iterate])
    return set(filter(is_robot_name, robots))


def play_bag(
    session: Session, config: Config, bag: Path, speed: float, go_on: Callable[[], bool]
) -> Result:
    """Play to the end, or while `go_on`."""
    player = session.add(partial(PlayerNode, config, bag, speed))
    monitor = Monitor(config, Graph.of(config), not_before=math.inf, first_probe=None)
    log = logging_while(go_on)

    def supervise(node: MonitorNode) -> bool:
        node.speed = speed
        return log(node) and not player.finished

    return watch_fleet(session, config, monitor, supervise, bag=None)
