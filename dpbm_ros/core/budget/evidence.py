"""A proof, by Farkas's lemma, that no plans can meet the budgets.

Each robot says how little it could pay at its prices. If the fleet would still pay more than the
budgets are worth at those prices, every choice of plans breaks one of them. Only a prox knows a
robot's constraints, so "every" reaches to a horizon, as in `core.feasibility`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.feasibility import HORIZON
from dpbm_ros.core.numerics import norm

OVERSHOOT = 1e4  # horizons: projecting from this far finds nearly the last point along a direction
MARGIN = 2.0  # on all that may be saved, since robots that share variables report at other times
LEAST_MISS = 1e-7  # of the use: rounding hides whether a budget that is missed by less can be met


class Evidence(NamedTuple):
    """One robot's part, over the rows of all budgets. Those of `at_least` are negated."""

    saving: float  # the most by which it could lower directionᵀ A x, with its links' forces
    is_straining: bool
    direction: Vector  # its prices, scaled to length 1
    used: Vector  # A x
    freedom: Vector  # the most by which it could change each row of that

    def to_array(self) -> Vector:
        """As a part of a report."""
        return np.concatenate([self[:2], *self[2:]])

    @classmethod
    def read(cls, numbers: Vector | None, rows: int) -> "Evidence | None":
        """The evidence in a report, unless that is absent or of other budgets."""
        if numbers is None or numbers.size != 2 + 3 * rows:
            return None
        return cls(abs(float(numbers[0])), bool(numbers[1]), *numbers[2:].reshape(3, rows))


class Reach:
    """How far a robot at x can go within its constraints and the horizon."""

    def __init__(self, x: Vector, h: Regularizer, use: sparse.csr_matrix, amounts: Vector) -> None:
        """The horizon lies well beyond x, and beyond any one number that would use a whole row."""
        needs = np.abs(amounts).repeat(np.diff(use.indptr)) / np.where(use.data, use.data, np.inf)
        self._x, self._h, self._use = x, h, use
        self._radius = HORIZON * (max(norm(x), np.abs(needs).max(initial=0.0)) or 1.0)

    def saving(self, slope: Vector) -> float:
        """A bound on slopeᵀ(x − z), over all such z."""
        if not slope.any():
            return 0.0
        step = OVERSHOOT * self._radius / norm(slope)
        move = self._x - self._h.prox(self._x - step * slope, 0.0)
        return max(slope.dot(move) + norm(move) * (self._radius - norm(move)) / step, 0.0)

    def freedom(self) -> Vector:
        """A bound on each row of |A (z − x)|."""
        rows = (row.toarray().ravel() for row in self._use)
        return np.array([max(self.saving(row), self.saving(-row)) for row in rows])


def proven_misses(fleet: Sequence[Evidence], amounts: Vector) -> Vector | None:
    """Each row's part in the proof, if the evidence of a whole fleet is one."""
    if not any(own.is_straining for own in fleet):
        return None
    direction = np.mean([own.direction for own in fleet], axis=0)
    misses = direction * (sum(own.used for own in fleet) - amounts)
    doubt = math.fsum(
        own.saving + np.abs(own.direction - direction).dot(own.freedom) for own in fleet
    )
    sizes = np.abs(amounts) + sum(np.abs(own.used) for own in fleet)
    is_proof = misses.sum() > MARGIN * doubt + LEAST_MISS * np.abs(direction).dot(sizes)
    return misses if is_proof else None
