"""Messages that a robot carries for links whose ends do not hear each other.

It keeps the newest of each such link, so its memory is bounded by the number of links. It hands one
on only to a robot whose beacon shows that it lacks it, so none goes round for ever.
"""

from collections.abc import Iterable, Iterator

from dpbm_ros.agent.census import Census
from dpbm_ros.protocol.envelopes import Held, LinkIterate

Ends = tuple[int, int]  # the ids of a message's origin and destination


class Relay:
    """Of the robot with the id `own`. The census tells which links need it."""

    def __init__(self, own: int, census: Census) -> None:
        self._own, self._census = own, census
        self._messages: dict[Ends, LinkIterate] = {}

    def keep(self, message: LinkIterate) -> bool:
        """Hold on to a message, and say whether it is news on a relayed link."""
        header, ends = message.header, (message.header.robot, message.link.robot)
        if self._has(Held(*ends, header.boot, header.seq)):
            return False
        self._messages[ends] = message
        return self._is_relayed(ends, header.boot)

    def summary(self) -> list[Held]:
        """What it has. Messages that need no carrier any more are let go."""
        relayed = dict(self._relayed())
        own = {ends: it for ends, it in self._messages.items() if self._own in ends}
        self._messages = own | relayed
        return [Held(*ends, it.header.boot, it.header.seq) for ends, it in relayed.items()]

    def lacks(self, summary: Iterable[Held]) -> bool:
        """Whether another robot has a message that this one should get."""
        return any(self._is_relayed(it[:2], it.boot) and not self._has(it) for it in summary)

    def missing_from(self, robot: int, summary: Iterable[Held]) -> list[LinkIterate]:
        """The messages to hand to a robot that has these."""
        theirs = {(it.origin, it.destination, it.boot): it.seq for it in summary}
        return [
            message
            for ends, message in self._relayed()
            if ends[0] != robot
            and ends[1] != self._own
            and theirs.get((*ends, message.header.boot), 0) < message.header.seq
        ]

    def _has(self, it: Held) -> bool:
        mine = self._messages.get((it.origin, it.destination))
        return bool(mine and mine.header.boot == it.boot and mine.header.seq >= it.seq)

    def _relayed(self) -> Iterator[tuple[Ends, LinkIterate]]:
        messages = self._messages.items()
        return ((ends, it) for ends, it in messages if self._is_relayed(ends, it.header.boot))

    def _is_relayed(self, ends: Ends, boot: int) -> bool:
        origin, destination = map(self._census.facts, ends)
        return origin.boot == boot and (ends[1] in origin.away or ends[0] in destination.away)
