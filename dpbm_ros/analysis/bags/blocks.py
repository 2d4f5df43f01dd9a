"""Recorded iterates as arrays, checked many at a time by the rules of `wire`."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.config.file.limits import MAX_ROBOTS
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.monitor.track import LINK
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.messages import Header, Iterate

COLUMN: Any = Header._make(range(len(Header._fields)))  # of each field in a message's data
FOREIGN = "foreign"  # another system's message, on a topic that is named like ours
FEW = 4  # messages that are as quickly checked one by one as together
_REPORT = wire.label(Iterate, is_named=True).encode()
_LABEL = 12  # bytes of CDR before the first section's label
_IDENTITY = [COLUMN.fingerprint, COLUMN.schema, COLUMN.robots, COLUMN.robot, COLUMN.boot]


class Block(NamedTuple):
    """Sound messages of one boot of one robot, a row each, whatever their sizes."""

    first: Iterate  # tells what they all share
    times: Vector  # seconds
    heads: Matrix  # the header and the link reports
    payloads: NDArray  # bytes, as `wire.payload_bytes` counts them; 0 for a report
    serialized: NDArray  # the whole messages, as `bytes`

    def iterate(self, row: int) -> Iterate:
        """One of the messages."""
        return wire.unpack_iterate(cdr.decode_array(self.serialized[row]))

    def take(self, rows: NDArray) -> "Block":
        """The rows with these indices, or where this mask is true."""
        if rows.dtype == bool and rows.all():
            return self
        return Block(self.first, *(column[rows] for column in self[1:]))

    def indexed(self, first: Iterate) -> "Block":
        """The block whose robots have the indices of this copy of its first message."""
        if first is self.first:
            return self
        heads, links = self.heads.copy(), slice(len(COLUMN) + LINK.robot, None, len(LINK))
        heads[:, COLUMN.robot], heads[:, links] = (
            first.header.robot,
            [it.robot for it in first.links],
        )
        return self._replace(first=first, heads=heads)

    def table(self, origin: float = 0.0) -> Matrix:
        """The block as `History.extend` takes it."""
        return np.column_stack([self.times - origin, self.heads])


def decode_blocks(
    messages: Sequence[tuple[int, bytes]], epoch: int, refused: Counter[str]
) -> Iterator[Block]:
    """The blocks in one topic's messages, at seconds since `epoch`. Counts the rest by cause."""
    times = np.array([time - epoch for time, _ in messages], dtype=float) / 1e9
    serialized = np.array([data for _, data in messages], dtype=object)
    if (is_report := np.array([it.startswith(_REPORT, _LABEL) for it in serialized], bool)).any():
        yield from _report_blocks(times[is_report], serialized[is_report], refused)
        times, serialized = times[~is_report], serialized[~is_report]
    by_sender = defaultdict(list)
    for first, rows, numbers in _uniform_groups(serialized, refused):
        sound = _soundness(numbers, serialized[rows], refused)
        heads = numbers[sound, : len(COLUMN) + len(first.links) * len(LINK)]
        sender = first.x.size, *numbers[0, _identity_columns(first)].tolist()
        payloads = np.full(len(heads), numbers[0].nbytes)
        by_sender[sender].append((first, rows[sound], heads, payloads))
    for groups in by_sender.values():
        firsts, *columns = zip(*groups, strict=True)
        rows, heads, payloads = map(np.concatenate, columns)
        block = Block(firsts[0], times[rows], heads, payloads, serialized[rows])
        yield block.take(np.argsort(rows)) if len(groups) > 1 else block


def _report_blocks(times: Vector, serialized: NDArray, refused: Counter[str]) -> Iterator[Block]:
    """Of version 2: a block for each run of reports on the same robots. They come seldom."""
    reports = ((row, it) for row, data in enumerate(serialized) if (it := _unpack(data, refused)))

    def sender(numbered: tuple[int, Iterate]) -> object:
        header, about = numbered[1].header, numbered[1].about
        return header[:2], header.boot, about and (about.robot, about.neighbours, about.retired)

    for _, group in groupby(reports, sender):
        rows, heads, first = [], [], None
        for row, report in group:
            rows.append(row)
            heads.append([*report.header, *chain(*report.links)])
            first = first or report
        assert first
        yield Block(
            first, times[rows], np.array(heads, float), np.zeros(len(rows)), serialized[rows]
        )


def _uniform_groups(
    serialized: NDArray, refused: Counter[str]
) -> Iterator[tuple[Iterate, NDArray, Matrix]]:
    """Messages with the same sections and sender: a sound one, their rows, and their numbers."""
    by_size = defaultdict(list)
    for row, data in enumerate(serialized.tolist()):
        by_size[len(data)].append(row)
    for size, rows in by_size.items():
        raw = np.frombuffer(b"".join(serialized[rows].tolist()), np.uint8).reshape(len(rows), size)
        left = np.arange(len(rows))
        while left.size:
            data = serialized[rows[left[0]]]
            if (first := _unpack(data, refused)) is None:
                left = left[1:]
                continue
            layout = cdr.decode_layout(data)
            identity = layout.start + 8 * np.array(_identity_columns(first))[:, None] + np.arange(8)
            places = np.append(np.delete(np.arange(layout.start), layout.padding), identity)
            marks = raw[left, : places.max() + 1][:, places]
            same = (marks == marks[0]).all(axis=1)
            payloads = raw[left[same], layout.start : layout.start + 8 * layout.size]
            numbers = np.ascontiguousarray(payloads).view(layout.dtype).astype(float, copy=False)
            yield first, np.array(rows)[left[same]], numbers
            left = left[~same]


def _identity_columns(first: Iterate) -> list[int]:
    neighbours = [len(COLUMN) + len(LINK) * k + LINK.robot for k in range(len(first.links))]
    return _IDENTITY + neighbours


def _soundness(numbers: Matrix, serialized: NDArray, refused: Counter[str]) -> NDArray:
    """Which messages of a uniform group `wire` accepts. A group with a fault is bisected."""
    if len(numbers) <= FEW:
        return np.array([_unpack(data, refused) is not None for data in serialized], dtype=bool)
    if _are_all_sound(numbers, cdr.decode_layout(serialized[0]).sections):
        return np.ones(len(numbers), dtype=bool)
    halves = slice(len(numbers) // 2), slice(len(numbers) // 2, None)
    return np.concatenate([_soundness(numbers[h], serialized[h], refused) for h in halves])


def _are_all_sound(numbers: Matrix, sections: tuple[tuple[str, int], ...]) -> bool:
    """Beside the checksum, `wire` asks only that each number lies in a range, or is whole.

    So three messages stand for all: each column's least value, its greatest, and a fractional one.
    """
    least, greatest = numbers.min(axis=0), numbers.max(axis=0)
    head = numbers[:, : sections[0][1] + sections[1][1]]
    fractional = least.copy()
    with np.errstate(invalid="ignore"):
        rows = (head != np.rint(head)).argmax(axis=0)
    fractional[: len(rows)] = head[rows, np.arange(len(rows))]
    extremes = np.array([least, greatest, fractional])
    extremes[:, COLUMN.checksum] = _checksums(extremes)
    try:
        for data in extremes:
            wire.unpack_iterate(wire.Packet(sections, data))
    except wire.RefusedError:
        return False
    return bool((numbers[:, COLUMN.checksum] == _checksums(numbers)).all())


def _checksums(numbers: Matrix) -> list[int]:
    blanked = numbers.copy()
    blanked[:, COLUMN.checksum] = 0
    return list(map(zlib.crc32, blanked))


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
