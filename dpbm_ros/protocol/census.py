"""The `census` section of a message: some entries of the sender's table of the fleet.

It starts with the table's digest, 1 if the sender asks for the receivers' own, the number of
entries and their width. An entry is a robot, twice its stamp plus 1 if it is settled, its age in
seconds, and in version 2 its boot and revision. Last come triples: a robot, 0 if it has dropped a
neighbour or 1 if it does not hear it directly, and that neighbour.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.protocol.refusal import ID_BITS, RefusedError

_HEAD, _NARROW, _WIDE = 4, 3, 5  # numbers


class Facts(NamedTuple):
    """What a robot tells the whole fleet of itself."""

    is_settled: bool = False
    dropped: tuple[int, ...] = ()
    away: tuple[int, ...] = ()  # the neighbours whose messages are to be relayed
    boot: int = 0  # this and the next name the Announcement of its variables
    revision: int = 0


class Entry(NamedTuple):
    """A robot's facts, as another has them."""

    stamp: int  # rises whenever their owner sends them
    time: float  # when it did, on the holder's clock; time on the wire is not counted
    facts: Facts

    @property
    def order(self) -> tuple[int, Facts]:
        """Two boots may use one stamp, and then every robot must choose alike."""
        return self.stamp, self.facts


class Excerpt(NamedTuple):
    """A part of a robot's table."""

    digest: int  # of the facts in the whole table
    asks: bool
    entries: Mapping[int, Entry]


_PLAIN = Facts(False), Facts(True)


def encode_excerpt(excerpt: Excerpt, now: float) -> Vector:
    """The section, at this time of the sender's clock."""
    width = _WIDE if any(entry.facts.boot for entry in excerpt.entries.values()) else _NARROW
    numbers: list[float] = [excerpt.digest, excerpt.asks, len(excerpt.entries), width]
    triples = []
    for robot, (stamp, time, facts) in excerpt.entries.items():
        age = max(now - time, 0.0)
        numbers += (robot, 2 * stamp + facts.is_settled, age, facts.boot, facts.revision)[:width]
        for kind, others in enumerate((facts.dropped, facts.away)):
            triples += [number for other in others for number in (robot, kind, other)]
    return np.array(numbers + triples, dtype=float)


def decode_excerpt(section: Vector, now: float) -> Excerpt:
    """The excerpt in finite numbers that anyone may have sent, on the receiver's clock."""
    if section.size < _HEAD or section.min() < 0 or section.max() >= 2**ID_BITS:
        raise RefusedError("malformed")
    numbers, whole = section.tolist(), section.astype(np.int64).tolist()
    table_digest, asks, count, width = whole[:_HEAD]
    end = _HEAD + count * width
    if width not in (_NARROW, _WIDE) or end > len(whole) or (len(whole) - end) % 3:
        raise RefusedError("malformed")
    others: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for at in range(end, len(whole), 3):
        others[whole[at]][bool(whole[at + 1])].append(whole[at + 2])
    entries = {}
    for at in range(_HEAD, end, width):
        robot, (stamp, is_settled) = whole[at], divmod(whole[at + 1], 2)
        facts = _PLAIN[is_settled]
        if width == _WIDE or robot in others:
            dropped, away = map(tuple, others.get(robot, ((), ())))
            facts = Facts(facts.is_settled, dropped, away, *whole[at + _NARROW : at + width])
        entries[robot] = Entry(stamp, now - numbers[at + 2], facts)
    return Excerpt(table_digest, bool(asks), entries)
