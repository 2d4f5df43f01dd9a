"""How robots pool their curvature, so that each knows the directions that only others see.

A robot sends its M only when that has changed enough, and repeats it until its neighbours show
that they hold it. A value that circulates could outlive its data. So a robot whose H has collapsed,
or that has lost a neighbour, starts a new generation, in which older matrices no longer count.
"""

import functools
import zlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbour, Neighbours
from dpbm_ros.core.metric.forms import Metric, from_array

# The neighbours' share of M. More would tie a robot to directions that it only passes on.
POOLED = 0.3
UNSEEN = 0.1  # a robot hardly sees a coordinate if it has less than this of a neighbour's curvature
RELAYED = 0.8  # it then takes this share of that, so that distant robots stay coupled through it
CHANGE = 2.0  # M is sent again once it is off by this factor in some direction
MAJOR_CHANGE = 10.0  # and beyond this, two ends must both know of it before they exchange duals
COLLAPSE = 300.0  # H has collapsed once it is this far below its peak in some direction
ROUND_TRIP = 2  # updates before a neighbour's answer can have come
WAIT = 0.15  # between two changes of M, as a share of the updates since it last had to hurry
LONGEST_WAIT = 20  # updates
PARSED_STAMPS = 256  # sections that are remembered: most messages repeat the last one's


class Stamp(NamedTuple):
    """Names one M. A message holds the robot's own, and then each neighbour's that it has."""

    id: float  # a checksum, so that it outlives a restart
    major: float  # the id of the last major change
    generation: float


class Offer(NamedTuple):
    """A robot's M."""

    stamp: Stamp
    metric: Metric


def pool(own: Metric, others: list[Metric]) -> Metric:
    """M from a robot's H and its neighbours' M: a mean, and more of what it cannot see itself."""
    mean = others[0].mixed(1 / len(others), [(1 / len(others), m) for m in others[1:]])
    most = np.max([other.diagonal for other in others], axis=0)
    parts = [(POOLED, mean)]
    if (unseen := own.diagonal < UNSEEN * most).any():
        parts.append((1.0, mean.marginal(unseen * (RELAYED * most - POOLED * mean.diagonal))))
    return own.mixed(1 - POOLED, parts)


class CurvatureExchange:
    """One robot's side. Its sections of a message are `section` and `section/matrix`."""

    def __init__(self, section: str, own: Metric) -> None:
        self._section, self._matrix_section = section, f"{section}/matrix"
        self.held: dict[str, Offer] = {}  # the newest of each neighbour that is up
        self.extras: Mapping[str, Vector] = {}
        self._own = self._peak = self._major = own
        self._generation, self._is_stale = 0.0, False
        self.offer = Offer(Stamp(_id(own), _id(own), 0.0), own)
        self._age = self._changed_at = self._repeat_at = 0

    def advance(self, own: Metric, neighbours: Neighbours) -> None:
        """Take in this robot's H and its neighbours' messages, at one update."""
        self._age += 1
        self._follow_own(own)
        self._follow_neighbours(neighbours)
        if self._is_stale and self._age - self._changed_at > min(WAIT * self._age, LONGEST_WAIT):
            self._pool()
        stamps = [self.offer.stamp, *(offer.stamp for offer in self.held.values())]
        extras = {self._section: np.array(stamps).ravel()}
        if self._age >= self._repeat_at and not all(map(self._is_held_by, neighbours.values())):
            self._repeat_at = self._age + ROUND_TRIP
            extras[self._matrix_section] = self.offer.metric.to_array()
        self.extras = extras

    def hurry(self) -> None:
        """f has changed, so that M may soon change too."""
        self._age = self._changed_at = self._repeat_at = 0

    def is_current(self, neighbours: Neighbours) -> bool:
        """Whether M holds all that these neighbours have announced."""
        return not self._is_stale and all(
            name in self.held and [self.held[name].stamp] == self._stamps(neighbour)[:1]
            for name, neighbour in neighbours.items()
        )

    def is_matched(self, name: str, neighbour: Neighbour) -> bool:
        """Whether the neighbour made this message with about the matrices that this robot has."""
        majors = [stamp.major for stamp in self._stamps(neighbour)]
        is_known = name in self.held and majors[:1] == [self.held[name].stamp.major]
        return is_known and self.offer.stamp.major in majors[1:]

    def _follow_own(self, own: Metric) -> None:
        if own is self._own:
            return
        self._own, self._is_stale = own, True
        fall, rise = own.excess(self._peak)
        if fall > COLLAPSE:
            self._peak = own
            self._enter(self._generation + 1)
        elif rise > CHANGE:
            self._peak = self._peak.mixed(1.0, [(1.0, own)])

    def _follow_neighbours(self, neighbours: Neighbours) -> None:
        if self.held.keys() - neighbours.keys():
            self.held = {name: offer for name, offer in self.held.items() if name in neighbours}
            self._enter(self._generation + 1)
        for name, neighbour in neighbours.items():
            stamps, known = self._stamps(neighbour), self.held.get(name)
            if not stamps or (known and known.stamp == stamps[0]):
                continue
            # Of two neighbours with equal matrices, each takes the other's stamp as its receipt.
            equal = [held.metric for held in self.held.values() if held.stamp.id == stamps[0].id]
            sent = neighbour.extras.get(self._matrix_section)
            if metric := equal[0] if equal else from_array(sent, self._own):
                self.held[name] = Offer(stamps[0], metric)
                self._enter(max(self._generation, stamps[0].generation))

    def _enter(self, generation: float) -> None:
        self._generation, self._is_stale = generation, True

    def _pool(self) -> None:
        others = [o.metric for o in self.held.values() if o.stamp.generation == self._generation]
        pooled = pool(self._own, others) if others else self._own
        stamp, metric = self.offer
        if (change := max(pooled.excess(metric))) > CHANGE:
            if change > MAJOR_CHANGE or (
                self._major is not metric and max(pooled.excess(self._major)) > MAJOR_CHANGE
            ):
                self._major, stamp = pooled, stamp._replace(major=_id(pooled))
            stamp, metric = stamp._replace(id=_id(pooled)), pooled
            self._changed_at = self._repeat_at = self._age
        self.offer = Offer(stamp._replace(generation=self._generation), metric)
        self._is_stale = False

    def _is_held_by(self, neighbour: Neighbour) -> bool:
        return any(stamp.id == self.offer.stamp.id for stamp in self._stamps(neighbour)[1:])

    def _stamps(self, neighbour: Neighbour) -> list[Stamp]:
        numbers, width = neighbour.extras.get(self._section), len(Stamp._fields)
        if numbers is None or numbers.size % width:
            return []
        return _parsed(numbers.tobytes())


def most_numbers(matrix_size: int, degree: int) -> int:
    """The most that an exchange adds to a message."""
    return matrix_size + len(Stamp._fields) * (1 + degree)


@functools.lru_cache(maxsize=PARSED_STAMPS)
def _parsed(section: bytes) -> list[Stamp]:
    return list(map(Stamp._make, np.frombuffer(section).reshape(-1, len(Stamp._fields)).tolist()))


def _id(metric: Metric) -> float:
    return float(zlib.crc32(metric.to_array().tobytes()))
