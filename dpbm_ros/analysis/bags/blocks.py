"""Recorded iterates as arrays, checked many at a time.

`wire` reads the first message of each block, and any message that fails the quick check here.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.config.file.limits import MAX_ROBOTS
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.method import LARGEST
from dpbm_ros.monitor.track import LINK
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Header, Iterate, LinkState, Origin, State

COLUMN: Any = Header._make(range(len(Header._fields)))  # of each field in a message's data
FOREIGN = "foreign"  # another system's message, on a topic that is named like ours
_IDENTITY = [COLUMN.fingerprint, COLUMN.schema, COLUMN.robots, COLUMN.robot, COLUMN.boot]


class Block(NamedTuple):
    """Sound messages of one boot of one robot, a row each."""

    first: Iterate  # tells what they all share
    sections: tuple[tuple[str, int], ...]
    times: Vector  # seconds
    data: Matrix

    def iterate(self, row: int) -> Iterate:
        """One of the messages."""
        return wire.unpack_iterate(wire.Packet(self.sections, self.data[row].copy()))

    def take(self, rows: NDArray) -> "Block":
        """The rows with these indices, or where this mask is true."""
        if rows.dtype == bool and rows.all():
            return self
        return self._replace(times=self.times[rows], data=self.data[rows])

    def table(self, origin: float = 0.0) -> Matrix:
        """The block as `History.extend` takes it."""
        width = len(COLUMN) + len(self.first.links) * len(LINK)
        return np.column_stack([self.times - origin, self.data[:, :width]])


def decode_blocks(
    messages: Sequence[tuple[int, bytes]], epoch: int, refused: Counter[str]
) -> Iterator[Block]:
    """The blocks in one topic's messages, at seconds since `epoch`. Counts the rest by cause."""
    by_size = defaultdict(list)
    for message in messages:
        by_size[len(message[1])].append(message)
    for alike in by_size.values():
        times = np.array([time - epoch for time, _ in alike], dtype=float) / 1e9
        raw = np.frombuffer(b"".join([data for _, data in alike]), np.uint8).reshape(len(alike), -1)
        left = np.ones(len(alike), dtype=bool)
        for row, (_, data) in enumerate(alike):
            if left[row] and (first := _unpack(data, refused)):
                sections, start, size, dtype = cdr.decode_layout(data)
                numbers = raw[row:, start : start + 8 * size].copy().view(dtype)
                block = Block(first, sections, times[row:], numbers.astype(float, copy=False))
                same = left[row:] & _is_like_first(block)
                left[row:] &= ~same
                yield _sound_part(block.take(same), refused)
                if not left.any():
                    break


def _unpack(data: bytes, refused: Counter[str]) -> Iterate | None:
    try:
        packet = cdr.decode_array(data)
        if not (packet.sections and packet.sections[0][0].startswith("dpbm/")):
            raise wire.RefusedError(FOREIGN)
        iterate = wire.unpack_iterate(packet)
        if iterate.header.robots > MAX_ROBOTS:
            raise wire.RefusedError("out of range")
    except wire.RefusedError as error:
        refused[str(error)] += 1
        return None
    return iterate


def _is_like_first(block: Block) -> NDArray:
    neighbours = len(COLUMN) + len(LINK) * np.arange(len(block.first.links)) + LINK.robot
    identity = block.data[:, [*_IDENTITY, *neighbours]]
    return (identity == identity[0]).all(axis=1)


def _sound_part(block: Block, refused: Counter[str]) -> Block:
    sound = _is_plainly_sound(block)
    for row in np.flatnonzero(~sound).tolist():
        try:
            block.iterate(row)
            sound[row] = True
        except wire.RefusedError as error:
            refused[str(error)] += 1
    return block.take(sound)


def _is_plainly_sound(block: Block) -> NDArray:
    data, first = block.data, block.first
    fields = [*first.header, *(number for link in first.links for number in link)]
    bounds = np.full(len(fields), LARGEST)
    bounds[[COLUMN.state, COLUMN.origin]] = len(State), len(Origin)
    bounds[len(COLUMN) + LINK.state :: len(LINK)] = len(LinkState)
    head, is_real = data[:, : len(fields)], [isinstance(field, float) for field in fields]
    with np.errstate(invalid="ignore"):
        sound = ((head >= 0) & (head < bounds) & ((head == np.rint(head)) | is_real)).all(axis=1)
        sound &= np.abs(data[:, len(fields) :]).max(axis=1) < LARGEST
        sound &= (data[:, data.shape[1] - first.scales.size :] >= 0).all(axis=1)
    stated = data[:, COLUMN.checksum].copy()
    data[:, COLUMN.checksum] = 0
    sound &= stated == [zlib.crc32(row) for row in data]
    data[:, COLUMN.checksum] = stated
    return sound
