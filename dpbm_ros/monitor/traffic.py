"""How many bytes one robot has published, as a listener that misses some messages can tell."""

from collections import defaultdict
from dataclasses import dataclass

from dpbm_ros.protocol.messages import Header
from dpbm_ros.protocol.stream import REMEMBERED_BOOTS


@dataclass
class _Boot:
    sent: int = 0  # messages, by the highest sequence number
    heard: int = 0
    heard_bytes: int = 0

    def total(self) -> int:
        return self.heard_bytes * self.sent // self.heard if self.heard else 0


class Traffic:
    """The real size of each message that was heard. One that was missed counts as their mean."""

    def __init__(self) -> None:
        self._boots: dict[int, _Boot] = defaultdict(_Boot)
        self._earlier = 0  # bytes of the boots that are no longer remembered

    def count(self, boot: int, size: int, messages: int) -> None:
        """Take in so many messages, of `size` bytes in all."""
        counts = self._boots[boot]
        counts.heard += messages
        counts.heard_bytes += size

    def state(self, boot: int, size: int) -> None:
        """Take in what a robot of version 2 says that this boot has sent."""
        self._boots[boot] = _Boot(1, 1, size)
        self._forget()

    def follow(self, header: Header) -> None:
        """Take in how many messages a boot has sent so far."""
        self._boots[header.boot].sent = header.seq
        self._forget()

    def total(self) -> int:
        """Bytes, over all boots."""
        return self._earlier + sum([boot.total() for boot in self._boots.values()])

    def _forget(self) -> None:
        if len(self._boots) > REMEMBERED_BOOTS:
            self._earlier += self._boots.pop(next(iter(self._boots))).total()
