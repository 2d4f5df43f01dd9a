"""Writes an indexed MCAP file, in uncompressed chunks with checksums."""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import BinaryIO

from dpbm_ros.rosbag.mcap_format import CHUNK, FOOTER, MAGIC, MESSAGE, RECORD, Opcode
from dpbm_ros.rosbag.records import Topic

CHUNK_BYTES = 1 << 18  # the most that one damaged byte costs
_INDEX_ENTRY = struct.Struct("<QQ")  # a message's time, and its place in the chunk


class McapWriter:
    """Times are in nanoseconds. Whatever a chunk has taken to the file can be read back."""

    def __init__(self, file: BinaryIO) -> None:
        self.counts: Counter[int] = Counter()  # of messages, by channel
        self._file = file
        self._schemas: dict[str, int] = {}
        self._summary: dict[Opcode, list[bytes]] = {
            opcode: [] for opcode in (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.CHUNK_INDEX)
        }
        self._chunk = bytearray()
        self._times: list[int] = []  # of the messages in the chunk
        self._indexes: dict[int, bytearray] = defaultdict(bytearray)  # of the chunk, by channel
        self._spans: list[int] = []  # the first and last time of each chunk
        file.write(MAGIC + _record(Opcode.HEADER, _string("ros2"), _string("dpbm_ros")))

    @property
    def span(self) -> tuple[int, int]:
        """The first and last time in the file."""
        return min(self._spans, default=0), max(self._spans, default=0)

    def add_channel(self, topic: Topic, metadata: Mapping[str, str]) -> int:
        """Declare a topic, and return its number."""
        if topic.type_name not in self._schemas:
            self._schemas[topic.type_name] = len(self._schemas) + 1
            texts = map(_string, (topic.type_name, "ros2msg", topic.definition))
            self._declare(Opcode.SCHEMA, struct.pack("<H", len(self._schemas)), *texts)
        channel = len(self._summary[Opcode.CHANNEL]) + 1
        numbers = struct.pack("<HH", channel, self._schemas[topic.type_name])
        pairs = _sized(b"".join(_string(key) + _string(value) for key, value in metadata.items()))
        self._declare(Opcode.CHANNEL, numbers, _string(topic.name), _string("cdr"), pairs)
        return channel

    def add_message(self, channel: int, time: int, data: bytes) -> None:
        """Add a serialized message."""
        self._indexes[channel] += _INDEX_ENTRY.pack(time, len(self._chunk))
        length = MESSAGE.size - RECORD.size + len(data)
        self._chunk += MESSAGE.pack(Opcode.MESSAGE, length, channel, 0, time, time)
        self._chunk += data
        self._times.append(time)
        self.counts[channel] += 1
        if len(self._chunk) >= CHUNK_BYTES:
            self.end_chunk()

    def end_chunk(self) -> None:
        """Hand the waiting messages to the file."""
        if not self._times:
            return
        file, span, size = self._file, (min(self._times), max(self._times)), len(self._chunk)
        head = CHUNK.pack(*span, size, zlib.crc32(self._chunk)) + _string("")
        start = file.tell()
        length = file.write(_record(Opcode.CHUNK, head, struct.pack("<Q", size), self._chunk))
        places = {}
        for channel, index in self._indexes.items():
            places[channel] = file.tell()
            file.write(_record(Opcode.MESSAGE_INDEX, struct.pack("<H", channel), _sized(index)))
        entry = _record(
            Opcode.CHUNK_INDEX,
            struct.pack("<QQQQ", *span, start, length),
            _by_channel(places),
            struct.pack("<Q", file.tell() - start - length),
            _string(""),
            struct.pack("<QQ", size, size),
        )
        self._summary[Opcode.CHUNK_INDEX].append(entry)
        self._spans += span
        for part in (self._chunk, self._times, self._indexes):
            part.clear()

    def finish(self) -> None:
        """End the file with its summary."""
        self.end_chunk()
        self._file.write(_record(Opcode.DATA_END, bytes(4)))  # a CRC of 0 is none
        schemas, channels, chunks = map(len, self._summary.values())
        totals = struct.pack(
            "<QHIIIIQQ", self.counts.total(), schemas, channels, 0, 0, chunks, *self.span
        )
        statistics = [_record(Opcode.STATISTICS, totals, _by_channel(self.counts))]
        start, summary, offsets = self._file.tell(), b"", b""
        for opcode, records in {**self._summary, Opcode.STATISTICS: statistics}.items():
            if group := b"".join(records):
                place = struct.pack("<BQQ", opcode, start + len(summary), len(group))
                offsets += _record(Opcode.SUMMARY_OFFSET, place)
                summary += group
        length = FOOTER.size - RECORD.size + 4
        summary += offsets + FOOTER.pack(Opcode.FOOTER, length, start, start + len(summary))
        self._file.write(summary + struct.pack("<I", zlib.crc32(summary)) + MAGIC)

    def _declare(self, opcode: Opcode, *parts: bytes) -> None:
        self._summary[opcode].append(_record(opcode, *parts))
        self._chunk += self._summary[opcode][-1]


def _record(opcode: Opcode, *parts: bytes | bytearray) -> bytes:
    return b"".join([RECORD.pack(opcode, sum(map(len, parts))), *parts])


def _sized(data: bytes | bytearray) -> bytes:
    return struct.pack("<I", len(data)) + data


def _string(text: str) -> bytes:
    return _sized(text.encode())


def _by_channel(numbers: Mapping[int, int]) -> bytes:
    return _sized(b"".join(struct.pack("<HQ", *pair) for pair in numbers.items()))
