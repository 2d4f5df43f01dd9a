"""One robot's end of a link: the neighbour's newest iterates, and whether both ends hear."""

from dpbm_ros.protocol.messages import Iterate, LinkReport, LinkState, State
from dpbm_ros.protocol.stream import Stream


class Link:
    """Up only while each end hears the other: a pull from one side alone would bias the answer.

    Times are the robot's own, counted from its start.
    """

    def __init__(self, robot: int, slot: int, weight: float, timeout: float, wait: float) -> None:
        self.robot = robot
        self.slot = slot  # of this link among the neighbour's own
        self.weight = weight
        self.stream = Stream(timeout)
        self.state = LinkState.WAITING
        self.trouble = "has not been heard"  # why the link is not up
        self.drops = 0
        self.newest: Iterate | None = None
        self.assessed = (0, 0)  # boot and updates of the iterate behind the residual
        self.used = (0, 0)  # and of the one behind the last update
        self._before: Iterate | None = None
        self._timeout = timeout
        self._expires = wait

    def receive(self, iterate: Iterate, own_boot: int, now: float) -> None:
        """Take in a message, or raise RefusedError if it is no news."""
        earlier_boot = self.stream.boot
        self.stream.accept(iterate.header, now)
        if not earlier_boot:
            self._expires = max(self._expires, now + self._timeout)
        elif earlier_boot != iterate.header.boot:
            self.drops += 1
        theirs = iterate.links[self.slot]
        if iterate.header.state >= State.FAILED:
            self._drop("has failed")
        elif theirs.heard_boot != own_boot:
            # One end has just started. Until it has heard the other, the last values stand.
            self.trouble = "does not hear this robot"
        elif theirs.age > self._timeout:
            self._drop("does not hear this robot")
        else:
            # A robot that comes back with no memory starts from here, and must not pull before.
            is_known = self.newest and self.newest.header.boot == iterate.header.boot
            if iterate.header.updates or is_known or not self.drops:
                self._keep(iterate)
            self.state, self.trouble, self._expires = LinkState.UP, "is silent", now + self._timeout

    def expire(self, now: float) -> None:
        """Drop the link if nothing has confirmed it for too long."""
        if now > self._expires and self.state != LinkState.DOWN:
            self._drop(self.trouble)

    def is_fading(self, now: float) -> bool:
        """Whether a link that is up has missed several heartbeats."""
        return self.state == LinkState.UP and now - self.stream.heard_at > self._timeout / 3

    def of_round(self, number: int) -> Iterate | None:
        """The neighbour's iterate after this many updates, if it is at hand."""
        for iterate in (self.newest, self._before):
            if iterate and iterate.header.updates == number:
                return iterate
        return None

    def report(self, now: float) -> LinkReport:
        """What the robot tells the fleet about this link."""
        stream = self.stream
        heard_updates = self.assessed[1] if self.assessed[0] == stream.boot else 0
        counts = (self.drops, now - stream.heard_at, stream.received, stream.missed)
        return LinkReport(self.robot, self.state, *counts, stream.boot, heard_updates, *self.used)

    def _keep(self, iterate: Iterate) -> None:
        """In lock step a neighbour may be one round ahead, so two rounds are kept."""
        newest = self.newest
        if newest is None or newest.header.boot != iterate.header.boot:
            self._before, self.newest = None, iterate
        elif iterate.header.updates < newest.header.updates:
            self._before = iterate
        elif iterate.header.updates > newest.header.updates:
            self._before, self.newest = newest, iterate
        else:
            self.newest = iterate

    def _drop(self, trouble: str) -> None:
        self.drops += self.state != LinkState.DOWN
        self.state, self.trouble = LinkState.DOWN, trouble
        self._before = self.newest = None
