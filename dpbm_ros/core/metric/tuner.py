"""The factor c of the links' metric, which the robots find as they find a scalar penalty."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.curvature import Drift
from dpbm_ros.core.method import Neighbours
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.metric.links import RING_WEIGHT
from dpbm_ros.core.penalty import balance

FIRST_FACTOR = 1.0  # best for a few robots with different data
# Robots with like data do best with about 0.3. Nearly linear losses need far more.
LEAST_FACTOR, LARGEST_FACTOR = 0.05, 1e6
ADAPTATION_RATE = 0.2  # of log c in an update without delay
# While the fleet drifts as one, stale messages look like a force that passes, at any c. So a large
# c must keep earning its place: this share of log c counts against it.
LEAK = 0.05


class FactorTuner:
    """Balances the force that passes through a robot against the one that stays, measured in M."""

    def __init__(self, least: float = LEAST_FACTOR) -> None:
        self._least = least
        self.start_over()

    def tune(
        self,
        factor: float,
        neighbours: Neighbours,
        dual_changes: Mapping[str, Vector],
        passed_on: Sequence[Vector],
        move: Vector,
        metric: Metric,
        pace: float,
    ) -> float:
        """c after a step that has changed the duals of the matched links, and x, by this much.

        `passed_on` holds the change on the robot's other links, if it has any.
        """
        logarithm = own = math.log(factor)
        for other in neighbours.values():
            logarithm += other.weight * (math.log(other.estimates.penalty_factor or factor) - own)
        names = tuple(dual_changes)
        if (rows := (names, len(passed_on))) != self._rows:
            self.start_over(rows)
        elif names:
            duals = self._dual_drift.add(np.array([*dual_changes.values(), *passed_on]))
            moves = np.array([metric.solve(dual) for dual in duals])
            weights = np.array([neighbours[name].weight for name in names])
            span = factor / RING_WEIGHT
            imbalance = balance(
                passing=np.einsum("jk,jk->j", duals, moves)[: len(names)].dot(1 / weights),
                net=span**2 * duals.sum(axis=0).dot(moves.sum(axis=0)),
                moving=weights.sum() * span**2 / 3 * metric.square(self._x_drift.add(move)),
            )
            imbalance -= LEAK * max(own, 0.0)
            logarithm += ADAPTATION_RATE * min(2 * pace, 1.0) * imbalance
        return min(max(math.exp(logarithm), self._least), LARGEST_FACTOR)

    def start_over(self, rows: object = None) -> None:
        """Forget the changes so far."""
        self._rows, self._dual_drift, self._x_drift = rows, Drift(), Drift()
