"""The penalty of each link: w_ij / α, with α fixed or chosen by the robots.

Under alpha: auto, 1/α = curvature · penalty_factor / 2. A lower penalty leaves the multipliers
lagging, and a higher one holds back the motion that the robots have in common.
"""

import math
from typing import Literal

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.curvature import Drift
from dpbm_ros.core.method import Estimates
from dpbm_ros.core.neighbourhood import LinkVectors, Names, Neighbourhood, rows_of

ARBITRARY_CURVATURE = 1e-6  # of a fleet without data, where any value serves
# The best factor is about the number of links that a force must cross, and less for
# ill-conditioned data. These bounds only keep it from running away.
LEAST_FACTOR, LARGEST_FACTOR = 0.01, 1000.0
ADAPTATION_RATE = 0.1  # the factor changes by at most 10% in an update, so that x keeps up
# A force that builds up while x stands still is passing from one constraint to another. So the
# force that stays in a robot counts, squared, as at most this many times the one that moves x.
STAYING_LIMIT = 100


def link_penalties(alpha: float | Literal["auto"], own: Estimates, around: Neighbourhood) -> Vector:
    """w_ij / α for each link. Under auto, 1/α is the mean of what its two ends would choose."""
    if not isinstance(alpha, str):
        return around.weights / alpha
    ours = own.curvature * own.penalty_factor or ARBITRARY_CURVATURE
    theirs = around.estimate("curvature") * around.estimate("penalty_factor")
    return around.weights * (ours + np.where(theirs, theirs, ours)) / 4


class PenaltyTuner:
    """Moves the factor towards the ratio of the force that passes through to the force that stays.

    For the slowest way in which a fleet can disagree, that ratio is 1 / √λ₂(I − W). The force that
    moves x counts as staying: a higher penalty would only slow that motion.
    """

    def __init__(self) -> None:
        self._dual_drift = Drift()
        self._links: Names = ()  # of the drift's rows

    def tune(
        self, own: Estimates, dual_change: LinkVectors, x_drift: Vector, around: Neighbourhood
    ) -> float:
        """The penalty factor after a step that has changed the multipliers by this much."""
        if dual_change.names != self._links:
            self._dual_drift, self._links = Drift(), dual_change.names
        factor, drift = own.penalty_factor, self._dual_drift.add(dual_change.rows)
        up = rows_of(LinkVectors(dual_change.names, drift), around.names, x_drift.size)
        net, weights = drift.sum(axis=0), around.weights
        passing = np.einsum("jk,jk->j", up, up).dot(1 / weights)
        moving = weights.sum() * (np.square(own.curvature * factor / 2) * x_drift.dot(x_drift))
        imbalance = balance(passing, factor * factor * net.dot(net), moving)
        factor *= math.exp(ADAPTATION_RATE * imbalance)
        return min(max(factor, LEAST_FACTOR), LARGEST_FACTOR)


def balance(passing: float, net: float, moving: float) -> float:
    """From three squared forces, a number from −1 for a penalty too high to 1 for one too low."""
    staying = min(net, STAYING_LIMIT * moving) + moving
    if not (passing and math.isfinite(passing + staying)):
        return 0.0
    return float((passing - staying) / (passing + staying))
