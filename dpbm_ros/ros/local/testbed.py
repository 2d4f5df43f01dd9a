"""What a robot of a local fleet meets, and a real one does not: a common start, and faults."""

import heapq
import math
import time
from collections.abc import Iterator
from itertools import count

from dpbm_ros.config.graph import Graph
from dpbm_ros.config.settings import Config
from dpbm_ros.protocol.envelopes import Envelope
from dpbm_ros.protocol.messages import Iterate
from dpbm_ros.sim.contacts import Contacts
from dpbm_ros.sim.network import Channels

START_PATIENCE = 60.0  # seconds, after which a robot starts without the signal


class Testbed:
    """Holds back or loses what a robot receives, as the `network` section says.

    Processes on one machine come up seconds apart. So that curves are whole and faults keep their
    times, the run starts with the monitor's first probe, which it sends on having heard everyone.
    """

    def __init__(self, config: Config, graph: Graph, index: int, contacts: Contacts) -> None:
        name = graph.names[index]
        self.slowdown = config.network.slow.get(name, 1.0)
        self._channels = Channels(config, name, index, contacts)
        self._stops = [stop for stop in config.network.stops if stop.robot == name]
        self._held: list[tuple[float, int, str, Iterate | Envelope]] = []
        self._order = count()
        self._start = time.monotonic() + START_PATIENCE

    @property
    def started(self) -> bool:
        """Whether the run is on."""
        return time.monotonic() >= self._start

    @property
    def stopped(self) -> bool:
        """Whether the robot is to play dead."""
        now = time.monotonic() - self._start
        return any(stop.at <= now < (stop.restart or math.inf) for stop in self._stops)

    def start(self) -> None:
        """Start the run, unless it is on."""
        self._start = min(self._start, time.monotonic())

    def hold(self, sender: str, message: Iterate | Envelope, arrival: int) -> None:
        """Take a message that DDS delivered at this time, in Unix nanoseconds."""
        sent = time.monotonic() - max(time.time_ns() - arrival, 0) / 1e9
        if (delay := self._channels.transit(sender, sent - self._start)) is not None:
            heapq.heappush(self._held, (sent + delay, next(self._order), sender, message))

    def release(self) -> Iterator[tuple[str, Iterate | Envelope]]:
        """The messages whose delay is over, with their senders."""
        while self._held and self._held[0][0] <= time.monotonic():
            yield heapq.heappop(self._held)[2:]
