"""An MCAP file from its start, since its index is the first thing to be lost."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dpbm_ros.rosbag.compression import DamageError, decompress
from dpbm_ros.rosbag.mcap_format import (
    CHUNK,
    FOOTER,
    MAGIC,
    MESSAGE,
    PRIVATE_OPCODES,
    RECORD,
    Opcode,
)
from dpbm_ros.rosbag.records import Complaint, Record, Topic

LONGEST_REMNANT = 1 << 26  # bytes of a cut record; a damaged length may claim any number
_OPCODES = frozenset([*Opcode, *PRIVATE_OPCODES])
_DAMAGE = (DamageError, struct.error)


def read_mcap(path: Path, complain: Complaint) -> Iterator[Record]:
    """Every message that can be trusted."""
    channels = _Channels()
    for record, is_whole in _top_level_records(path, complain):
        try:
            is_chunk = record[0] == Opcode.CHUNK
            yield from channels.messages_in(_unchunked(record, is_whole) if is_chunk else record)
        except _DAMAGE:
            if is_whole:
                complain("is damaged")
                channels.consult_summary(path)


def _top_level_records(path: Path, complain: Complaint) -> Iterator[tuple[bytes, bool]]:
    """Each record, and whether the file holds all of it."""
    left = path.stat().st_size - len(MAGIC)
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        while len(head := file.read(RECORD.size)) == RECORD.size:
            opcode, length = RECORD.unpack(head)
            if opcode == Opcode.DATA_END:
                return
            if opcode not in _OPCODES:  # such as the zeros of a power cut
                break
            left -= RECORD.size + length
            if left < 0:
                yield head + file.read(LONGEST_REMNANT), False
                break
            body = file.read(length)
            if opcode != Opcode.MESSAGE_INDEX:  # most records are, and none is needed
                yield head + body, True
    complain("is cut short")


def _unchunked(chunk: bytes, is_whole: bool) -> bytes:
    *_, crc = CHUNK.unpack_from(chunk, RECORD.size)
    (method,), at = _strings(chunk, RECORD.size + CHUNK.size, 1)
    (size,) = struct.unpack_from("<Q", chunk, at)
    records = decompress(chunk[at + 8 : at + 8 + size], method)
    if is_whole and crc and crc != zlib.crc32(records):
        raise DamageError
    return records


class _Channels:
    """The topics that a file has declared so far."""

    def __init__(self) -> None:
        self._types: dict[int, tuple[str, str]] = {}  # the name and definition, by schema
        self._topics: dict[int, Topic] = {}
        self._consulted = False

    def consult_summary(self, path: Path) -> None:
        """A damaged chunk may have held channels, which a finished file repeats at its end."""
        if self._consulted:
            return
        self._consulted = True
        with suppress(OSError, *_DAMAGE), path.open("rb") as file:
            end = file.seek(-FOOTER.size - 4 - len(MAGIC), 2)
            opcode, _, start, _ = FOOTER.unpack(file.read(FOOTER.size))
            if opcode == Opcode.FOOTER and 0 < start < end:
                file.seek(start)
                list(self.messages_in(file.read(min(end - start, LONGEST_REMNANT))))

    def messages_in(self, records: bytes) -> Iterator[Record]:
        end, size, topics, message = 0, len(records), self._topics, int(Opcode.MESSAGE)
        while end < size:
            start = end
            if (opcode := records[start]) == message:
                _, length, channel, _, time, _ = MESSAGE.unpack_from(records, start)
            else:
                _, length = RECORD.unpack_from(records, start)
            if (end := start + RECORD.size + length) > size:
                raise DamageError
            if opcode == message:
                if topic := topics.get(channel):
                    yield time, topic, records[start + MESSAGE.size : end]
            elif opcode == Opcode.SCHEMA:
                (schema,) = struct.unpack_from("<H", records, start + RECORD.size)
                (name, encoding, text), _ = _strings(records, start + RECORD.size + 2, 3)
                self._types[schema] = name, text if encoding == "ros2msg" else ""
            elif opcode == Opcode.CHANNEL:
                channel, schema = struct.unpack_from("<HH", records, start + RECORD.size)
                (name,), _ = _strings(records, start + RECORD.size + 4, 1)
                topics[channel] = Topic(name, *self._types.get(schema, ("", "")))


def _strings(data: bytes, at: int, count: int) -> tuple[list[str], int]:
    """Consecutive strings, and where they end."""
    strings = []
    for _ in range(count):
        start, at = at + 4, at + 4 + struct.unpack_from("<I", data, at)[0]
        strings.append(data[start:at].decode(errors="replace"))
    return strings, at
