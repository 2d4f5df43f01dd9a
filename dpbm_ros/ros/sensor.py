"""Live samples from `problem.data.topic`: a row of fields from each message, of any type."""

import importlib
import math
import re
import time
from typing import Any

import numpy as np

from dpbm_ros.agent.runtime import RobotRuntime
from dpbm_ros.agent.samples import SampleWindow
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.data import for_robot
from dpbm_ros.protocol.messages import State
from dpbm_ros.protocol.wire import FLEET_TOPICS, ROBOT_TOPICS
from dpbm_ros.ros.host import Host
from dpbm_ros.ros.samples import SampleFeed
from dpbm_ros.rosbag import Field, number_fields

PATIENCE = 3.0  # seconds for discovery, before a topic counts as missing, and between two looks
LISTED_TOPICS = 40  # a robot's drivers have about as many
# The fleet's own topics and those of every node, which would crowd the sensors out of a list.
_NO_SENSORS = {*ROBOT_TOPICS.values(), *FLEET_TOPICS.values(), "answer", "estimate"}
_NO_SENSORS |= {"objective", "consensus_error", "markers"}
_NO_SENSORS |= {"diagnostics", "rosout", "parameter_events"}


class Sensor:
    """Subscribes once the graph shows a publisher, and so the type.

    A missing topic may yet come, so the robot goes on. A field that its type lacks fails it.
    """

    def __init__(self, host: Host, robot: RobotRuntime, window: SampleWindow) -> None:
        self._host, self._robot, self._window = host, robot, window
        data = for_robot(robot.config.problem.data, robot.name)
        self._fields = [Field(str(name)) for name in (*data.columns, data.label)]
        self._candidates = _meanings(host, str(data.topic), robot.name)
        self._feed: SampleFeed | None = None
        self._topic, self._last_error, self._has_given = "", "", False
        self._complain_at = time.monotonic() + PATIENCE
        self.trouble = ""  # why it has given no sample, if that is known

    def check(self) -> None:
        """Look for the publisher, or follow its QoS."""
        if self._feed:
            self._feed.check()
            return
        for topic in self._candidates:
            if publishers := self._host.node.get_publishers_info_by_topic(topic):
                self._subscribe(topic, publishers[0].topic_type)
                return
        if (now := time.monotonic()) >= self._complain_at:
            self._complain_at = now + PATIENCE
            self.trouble = f"nothing publishes {listed(self._candidates, 'or', LISTED_TOPICS)}"
            error = f"problem.data.topic: {self.trouble} so far. {self._topics()}".strip()
            if error != self._last_error:
                self._last_error = error
                self._robot.notices.error(error)

    def _subscribe(self, topic: str, type_name: str) -> None:
        self._topic, self.trouble = topic, ""
        if not (message_type := _message_type(type_name)):
            self._fail(
                f"is a {type_name}, which is not installed. Source the workspace that has it"
            )
            return
        self._feed = SampleFeed(self._host, self._robot, message_type, topic, self._add)
        self._robot.notices.info(f"taking samples from {topic}, a {type_name}")

    def _add(self, message: Any) -> None:
        try:
            row = [field.of(message) for field in self._fields]
        except InputError as error:
            self._fail(str(error))
            return
        for field, value in zip(self._fields, row, strict=True):
            if not math.isfinite(value):
                self._leave_out(field, value, message)
                return
        self._window.add_rows(np.array(row))
        self._has_given, self.trouble = True, ""

    def _leave_out(self, field: Field, value: float, message: Any) -> None:
        """An array may be longer in the next message, so a short one is only a missing reading."""
        detail = f"{field.path} is {value}"
        if not (self._has_given or self.trouble):  # said once, as it reads the whole message
            if field.path not in number_fields(message):
                detail = str(field.missing_from(message)).rstrip(".")
                self._robot.notices.error(f"problem.data: {self._topic} {detail}.")
            self.trouble = f"no usable sample on {self._topic}: {detail}"
        self._robot.agent.refuse(self._topic, "a missing or non-finite reading", detail)

    def _fail(self, cause: str) -> None:
        if not self._robot.failure:
            self._robot.agent.fail(State.FAILED, f"problem.data: {self._topic} {cause}")

    def _topics(self) -> str:
        node = self._host.node
        topics = [
            topic
            for topic, _ in sorted(node.get_topic_names_and_types())
            if topic.rpartition("/")[2] not in _NO_SENSORS and node.count_publishers(topic)
        ]
        return f"The topics are {listed(topics, most=LISTED_TOPICS)}." if topics else ""


def _meanings(host: Host, topic: str, robot: str) -> list[str]:
    """The topics that a name may stand for, the likeliest first.

    A robot's node is in the fleet's namespace, and its sensors seldom are. So a relative name is
    tried under the robot's name and on its own, in the node's namespace and each one around it.
    It never means another robot's topic, as a match by the ending could.
    """
    namespace = host.node.get_namespace().rstrip("/")
    resolved = host.node.resolve_topic_name(topic)
    if topic.startswith("/") or resolved != f"{namespace}/{topic}":  # absolute, or remapped
        return [resolved]
    levels = namespace.split("/")
    around = ["/".join(levels[:depth]) for depth in range(len(levels), 0, -1)]
    names = [topic] if robot in topic.split("/") else [f"{robot}/{topic}", topic]
    return list(dict.fromkeys(f"{outer}/{name}" for outer in around for name in names))


def _message_type(name: str) -> type | None:
    if not (match := re.fullmatch(r"(\w+)/msg/(\w+)", name)):
        return None
    try:
        return getattr(importlib.import_module(f"{match[1]}.msg"), match[2], None)
    except ImportError:
        return None
