"""A robot inside a user's own node."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.node import Node

from dpbm_ros.agent.answer import RobotView
from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.config.settings import FleetSettings
from dpbm_ros.errors import InputError
from dpbm_ros.problems.problem import Answer
from dpbm_ros.problems.settings import as_factory
from dpbm_ros.ros.agent_node import RobotDriver
from dpbm_ros.ros.host import Host
from dpbm_ros.ros.pacing import keeping_alive
from dpbm_ros.ros.parameters import DEFAULT_FRAME


class Attachment:
    """What `dpbm_ros.attach` returns. Any thread and any callback may use it."""

    def __init__(self, node: Node, robot: RobotRuntime) -> None:
        prefix = _prefix(node, robot.config.fleet)
        namespace = node.resolve_topic_name(f"{prefix}_", only_expand=True).removesuffix("/_")
        self._host = host = Host(node, namespace, prefix)
        self._callbacks: dict[Callable[[Answer], object], RobotView | None] = {}  # the last of each
        with ExitStack() as stack, host.lock:  # an executor may be spinning already
            # In the default group, so that the user's callback never runs beside their others.
            self._news = node.create_guard_condition(self._tell)
            stack.callback(node.destroy_guard_condition, self._news)
            stack.callback(host.close)
            self._driver = RobotDriver(host, robot, lambda: _frame(node), on_change=self._wake)
            stack.enter_context(keeping_alive([self._driver.keep_alive], robot.heartbeat_interval))
            self._parts = stack.pop_all()

    @property
    def answer(self) -> Answer:
        """The robot's x as it stands: by name, and in the user's own units."""
        return self._driver.snapshot.answer()

    @property
    def state(self) -> str:
        """`waiting`, `running`, `settled`, `finished`, `paused`, `failed` or `diverged`."""
        return self._driver.snapshot.state.word

    @property
    def complete(self) -> bool:
        """Whether the robot is settled together with the whole fleet."""
        return self._driver.snapshot.complete and not self._host.is_closed

    def on_answer(self, callback: Callable[[Answer], object]) -> None:
        """Call back with the first answer, and whenever it, `state` or `complete` changes."""
        self._callbacks[callback] = None
        self._wake(self._driver.snapshot)

    def replace_loss(self, loss: Any) -> None:
        """Go on from the present x with another loss. A bad one raises and changes nothing."""
        with self._host.lock:
            if self._host.is_closed:
                raise InputError(f"{self._driver.robot.name} is closed")
            self._driver.robot.replace_loss(as_factory(loss))
            self._driver.publish_answer()

    def close(self) -> None:
        """Save any checkpoint, and take the robot off the node."""
        with self._host.lock:
            if not self._host.is_closed:
                self._driver.robot.save(last=True)
                self._parts.close()

    def _wake(self, _: RobotView) -> None:
        if self._callbacks and not self._host.is_closed:
            self._news.trigger()

    def _tell(self) -> None:
        for callback, told in list(self._callbacks.items()):
            snapshot = self._driver.snapshot
            if snapshot.has_started and snapshot is not told and not self._host.is_closed:
                self._callbacks[callback] = snapshot
                callback(snapshot.answer())


def _prefix(node: Node, fleet: FleetSettings) -> str:
    """The fleet's namespace is within the node's, as under a launch file, unless it is that."""
    is_inside = not fleet.name.startswith("/") and node.get_namespace().endswith(f"/{fleet.name}")
    return "" if is_inside else f"{fleet.name}/"


def _frame(node: Node) -> str:
    """The node's parameters are the user's to declare."""
    has_frame = node.has_parameter("frame_id")
    return str(node.get_parameter("frame_id").value) if has_frame else DEFAULT_FRAME
