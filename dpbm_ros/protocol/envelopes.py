"""What robots say to each other in version 2, where each message is for one robot or for all.

The first section of each names its kind, and holds a checksum, the fleet's fingerprint and the id
of the robot that sent it, which for a relayed iterate is not the one that made it.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import LARGEST
from dpbm_ros.protocol.messages import Header, LinkReport, LinkState, Origin, State
from dpbm_ros.protocol.names import Announcement, Layout, from_numbers, robot_id, robot_name
from dpbm_ros.protocol.refusal import ID_BITS, RefusedError
from dpbm_ros.protocol.wire import ESTIMATES, NAMED, Packet, packed, read_record, sections_of

INBOX, EVERYONE = "inbox", "beacons"  # topics, below /<fleet>/<robot>/ and /<fleet>/
EXTRAS = "extras/"  # starts the labels of a method's further arrays
_HEAD = 3  # numbers


class LinkIterate(NamedTuple):
    """A robot's message for one link. From `layout` on, it is the same for one (boot, updates)."""

    header: Header  # `robot` is the id of its origin
    link: LinkReport  # and here that of its destination
    names: Layout | None  # until the destination has shown that it knows them
    layout: int  # their digest
    x: Vector
    dual: Vector | None
    scales: Vector
    extras: Mapping[str, Vector]


class Want(NamedTuple):
    """Asks `provider` for a robot's variables, beyond the version that the asker has."""

    provider: int
    robot: int
    boot: int
    revision: int
    variables: int  # how many


class Held(NamedTuple):
    """The newest message of a relayed link that a robot has."""

    origin: int
    destination: int
    boot: int
    seq: int


class Beacon(NamedTuple):
    """Shows that a robot is in range, and says what it knows and lacks."""

    boot: int
    is_call: bool  # whether it went to everyone
    name: Vector  # of its sender, as `names.to_numbers` gives it
    census: Vector
    retired: Sequence[int]
    wants: Sequence[Want]
    held: Sequence[Held]

    @property
    def robot(self) -> str:
        """Its sender. May raise RefusedError."""
        return robot_name(from_numbers(self.name))


class Envelope(NamedTuple):
    """A message on one hop."""

    fingerprint: int
    sender: int
    body: LinkIterate | Beacon | Announcement
    to: str = ""  # the robot in whose inbox it is published, or empty for everyone


Row = TypeVar("Row", Want, Held)
_LINK, _BEACON, _ANNOUNCEMENT = (f"dpbm/{it}/{NAMED}" for it in ("link", "beacon", "announcement"))


def pack_envelope(envelope: Envelope) -> Packet:
    """The envelope as an array."""
    packet = packed(_parts(envelope))
    packet.data[0] = zlib.crc32(packet.data[1:].tobytes())
    return packet


def envelope_bytes(envelope: Envelope) -> int:
    """The size of the packed data."""
    return 8 * sum(map(len, _parts(envelope).values()))


def unpack_envelope(packet: Packet) -> Envelope:
    """The envelope in a packet that anyone may have sent."""
    parts = sections_of(packet)
    label = next(iter(parts), "")
    if label not in _READERS:
        raise RefusedError("of another version" if label.startswith("dpbm/") else "malformed")
    if not np.isfinite(packet.data).all():
        raise RefusedError("not finite")
    head = _whole(parts.pop(label))
    if len(head) < _HEAD or head[0] != zlib.crc32(packet.data[1:].tobytes()):
        raise RefusedError("malformed")
    try:
        envelope = Envelope(head[1], head[2], _READERS[label](parts, *head[_HEAD:]))
    except (KeyError, TypeError):  # a section or a number is missing, or is one too many
        raise RefusedError("malformed") from None
    if isinstance(body := envelope.body, Beacon) and robot_id(body.robot) != envelope.sender:
        raise RefusedError("malformed")
    return envelope


def _parts(envelope: Envelope) -> dict[str, Sequence[float] | Vector]:
    head, body = (0, envelope.fingerprint, envelope.sender), envelope.body
    if isinstance(body, Announcement):
        return {_ANNOUNCEMENT: head, "names": body.numbers}
    if isinstance(body, Beacon):
        return {
            _BEACON: (*head, body.boot, body.is_call),
            "names": body.name,
            "census": body.census,
            "retired": body.retired,
            "wants": [number for want in body.wants for number in want],
            "held": [number for held in body.held for number in held],
        }
    parts: dict[str, Sequence[float] | Vector] = {
        _LINK: (*head, body.layout),
        "header": body.header,
        "link": body.link,
        "x": body.x,
        "scales": body.scales,
    }
    if body.dual is not None:
        parts["dual"] = body.dual
    if body.names:
        parts["names"] = body.names.numbers
    return parts | {EXTRAS + name: array for name, array in body.extras.items()}


def _read_link(parts: dict[str, Vector], layout: int) -> LinkIterate:
    header = read_record(Header, parts["header"].tolist())
    link = read_record(LinkReport, parts["link"].tolist())
    x, scales = parts["x"], parts["scales"]
    names = Layout.read(parts["names"]) if "names" in parts else None
    if not (
        header.boot
        and header.state < len(State)
        and header.origin < len(Origin)
        and link.state < len(LinkState)
        and scales.size >= ESTIMATES
        and (not names or names.digest == layout)
    ):
        raise RefusedError("malformed")
    if not np.abs(x).max(initial=0.0) < LARGEST or (scales[:ESTIMATES] < 0).any():
        raise RefusedError("out of range")
    extras = {k.removeprefix(EXTRAS): v for k, v in parts.items() if k.startswith(EXTRAS)}
    return LinkIterate(header, link, names, layout, x, parts.get("dual"), scales, extras)


def _read_beacon(parts: dict[str, Vector], boot: int, is_call: int) -> Beacon:
    tables = _whole(parts["retired"]), _rows(Want, parts["wants"]), _rows(Held, parts["held"])
    return Beacon(boot, bool(is_call), parts["names"], parts["census"], *tables)


def _read_announcement(parts: dict[str, Vector]) -> Announcement:
    return Announcement.read(parts["names"])


def _rows(kind: type[Row], section: Vector) -> list[Row]:
    numbers, width = _whole(section), len(kind._fields)
    return [kind._make(numbers[at : at + width]) for at in range(0, len(numbers), width)]


def _whole(section: Vector) -> list[int]:
    numbers = section.tolist()
    if not all(0 <= number < 2**ID_BITS and number.is_integer() for number in numbers):
        raise RefusedError("malformed")
    return list(map(int, numbers))


_READERS: dict[str, Callable[..., LinkIterate | Beacon | Announcement]] = {
    _LINK: _read_link,
    _BEACON: _read_beacon,
    _ANNOUNCEMENT: _read_announcement,
}
