"""What a robot knows of its whole fleet, from the robots that it hears: a link-state protocol.

Each robot has an entry, which says whether it is settled and which neighbours it has dropped. Only
its owner changes an entry, and of two the one with the higher stamp holds. Changes are passed on at
once. Robots also compare digests of their tables, and go on talking until these agree.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from dpbm_ros.config.graph import Graph, components
from dpbm_ros.core.contracts import Vector
from dpbm_ros.protocol.census import Entry, Excerpt, Facts, encode_excerpt
from dpbm_ros.protocol.fingerprint import digest

ROUTINE_ENTRIES = 12  # in a heartbeat, which they then at most double
MOST_ENTRIES = 64  # in any message: one or two network frames
STAMP_LEAP = 2**24  # by which a robot outbids an earlier boot, whose last stamp it may not know

# A robot that runs on sound links has these facts too, so a fleet at work has nothing to pass on.
_UNHEARD = Entry(0, -math.inf, Facts())


class FleetView(NamedTuple):
    """The fleet as one robot sees it."""

    missing: tuple[str, ...]  # the robots to which no chain of working links leads
    ages: Mapping[str, float]  # seconds since each other robot last vouched for its news, or inf
    complete: bool  # whether every robot is connected to this one, and settled


class Census:
    """The table of the robot with the id `own`. It sends a part of it each `interval` seconds."""

    def __init__(self, own: int, interval: float) -> None:
        self.entries = {own: Entry(0, 0.0, Facts())}
        self.digest = 0  # of all facts
        self._own, self._interval = own, interval
        self._turn: deque[int] = deque()  # the others, in the order in which they are sent
        self._changed: dict[int, None] = {}  # since they were last sent, oldest first
        self._digests: dict[str, int] = {}  # of the other robots' tables
        self._is_asked, self._sent_at = False, -math.inf

    def facts(self, robot: int) -> Facts:
        """What a robot last said of itself."""
        return self.entries.get(robot, _UNHEARD).facts

    def declare(self, facts: Facts, now: float) -> None:
        """Keep this robot's own entry true."""
        if facts != (own := self.entries[self._own]).facts:
            self._put(self._own, Entry(own.stamp + 1, now, facts))

    def receive(self, sender: str, excerpt: Excerpt, admits: Callable[[int], bool]) -> list[int]:
        """Take in a part of another robot's table, and return the robots that it had news of."""
        news = []
        for robot, entry in excerpt.entries.items():
            held = self.entries.get(robot)
            if entry.order <= held.order if held else not admits(robot):
                continue
            if held and robot == self._own:
                entry = held._replace(stamp=(entry.stamp // STAMP_LEAP + 1) * STAMP_LEAP)
                self._changed[robot] = None
            self._put(robot, entry)
            news.append(robot)
        self._digests[sender] = excerpt.digest
        self._is_asked |= excerpt.asks
        return news

    def forget(self, robot: int) -> None:
        """Remove the entry of a robot that has left the fleet."""
        if robot != self._own and (entry := self.entries.pop(robot, None)):
            self.digest ^= _digest(robot, entry.facts)
            self._turn.remove(robot)
            self._changed.pop(robot, None)

    def is_urgent(self, listeners: Collection[str]) -> bool:
        """Whether one of these robots may lack something, so that this one has to speak."""
        return bool(listeners and (self._changed or self._is_asked or self.differs(listeners)))

    def is_due(self, listeners: Collection[str], now: float) -> bool:
        """Whether the robot's next message is to carry an excerpt."""
        return now >= self._sent_at + self._interval or self.is_urgent(listeners)

    def differs(self, robots: Collection[str]) -> bool:
        """Whether one of these robots had another table when it last spoke."""
        return any(self._digests.get(name, self.digest) != self.digest for name in robots)

    def excerpt(self, listeners: Collection[str], now: float) -> Vector:
        """The robot's own entry, those that have changed, and some others in turn."""
        asks, own = self.differs(listeners), self.entries[self._own]
        self.entries[self._own] = Entry(own.stamp + 1, now, own.facts)
        chosen = [self._own, *islice(self._changed, MOST_ENTRIES - 1)]
        room = max((MOST_ENTRIES if asks else ROUTINE_ENTRIES) - len(chosen), 0)
        for robot in chosen:
            self._changed.pop(robot, None)
        chosen += islice(self._turn, room)
        self._turn.rotate(-room)
        self._is_asked, self._sent_at = False, now
        entries = {robot: self.entries[robot] for robot in chosen}
        return encode_excerpt(Excerpt(self.digest, asks, entries), now)

    def working(self, graph: Graph, ids: Mapping[str, int], up: Collection[str]) -> Graph:
        """The graph without the links that one end has dropped. Of its own, only those `up`."""
        names, numbers = graph.names, [ids[name] for name in graph.names]
        dropped, own = [self.facts(number).dropped for number in numbers], numbers.index(self._own)
        edges = [
            (i, j)
            for i, j in graph.edges
            if numbers[j] not in dropped[i]
            and numbers[i] not in dropped[j]
            and (own not in (i, j) or names[i + j - own] in up)
        ]
        return Graph(names, edges)

    def view(
        self, working: Graph, ids: Mapping[str, int], up: Mapping[str, float], now: float
    ) -> FleetView:
        """`up` has the seconds of silence of the robots that this one hears directly."""
        entries = {name: self.entries.get(ids[name], _UNHEARD) for name in working.names}
        parts = components(range(len(entries)), working.edges)
        apart = [part for part in parts if all(ids[working.names[i]] != self._own for i in part)]
        missing = tuple(working.names[i] for i in sorted(i for part in apart for i in part))
        ages = {
            name: min(now - entry.time, up.get(name, math.inf))
            for name, entry in entries.items()
            if ids[name] != self._own
        }
        is_settled = all(entry.facts.is_settled for entry in entries.values())
        return FleetView(missing, ages, is_settled and not (missing or self.differs(up)))

    def _put(self, robot: int, entry: Entry) -> None:
        if robot not in self.entries:
            self._turn.appendleft(robot)
        before, self.entries[robot] = self.facts(robot), entry
        if entry.facts != before:
            self.digest ^= _digest(robot, before) ^ _digest(robot, entry.facts)
            self._changed[robot] = None


@lru_cache(maxsize=4096)
def _digest(robot: int, facts: Facts) -> int:
    return 0 if facts == Facts() else digest([robot, facts])
