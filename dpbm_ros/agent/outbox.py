"""When a robot speaks: after each update, when a neighbour needs it to, and else seldom."""

import math
from itertools import count

from dpbm_ros.config.settings import RunSettings
from dpbm_ros.protocol.messages import Iterate, State

QUIET_PERIODS = 20  # between heartbeats, as far as the timeout allows
FEWEST_BEATS, MOST_BEATS = 5, 10  # in one timeout: a few may be lost, and rest is still quiet
WAITING_HASTE = 5  # a robot that awaits its neighbours beats this much faster, to be found soon
OVERDUE = 1.5  # intervals, after which the robot's own thread is taken to be held up


class Outbox:
    """Numbers a robot's messages, and repeats them. `first` is the robot as it starts."""

    def __init__(self, first: Iterate, run: RunSettings) -> None:
        shortest, longest = (run.neighbour_timeout / beats for beats in (MOST_BEATS, FEWEST_BEATS))
        self.interval = min(max(QUIET_PERIODS / run.rate_hz, shortest), longest)
        self._last = self._last_round = first
        self._numbers = count(1)
        self._sent_at = -math.inf

    def is_news(self, state: State, updates: int) -> bool:
        """Whether the last message said something else."""
        return (state, updates) != (self._last.header.state, self._last.header.updates)

    def is_beat_due(self, state: State, now: float) -> bool:
        """Whether the robot has been quiet for an interval."""
        haste = WAITING_HASTE if state == State.WAITING else 1
        return now - self._sent_at >= self.interval / haste

    def send(self, message: Iterate, now: float, with_last_round: bool = False) -> list[Iterate]:
        """The message, numbered. In lock step, a neighbour may first need the round before it."""
        if message.header.updates != self._last.header.updates:
            self._last_round = self._last
        earlier = []
        if with_last_round:
            header = message.header._replace(updates=message.header.updates - 1)
            repeated = self._last_round._replace(header=header, links=message.links, census=None)
            earlier.append(self._numbered(repeated, now))
        self._last = self._numbered(message, now)
        return [*earlier, self._last]

    def repeat(self, now: float) -> list[Iterate]:
        """The last message again, if it is overdue. Another thread may ask for it."""
        if now - self._sent_at < OVERDUE * self.interval:
            return []
        return [self._numbered(self._last, now)]

    def _numbered(self, message: Iterate, now: float) -> Iterate:
        self._sent_at = now
        return Iterate(message.header._replace(seq=next(self._numbers), clock=now), *message[1:])
