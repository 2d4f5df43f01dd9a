"""Notices a second robot that runs under this robot's name, and decides which gives way."""

from dpbm_ros.protocol.census import Entry

NEWCOMER_ROUNDS = 3  # of outbidding each other in the census, after which a newcomer gives way
INCUMBENT_ROUNDS = 12  # and a robot that was linked first, if the other is as stubborn
TIE_ROUNDS = 3  # more for the greater boot id, so that two newcomers do not both give way


class Twins:
    """An earlier boot cannot answer when it is outbid, and a living robot does."""

    def __init__(self, boot: int) -> None:
        self._boot, self._rival, self._rounds, self._limit = boot, 0, 0, 0

    @property
    def must_yield(self) -> bool:
        """Whether this robot is the one to stop."""
        return 0 < self._limit <= self._rounds

    def outbid(self, entry: Entry, is_linked: bool) -> bool:
        """Note a foreign entry under the robot's name. True when it first shows a living twin."""
        if entry.time <= 0 or entry.facts.boot == self._boot:
            return False
        if entry.facts.boot != self._rival:
            self._rival, self._rounds = entry.facts.boot, 0
            self._limit = INCUMBENT_ROUNDS if is_linked else NEWCOMER_ROUNDS
            self._limit += TIE_ROUNDS * (self._boot > self._rival)
        self._rounds += 1
        return self._rounds == NEWCOMER_ROUNDS - 1
