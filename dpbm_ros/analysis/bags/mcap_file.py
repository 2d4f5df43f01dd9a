"""An MCAP file from its start, since its index is the first thing to be lost.

The library reads schemas, channels and chunks. The step from one record to the next is made here:
the library's takes twice as long as all the rest of an analysis, and gives up at any damage.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, Schema
from mcap.stream_reader import MAGIC_SIZE, get_chunk_data_stream

from dpbm_ros.analysis.bags.records import Complaint, Record, Topic

_RECORD = struct.Struct("<BQ")  # its opcode, and the length of the rest
_MESSAGE = struct.Struct("<9xH4xQ8x")  # its channel and the time of recording; then the data
LONGEST_REMNANT = 1 << 26  # bytes of a cut record; a damaged length may claim any number
_OPCODES = frozenset(Opcode)


def read_mcap(path: Path, complain: Complaint) -> Iterator[Record]:
    """Every message that can be trusted."""
    channels = _Channels()
    for records, is_whole in _pieces(path, complain):
        # On damaged bytes the library and its decompressors raise errors of every kind.
        try:
            yield from channels.messages_in(records, is_whole)
        except Exception:
            if is_whole:
                complain("is damaged")
                channels.consult_index(path)


def _pieces(path: Path, complain: Complaint) -> Iterator[tuple[bytes, bool]]:
    """Each record at the top level, and whether the file holds all of it."""
    left = path.stat().st_size - MAGIC_SIZE
    with path.open("rb") as file:
        file.seek(MAGIC_SIZE)
        while len(head := file.read(_RECORD.size)) == _RECORD.size:
            opcode, length = _RECORD.unpack(head)
            if opcode == Opcode.DATA_END:
                return
            if opcode < 0x80 and opcode not in _OPCODES:  # such as the zeros of a power cut
                break
            left -= _RECORD.size + length
            if left < 0:
                yield head + file.read(LONGEST_REMNANT), False
                break
            yield head + file.read(length), True
    complain("is cut short")


class _Channels:
    def __init__(self) -> None:
        self._types: dict[int, str] = {}
        self._topics: dict[int, Topic] = {}
        self._consulted = False

    def consult_index(self, path: Path) -> None:
        """A damaged chunk may have held channels, which a finished file repeats at its end."""
        with suppress(Exception), path.open("rb") as file:
            if not self._consulted and (summary := SeekingReader(file).get_summary()):
                for schema in summary.schemas.values():
                    self._types[schema.id] = schema.name
                for channel in summary.channels.values():
                    self._add(channel)
        self._consulted = True

    def _add(self, channel: Channel) -> None:
        self._topics[channel.id] = Topic(channel.topic, self._types.get(channel.schema_id, ""))

    def messages_in(self, records: bytes, is_whole: bool) -> Iterator[Record]:
        if records[0] == Opcode.CHUNK:
            chunk = Chunk.read(_stream(records, 0, len(records)))
            stream, size = get_chunk_data_stream(chunk, validate_crc=is_whole)
            records = stream.read(size)
        end, topics, message = 0, self._topics, int(Opcode.MESSAGE)
        while end < len(records):
            opcode, length = _RECORD.unpack_from(records, start := end)
            if (end := start + _RECORD.size + length) > len(records):
                raise EOFError
            if opcode == message:
                channel, time = _MESSAGE.unpack_from(records, start)
                if channel in topics:
                    yield time, topics[channel], records[start + _MESSAGE.size : end]
            elif opcode == Opcode.SCHEMA:
                schema = Schema.read(_stream(records, start, end))
                self._types[schema.id] = schema.name
            elif opcode == Opcode.CHANNEL:
                self._add(Channel.read(_stream(records, start, end)))


def _stream(records: bytes, start: int, end: int) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(records[start + _RECORD.size : end]))
