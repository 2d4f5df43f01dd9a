"""One x for a fleet whose robots each hold some of its variables."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from dpbm_ros.config.sharing import Sharing
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.variables import Variables, places
from dpbm_ros.protocol.names import Layout


class Holdings:
    """The variables of some robots, by name and in the fleet's order."""

    def __init__(self, robots: Mapping[str, Variables]) -> None:
        self.robots = robots
        self.variables: dict[str, int] = {}  # all of them, each as its first holder has it
        for held in robots.values():
            self.variables |= {
                name: size for name, size in held.items() if name not in self.variables
            }
        sizes = list(self.variables.values())
        starts = dict(zip(self.variables, np.cumsum([0, *sizes]).tolist(), strict=False))
        self._size, self._places = sum(sizes), []
        for held in robots.values():  # a copy of another size has no place
            fitting = {name: size for name, size in held.items() if self.variables[name] == size}
            spots = [starts[name] + k for name, size in fitting.items() for k in range(size)]
            self._places.append((places(held, fitting), np.array(spots, np.int64)))

    @cached_property
    def sharing(self) -> Sharing:
        """Who holds what."""
        return Sharing(self.robots)

    @cached_property
    def shared(self) -> Layout:
        """The variables that several robots hold."""
        seen: set[str] = set()
        again: set[str] = set()
        for held in self.robots.values():
            again |= seen.intersection(held)
            seen.update(held)
        return Layout({name: size for name, size in self.variables.items() if name in again})

    def shared_part(self, x: Vector) -> Vector:
        """The numbers of `shared` in the fleet's x."""
        return x[self._shared_places]

    def combine(self, iterates: Sequence[Vector], averages: bool) -> Vector:
        """The fleet's x: each variable's mean over its holders, or else its first holder's."""
        x, counts = np.zeros(self._size), np.zeros(self._size)
        for own, (source, target) in zip(iterates, self._places, strict=True):
            counts[target] += 1
            share = 1 / counts[target] if averages else counts[target] == 1
            x[target] += share * (own[source] - x[target])
        return x

    def distance(self, iterates: Sequence[Vector], x: Vector) -> float:
        """How far the furthest robot is from the fleet's x, on the variables that it holds."""
        pairs = zip(iterates, self._places, strict=True)
        return max(
            float(np.linalg.norm(own[source] - x[target])) for own, (source, target) in pairs
        )

    def rows(self, iterates: Sequence[Vector], x: Vector) -> Vector:
        """The fleet's x as each robot has it: its own values, and those of x for the rest."""
        rows = np.tile(x, (len(iterates), 1))
        for row, own, (source, target) in zip(rows, iterates, self._places, strict=True):
            row[target] = own[source]
        return rows

    @cached_property
    def _shared_places(self) -> np.ndarray:
        return places(self.variables, self.shared.variables)
