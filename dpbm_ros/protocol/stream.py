"""Which of one robot's messages are news, and the count of those that were refused."""

from collections import Counter
from collections.abc import Set

from dpbm_ros.config.graph import Graph
from dpbm_ros.notices import Notices
from dpbm_ros.protocol.messages import Header, Iterate
from dpbm_ros.protocol.wire import RefusedError

REORDER_DEPTH = 1024  # how far back a late message is still told from a duplicate
REMEMBERED_BOOTS = 64  # far more restarts than can have messages in flight at once
LATE = 1 / 3  # of the timeout: a silence that spans more than one heartbeat
OVERTAKEN = "overtaken"  # by a newer message: any network may do that, so it is only counted


def require_same_fleet(iterate: Iterate, fingerprints: Set[int], graph: Graph, sender: int) -> None:
    """Raise RefusedError unless this is a message of that robot of this fleet."""
    if iterate.header.fingerprint not in fingerprints:
        raise RefusedError("from another problem or graph")
    if iterate.header.robot != sender:
        raise RefusedError("from another robot")
    if tuple([link.robot for link in iterate.links]) != graph.neighbours(sender):
        raise RefusedError("malformed")


class Stream:
    """Orders messages by boot id and sequence number, so that no clock is ever compared."""

    def __init__(self, timeout: float) -> None:
        self.boot = 0
        self.received = 0
        self.missed = 0
        self.heard_at = 0.0
        self._timeout = timeout
        self.seq = 0
        self._gaps = 0  # bit k is set while message seq − k is missing
        self._retired: dict[int, int] = {}  # the last seq of each earlier boot

    def accept(self, header: Header, now: float) -> None:
        """Count a message in, or raise RefusedError if a newer one has been seen."""
        if header.boot != self.boot:
            self._switch(header, now)
        ahead = header.seq - self.seq
        if ahead <= 0:
            if -ahead < REORDER_DEPTH and self._gaps >> -ahead & 1:
                self._gaps ^= 1 << -ahead
                self.received, self.missed = self.received + 1, self.missed - 1
                raise RefusedError(OVERTAKEN)
            raise RefusedError("old or duplicated")
        shift = min(ahead, REORDER_DEPTH)
        self._gaps = (self._gaps << shift | (1 << shift) - 2) & (1 << REORDER_DEPTH) - 1
        self.received, self.missed = self.received + 1, self.missed + ahead - 1
        self.seq, self.heard_at = header.seq, now

    def _switch(self, header: Header, now: float) -> None:
        # Boot ids have no order. A retired one that keeps talking while its successor is silent
        # was retired by a straggler from an even earlier boot.
        if header.boot in self._retired and (
            header.seq <= self._retired[header.boot] or now - self.heard_at < LATE * self._timeout
        ):
            raise RefusedError("from an earlier boot, or a second robot of that name")
        self._retired[self.boot] = self.seq
        if len(self._retired) > REMEMBERED_BOOTS:
            del self._retired[next(iter(self._retired))]
        self.boot, self.seq, self._gaps = header.boot, header.seq - 1, 0


class Refusals:
    """Counts refused messages by cause, and names each sender and cause once."""

    def __init__(self, notices: Notices) -> None:
        self.counts: Counter[str] = Counter()
        self._named: set[tuple[str, str]] = set()
        self._notices = notices

    def add(self, sender: str, cause: str | RefusedError, detail: str = "", count: int = 1) -> None:
        """Count refused messages. Causes must be few, while details may be any text."""
        cause = str(cause)
        self.counts[cause] += count
        if (sender, cause) not in self._named and cause != OVERTAKEN:
            self._named.add((sender, cause))
            self._notices.warn(
                f"refused a message from {sender}: {detail or cause}; more will only be counted"
            )
