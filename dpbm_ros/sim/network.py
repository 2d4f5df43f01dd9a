"""The faults of the `network` section: delay, loss in bursts, outages and radio range."""

import math
from dataclasses import dataclass
from random import Random

from dpbm_ros.config.settings import Config
from dpbm_ros.sim.contacts import Contacts, load_contacts


@dataclass
class Channel:
    """One direction of a link. Messages with different delays overtake each other."""

    random: Random
    delay: tuple[float, float]
    loss: float
    burst: float
    outages: list[tuple[float, float]]
    _lost_last: bool = False

    def transit(self, now: float) -> float | None:
        """The delay of a message that is sent now, or None if it is lost."""
        if self.loss:
            self._lost_last = self.random.random() < self._chance_of_loss()
        if self._lost_last or any(start <= now < end for start, end in self.outages):
            return None
        return self.random.uniform(*self.delay)

    def _chance_of_loss(self) -> float:
        """Gilbert's two-state chain, with the given share of losses and mean length of a burst."""
        recovery = min(1 / self.burst, 1 - self.loss)
        return 1 - recovery if self._lost_last else recovery * self.loss / (1 - self.loss)


class Channels:
    """The channel from each other robot into one, seeded by the run's seed and that one's index."""

    def __init__(
        self, config: Config, receiver: str, index: int, contacts: Contacts | None = None
    ) -> None:
        self._contacts = contacts or load_contacts(config)
        self._network, self._receiver = config.network, receiver
        self._random = Random(f"{config.run.seed} {index}")
        self._channels: dict[str, Channel] = {}

    def __getitem__(self, sender: str) -> Channel:
        if sender not in self._channels:
            self._channels[sender] = self._make((sender, self._receiver))
        return self._channels[sender]

    def transit(self, sender: str, now: float) -> float | None:
        """The delay of a message that this robot sends now, or None if it is lost."""
        is_in_range = self._contacts.in_range(sender, self._receiver, now)
        return self[sender].transit(now) if is_in_range else None

    def _make(self, ends: tuple[str, str]) -> Channel:
        network = self._network
        channel = Channel(self._random, network.delay, network.loss, network.burst, [])
        for fault in network.links:
            if fault.between == ends or (fault.between == ends[::-1] and not fault.one_way):
                channel.delay = fault.delay or channel.delay
                channel.loss = channel.loss if fault.loss is None else fault.loss
                channel.outages += [fault.down] if fault.down else []
        return channel


def period_of(config: Config, robot: str) -> float:
    """Seconds between two updates of a robot, which may be a slow one."""
    return config.network.slow.get(robot, 1.0) / config.run.rate_hz


def last_fault(config: Config, contacts: Contacts) -> float:
    """The time by which the fleet has noticed every scheduled fault and repair."""
    network = config.network
    times = [time for fault in network.links for time in fault.down or ()]
    times += [time for stop in network.stops for time in (stop.at, stop.restart or math.inf)]
    finite = [time for time in times if math.isfinite(time)]
    noticed = max(finite) + 2 * config.run.silence if finite else 0.0
    if not contacts.last_change:
        return noticed
    return max(noticed, contacts.last_change + 2 * (config.run.neighbour_timeout or 0.0))
