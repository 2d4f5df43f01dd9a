"""The `network` section, applied to one robot of a local fleet."""

import heapq
import math
import time
from collections.abc import Iterator
from itertools import count

from dpbm_ros.fleet.graph import Graph
from dpbm_ros.fleet.messages import Iterate
from dpbm_ros.fleet.settings import Config
from dpbm_ros.sim.network import channels_into


class Faults:
    """Holds back or loses what a robot receives. Times count from the robot's start."""

    def __init__(self, config: Config, graph: Graph, index: int) -> None:
        name = graph.names[index]
        self.slowdown = config.network.slow.get(name, 1.0)
        self._channels = channels_into(config, graph, index)
        self._stops = [stop for stop in config.network.stops if stop.robot == name]
        self._held: list[tuple[float, int, int, Iterate]] = []
        self._order = count()
        self._start = time.time()

    @property
    def stopped(self) -> bool:
        """Whether the robot is to play dead."""
        now = time.time() - self._start
        return any(stop.at <= now < (stop.restart or math.inf) for stop in self._stops)

    def hold(self, sender: int, iterate: Iterate, arrival: int) -> None:
        """Take a message that DDS delivered at this time, in Unix nanoseconds."""
        sent = arrival / 1e9 - self._start
        if (delay := self._channels[sender].transit(sent)) is not None:
            heapq.heappush(self._held, (sent + delay, next(self._order), sender, iterate))

    def release(self) -> Iterator[tuple[int, Iterate]]:
        """The messages whose delay is over, with their senders."""
        while self._held and self._held[0][0] <= time.time() - self._start:
            yield heapq.heappop(self._held)[2:]
