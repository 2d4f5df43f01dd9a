"""Dropping all of the fleet's duals at once, when they have outlived the data that made them.

A force that runs round a cycle of the graph moves no robot, so nothing wears it down. One that a
wild sample has left behind can be so large that its rounding drowns the true forces.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import Neighbour, Neighbours

SECTION = "restarts"  # of a message; absent while there has been none
# A dual is stale if it is this many times the force that would double F, and the one that would
# double x. Below either, its rounding is harmless.
BEYOND_F, BEYOND_X = 1e6, 100.0
SAME_SIZE = 10.0  # a dual that comes back within this factor of its last size is a true one
CHECK_EVERY = 8  # updates


class DualRestarts:
    """Counts the restarts. A robot takes up a higher count, and ignores duals with a lower one."""

    def __init__(self) -> None:
        self.extras: Mapping[str, Vector] = {}
        self._count = self._dropped = 0.0
        self._age = 0

    def is_due(
        self,
        neighbours: Neighbours,
        duals: Iterable[Vector],
        x: Vector,
        curvature: Vector,
        value: float,
    ) -> bool:
        """Whether to drop the duals at this update. `curvature` is M's diagonal, `value` is |F|."""
        self._age += 1
        count = max(map(_count_of, neighbours.values()), default=0.0)
        if count > self._count or not self._age % CHECK_EVERY:
            size = max(((dual / curvature).dot(dual) for dual in duals), default=0.0)
            bearable = max(BEYOND_F**2 * 2 * value, BEYOND_X**2 * (curvature * x).dot(x))
            is_true = self._dropped / SAME_SIZE**2 < size < self._dropped * SAME_SIZE**2
            if count > self._count or (size > bearable and not is_true):
                self._count, self._dropped = max(count, self._count + 1), size
                self.extras = {SECTION: np.array([self._count])}
                return True
        return False

    def heard(self, neighbour: Neighbour) -> Neighbour:
        """The neighbour, with a dual of 0 if it has yet to restart."""
        if neighbour.dual is None or _count_of(neighbour) >= self._count:
            return neighbour
        return neighbour._replace(dual=np.zeros_like(neighbour.dual))


def _count_of(neighbour: Neighbour) -> float:
    said = neighbour.extras.get(SECTION)
    return 0.0 if said is None else float(said.max(initial=0.0))
