"""Writes a rosbag2 bag in MCAP, which is readable up to its last flush whatever happens."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.analysis.bags.libraries import require_libraries
from dpbm_ros.errors import InputError
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Cost, Iterate, Message, Metrics, Status, Verdict

METADATA_VERSION = 5  # Humble's. Later distros read it, and Humble does not read theirs.
CHUNK_BYTES = 1 << 18


class BagWriter:
    """A new bag in `folder`, of the fleet with this name and these robots."""

    def __init__(self, folder: Path, fleet: str, robots: Sequence[str]) -> None:
        require_libraries()
        from mcap.writer import Writer
        from rosbags.typesys import Stores, get_typestore

        self._path = folder / f"{folder.name}_0.mcap"
        self._prefix, self._robots = f"/{fleet.strip('/')}", robots
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._counts: Counter[int] = Counter()
        self._first, self._last = 2**63 - 1, 0
        with self._explaining_errors():
            folder.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("xb")
        self._mcap = Writer(self._file, chunk_size=CHUNK_BYTES)
        self._mcap.start(profile="ros2")

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, message: Message, seconds: float) -> None:
        """Add a message on the topics that a node would publish it on."""
        topic, time = self._topic(message), round(seconds * 1e9)
        if isinstance(message, Status | Verdict):
            self.write_raw(topic, cdr.TEXT, cdr.encode_text(wire.to_text(message)), time)
        else:
            self.write_raw(topic, cdr.ARRAY, cdr.encode_array(wire.pack(message)), time)
        if isinstance(message, Metrics):
            for name in ("objective", "consensus_error"):
                number = cdr.encode_number(getattr(message, name))
                self.write_raw(f"{self._prefix}/{name}", cdr.NUMBER, number, time)

    def write_raw(self, topic: str, type_name: str, cdr: bytes, nanoseconds: int) -> None:
        """Add a serialized message of a stock type, such as std_msgs/msg/String."""
        with self._explaining_errors():
            channel = self._channels.get((topic, type_name)) or self._add_channel(topic, type_name)
            self._mcap.add_message(channel, nanoseconds, cdr, nanoseconds)
        self._counts[channel] += 1
        self._first, self._last = min(self._first, nanoseconds), max(self._last, nanoseconds)

    def flush(self) -> None:
        """Put all that was written on the disk."""
        with self._explaining_errors():
            self._mcap.flush()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Finish the bag with its index and metadata.yaml."""
        if self._file.closed:
            return
        with self._explaining_errors(), self._file:
            self._mcap.finish()
            text = yaml.safe_dump(
                {"rosbag2_bagfile_information": self._metadata()}, sort_keys=False
            )
            self._path.with_name("metadata.yaml").write_text(text, encoding="utf-8")

    def _topic(self, message: Message) -> str:
        if isinstance(message, Status):
            robot = message.robot
        elif isinstance(message, Iterate | Cost):
            robot = self._robots[(message if isinstance(message, Cost) else message.header).robot]
        else:
            return f"{self._prefix}/{wire.FLEET_TOPICS[type(message)]}"
        return f"{self._prefix}/{robot}/{wire.ROBOT_TOPICS[type(message)]}"

    def _add_channel(self, topic: str, type_name: str) -> int:
        if type_name not in self._schemas:
            definition = self._types.generate_msgdef(type_name, ros_version=2)[0].encode()
            self._schemas[type_name] = self._mcap.register_schema(type_name, "ros2msg", definition)
        channel = self._channels[topic, type_name] = self._mcap.register_channel(
            topic, "cdr", self._schemas[type_name], {"offered_qos_profiles": ""}
        )
        return channel

    def _metadata(self) -> dict[str, Any]:
        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": self._first},
                "duration": {"nanoseconds": max(self._last - self._first, 0)},
                "message_count": self._counts.total(),
            }

        formats = {"serialization_format": "cdr", "offered_qos_profiles": ""}
        return {
            "version": METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {
                    "topic_metadata": {"name": topic, "type": type_name, **formats},
                    "message_count": self._counts[channel],
                }
                for (topic, type_name), channel in self._channels.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent()}],
        }

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written ({error.strerror}).") from None
