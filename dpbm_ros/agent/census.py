"""What a robot knows of its whole fleet, from its neighbours alone: a link-state protocol.

Each robot has an entry, which says whether it is settled and which neighbours it has dropped. Only
its owner changes an entry, and of two the one with the higher stamp holds. Changes are passed on at
once. Neighbours also compare digests of their tables, and go on talking until these agree.
"""

import math
from collections import deque
from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from dpbm_ros.config.graph import Graph, components
from dpbm_ros.core.contracts import Vector
from dpbm_ros.protocol.census import Entry, Excerpt, Facts, decode_excerpt, encode_excerpt
from dpbm_ros.protocol.fingerprint import digest

ROUTINE_ENTRIES = 12  # in a heartbeat, which they then at most double
MOST_ENTRIES = 64  # in any message: about one network frame


class FleetView(NamedTuple):
    """The fleet as one robot sees it."""

    missing: tuple[str, ...]  # the robots to which no chain of working links leads
    ages: Mapping[str, float]  # seconds since each other robot last vouched for its news, or inf
    complete: bool  # whether every robot is connected to this one, and settled


class Census:
    """The table of the robot with the id `own`. It sends a part of it each `interval` seconds."""

    def __init__(self, own: int, interval: float) -> None:
        self._own, self._interval = own, interval
        self._entries = {own: Entry(0, 0.0, Facts())}
        self._turn: deque[int] = deque()  # the others, in the order in which they are sent
        self._changed: dict[int, None] = {}  # since they were last sent, oldest first
        self._digest = 0
        self._digests: dict[str, int] = {}  # of the neighbours' tables
        self._is_asked, self._sent_at = False, -math.inf

    def declare(self, facts: Facts, now: float) -> None:
        """Keep this robot's own entry true."""
        if facts != (own := self._entries[self._own]).facts:
            self._put(self._own, Entry(own.stamp + 1, now, facts))

    def receive(self, sender: str, section: Vector, robots: Collection[int], now: float) -> None:
        """Take in what a neighbour says of these robots. May raise RefusedError."""
        excerpt = decode_excerpt(section, now)
        for robot, entry in excerpt.entries.items():
            held = self._entries.get(robot)
            if robot not in robots or (held and entry.order <= held.order):
                continue
            if held and robot == self._own:  # an earlier boot's entry, which must be outbid
                entry, self._changed[robot] = held._replace(stamp=entry.stamp + 1), None
            self._put(robot, entry)
        self._digests[sender] = excerpt.digest
        self._is_asked |= excerpt.asks

    def is_urgent(self, listeners: Collection[str]) -> bool:
        """Whether one of these neighbours may lack something, so that the robot has to speak."""
        return bool(listeners and (self._changed or self._is_asked or self._differs(listeners)))

    def excerpt(self, listeners: Collection[str], now: float) -> Vector | None:
        """What the robot's next message is to carry, if anything."""
        asks = self._differs(listeners)
        if not (self.is_urgent(listeners) or now >= self._sent_at + self._interval):
            return None
        own = self._entries[self._own]
        self._entries[self._own] = Entry(own.stamp + 1, now, own.facts)
        chosen = [self._own, *islice(self._changed, MOST_ENTRIES - 1)]
        room = max((MOST_ENTRIES if asks else ROUTINE_ENTRIES) - len(chosen), 0)
        for robot in chosen:
            self._changed.pop(robot, None)
        chosen += islice(self._turn, room)
        self._turn.rotate(-room)
        self._is_asked, self._sent_at = False, now
        entries = {robot: self._entries[robot] for robot in chosen}
        return encode_excerpt(Excerpt(self._digest, asks, entries), now)

    def view(
        self, graph: Graph, ids: Mapping[str, int], up: Mapping[str, float], now: float
    ) -> FleetView:
        """`up` has the seconds of silence on each of this robot's links that is up."""
        numbers = [ids[name] for name in graph.names]
        entries = [self._entries.get(number, _UNHEARD) for number in numbers]
        own = numbers.index(self._own)
        edges = [
            (i, j)
            for i, j in graph.edges
            if numbers[j] not in entries[i].facts.dropped
            and numbers[i] not in entries[j].facts.dropped
            and (own not in (i, j) or graph.names[i + j - own] in up)
        ]
        reached = next(set(part) for part in components(range(len(numbers)), edges) if own in part)
        missing = tuple(name for i, name in enumerate(graph.names) if i not in reached)
        ages = {
            name: min(now - entry.time, up.get(name, math.inf))
            for name, entry in zip(graph.names, entries, strict=True)
            if ids[name] != self._own
        }
        is_settled = all(entry.facts.is_settled for entry in entries)
        return FleetView(missing, ages, is_settled and not (missing or self._differs(up)))

    def _differs(self, neighbours: Collection[str]) -> bool:
        return any(self._digests.get(name, self._digest) != self._digest for name in neighbours)

    def _put(self, robot: int, entry: Entry) -> None:
        if robot not in self._entries:
            self._turn.appendleft(robot)
        before, self._entries[robot] = self._entries.get(robot, _UNHEARD).facts, entry
        if entry.facts != before:
            self._digest ^= _digest(robot, before) ^ _digest(robot, entry.facts)
            self._changed[robot] = None


# A robot that runs on sound links has these facts too, so a fleet at work has nothing to pass on.
_UNHEARD = Entry(0, -math.inf, Facts())


@lru_cache(maxsize=4096)
def _digest(robot: int, facts: Facts) -> int:
    return 0 if facts == Facts() else digest([robot, facts])
