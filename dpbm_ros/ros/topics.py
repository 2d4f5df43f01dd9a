"""Publishers and subscriptions that cost the executor nothing.

rclpy rebuilds its wait set for every message that wakes it, which takes longer than a small
update. A robot needs its neighbours' messages only when its timer fires, so it takes them then.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.waitable import Waitable

from dpbm_ros.protocol.envelopes import EVERYONE, INBOX, Envelope
from dpbm_ros.protocol.names import is_robot_name
from dpbm_ros.protocol.wire import FLEET_TOPICS, ROBOT_TOPICS, RefusedError
from dpbm_ros.ros.conversion import from_ros, ros_type

EVENT_PERIOD = 1.0  # seconds between looks at the QoS events
ASKS_PER_LOOK = 2  # an executor asks before it waits for an event, and again before it reports one


class _EventsOnly(ReentrantCallbackGroup):
    """Keeps endpoints out of the wait set, and lets their QoS events in now and then.

    rclpy logs an incompatible QoS or type through these events. They stay ready until they are
    taken, and there are two for each endpoint, which would slow every wake-up. Under Fast DDS an
    unread message ends a wait for them too, so a longer look would be a busy loop.
    """

    def __init__(self) -> None:
        super().__init__()
        self._opened_at = -EVENT_PERIOD
        self._asks: Counter[int] = Counter()

    def can_execute(self, entity: object) -> bool:
        if not isinstance(entity, Waitable):
            return False
        now = time.monotonic()
        if now - self._opened_at > EVENT_PERIOD:
            self._opened_at, self._asks = now, Counter()
        self._asks[id(entity)] += 1
        return self._asks[id(entity)] <= ASKS_PER_LOOK


_UNSCHEDULED = _EventsOnly()


def topic_of(kind: type, robot: str = "") -> str:
    """The name of a topic, relative to the fleet's namespace."""
    if kind is Envelope:
        return f"{robot}/{INBOX}" if robot else EVERYONE
    return f"{robot}/{ROBOT_TOPICS[kind]}" if kind in ROBOT_TOPICS else FLEET_TOPICS[kind]


def robots_with(kind: type, node: Node) -> list[str]:
    """The robots for which the ROS graph has a topic of this kind, in the namespace of the node."""
    start, ending = node.resolve_topic_name("_")[:-1], topic_of(kind, "_")[1:]
    topics = [topic for topic, _ in node.get_topic_names_and_types() if topic.startswith(start)]
    names = [topic[len(start) : -len(ending)] for topic in topics if topic.endswith(ending)]
    return sorted(filter(is_robot_name, names))


def advertise(node: Node, message_type: type, topic: str, qos: QoSProfile) -> Publisher:
    """A publisher that adds nothing to the executor's work."""
    return node.create_publisher(message_type, topic, qos, callback_group=_UNSCHEDULED)


def take_waiting(subscription: Subscription, most: int) -> Iterator[tuple[Any, int]]:
    """Each message, or None if it is unreadable, with its arrival in Unix nanoseconds."""
    for message, info in take_with_info(subscription, most):
        yield message, info.get("received_timestamp") or time.time_ns()


def take_with_info(subscription: Subscription, most: int) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each message, or None if it is unreadable, with what the middleware says of it."""
    for _ in range(most):  # a flood must not hold the node here
        try:
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except (RuntimeError, SystemError, ValueError):
            yield None, {}
            continue
        if taken is None:
            return
        yield taken


class RawMailbox:
    """A subscription whose messages wait until they are taken."""

    def __init__(
        self, node: Node, message_type: type, topic: str, qos: QoSProfile, raw: bool = True
    ) -> None:
        self.subscription = node.create_subscription(
            message_type, topic, lambda _: None, qos, callback_group=_UNSCHEDULED, raw=raw
        )
        self.type_name = f"std_msgs/msg/{message_type.__name__}"
        self._depth = qos.depth

    def take(self) -> Iterator[tuple[Any, int]]:
        """What has arrived since the last time."""
        return take_waiting(self.subscription, self._depth)


class Mailbox(RawMailbox):
    """For one kind of the fleet's messages. Those that do not parse go to `refuse`."""

    def __init__(
        self,
        node: Node,
        kind: type,
        robot: str,
        qos: QoSProfile,
        refuse: Callable[[str, RefusedError], None],
        prefix: str = "",
    ) -> None:
        super().__init__(node, ros_type(kind), prefix + topic_of(kind, robot), qos, raw=False)
        self._kind, self._sender, self._refuse = kind, robot or "the monitor", refuse

    def messages(self) -> Iterator[tuple[Any, int]]:
        """Each sound message, with its arrival in Unix nanoseconds."""
        for message, arrival in self.take():
            try:
                if message is None:
                    raise RefusedError("malformed")
                yield from_ros(self._kind, message), arrival
            except RefusedError as error:
                self._refuse(self._sender, error)
