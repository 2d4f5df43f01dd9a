"""One robot's end of a link: the neighbour's newest iterates, and whether both ends hear."""

import math

from dpbm_ros.config.settings import RunSettings
from dpbm_ros.protocol.codec import Received
from dpbm_ros.protocol.messages import Header, LinkState, LinkStatus, State
from dpbm_ros.protocol.stream import LATE, Stream


class Link:
    """Up only while each end hears the other: a pull from one side alone would bias the answer.

    With no `run.neighbour_timeout`, it stays up on its last values from the first message on.
    Times are the robot's own, counted from its start. A link `is_late` if the robot had begun
    without it: a neighbour that has not then starts from here, as one does that was dropped.
    """

    def __init__(
        self, own_boot: int, run: RunSettings, now: float, expires: float, is_late: bool
    ) -> None:
        self._stream = Stream(run.silence)
        self._stream.heard_at = now
        self.state = LinkState.WAITING
        self.trouble = "has not been heard"  # why the link is not up
        self._drops = int(is_late)
        self.newest: Received | None = None
        self.assessed = (0, 0)  # boot and updates of the iterate behind the residual
        self.used = (0, 0)  # and of the one behind the last update
        self._before: Received | None = None
        self._own_boot, self._timeout = own_boot, run.neighbour_timeout or math.inf
        self._expires = expires

    def is_new(self, header: Header) -> bool:
        """Whether a message is of another boot, or later than any of this one."""
        return header.boot != self._stream.boot or header.seq > self._stream.seq

    def receive(self, message: Received, now: float) -> None:
        """Take in a message, or raise RefusedError if it is no news."""
        earlier_boot = self._stream.boot
        self._stream.accept(message.header, now)
        if not earlier_boot:
            self._expires = max(self._expires, now + self._timeout)
        elif earlier_boot != message.header.boot:
            self._drops += 1
        theirs = message.link
        if message.header.has_failed:
            self._drop("has failed")
        elif theirs.heard_boot != self._own_boot and self._timeout < math.inf:
            # One end has just started. Until it has heard the other, the last values stand.
            self.trouble = "does not hear this robot"
        elif theirs.age > self._timeout:
            self._drop("does not hear this robot")
        else:
            # A robot that comes back with no memory starts from here, and must not pull before.
            is_known = self.newest and self.newest.header.boot == message.header.boot
            if message.header.updates or is_known or not self._drops:
                self._keep(message)
            self.state, self.trouble, self._expires = LinkState.UP, "is silent", now + self._timeout

    def expire(self, now: float) -> None:
        """Drop the link if nothing has confirmed it for too long."""
        if now > self._expires and self.state != LinkState.DOWN:
            self._drop(self.trouble)

    def is_fading(self, now: float) -> bool:
        """Whether a link that is up has missed several heartbeats."""
        return self.state == LinkState.UP and self.is_late(now - self._stream.heard_at)

    def is_late(self, silence: float) -> bool:
        """Whether so many seconds span several heartbeats."""
        return silence > LATE * self._timeout

    def of_round(self, number: int) -> Received | None:
        """The neighbour's iterate after this many updates, if it is at hand.

        A paused neighbour's last iterate stands for every later round.
        """
        for message in (self.newest, self._before):
            if message and message.header.updates == number:
                return message
        return self.newest if self.newest and self.newest.header.state == State.PAUSED else None

    def status(self, now: float) -> LinkStatus:
        """What the robot tells the fleet about this link."""
        stream = self._stream
        heard_updates = self.assessed[1] if self.assessed[0] == stream.boot else 0
        counts = (self._drops, now - stream.heard_at, stream.received, stream.missed)
        return LinkStatus(self.state, *counts, stream.boot, heard_updates, *self.used, self.trouble)

    def _keep(self, message: Received) -> None:
        """In lock step a neighbour may be one round ahead, so two rounds are kept."""
        newest = self.newest
        if newest is None or newest.header.boot != message.header.boot:
            self._before, self.newest = None, message
        elif message.header.updates < newest.header.updates:
            self._before = message
        elif message.header.updates > newest.header.updates:
            self._before, self.newest = newest, message
        else:
            self.newest = message

    def _drop(self, trouble: str) -> None:
        self._drops += self.state != LinkState.DOWN
        self.state, self.trouble = LinkState.DOWN, trouble
        self._before = self.newest = None
