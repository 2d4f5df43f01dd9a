"""When a robot that never drops a link waits for news, and no longer updates.

On a neighbour's old values its residual may never come within the tolerance. So while a link is
stalled, each update is paid from an allowance, which only news renews.
"""

from dpbm_ros.agent.inbox import Messages
from dpbm_ros.protocol.messages import Header, State

MOST_LAG = 20  # updates without an answer, beyond which a link is stalled
ALLOWANCE = 100  # updates: enough for the robots that are in contact to agree among themselves
ALONE_COST = 10  # of an update while every link is stalled, so that only its own loss is new


class Allowance:
    """For one boot of a robot."""

    def __init__(self, boot: int) -> None:
        self._boot, self._left = boot, ALLOWANCE
        self._heard: dict[str, tuple[Header, int]] = {}  # and its own updates when that was new
        self._stalled: set[str] = set()

    def renew(self) -> None:
        """The robot's own problem has changed."""
        self._left = ALLOWANCE

    def review(self, messages: Messages, updates: int) -> None:
        """Take in the newest message on each link."""
        stalled, heard = set(), {}
        for name, (header, link, _) in messages.items():
            before, since = self._heard.get(name, (None, updates))
            if not before or (before.boot, before.updates) != (header.boot, header.updates):
                since = updates
                if not before or before.state != State.RUNNING or name in self._stalled:
                    self.renew()
            heard[name] = header, since
            lag = updates - (link.heard_updates if link.heard_boot == self._boot else 0)
            if lag > MOST_LAG or (header.state == State.WAITING and updates - since > MOST_LAG):
                stalled.add(name)
        self._heard, self._stalled = heard, stalled
        if not stalled:
            self.renew()

    def pay(self) -> bool:
        """Whether the robot may make an update, which is then counted."""
        if self._left <= 0:
            return False
        self._left -= ALONE_COST if len(self._stalled) == len(self._heard) else 1
        return True
