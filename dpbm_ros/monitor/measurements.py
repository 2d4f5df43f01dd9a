"""The monitor's curves, measured without any robot's data and kept in bounded memory."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Generic, TypeVar

import numpy as np

from dpbm_ros.core.weighted import counts_in
from dpbm_ros.monitor.result import Snapshot
from dpbm_ros.monitor.roster import Roster, consensus_error
from dpbm_ros.protocol.messages import Cost, Iterate, Metrics, Probe
from dpbm_ros.protocol.state import report_of

Item = TypeVar("Item")

MOST_NUMBERS = 2**22  # in a snapshot of named variables, which grows with the square of the fleet


class Measurement:
    """The fleet at one moment. Its objective is known once each member has answered the probe."""

    def __init__(
        self, roster: Roster, members: Mapping[int, Iterate], number: int, now: float
    ) -> None:
        headers = [iterate.header for iterate in members.values()]
        updates = fmean(header.updates for header in headers)
        iterates, holdings = [it.x for it in members.values()], roster.holdings(members)
        self.x, self.variables = roster.mean(members)
        x = self.x
        if holdings:
            rows = holdings.rows(iterates, x) if len(iterates) * x.size <= MOST_NUMBERS else x[None]
            self.snapshot = Snapshot(updates, rows)
            self.probe = Probe(
                headers[0].fingerprint, number, holdings.shared_part(x), holdings.shared
            )
            apart = max(header.spread for header in headers)  # only robots can compare poses
            if roster.averages(members):
                apart = holdings.distance(iterates, x)
        else:
            self.snapshot = Snapshot(updates, rows := np.array(iterates))
            self.probe, apart = Probe(headers[0].fingerprint, number, x), consensus_error(rows)
        self.members, self.owed = members, set(members)
        self._values, self._weights = dict.fromkeys(members, math.nan), _weights(members)
        self._metrics = Metrics(
            time=now,
            updates=updates,
            oracle_calls=fmean(header.oracle_calls for header in headers),
            bytes_sent=fmean(map(roster.bytes_sent, members)),
            objective=math.nan,
            consensus_error=apart,
            residual=max(header.residual for header in headers),
        )

    def add(self, cost: Cost) -> None:
        """Take in one robot's answer."""
        if cost.number == self.probe.number and cost.robot in self.owed:
            self.owed.remove(cost.robot)
            self._values[cost.robot] = cost.value

    @property
    def size(self) -> int:
        """How many robots were measured."""
        return len(self._values)

    @property
    def metrics(self) -> Metrics:
        """All figures, with NaN for the objective while an answer is owed."""
        pairs = zip(self._weights, self._values.values(), strict=True)
        total = sum(weight * value for weight, value in pairs)
        return self._metrics._replace(objective=total / sum(self._weights))


def _weights(members: Mapping[int, Iterate]) -> list[float]:
    """Of the robots' costs in F. They give their numbers of samples only where those count."""
    counts = [counts_in(report_of(it) or it.extras) for it in members.values()]
    samples = [own.own if own else 1.0 for own in counts]
    return samples if any(samples) else [1.0] * len(samples)


class EvenSample(Generic[Item]):
    """At most `room` items of a sequence, evenly spaced from its first, and its last."""

    def __init__(self, room: int) -> None:
        self.room, self._stride, self._seen = room, 1, 0
        self._kept: list[Item] = []
        self._tail: list[Item] = []

    def append(self, item: Item) -> None:
        self._tail = [item] if self._seen % self._stride else []
        if not self._tail:
            self._kept.append(item)
        if len(self._kept) > self.room:
            self._tail = [] if len(self._kept) % 2 else [item]
            self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._seen += 1

    def items(self) -> list[Item]:
        return self._kept + self._tail
