"""Recorded iterates in an order in which they can be recomputed."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

from dpbm_ros.analysis.bags.blocks import Block
from dpbm_ros.protocol.messages import Iterate, LinkReport

PATIENCE = 5.0  # seconds that a recorder may hear an update before a message that it used


class Heard(NamedTuple):
    """A message, and when it was recorded."""

    time: float
    iterate: Iterate


def in_causal_order(stretches: Iterable[list[Block]]) -> Iterator[Heard]:
    """Each robot's messages in its own order, and each after those it used, if they come."""
    queues: dict[int, deque[Heard]] = defaultdict(deque)
    reached: dict[int, int] = defaultdict(int)  # the updates given out, by boot

    def is_ready(heard: Heard, now: float) -> bool:
        links = heard.iterate.links
        is_informed = all(reached[link.used_boot] >= link.used_updates for link in links)
        return is_informed or now >= heard.time + PATIENCE

    def release(now: float) -> Iterator[Heard]:
        while ready := [queue for queue in queues.values() if is_ready(queue[0], now)]:
            heard = min(ready, key=lambda queue: queue[0].time).popleft()
            header = heard.iterate.header
            reached[header.boot] = max(reached[header.boot], header.updates)
            if not queues[header.robot]:
                del queues[header.robot]
            yield heard

    for blocks in stretches:
        rows = [(t, block, k) for block in blocks for k, t in enumerate(block.times.tolist())]
        for time, block, row in sorted(rows, key=itemgetter(0)):
            queues[block.first.header.robot].append(Heard(time, block.iterate(row)))
            yield from release(time)
    while queues:
        yield from release(min(queue[0].time for queue in queues.values()) + PATIENCE)


class IterateCache:
    """One robot's iterates, for as long as a neighbour may still use them."""

    def __init__(self, neighbours: Iterable[int], lifetime: float) -> None:
        self._held: dict[tuple[int, int], Heard] = {}  # by boot and update, oldest first
        self._used = dict.fromkeys(neighbours, (0, 0))
        self._lifetime = lifetime

    def put(self, heard: Heard) -> None:
        """Keep an iterate, or keep it for longer if it is repeated."""
        name = heard.iterate.header.boot, heard.iterate.header.updates
        self._held[name] = heard
        while len(self._held) > 2 and self._is_spent(oldest := next(iter(self._held)), heard.time):
            del self._held[oldest]

    def note_use(self, user: int, link: LinkReport) -> None:
        """A neighbour does not go back to earlier iterates, except by one round in lock step."""
        self._used[user] = link.used_boot, link.used_updates - 1

    def exact(self, link: LinkReport) -> Iterate | None:
        """The iterate that a neighbour says it used."""
        heard = self._held.get((link.used_boot, link.used_updates))
        return heard.iterate if heard else None

    def nearest(self, link: LinkReport) -> Iterate | None:
        """That iterate, or else the last before it."""
        earlier = [n for boot, n in self._held if boot == link.used_boot and n <= link.used_updates]
        return self._held[link.used_boot, max(earlier)].iterate if earlier else None

    def _is_spent(self, name: tuple[int, int], now: float) -> bool:
        is_passed = all(boot == name[0] and n > name[1] for boot, n in self._used.values())
        return is_passed or now > self._held[name].time + self._lifetime
