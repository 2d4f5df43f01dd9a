"""A fleet's messages, written to a bag on the topics that its nodes would publish them on."""

from collections.abc import Sequence
from pathlib import Path

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.envelopes import EVERYONE, INBOX, Envelope, pack_envelope
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Metrics, Status, Verdict
from dpbm_ros.protocol.names import robot_id
from dpbm_ros.rosbag.metadata import Qos
from dpbm_ros.rosbag.writer import Writer

PLAIN, LATCHED = Qos(), Qos(depth=1, durability=1)


class BagWriter(Writer):
    """A new file of the bag in `folder`, for the fleet with this name and these robots."""

    def __init__(self, folder: Path, fleet: str, robots: Sequence[str]) -> None:
        super().__init__(folder)
        self._prefix, self._robots = f"/{fleet.strip('/')}", dict(enumerate(robots))
        self._robots |= {robot_id(name): name for name in robots}

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, message: Message | Envelope, seconds: float) -> None:
        """Add a message, and the plain numbers that the monitor publishes with its metrics."""
        topic, time = self._topic(message), round(seconds * 1e9)
        if isinstance(message, Status | Verdict):
            self._publish(topic, cdr.TEXT, cdr.encode_text(wire.to_text(message)), time)
        else:
            packet = pack_envelope(message) if isinstance(message, Envelope) else wire.pack(message)
            self._publish(topic, cdr.ARRAY, cdr.encode_array(packet), time)
        if isinstance(message, Metrics):
            for name in ("objective", "consensus_error"):
                number = cdr.encode_number(getattr(message, name))
                self._publish(f"{self._prefix}/{name}", cdr.NUMBER, number, time)

    def _publish(self, topic: str, type_name: str, data: bytes, time: int) -> None:
        self.add_topic(topic, type_name, [LATCHED if type_name == cdr.TEXT else PLAIN])
        self.write_raw(topic, type_name, data, time)

    def _topic(self, message: Message | Envelope) -> str:
        if isinstance(message, Envelope):
            return f"{self._prefix}/{f'{message.to}/{INBOX}' if message.to else EVERYONE}"
        if isinstance(message, Status):
            robot = self._robots[robot_id(message.robot)] = message.robot
        elif isinstance(message, Iterate) and message.about:
            robot = self._robots[robot_id(message.about.robot)] = message.about.robot
        elif isinstance(message, Iterate | Cost):
            robot = self._robots[(message if isinstance(message, Cost) else message.header).robot]
        else:
            return f"{self._prefix}/{wire.FLEET_TOPICS[type(message)]}"
        return f"{self._prefix}/{robot}/{wire.ROBOT_TOPICS[type(message)]}"
