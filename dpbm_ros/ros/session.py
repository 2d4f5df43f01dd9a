"""rclpy from start to clean end."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription

from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import Notices
from dpbm_ros.ros.host import log

AnyNode = TypeVar("AnyNode", bound="FleetNode")


class FleetNode(Node):
    """A node in the fleet's namespace, unless that is remapped.

    Its relative topics follow the node. If `fleet.name` has a leading slash they stay under that
    name, so that robots in namespaces of their own still hear each other.
    """

    def __init__(self, name: str, config: Config, context: Context) -> None:
        fleet = config.fleet
        self._topic_prefix = f"{fleet.name}/" if fleet.name.startswith("/") else ""
        super().__init__(name, namespace=fleet.bare_name, context=context)

    def create_publisher(self, msg_type: Any, topic: str, *args: Any, **options: Any) -> Publisher:
        return super().create_publisher(msg_type, self._in_fleet(topic), *args, **options)

    def create_subscription(
        self, msg_type: Any, topic: str, *args: Any, **options: Any
    ) -> Subscription:
        return super().create_subscription(msg_type, self._in_fleet(topic), *args, **options)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call back on the steady clock, which goes on whatever use_sim_time says."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def log(self, notices: Notices) -> None:
        """Pass notices on to the ROS log."""
        log(self, notices)

    def close(self) -> None:
        """Save what must outlive the node."""

    def _in_fleet(self, topic: str) -> str:
        return topic if topic.startswith(("/", "~")) else self._topic_prefix + topic


class Session:
    """One context and executor. Signals are left to the caller, who ends the spin."""

    def __init__(self, ros_args: Sequence[str] = ()) -> None:
        self.context = Context()
        try:
            rclpy.init(
                args=["dpbm", *ros_args],
                context=self.context,
                signal_handler_options=SignalHandlerOptions.NO,
            )
        except RuntimeError as error:
            raise InputError(f"ROS cannot start: {_cause(error)}") from None
        self._executor = SingleThreadedExecutor(context=self.context)
        self._nodes: list[FleetNode] = []

    def add(self, make: Callable[[Context], AnyNode]) -> AnyNode:
        """Make a node, and serve it from now on."""
        try:
            node = make(self.context)
        except (RuntimeError, ParameterException) as error:
            raise InputError(f"ROS cannot make a node: {_cause(error)}") from None
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def spin_while(self, condition: Callable[[], object]) -> None:
        """Serve the nodes. The condition is checked after each callback."""
        while condition():
            self._executor.spin_once()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_: object) -> None:
        for node in self._nodes:
            node.close()
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()
        self.context.try_shutdown()


def _cause(error: Exception) -> str:
    """rcl's words without its places in C files."""
    return re.sub(r", at \S+:\d+", "", str(error))
