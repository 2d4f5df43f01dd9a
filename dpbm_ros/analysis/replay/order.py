"""Recorded iterates in an order in which they can be recomputed."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

from dpbm_ros.analysis.bags.blocks import Block
from dpbm_ros.protocol.messages import Iterate

PATIENCE = 5.0  # seconds that a recorder may hear an update before a message that it used


class Heard(NamedTuple):
    """A message, and when it was recorded."""

    time: float
    iterate: Iterate


def in_causal_order(
    stretches: Iterable[list[Block]], indexed: Callable[[Iterate], Iterate]
) -> Iterator[Heard]:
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
            iterate = indexed(block.iterate(row))
            queues[iterate.header.robot].append(Heard(time, iterate))
            yield from release(time)
    while queues:
        yield from release(min(queue[0].time for queue in queues.values()) + PATIENCE)
