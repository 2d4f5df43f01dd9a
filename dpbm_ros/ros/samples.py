"""Live samples: rows of numbers, or sightings of landmarks."""

from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.ros.parameters import declare_frame
from dpbm_ros.ros.qos import DEEPEST
from dpbm_ros.ros.topics import take_with_info

CALLBACKS_GET_INFO = hasattr(Subscription, "CallbackType")  # not in Humble
OVERFLOW_ADVICE = "its queue overflowed during an update. Put several rows in each message"


def subscribe_to_samples(node: Node, robot: RobotRuntime, window: SampleWindow) -> None:
    """Feed the window from <robot>/sightings or <robot>/samples, as the loss needs."""
    is_mapping = problem_of(robot.config.problem).live_topic == "sightings"
    topic = f"{robot.name}/{'sightings' if is_mapping else 'samples'}"
    frame = declare_frame(node) if is_mapping else ""

    def take(message: TransformStamped | Float64MultiArray | None) -> None:
        try:
            if message is None:
                raise InputError("it is unreadable")
            if is_mapping:
                _add_sighting(window, message, frame)
            else:
                _add_rows(window, message)
        except InputError as error:
            robot.agent.refuse(topic, "a bad sample", str(error))

    def take_all(first: TransformStamped | Float64MultiArray, info: dict[str, Any]) -> None:
        """rclpy hands over one message between two updates, so a busy robot would fall behind."""
        arrivals = [(first, info), *take_with_info(subscription, DEEPEST)]
        for message, _ in arrivals:
            take(message)
        numbers = [info.get("publication_sequence_number") for _, info in arrivals]
        if lost := overflow.count(numbers, subscription):
            robot.agent.refuse(topic, "lost from a full queue", OVERFLOW_ADVICE, lost)

    overflow = _Overflow(node)
    callback: Any = take_all if CALLBACKS_GET_INFO else lambda first: take_all(first, {})
    subscription = node.create_subscription(
        TransformStamped if is_mapping else Float64MultiArray,
        topic,
        callback,
        DEEPEST,
        qos_overriding_options=QoSOverridingOptions.with_default_policies(),
    )


class _Overflow:
    """Counts the messages that DDS drops, without a word, from a full queue."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._last: int | None = None

    def count(self, numbers: list[int | None], subscription: Subscription) -> int:
        """How many were lost before or among those that were waiting, with these sequence numbers.

        Numbers do not say whose they are, and Humble gives none. A full queue then counts as 1.
        """
        last, newest = self._last, numbers[-1]
        self._last = newest
        if len(numbers) < subscription.qos_profile.depth:
            return 0
        if last and newest and self._node.count_publishers(subscription.topic_name) == 1:
            return max(newest - last - len(numbers), 0)
        return 1


def _add_sighting(window: SampleWindow, message: TransformStamped, frame: str) -> None:
    if message.header.frame_id not in (frame, ""):
        raise InputError(f"it is in the frame {message.header.frame_id[:40]!r}, not in {frame!r}")
    place = message.transform.translation
    window.add_sighting(message.child_frame_id, place.x, place.y)


def _add_rows(window: SampleWindow, message: Float64MultiArray) -> None:
    shape = message.layout.dim
    if len(shape) > 1 and shape[-1].size != window.width:
        raise InputError(f"its rows have {shape[-1].size} numbers, not {window.width}")
    window.add_rows(np.frombuffer(message.data)[message.layout.data_offset :])
