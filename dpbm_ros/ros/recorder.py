"""The recorder's node. It shares a process with the monitor, or with one robot."""

from collections.abc import Sequence
from pathlib import Path

from rclpy.context import Context
from std_msgs.msg import Float64

from dpbm_ros.analysis.bags import BagWriter
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.protocol.wire import FLEET_TOPICS, ROBOT_TOPICS
from dpbm_ros.ros import qos
from dpbm_ros.ros.conversion import ros_type
from dpbm_ros.ros.session import FleetNode
from dpbm_ros.ros.topics import RawMailbox, topic_of

LISTENING_PERIOD = 0.05  # seconds
FLUSHING_PERIOD = 0.5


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
        profile = qos.for_sending(0, recorded=True)
        self._mailboxes = [RawMailbox(self, kind, topic, profile) for topic, kind in topics.items()]
        self._bag: BagWriter | None = BagWriter(folder, config.fleet.name, config.fleet.robots)
        self.every(LISTENING_PERIOD, self._record)
        self.every(FLUSHING_PERIOD, lambda: self._record(flush=True))

    def close(self) -> None:
        self._record()
        if self._bag:
            self._bag.close()

    def _record(self, flush: bool = False) -> None:
        arrivals = [
            (arrival, mailbox, cdr)
            for mailbox in self._mailboxes
            for cdr, arrival in mailbox.take()
            if cdr
        ]
        if not self._bag:
            return
        try:
            for arrival, source, cdr in sorted(arrivals, key=lambda entry: entry[0]):
                self._bag.write_raw(source.subscription.topic_name, source.type_name, cdr, arrival)
            if flush:
                self._bag.flush()
        except (OSError, InputError) as error:  # a full disk is no reason to stop a fleet
            self._bag = None
            self.get_logger().error(f"stopped recording: {error}")
