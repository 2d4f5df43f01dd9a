"""One series of a robot's messages: their numbers, and when the next is due if nothing happens."""

import math
from itertools import count
from typing import Generic, TypeVar

from dpbm_ros.config.settings import RunSettings
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.protocol.messages import Header, Iterate, State

QUIET_PERIODS = 20  # between heartbeats, as far as the timeout allows
FEWEST_BEATS, MOST_BEATS = 5, 10  # in one timeout: a few may be lost, and rest is still quiet
WAITING_HASTE = 5  # a robot that awaits its neighbours beats this much faster, to be found soon
OVERDUE = 1.5  # intervals, after which the robot's own thread is taken to be held up

Message = TypeVar("Message", Iterate, LinkIterate)  # each has a header, links, and then its values


def heartbeat_interval(run: RunSettings) -> float:
    """Seconds between two messages of a robot at rest."""
    return min(
        max(QUIET_PERIODS / run.rate_hz, run.silence / MOST_BEATS), run.silence / FEWEST_BEATS
    )


class Outbox(Generic[Message]):
    """Numbers messages, and repeats them. `first` is the robot as it starts."""

    def __init__(self, first: Message, interval: float) -> None:
        self.last: Message = first
        self.sent_at = -math.inf
        self._last_round: Message = first
        self._interval, self._numbers = interval, count(1)

    def is_news(self, header: Header) -> bool:
        """Whether the last message said something else."""
        return (header.state, header.updates) != (self.last.header.state, self.last.header.updates)

    def is_beat_due(self, state: int, now: float) -> bool:
        """Whether the robot has been quiet for an interval."""
        haste = WAITING_HASTE if state == State.WAITING else 1
        return now - self.sent_at >= self._interval / haste

    def send(self, message: Message, now: float, repeats_round: bool = False) -> list[Message]:
        """The message, numbered. In lock step, a neighbour may first need the round before it."""
        if message.header.updates != self.last.header.updates:
            self._last_round = self.last
        sent: list[Message] = []
        if repeats_round:
            header = message.header._replace(updates=message.header.updates - 1)
            repeated = type(message)(header, message[1], *self._last_round[2:])
            sent.append(self._numbered(repeated, now))
        self.last = self._numbered(message, now)
        sent.append(self.last)
        return sent

    def repeat(self, now: float) -> list[Message]:
        """The last message again, if it is overdue. Another thread may ask for it."""
        if now - self.sent_at < OVERDUE * self._interval:
            return []
        return [self._numbered(self.last, now)]

    def _numbered(self, message: Message, now: float) -> Message:
        self.sent_at = now
        header = message.header._replace(seq=next(self._numbers), clock=now)
        return type(message)(header, *message[1:])
