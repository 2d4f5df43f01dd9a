"""The `census` section of a message: some entries of the sender's table of the fleet.

It holds the table's digest, 1 if the sender asks for the receivers' own, and the number of entries.
Each entry is then a robot, twice its stamp plus 1 if it is settled, and its age in seconds. Last
come pairs of a robot and a neighbour that it has dropped.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.protocol.wire import ID_BITS, RefusedError

_HEAD, _ENTRY = 3, 3  # numbers


class Facts(NamedTuple):
    """What a robot tells the whole fleet of itself."""

    is_settled: bool = False
    dropped: tuple[int, ...] = ()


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
    numbers: list[float] = [excerpt.digest, excerpt.asks, len(excerpt.entries)]
    pairs = []
    for robot, (stamp, time, facts) in excerpt.entries.items():
        numbers += robot, 2 * stamp + facts.is_settled, max(now - time, 0.0)
        pairs += [end for other in facts.dropped for end in (robot, other)]
    return np.array(numbers + pairs, dtype=float)


def decode_excerpt(section: Vector, now: float) -> Excerpt:
    """The excerpt in finite numbers that anyone may have sent, on the receiver's clock."""
    if section.size < _HEAD or section.min() < 0 or section.max() >= 2**ID_BITS:
        raise RefusedError("malformed")
    numbers, whole = section.tolist(), section.astype(np.int64).tolist()
    end = _HEAD + _ENTRY * whole[2]
    if end > len(whole) or (len(whole) - end) % 2:
        raise RefusedError("malformed")
    dropped = defaultdict(list)
    for robot, other in zip(whole[end::2], whole[end + 1 :: 2], strict=True):
        dropped[robot].append(other)
    entries = {}
    for at in range(_HEAD, end, _ENTRY):
        robot, (stamp, is_settled) = whole[at], divmod(whole[at + 1], 2)
        facts = _PLAIN[is_settled]
        if robot in dropped:
            facts = Facts(facts.is_settled, tuple(dropped[robot]))
        entries[robot] = Entry(stamp, now - numbers[at + 2], facts)
    return Excerpt(whole[0], bool(whole[1]), entries)
