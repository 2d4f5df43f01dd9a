"""When a robot speaks: after each update, when a neighbour needs it to, and else seldom."""

import math
from collections.abc import Callable
from itertools import count

from dpbm_ros.agent.inbox import Inbox
from dpbm_ros.config.settings import RunSettings
from dpbm_ros.protocol.messages import Iterate, State

QUIET_PERIODS = 20  # between heartbeats, as far as the timeout allows


class Outbox:
    """Numbers a robot's messages, and repeats them."""

    def __init__(self, inbox: Inbox, compose: Callable[[], Iterate], run: RunSettings) -> None:
        timeout = run.neighbour_timeout
        self.interval = min(max(QUIET_PERIODS / run.rate_hz, timeout / 10), timeout / 5)
        self.last = self._previous = compose()
        self._inbox, self._compose, self._lock_step = inbox, compose, run.mode == "sync"
        self._numbers = count(1)
        self._sent_at = -math.inf

    def after_tick(self, state: State, updates: int, now: float) -> list[Iterate]:
        """The messages that end a period."""
        last = self.last.header
        if updates != last.updates:
            self._previous = self.last
            return [self._send(self._compose(), now)]
        if self._lock_step and state < State.PAUSED and self._inbox.lacks_round(updates - 1):
            current = self._compose()
            header = current.header._replace(updates=updates - 1)
            previous = self._previous._replace(header=header, links=current.links)
            return [self._send(previous, now), self._send(current, now)]
        is_held_up = state == State.RUNNING or (self._inbox.doubted and state < State.FAILED)
        if is_held_up or state != last.state:
            return [self._send(self._compose(), now)]
        return self.heartbeat(now, hurried=state == State.WAITING)

    def heartbeat(self, now: float, hurried: bool = False) -> list[Iterate]:
        """The robot as it stands, if it has been quiet for an interval."""
        if now - self._sent_at < self.interval / (5 if hurried else 1):
            return []
        return [self._send(self._compose(), now)]

    def repeat(self, now: float) -> list[Iterate]:
        """The last message again. Another thread may ask for it during a slow update."""
        if now - self._sent_at < 1.5 * self.interval:
            return []
        return [self._numbered(self.last, now)]

    def _send(self, message: Iterate, now: float) -> Iterate:
        self._inbox.doubted = False
        self.last = self._numbered(message, now)
        return self.last

    def _numbered(self, message: Iterate, now: float) -> Iterate:
        self._sent_at = now
        return Iterate(message.header._replace(seq=next(self._numbers), clock=now), *message[1:])
