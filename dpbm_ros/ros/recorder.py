"""The recorder's node. It shares a process with the monitor, or with one robot."""

from collections.abc import Sequence
from pathlib import Path

from rclpy.context import Context
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64

from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.wire import FLEET_TOPICS, ROBOT_TOPICS
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import ros_type
from dpbm_ros.ros.session import FleetNode
from dpbm_ros.ros.topics import RawMailbox, topic_of
from dpbm_ros.rosbag.metadata import Qos
from dpbm_ros.rosbag.writer import Writer

LISTENING_PERIOD = 0.05  # seconds: far less than a queue lasts at any rate that a robot reaches
FLUSHING_PERIOD = 0.5  # the most that a kill or a power cut loses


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
    """Writes the monitor's topics, and those of `robots`, to a bag."""

    def __init__(
        self, name: str, config: Config, robots: Sequence[str], folder: Path, context: Context
    ) -> None:
        super().__init__(name, config, context)
        topics = {
            topic_of(kind, robot): ros_type(kind) for robot in robots for kind in ROBOT_TOPICS
        }
        topics |= {topic_of(kind): ros_type(kind) for kind in FLEET_TOPICS}
        topics |= {"objective": Float64, "consensus_error": Float64}
        self._topics = [RecordedTopic(self, kind, topic) for topic, kind in topics.items()]
        self._declared: set[RecordedTopic] = set()
        self._bag: Writer | None = Writer(folder)
        self.every(LISTENING_PERIOD, self._record)
        self.every(FLUSHING_PERIOD, lambda: self._record(flush=True))

    def close(self) -> None:
        self._record()
        if self._bag:
            self._bag.close()

    def _record(self, flush: bool = False) -> None:
        arrivals = [(time, topic, cdr) for topic in self._topics for cdr, time in topic.take(flush)]
        if not self._bag:
            return
        try:
            for time, topic, cdr in sorted(arrivals, key=lambda entry: entry[0]):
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
