"""The part of a node that one robot uses. The node may be ours, or a user's with other work."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from std_srvs.srv import Trigger

from dpbm_ros.notices import Notices
from dpbm_ros.protocol.wire import RefusedError
from dpbm_ros.ros.topics import Mailbox, advertise


def log(node: Node, notices: Notices, prefix: str = "") -> None:
    """Pass notices on to the node's log."""
    for level, text in notices.drain():
        # rclpy refuses two severities from one line of code.
        if level >= logging.ERROR:
            node.get_logger().error(prefix + text)
        elif level >= logging.WARNING:
            node.get_logger().warning(prefix + text)
        else:
            node.get_logger().info(prefix + text)


class Host:
    """Makes a robot's endpoints and timers, and takes them all off the node when it is closed.

    Their callbacks run one at a time, holding `lock`, whatever the executor. `namespace` is the
    fleet's, in full, and `prefix` is what a topic's name needs on this node to be in it.
    """

    def __init__(self, node: Node, namespace: str, prefix: str = "") -> None:
        self.node, self.namespace, self._prefix = node, namespace, prefix
        self.lock, self.is_closed = threading.RLock(), False
        self._group = MutuallyExclusiveCallbackGroup()
        self._destroyers: dict[object, Callable[[Any], object]] = {}

    def topic(self, name: str) -> str:
        """The name by which the node knows a topic of the fleet, or an absolute one."""
        return name if name.startswith("/") else self._prefix + name

    def advertise(self, message_type: type, topic: str, qos: QoSProfile) -> Publisher:
        """A publisher that adds nothing to the executor's work."""
        publisher = advertise(self.node, message_type, self.topic(topic), qos)
        self._destroyers[publisher] = self.node.destroy_publisher
        return publisher

    def mailbox(
        self, kind: type, robot: str, qos: QoSProfile, refuse: Callable[[str, RefusedError], None]
    ) -> Mailbox:
        """A subscription to one kind of the fleet's messages, which wait until they are taken."""
        mailbox = Mailbox(self.node, kind, robot, qos, refuse, self._prefix)
        self._destroyers[mailbox.subscription] = self.node.destroy_subscription
        return mailbox

    def subscribe(
        self,
        message_type: type,
        topic: str,
        callback: Callable[[Any, dict[str, Any]], None],
        qos: QoSProfile,
        **options: Any,
    ) -> Subscription:
        """Call back with each message, and with what the middleware says of it."""

        def with_info(message: Any, info: dict[str, Any]) -> None:
            self._call(callback, message, info)

        gets_info = hasattr(Subscription, "CallbackType")  # not in Humble
        deliver: Any = with_info if gets_info else lambda message: with_info(message, {})
        subscription = self.node.create_subscription(
            message_type, self.topic(topic), deliver, qos, callback_group=self._group, **options
        )
        self._destroyers[subscription] = self.node.destroy_subscription
        return subscription

    def every(self, seconds: float, callback: Callable[[], None], simulated: bool = False) -> Timer:
        """A timer on the steady clock, which NTP never steps, or else on /clock."""
        clock = self.node.get_clock() if simulated else Clock(clock_type=ClockType.STEADY_TIME)
        timer = self.node.create_timer(seconds, lambda: self._call(callback), self._group, clock)
        self._destroyers[timer] = self.node.destroy_timer
        return timer

    def offer(self, name: str, serve: Callable[[Any, Any], None], kind: Any = Trigger) -> None:
        """A service whose response `serve` fills in, given the request."""

        def respond(request: Any, response: Any) -> Any:
            self._call(serve, request, response)
            return response

        service = self.node.create_service(kind, name, respond, callback_group=self._group)
        self._destroyers[service] = self.node.destroy_service

    def remove(self, entity: object) -> None:
        """Take one publisher, subscription or timer off the node."""
        self._destroyers.pop(entity)(entity)

    def close(self) -> None:
        """Take everything off the node. No callback starts after this."""
        with self.lock:
            self.is_closed = True
            for entity in list(self._destroyers):
                self.remove(entity)

    def _call(self, callback: Callable[..., None], *arguments: Any) -> None:
        with self.lock:
            if not self.is_closed:
                callback(*arguments)
