"""When robots are within radio range of each other."""

import json
import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from dpbm_ros.config.graph import Graph, components
from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.sim.paths import FARTHEST, RobotPath, read_paths

Pair = tuple[str, str]
MOST_ROBOTS = 200  # every pair of paths is compared
MOST_COMPARED = 2 * 10**8  # rows, summed over the pairs: about half a minute
BRIEFEST = 1e-5  # seconds: a shorter contact or break is rounding, or a jump past another robot
SLACK = 1e-6  # metres beyond the range, so that a robot just at it is in range in any coordinates


@dataclass(frozen=True)
class Contacts:
    """For each pair, the times at which it comes into range and leaves it, in turn.

    The first may be −inf and the last inf. A pair that is not listed is always in range.
    """

    changes: Mapping[Pair, Sequence[float]] = field(default_factory=dict)
    notes: Sequence[str] = ()  # on the path files, and on what they mean for the fleet

    def in_range(self, one: str, other: str, now: float) -> bool:
        """Whether these two hear each other at this time."""
        changes = self.changes.get((one, other), self.changes.get((other, one)))
        return changes is None or bisect_right(changes, now) % 2 == 1

    def spans(self, pair: Pair, end: float) -> list[tuple[float, float]]:
        """The start and the end of each of a pair's contacts, between 0 and `end`."""
        times = np.clip(self.changes[pair], 0.0, end).reshape(-1, 2).tolist()
        return [(start, stop) for start, stop in times if start < stop]

    @property
    def last_change(self) -> float:
        """The time from which the same pairs stay in range."""
        times = (time for changes in self.changes.values() for time in changes[-2:])
        return max([0.0, *filter(math.isfinite, times)])

    def save(self, file: Path) -> None:
        """Write them for the other processes of a local fleet."""
        file.write_text(json.dumps([list(self.changes.items()), self.notes]), encoding="utf-8")

    @classmethod
    def load(cls, file: Path) -> "Contacts":
        """Read what `save` wrote."""
        changes, notes = json.loads(file.read_text(encoding="utf-8"))
        return cls({(one, other): times for (one, other), times in changes}, notes)


def load_contacts(config: Config) -> Contacts:
    """The contacts of the listed robots, from the path files of `network.radio`, if it is set."""
    radio, robots, notes = config.network.radio, config.fleet.robots, list[str]()
    if not radio:
        return Contacts()
    if len(robots) > MOST_ROBOTS:
        raise InputError(
            f"{config.source}: network.radio allows {MOST_ROBOTS} robots, not {len(robots)}."
        )
    paths = read_paths(radio.paths, robots, notes)
    rows = sum(len(path.times) for path in paths.values())
    if rows * (len(robots) - 1) > MOST_COMPARED:
        raise InputError(
            f"{radio.paths}: the files have {rows} rows together, and the limit for {len(robots)} "
            f"robots is {MOST_COMPARED // (len(robots) - 1)}. Keep fewer rows a second."
        )
    changes = {
        (one, other): range_crossings(paths[one], paths[other], radio.range)
        for one, other in combinations(robots, 2)
    }
    return Contacts(changes, [*notes, *_warnings(config, changes)])


def range_crossings(one: RobotPath, other: RobotPath, distance: float) -> list[float]:
    """The times from 0 on at which two paths come within this distance and leave it, in turn.

    Between two rows the offset is p + s v for s in [0, 1], so these are roots of a quadratic.
    """
    times = np.unique(np.concatenate([[0.0], one.times, other.times]).clip(min=0.0))
    offsets = one.at(times) - other.at(times)
    p, v = offsets[:, :-1], np.diff(offsets)
    reach = (min(distance, 4 * FARTHEST) + SLACK) ** 2
    is_near = (offsets**2).sum(axis=0) <= reach
    speed = np.maximum((v**2).sum(axis=0), SLACK**4)
    closest = -(p * v).sum(axis=0) / speed
    room = reach - ((p + closest * v) ** 2).sum(axis=0)
    half = np.sqrt(np.maximum(room, 0.0) / speed)
    before, after = is_near[:-1], is_near[1:]
    passes = ~before & ~after & (room > 0) & (closest > 0) & (closest < 1)
    enters = times[:-1] + (closest - half).clip(0, 1) * np.diff(times)
    leaves = times[:-1] + (closest + half).clip(0, 1) * np.diff(times)
    crossings = np.r_[enters[passes | (after & ~before)], leaves[passes | (before & ~after)]]
    changes = [-math.inf] if is_near[0] else []
    for time in np.sort(crossings).tolist():
        if changes and time - changes[-1] < BRIEFEST:
            changes.pop()
        else:
            changes.append(time)
    return changes + [math.inf] * (len(changes) % 2)


def _warnings(config: Config, changes: Mapping[Pair, Sequence[float]]) -> Iterator[str]:
    """What would keep the fleet from its optimum, or shows that the paths are misread."""
    graph = Graph.of(config)
    names, index = graph.names, graph.indices
    met = {(index[one], index[other]) for (one, other), times in changes.items() if times}
    if len(parts := components(range(len(names)), met)) > 1:
        named = listed(f"[{listed(names[i] for i in part)}]" for part in parts)
        yield f"The paths never bring {named} within network.radio.range of each other."
    elif not config.fleet.relay:
        pairs = combinations(range(len(names)), 2) if config.fleet.chooses_links else graph.edges
        unmet = [f"{names[i]}–{names[j]}" for i, j in pairs if not {(i, j), (j, i)} & met]
        which = "possible link(s)" if config.fleet.chooses_links else "link(s)"
        if unmet:
            yield f"The ends of the {which} {listed(unmet)} never meet. Set fleet.relay: true."
    is_left = any(math.isfinite(time) for times in changes.values() for time in times[1::2])
    if changes and all(list(times) == [-math.inf, math.inf] for times in changes.values()):
        yield "All robots are always within network.radio.range. Are x and y in metres?"
    elif is_left and (timeout := config.run.neighbour_timeout):
        yield (
            f"A link that is out of range for {timeout:g} s is dropped, with what was learned "
            "over it. Set run.neighbour_timeout: null to keep it."
        )
