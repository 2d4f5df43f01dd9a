"""Which of one robot's messages are news, and the count of those that were refused."""

from collections import Counter
from collections.abc import Callable

from dpbm_ros.config.graph import Graph
from dpbm_ros.protocol.messages import Header, Iterate
from dpbm_ros.protocol.wire import RefusedError

WINDOW = 1024  # how far back a late message is still told from a duplicate
REMEMBERED_BOOTS = 64
OVERTAKEN = "overtaken"  # by a newer message: any network may do that, so it is only counted


def require_same_fleet(iterate: Iterate, fingerprint: int, graph: Graph, sender: int) -> None:
    """Raise RefusedError unless this is a message of that robot of this fleet."""
    if iterate.header.fingerprint != fingerprint:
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
        self._seq = 0
        self._gaps = 0  # bit k is set while message seq − k is missing
        self._retired: dict[int, int] = {}  # the last seq of each earlier boot

    def accept(self, header: Header, now: float) -> None:
        """Count a message in, or raise RefusedError if a newer one has been seen."""
        if header.boot != self.boot:
            self._switch(header, now)
        ahead = header.seq - self._seq
        if ahead <= 0:
            if -ahead < WINDOW and self._gaps >> -ahead & 1:
                self._gaps ^= 1 << -ahead
                self.received, self.missed = self.received + 1, self.missed - 1
                raise RefusedError(OVERTAKEN)
            raise RefusedError("old or duplicated")
        shift = min(ahead, WINDOW)
        self._gaps = (self._gaps << shift | (1 << shift) - 2) & (1 << WINDOW) - 1
        self.received, self.missed = self.received + 1, self.missed + ahead - 1
        self._seq, self.heard_at = header.seq, now

    def _switch(self, header: Header, now: float) -> None:
        # Boot ids have no order. A retired one that keeps talking while its successor is silent
        # was retired by a straggler from an even earlier boot.
        if header.boot in self._retired and (
            header.seq <= self._retired[header.boot] or now - self.heard_at < self._timeout / 3
        ):
            raise RefusedError("from an earlier boot, or a second robot of that name")
        self._retired[self.boot] = self._seq
        if len(self._retired) > REMEMBERED_BOOTS:
            del self._retired[next(iter(self._retired))]
        self.boot, self._seq, self._gaps = header.boot, header.seq - 1, 0


class Refusals:
    """Counts refused messages by cause, and names each sender and cause once."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.counts: Counter[str] = Counter()
        self._named: set[tuple[str, str]] = set()
        self._warn = warn

    def add(self, sender: str, error: RefusedError) -> None:
        """Count one refused message."""
        self.count(sender, str(error))

    def count(self, sender: str, cause: str, detail: str = "") -> None:
        """Count one refusal. Causes must be few, while details may be any text."""
        self.counts[cause] += 1
        if (sender, cause) not in self._named and cause != OVERTAKEN:
            self._named.add((sender, cause))
            self._warn(
                f"refused a message from {sender}: {detail or cause}; more will only be counted"
            )
