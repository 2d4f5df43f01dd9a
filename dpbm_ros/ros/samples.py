"""Live samples: rows of numbers, sightings of landmarks, poses, or the fields of any message."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription
from std_msgs.msg import Float64MultiArray

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.pose_graph.shares import group_of
from dpbm_ros.ros.host import Host
from dpbm_ros.ros.poses import add_measurement
from dpbm_ros.ros.qos import DEEPEST
from dpbm_ros.ros.topics import take_with_info

OVERFLOW_ADVICE = "its queue overflowed during an update. Put several rows in each message"


class SampleFeed:
    """One topic's messages, each given to `add`, which raises InputError for a bad one.

    It is reliable while all the topic's publishers are, as a best-effort one would send it
    nothing. With `overridable`, the node's `qos_overrides` parameters apply too.
    """

    trouble = ""  # nothing keeps a topic of ours from giving samples

    def __init__(
        self,
        host: Host,
        robot: RobotRuntime,
        message_type: type,
        topic: str,
        add: Callable[[Any], None],
        overridable: bool = False,
    ) -> None:
        self._host, self._robot, self._topic, self._add = host, robot, topic, add
        self._subscribe = partial(host.subscribe, message_type, topic, self._take_all)
        self._last_number: int | None = None
        self._preferred = QoSProfile(depth=DEEPEST)
        self.subscription: Subscription
        if overridable:
            options = QoSOverridingOptions.with_default_policies()
            self.subscription = self._subscribe(
                copy(self._preferred), qos_overriding_options=options
            )
            self._preferred = self.subscription.qos_profile
        else:
            self.subscription = self._subscribe(self._suitable(topic))

    def check(self) -> None:
        """Subscribe anew if the publishers have come to need another reliability."""
        profile = self._suitable(self.subscription.topic_name)
        if profile.reliability != self.subscription.qos_profile.reliability:
            self._take(list(take_with_info(self.subscription, DEEPEST)))
            self._host.remove(self.subscription)
            self.subscription = self._subscribe(profile)

    def _suitable(self, topic: str) -> QoSProfile:
        profile = copy(self._preferred)
        publishers = self._host.node.get_publishers_info_by_topic(topic)
        if any(p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers):
            profile.reliability = ReliabilityPolicy.BEST_EFFORT
        return profile

    def _take_all(self, first: Any, info: dict[str, Any]) -> None:
        """rclpy hands over one message between two updates, so a busy robot would fall behind."""
        arrivals = [(first, info), *take_with_info(self.subscription, DEEPEST)]
        self._take(arrivals)
        if lost := self._lost([info.get("publication_sequence_number") for _, info in arrivals]):
            self._robot.agent.refuse(self._topic, "lost from a full queue", OVERFLOW_ADVICE, lost)

    def _take(self, arrivals: list[tuple[Any, dict[str, Any]]]) -> None:
        for message, _ in arrivals:
            try:
                if message is None:
                    raise InputError("it is unreadable")
                self._add(message)
            except InputError as error:
                self._robot.agent.refuse(self._topic, "a bad sample", str(error))

    def _lost(self, numbers: list[int | None]) -> int:
        """How many DDS dropped, without a word, before or among those with these sequence numbers.

        Numbers do not say whose they are, and Humble gives none. A full queue then counts as 1.
        """
        last, newest, subscription = self._last_number, numbers[-1], self.subscription
        self._last_number = newest
        if len(numbers) < subscription.qos_profile.depth:
            return 0
        if last and newest and self._host.node.count_publishers(subscription.topic_name) == 1:
            return max(newest - last - len(numbers), 0)
        return 1


def subscribe_to_samples(
    host: Host, robot: RobotRuntime, window: SampleWindow, frame: Callable[[], str]
) -> SampleFeed:
    """Feed the window from <robot>/samples, sightings or measurements, as the loss needs."""
    name = problem_of(robot.config.problem).live_topic
    kind, add = Float64MultiArray, partial(_add_rows, window)
    if name == "sightings":
        kind, add = TransformStamped, partial(_add_sighting, window, frame())
    elif name == "measurements":
        kind, add = Odometry, partial(add_measurement, window, group_of(window.shard()))
    return SampleFeed(host, robot, kind, f"{robot.name}/{name}", add, overridable=True)


def _add_sighting(window: SampleWindow, frame: str, message: TransformStamped) -> None:
    if message.header.frame_id not in (frame, ""):
        raise InputError(f"it is in the frame {message.header.frame_id[:40]!r}, not in {frame!r}")
    place = message.transform.translation
    window.add_sighting(message.child_frame_id, place.x, place.y)


def _add_rows(window: SampleWindow, message: Float64MultiArray) -> None:
    shape = message.layout.dim
    if len(shape) > 1 and shape[-1].size != window.width:
        raise InputError(f"its rows have {shape[-1].size} numbers, not {window.width}")
    window.add_rows(np.frombuffer(message.data)[message.layout.data_offset :])
