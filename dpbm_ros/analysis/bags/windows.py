"""A stream of recorded messages, cut into windows that hold a fleet's topics and no others."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from dpbm_ros.analysis.bags import cdr
from dpbm_ros.protocol import wire
from dpbm_ros.protocol.envelopes import INBOX, Envelope
from dpbm_ros.protocol.messages import Cost, Iterate, Status, Verdict
from dpbm_ros.rosbag.records import Record, Topic

WINDOW_BYTES = 32 << 20
OVERHEAD = 200  # bytes that Python needs to hold a message, beyond its own
_ROBOT_TOPICS = {**wire.ROBOT_TOPICS, Envelope: INBOX}
_KINDS = {name: kind for kind, name in (_ROBOT_TOPICS | wire.FLEET_TOPICS).items()}


class Address(NamedTuple):
    """What a topic's name and type suggest that it carries."""

    kind: type
    fleet: str
    robot: str  # empty for the monitor


@dataclass
class TimeWindow:
    """Times are in nanoseconds."""

    start: int
    end: int = 0
    iterates: dict[Address, list[tuple[int, bytes]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    others: list[tuple[int, Address, bytes]] = field(default_factory=list)


def windows(records: Iterable[Record], with_inboxes: bool = False) -> Iterator[TimeWindow]:
    """Each holds about WINDOW_BYTES."""
    window, room = None, 0
    for time, topic, data in records:
        address = _address(topic)
        if address is None or (address.kind is Envelope and not with_inboxes):
            continue
        if window is None:
            window, room = TimeWindow(time), WINDOW_BYTES
        if address.kind is Iterate:
            window.iterates[address].append((time, data))
        else:
            window.others.append((time, address, data))
        window.end = time
        room -= OVERHEAD + len(data)
        if room <= 0:
            yield window
            window = None
    if window:
        yield window


@lru_cache(maxsize=1 << 16)
def _address(topic: Topic) -> Address | None:
    owner, _, last = topic.name.strip("/").rpartition("/")
    kind = _KINDS.get(last)
    type_name = cdr.TEXT if kind in (Status, Verdict) else cdr.ARRAY
    if kind is None or kind is Cost or topic.type_name != type_name:  # metrics sum the costs up
        return None
    fleet, _, robot = owner.rpartition("/") if kind in _ROBOT_TOPICS else (owner, "", "")
    return Address(kind, fleet, robot) if fleet else None
