"""Messages as stock ROS types, and the topics that carry them.

Numbers travel as a Float64MultiArray whose layout names consecutive sections of its data. The
first label gives the kind and the format version. Words travel as JSON in a String.
"""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import LARGEST, Estimates
from dpbm_ros.protocol.messages import (
    Cost,
    Header,
    Iterate,
    LinkReport,
    LinkState,
    Metrics,
    Origin,
    Probe,
    State,
    Status,
    Verdict,
)
from dpbm_ros.protocol.names import About, Layout
from dpbm_ros.protocol.refusal import ID_BITS as ID_BITS
from dpbm_ros.protocol.refusal import RefusedError as RefusedError

VERSION = 1
NAMED = 2  # the version of the messages that have names
# Below /<fleet>/<robot>/ and /<fleet>/.
ROBOT_TOPICS = {Iterate: "iterate", Cost: "cost", Status: "status"}
FLEET_TOPICS = {Probe: "probe", Metrics: "metrics", Verdict: "verdict"}
ITERATE_SECTIONS = ("links", "x", "duals", "scales")  # after the header; any extras follow
CENSUS, NAMES = "census", "names"  # the last section, if any, in versions 1 and 2
ESTIMATES = len(Estimates._fields)  # the first numbers of `scales`

Record = TypeVar("Record", Header, LinkReport, Cost)
Words = TypeVar("Words", Status, Verdict)
_TYPES = {kind: tuple(kind.__annotations__.values()) for kind in (Header, LinkReport, Cost)}
_CHECKSUM = Header._fields.index("checksum")


class Packet(NamedTuple):
    """A Float64MultiArray: the label and size of each section, and the data."""

    sections: tuple[tuple[str, int], ...]
    data: Vector


def label(kind: type, is_named: bool = False) -> str:
    """The first label of a packet of this kind."""
    return f"dpbm/{kind.__name__.lower()}/{NAMED if is_named else VERSION}"


def pack(message: Iterate | Probe | Cost | Metrics) -> Packet:
    """The message as an array."""
    names = getattr(message, "about", None) or getattr(message, "names", None)
    first = label(type(message), is_named=bool(names))
    parts: dict[str, Sequence[float] | Vector]
    if isinstance(message, Iterate):
        parts = {
            first: message.header,
            "links": [number for link in message.links for number in link],
            "x": message.x,
            "duals": message.duals.ravel(),
            "scales": message.scales,
            **message.extras,
        }
        if message.census is not None:
            parts[CENSUS] = message.census
    elif isinstance(message, Probe):
        parts = {first: message[:2], "x": message.x}
    else:
        parts = {first: message}
    if names:
        parts[NAMES] = names.numbers
    packet = packed(parts)
    if isinstance(message, Iterate):
        packet.data[_CHECKSUM] = _checksum(packet.data)
    return packet


def packed(parts: Mapping[str, Sequence[float] | Vector]) -> Packet:
    """These sections, one after another."""
    sections = tuple((name, len(part)) for name, part in parts.items())
    return Packet(sections, np.concatenate(list(parts.values()), dtype=np.float64))


def sections_of(packet: Packet) -> dict[str, Vector]:
    """The sections of a packet that anyone may have sent, by their labels."""
    parts, start = {}, 0
    for name, size in packet.sections:
        parts[name] = packet.data[start : start + size]
        start += size
    if len(parts) != len(packet.sections) or start != packet.data.size:
        raise RefusedError("malformed")
    return parts


def payload_bytes(message: Iterate) -> int:
    """The size of the packed data."""
    records = len(message.header) + len(message.links) * len(LinkReport._fields)
    arrays = message.x, message.duals, message.scales, *message.extras.values()
    last = message.about.numbers if message.about else message.census
    return 8 * (
        records + sum([array.size for array in arrays]) + (0 if last is None else last.size)
    )


