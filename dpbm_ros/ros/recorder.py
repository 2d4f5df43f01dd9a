"""The recorder's node. It shares a process with the monitor, or with one robot."""

from collections.abc import Sequence
from pathlib import Path
from time import monotonic_ns, time_ns

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64

from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.protocol.envelopes import Envelope
from dpbm_ros.protocol.messages import Status
from dpbm_ros.protocol.wire import FLEET_TOPICS, ROBOT_TOPICS
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import ros_type
from dpbm_ros.ros.session import FleetNode
from dpbm_ros.ros.topics import RawMailbox, robots_with, topic_of
from dpbm_ros.rosbag.metadata import Qos
from dpbm_ros.rosbag.writer import Writer

LISTENING_PERIOD = 0.05  # seconds: far less than a queue lasts at any rate that a robot reaches
FLUSHING_PERIOD = 0.5  # the most that a kill or a power cut loses
LEAST_STEP = 100_000_000  # nanoseconds: far more than passes between reading two clocks


class BagTime:
    """The system's time as it ran at the start, so that a later step leaves no jump in the bag."""

    def __init__(self) -> None:
        self._origin, self._stepped = time_ns() - monotonic_ns(), 0

    def stamps(self, arrivals: Sequence[int]) -> list[int]:
        """For the messages that arrived at these system times, all since the last call."""
        now = self._origin + monotonic_ns()
        stepped = time_ns() - now
        if abs(stepped - self._stepped) < LEAST_STEP:
            return [arrival - self._stepped for arrival in arrivals]
        self._stepped = stepped
        return [now] * len(arrivals)  # each may be from either side of the step


class RecordedTopic:
    """A subscription that follows the QoS of the topic's publishers, as rosbag2's does."""

    def __init__(self, node: Node, message_type: type, topic: str) -> None:
        self._node, self._type, self._topic = node, message_type, topic
        self._profile = qos.for_recording([])
        self._mailbox = RawMailbox(node, message_type, topic, self._profile)
        self.name, self.type_name = self._mailbox.subscription.topic_name, self._mailbox.type_name
        self.offered: list[QoSProfile] = []  # by each publisher that it has had

    def take(self, look_again: bool) -> list[tuple[bytes, int]]:
        """What has arrived, with its times. Publishers are looked for until one is known."""
        is_new = not self.offered
        if is_new or look_again:
            found = [
                end.qos_profile for end in self._node.get_publishers_info_by_topic(self._topic)
            ]
            self.offered += [profile for profile in found if profile not in self.offered]
        arrivals = [(cdr, time) for cdr, time in self._mailbox.take() if cdr]
        if (is_new or look_again) and (profile := qos.for_recording(self.offered)) != self._profile:
            self._node.destroy_subscription(self._mailbox.subscription)
            self._mailbox = RawMailbox(self._node, self._type, self._topic, profile)
            self._profile = profile
            if is_new and profile.durability == qos.LATCHED.durability:
                return []  # they come again, after the earlier ones
        return arrivals


class RecorderNode(FleetNode):
    """Writes the monitor's topics, those of `robots`, and perhaps of any that join, to a bag."""

    def __init__(
        self,
        name: str,
        config: Config,
        robots: Sequence[str],
        folder: Path,
        context: Context,
        with_joiners: bool = True,
    ) -> None:
        super().__init__(name, config, context)
        problem = config.problem
        may_name = problem.loss not in LOSSES or LOSSES[problem.loss].names_variables(problem)
        has_inboxes = may_name or config.roams or config.fleet.chooses_links
        self._kinds, self._robots = [*ROBOT_TOPICS, *[Envelope] * has_inboxes], set[str]()
        topics = {topic_of(kind): ros_type(kind) for kind in FLEET_TOPICS}
        topics |= {"objective": Float64, "consensus_error": Float64}
        self._topics = [RecordedTopic(self, kind, topic) for topic, kind in topics.items()]
        self._add_robots(robots)
        if config.fleet.open and with_joiners:
            self.every(FLUSHING_PERIOD, lambda: self._add_robots(robots_with(Status, self)))
        self._declared: set[RecordedTopic] = set()
        self._bag: Writer | None = Writer(folder)
        self._time = BagTime()
        self.every(LISTENING_PERIOD, self._record)
        self.every(FLUSHING_PERIOD, lambda: self._record(flush=True))

    def close(self) -> None:
        self._record()
        if self._bag:
            self._bag.close()

    def _add_robots(self, robots: Sequence[str]) -> None:
        for robot in [name for name in dict.fromkeys(robots) if name not in self._robots]:
            self._robots.add(robot)
            self._topics += [
                RecordedTopic(self, ros_type(k), topic_of(k, robot)) for k in self._kinds
            ]

    def _record(self, flush: bool = False) -> None:
        arrivals = [(time, topic, cdr) for topic in self._topics for cdr, time in topic.take(flush)]
        if not self._bag:
            return
        arrivals.sort(key=lambda entry: entry[0])
        stamps = self._time.stamps([time for time, _, _ in arrivals])
        try:
            for time, (_, topic, cdr) in zip(stamps, arrivals, strict=True):
                if topic not in self._declared:
                    self._declared.add(topic)
                    self._bag.add_topic(topic.name, topic.type_name, [*map(_stored, topic.offered)])
                self._bag.write_raw(topic.name, topic.type_name, cdr, time)
            if flush:
                self._bag.flush()
        except (OSError, InputError) as error:  # a full disk is no reason to stop a fleet
            self._bag = None
            self.get_logger().error(f"stopped recording: {error}")


def _stored(profile: QoSProfile) -> Qos:
    policies = (getattr(profile, name) for name in Qos._fields)
    return Qos._make(int(getattr(policy, "nanoseconds", policy)) for policy in policies)
