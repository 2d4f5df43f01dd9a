"""The factor c of the links' metric, which the robots find as they find a scalar penalty."""

import math
from collections.abc import Mapping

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


class FactorTuner:
    """Balances the force that passes through a robot against the one that stays, measured in M."""

    def __init__(self) -> None:
        self._start_over()

    def tune(
        self,
        factor: float,
        neighbours: Neighbours,
        dual_changes: Mapping[str, Vector],
        move: Vector,
        metric: Metric,
        pace: float,
    ) -> float:
        """c after a step that has changed the duals of the matched links, and x, by this much."""
        logarithm = own = math.log(factor)
        for other in neighbours.values():
            logarithm += other.weight * (math.log(other.estimates.penalty_factor or factor) - own)
        if (names := tuple(dual_changes)) != self._names:
            self._start_over(names)
        elif names:
            duals = self._dual_drift.add(np.array(list(dual_changes.values())))
            moves = np.array([metric.solve(dual) for dual in duals])
            weights = np.array([neighbours[name].weight for name in names])
            span = factor / RING_WEIGHT
            imbalance = balance(
                passing=np.einsum("jk,jk->j", duals, moves).dot(1 / weights),
                net=span**2 * duals.sum(axis=0).dot(moves.sum(axis=0)),
                moving=weights.sum() * span**2 / 3 * metric.square(self._x_drift.add(move)),
            )
            logarithm += ADAPTATION_RATE * min(2 * pace, 1.0) * imbalance
        return min(max(math.exp(logarithm), LEAST_FACTOR), LARGEST_FACTOR)

    def _start_over(self, names: tuple[str, ...] = ()) -> None:
        self._names, self._dual_drift, self._x_drift = names, Drift(), Drift()
