"""Several bags of one run, put on the clock of the first.

Two bags that heard the same boot of a robot both know when it began, from the robot's own clock
in its messages. Failing that, a robot hears of a neighbour's update only after it was made: that
bounds the offset from both sides, as in NTP.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import itemgetter
from statistics import fmean, median

import numpy as np

from dpbm_ros.analysis.bags.blocks import COLUMN, Block, decode_blocks
from dpbm_ros.analysis.bags.windows import Address, windows
from dpbm_ros.core.contracts import Vector
from dpbm_ros.errors import InputError
from dpbm_ros.monitor.track import LINK, link_reports
from dpbm_ros.rosbag.reader import Bag
from dpbm_ros.rosbag.records import Record

KEPT_TIMES = 4096


class UpdateTimes:
    """When a bag first knew of each update, for an even sample of them."""

    def __init__(self) -> None:
        self.times: dict[tuple[float, float], float] = {}  # by boot and update
        self._stride = 1

    def add(self, boots: Vector, updates: Vector, times: Vector) -> None:
        """Note each time at which the count of updates has risen."""
        news = 1 + np.flatnonzero((np.diff(updates) > 0) & (updates[1:] % self._stride == 0))
        for row in news:
            self.times.setdefault((boots[row], updates[row]), times[row])
        while len(self.times) > KEPT_TIMES:
            self._stride *= 2
            self.times = {key: t for key, t in self.times.items() if key[1] % self._stride == 0}

    def least_lag(self, earlier: "UpdateTimes") -> float:
        """How little these ever lag behind those."""
        shared = self.times.keys() & earlier.times.keys()
        return min((self.times[key] - earlier.times[key] for key in shared), default=math.inf)


class BagClock:
    """What one bag says of the time, in seconds since its `epoch`."""

    def __init__(self, bag: Bag) -> None:
        self.bag, self.epoch = bag, 0
        self.senders: set[Address] = set()
        self.boots: dict[int, float] = {}  # when each began
        self.made, self.heard = UpdateTimes(), UpdateTimes()
        for number, window in enumerate(windows(bag)):
            self.epoch = self.epoch if number else window.start
            for address, messages in window.iterates.items():
                for block in decode_blocks(messages, self.epoch, Counter()):
                    self.senders.add(address)
                    self._add(block)

    def lead_over(self, other: "BagClock") -> int | None:
        """By how many nanoseconds this clock is ahead, if the bags have anything in common."""
        if shared := self.boots.keys() & other.boots.keys():
            lead = median(self.boots[boot] - other.boots[boot] for boot in shared)
        else:
            bounds = self.heard.least_lag(other.made), -other.heard.least_lag(self.made)
            if not (known := list(filter(math.isfinite, bounds))):
                return None
            lead = fmean(known)
        return self.epoch - other.epoch + round(lead * 1e9)

    def _add(self, block: Block) -> None:
        data, boot = block.heads, block.first.header.boot
        began = float((block.times - data[:, COLUMN.clock]).min())
        self.boots[boot] = min(began, self.boots.get(boot, began))
        self.made.add(data[:, COLUMN.boot], data[:, COLUMN.updates], block.times)
        for link in link_reports(block.table()).swapaxes(0, 1):
            self.heard.add(link[:, LINK.heard_boot], link[:, LINK.heard_updates], block.times)


def merged(bags: Sequence[Bag]) -> Iterator[Record]:
    """The messages of all, in time order. What several of them heard comes several times."""
    if len(bags) == 1:
        return iter(bags[0])
    leads = _leads([BagClock(bag) for bag in bags])
    streams = [_shifted(bag, -leads.get(bag, 0)) for bag in bags]
    return heapq.merge(*streams, key=itemgetter(0))


def _leads(clocks: Sequence[BagClock]) -> dict[Bag, int]:
    left = [clock for clock in clocks if clock.senders]
    leads: dict[Bag, int] = {}
    placed: list[BagClock] = []
    while left:
        group = [left.pop(0)]
        leads[group[0].bag] = 0
        for known in group:  # which grows, breadth first
            for clock in list(left):
                if (lead := clock.lead_over(known)) is not None:
                    leads[clock.bag] = leads[known.bag] + lead
                    group.append(clock)
                    left.remove(clock)
        _explain_unrelated(placed, group)
        placed += group
    for clock in clocks:
        if not clock.senders and placed:
            clock.bag.note(
                f"{clock.bag.path} holds no robot's iterates, so its clock is unchecked."
            )
    return leads


def _explain_unrelated(placed: Sequence[BagClock], group: Sequence[BagClock]) -> None:
    for known in placed:
        for clock in group:
            if known.senders & clock.senders:
                raise InputError(
                    f"{known.bag.path} and {clock.bag.path} are of different runs: they hold the "
                    "same robots, and share no message. Give one run's bags at a time."
                )
    if placed:
        group[0].bag.note(
            f"{group[0].bag.path} shares nothing with {placed[0].bag.path}, so their clocks were "
            "taken to agree."
        )


def _shifted(bag: Bag, shift: int) -> Iterator[Record]:
    return ((time + shift, topic, data) for time, topic, data in bag)