def unpack_iterate(packet: Packet) -> Iterate:
    """The iterate in a packet that anyone may have sent."""
    names = [name for name, _ in packet.sections[1 + len(ITERATE_SECTIONS) :]]
    head, table, x, duals, scales, *extras = _split(packet, Iterate, *ITERATE_SECTIONS, *names)
    further, is_named = dict(zip(names, extras, strict=True)), _is_named(packet, Iterate)
    width, numbers = len(LinkReport._fields), table.tolist()
    header = read_record(Header, head.tolist())
    links = tuple(
        read_record(LinkReport, numbers[k : k + width]) for k in range(0, table.size, width)
    )
    if not np.isfinite(packet.data).all():
        raise RefusedError("not finite")
    if not (
        header.checksum == _checksum(packet.data)
        and (x.size or is_named)
        and duals.size in (0, len(links) * x.size)
        and scales.size >= ESTIMATES
        and header.boot
        and header.robot < header.robots
        and header.state < len(State)
        and header.origin < len(Origin)
        and all(link.robot < header.robots and link.state < len(LinkState) for link in links)
    ):
        raise RefusedError("malformed")
    if not np.abs(x).max(initial=0.0) < LARGEST or (scales[:ESTIMATES] < 0).any():
        raise RefusedError("out of range")
    about = About.read(further.pop(NAMES)) if is_named else None
    if about and not _describes(about, len(links), x.size):
        raise RefusedError("malformed")
    header = header._replace(checksum=0)
    duals = duals.reshape(len(links) if duals.size else 0, x.size)
    return Iterate(header, links, x, duals, scales, further, further.pop(CENSUS, None), about)


def unpack_probe(packet: Packet) -> Probe:
    """The probe in a packet."""
    head, x, *rest = _split(packet, Probe, "x", *[NAMES] * _is_named(packet, Probe))
    if not np.isfinite(packet.data).all():
        raise RefusedError("not finite")
    names = Layout.read(rest[0]) if rest else None
    if head.size != 2 or (names and names.size != x.size):
        raise RefusedError("malformed")
    return Probe(int(head[0]), int(head[1]), x, names)


def unpack_cost(packet: Packet) -> Cost:
    """The cost in a packet. Its value is not finite if the loss overflows at the probe."""
    (head,) = _split(packet, Cost)
    if head.size != len(Cost._fields):
        raise RefusedError("malformed")
    return read_record(Cost, [*head[:-1].tolist(), 0.0])._replace(value=float(head[-1]))


def unpack_metrics(packet: Packet) -> Metrics:
    """The metrics in a packet."""
    (head,) = _split(packet, Metrics)
    if head.size != len(Metrics._fields):
        raise RefusedError("malformed")
    return Metrics(*head.tolist())


def to_text(message: Status | Verdict) -> str:
    """The message as JSON."""
    return json.dumps({"format": VERSION, **message._asdict()}, separators=(",", ":"))


def from_text(kind: type[Words], text: str) -> Words:
    """The message in a text that anyone may have sent."""
    try:
        fields = json.loads(text)
        version, fields = fields["format"], {**kind._field_defaults, **fields}
        values = [fields[name] for name in kind._fields]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise RefusedError("malformed") from None
    if version != VERSION:
        raise RefusedError("of another version")
    types = [hint if hint in (str, int, bool) else dict for hint in kind.__annotations__.values()]
    if not all(map(isinstance, values, types)):
        raise RefusedError("malformed")
    return kind(*values)


def _checksum(data: Vector) -> int:
    head = zlib.crc32(bytes(8), zlib.crc32(data[:_CHECKSUM].tobytes()))
    return zlib.crc32(data[_CHECKSUM + 1 :].tobytes(), head)


def _is_named(packet: Packet, kind: type) -> bool:
    sections = packet.sections
    return bool(sections) and sections[-1][0] == NAMES and sections[0][0] == label(kind, True)


def _describes(about: About, links: int, size: int) -> bool:
    robots = {about.robot, *about.neighbours}
    has_size = size > 0 if about.variables is None else size == sum(about.variables.values())
    return has_size and links == len(about.neighbours) == len(robots) - 1


def _split(packet: Packet, kind: type, *names: str) -> list[Vector]:
    labels, first = [name for name, _ in packet.sections], label(kind, _is_named(packet, kind))
    if labels and labels[0] != first and labels[0].startswith(first.rpartition("/")[0] + "/"):
        raise RefusedError("of another version")
    if labels != [first, *names]:
        raise RefusedError("malformed")
    return list(sections_of(packet).values())


def read_record(kind: type[Record], numbers: list[float]) -> Record:
    """A record of non-negative numbers, each of the type that its field declares."""
    if not all(map(math.isfinite, numbers)):
        raise RefusedError("not finite")
    values = [to(number) for to, number in zip(_TYPES[kind], numbers, strict=False)]
    if len(numbers) != len(kind._fields) or values != numbers or min(numbers) < 0:
        raise RefusedError("malformed")
    return kind._make(values)
