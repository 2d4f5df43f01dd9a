"""Writes a rosbag2 bag in MCAP, which is readable up to its last flush whatever happens."""

import fcntl
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from dpbm_ros.errors import InputError
from dpbm_ros.rosbag import metadata
from dpbm_ros.rosbag.definitions import standard_definition
from dpbm_ros.rosbag.mcap_writer import McapWriter
from dpbm_ros.rosbag.metadata import Qos
from dpbm_ros.rosbag.records import Topic


class Writer:
    """A new file of the bag in `folder`. It follows those that are there, as in a split."""

    def __init__(self, folder: Path) -> None:
        self._channels: dict[tuple[str, str], int] = {}  # by topic and type
        self._profiles: dict[int, str] = {}  # by channel
        self.path = folder
        with self._explaining_errors(), ExitStack() as held:
            folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(folder, os.O_RDONLY)
            held.callback(os.close, lock)
            _lock(lock, folder)
            taken = [re.search(r"_(\d+)\.(mcap|db3)", file.name) for file in folder.iterdir()]
            number = max((int(match[1]) + 1 for match in taken if match), default=0)
            self.path = folder / f"{folder.name}_{number}.mcap"
            self._file = self.path.open("xb")
            self._mcap = McapWriter(self._file)
            self._held = held.pop_all()

    def add_topic(self, topic: str, type_name: str, offered: Sequence[Qos] = ()) -> int:
        """Declare a topic of a standard type, with the QoS of each of its publishers."""
        if (topic, type_name) not in self._channels:
            profiles = metadata.qos_text(offered)
            described = Topic(topic, type_name, standard_definition(type_name))
            channel = self._mcap.add_channel(described, {"offered_qos_profiles": profiles})
            self._channels[topic, type_name], self._profiles[channel] = channel, profiles
        return self._channels[topic, type_name]

    def write_raw(self, topic: str, type_name: str, cdr: bytes, nanoseconds: int) -> None:
        """Add a serialized message of a standard type, such as std_msgs/msg/String."""
        channel = self._channels.get((topic, type_name)) or self.add_topic(topic, type_name)
        with self._explaining_errors():
            self._mcap.add_message(channel, nanoseconds, cdr)

    def flush(self) -> None:
        """Put all that was written on the disk."""
        with self._explaining_errors():
            self._mcap.end_chunk()
            self._file.flush()
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Finish the file with its index, and enter it in metadata.yaml."""
        if self._file.closed:
            return
        with self._explaining_errors(), self._held:
            with self._file:
                self._mcap.finish()
            topics = [
                metadata.TopicCount(*key, self._profiles[channel], self._mcap.counts[channel])
                for key, channel in self._channels.items()
            ]
            metadata.add_file(self.path, *self._mcap.span, topics)

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).") from None


def _lock(descriptor: int, folder: Path) -> None:
    """A bag's files follow one another in time, so it has one writer. A kill frees the lock."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"{folder} is being recorded by another process. Choose another folder with --out."
        ) from None
    except OSError:
        pass  # not every file system has locks
