"""What happened in a run, in bounded memory: step sizes, links, events and asynchrony."""

import math
from array import array
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix
from dpbm_ros.monitor.asynchrony import Asynchrony
from dpbm_ros.monitor.track import LINK, LINKS, Event, Span, Track
from dpbm_ros.protocol.messages import Iterate

KEPT_EVENTS = 1000  # more than a report can show; bounds a run that goes on for days


class RobotHistory(NamedTuple):
    """One robot over the whole run."""

    period: float  # mean seconds that it needed for an update; NaN if it never ran
    longest_gap: float  # seconds
    spans: Sequence[Span]  # the newest of them
    steps: Matrix  # an even sample, with a row of time, update number and γ for each


class LinkSummary(NamedTuple):
    """One direction of an edge, as its receiver saw it."""

    sender: int
    receiver: int
    received: int
    missed: int
    down: float  # the share of the time
    staleness: float  # how many of the sender's updates the receiver lacked, on average
    most_stale: int  # and at worst

    @property
    def loss(self) -> float:
        """The share of the messages that did not arrive."""
        return self.missed / max(self.received + self.missed, 1)

    @property
    def badness(self) -> float:
        """4 × the messages that fail for each that arrives, plus the staleness beyond one update.

        Up to one update of staleness is only the phase between two robots' timers.
        """
        through = (1 - self.loss) * (1 - self.down)
        return 4 * (1 - through) / max(through, 1e-3) + max(self.staleness - 1, 0)


class Summary(NamedTuple):
    """The history so far. Robots are known by their index in the fleet."""

    robots: Mapping[int, RobotHistory]  # those that were heard
    links: Sequence[LinkSummary]  # the worst first
    events: Sequence[Event]  # the newest of them, in order
    event_counts: Mapping[str, int]  # of all of them, by kind
    lock_step: bool
    max_gap: int  # the paper's B
    max_delay: int  # the paper's D
    max_delay_seconds: float

    @property
    def periods(self) -> dict[int, float]:
        """Of the robots that ever ran, the slowest first."""
        periods = {i: past.period for i, past in self.robots.items() if past.period > 0}
        return dict(sorted(periods.items(), key=lambda entry: -round(entry[1], 9)))


class History:
    """Collects the robots' messages, which must come in order and without duplicates."""

    def __init__(self, robots: Sequence[str]) -> None:
        self.robots = tuple(robots)
        self._buffers: dict[int, tuple[list[int], array[float]]] = {}  # its neighbours and rows
        self._room = self._capacity = 2048 + 64 * len(robots)
        self._tracks: dict[int, Track] = {}
        self._asynchrony = Asynchrony()
        self._events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        self._event_counts: Counter[str] = Counter()
        self._changes: list[Event] = []

    def add(self, iterate: Iterate, now: float) -> None:
        """Note one message."""
        header, links = iterate.header, iterate.links
        neighbours = [link.robot for link in links]
        if header.robot in self._buffers and self._buffers[header.robot][0] != neighbours:
            self._flush()
        if header.robot not in self._buffers:
            self._buffers[header.robot] = neighbours, array("d")
        row = [now, *header]
        for link in links:
            row += link
        self._buffers[header.robot][1].fromlist(row)
        self._room -= 1
        if not self._room:
            self._flush()

    def follow_membership(self, robots: Sequence[str], changes: Sequence[Event]) -> None:
        """Take the names of all robots so far, and the times at which some joined or left."""
        self.robots, self._changes = tuple(robots), list(changes)

    def extend(self, blocks: Mapping[int, Matrix]) -> None:
        """Note the next stretch of time: each robot's messages as a block (see `track`)."""
        joined, events = {}, []
        for robot, block in blocks.items():
            if robot not in self._tracks:
                self._tracks[robot] = Track(block[0])
            track = self._tracks[robot]
            block = track.align(block)
            joined[robot] = np.vstack([track.last, block])
            events += track.extend(joined[robot])
        if joined:
            for robot, updates in self._asynchrony.extend(joined).items():
                self._tracks[robot].sample_steps(updates)
        self._events.extend(sorted(events, key=lambda event: event.time))
        self._event_counts.update(event.kind for event in events)

    def summary(self) -> Summary:
        """All that has been noted."""
        self._flush()
        timing, robots = self._asynchrony, {}
        for robot, track in sorted(self._tracks.items()):
            pace = timing.paces[robot]
            period = pace.period(timing.lock_step)
            robots[robot] = RobotHistory(period, pace.longest_gap, list(track.spans), track.steps)
        links = [link for robot in robots for link in self._links_into(robot)]
        links.sort(key=lambda link: (-round(link.badness, 9), -round(link.staleness, 9)))
        events = sorted([*self._events, *self._changes], key=lambda event: event.time)
        counts = self._event_counts + Counter(event.kind for event in self._changes)
        past = robots, links, events, dict(counts)
        if timing.lock_step:  # k then counts rounds
            return Summary(*past, any(link.received for link in links), 0, 0, 0.0)
        bounds = math.ceil(timing.gap), math.ceil(timing.delay)
        return Summary(*past, False, *bounds, timing.delay_seconds)

    def _links_into(self, robot: int) -> list[LinkSummary]:
        track, pace = self._tracks[robot], self._asynchrony.paces[robot]
        stale = not self._asynchrony.lock_step
        return [
            LinkSummary(
                sender=int(sender),
                receiver=robot,
                received=int(track.received[k]),
                missed=max(int(track.missed[k]), 0),
                down=float(track.down[k] / track.seconds) if track.seconds else 0.0,
                staleness=float(stale * pace.behind[k] / max(pace.uses[k], 1)),
                most_stale=int(stale * pace.most_behind[k]),
            )
            for k, sender in enumerate(track.neighbours)
        ]

    def _flush(self) -> None:
        buffers, self._buffers, self._room = self._buffers, {}, self._capacity
        self.extend(
            {
                robot: np.frombuffer(rows).reshape(-1, LINKS + len(neighbours) * len(LINK))
                for robot, (neighbours, rows) in buffers.items()
            }
        )
