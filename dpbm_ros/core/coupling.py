"""What pulls a robot towards its neighbours: a penalty, with or without multipliers.

A coupling keeps no state. Each of its methods takes `penalties`, the k_j = w_ij / α of the links
that are up. A link that is down loses its multiplier.
"""

from collections.abc import Set
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.method import Shared
from dpbm_ros.core.neighbourhood import LinkVectors, Neighbourhood, rows_of

# The multipliers move by this many times the pace. Without delay the pace is 1/3 or more, so that
# they move all the way.
SHARE_PER_PACE = 3
LEAST_SHARE = 0.01  # so that they never freeze


class Pull(NamedTuple):
    """What the neighbours do to one update."""

    force: Vector  # p
    stiffness: float  # L: how fast it changes with x
    duals: Matrix = np.empty((0, 0))  # y_ij as they stand before x moves
    share: float = 0.0  # s, if the coupling has one


class Penalty:
    """The gradient of xᵀ(I − W)x / 2α. Robots that hold different data settle apart."""

    exact = False  # whether it has multipliers, and so makes the robots agree

    def pull(self, own: Shared, around: Neighbourhood, penalties: Vector, share: float) -> Pull:
        """The pull on an update. Multipliers that can move by a `share` of the way do so."""
        return Pull(self.force(own, around, penalties), float(penalties.sum()))

    def duals(
        self, pull: Pull, move: Vector, around: Neighbourhood, penalties: Vector
    ) -> LinkVectors | None:
        """The multipliers once the update has moved x by this much."""
        return LinkVectors(around.names, pull.duals) if self.exact else None

    def force(self, own: Shared, around: Neighbourhood, penalties: Vector) -> Vector:
        """What balances the robot's own gradient at a solution. It sums to 0 over the fleet."""
        return penalties.dot(own.x - around.x)

    def counterparts(self, around: Neighbourhood) -> LinkVectors | None:
        """The multipliers of this end that balance those of the neighbours."""
        return LinkVectors(around.names, -around.duals) if self.exact else None


class Multipliers(Penalty):
    """A multiplier at each end of each link, which removes the penalty's bias.

        y_ij ← y_ij + s ((y_ij − y_ji) / 2 + k_j (x_i − x_j) − y_ij)
        p    = Σ_j y_ij + (1 − s) k_j (x_i − x_j)
        y_ij ← y_ij + 2 k_j (x_i⁺ − x_i)

    At a fixed point x_i = x_j and y_ij = −y_ji: the optimality conditions of F. No sum has to be
    conserved, so a lost message or a restart leaves no lasting error.

    This is relaxed ADMM. The share s is 1 unless messages are stale. Then a smaller s damps the
    oscillation that a steady delay would keep going. `core.damping` may lower it further.
    """

    exact = True

    def pull(self, own: Shared, around: Neighbourhood, penalties: Vector, share: float) -> Pull:
        duals, apart = _own_duals(own, around), own.x - around.x
        duals = duals + share * (penalties[:, None] * apart - (duals + around.duals) / 2)
        force = duals.sum(axis=0) + (1 - share) * penalties.dot(apart)
        return Pull(force, (3 - share) * float(penalties.sum()), duals, share)

    def duals(
        self, pull: Pull, move: Vector, around: Neighbourhood, penalties: Vector
    ) -> LinkVectors:
        return LinkVectors(around.names, pull.duals + 2 * penalties[:, None] * move)

    def force(self, own: Shared, around: Neighbourhood, penalties: Vector) -> Vector:
        return (_own_duals(own, around) - around.duals).sum(axis=0) / 2


class ExtraMultipliers(Penalty):
    """PG-EXTRA's multipliers: one for each link, kept by one end and negated by the other.

    y_e ← y_e + relaxation · k_j (x_i − x_j) / 2
    """

    exact = True

    def __init__(self, owned: Set[str], relaxation: float) -> None:
        self._owned, self._relaxation = owned, relaxation

    def pull(self, own: Shared, around: Neighbourhood, penalties: Vector, share: float) -> Pull:
        penalty = penalties[:, None] * (own.x - around.x)
        duals = _own_duals(own, around) - around.duals  # one of the two is always 0
        is_owned = np.array([name in self._owned for name in around.names], dtype=bool)[:, None]
        moved = duals + self._relaxation * penalty / 2
        return Pull((penalty + duals).sum(axis=0), float(penalties.sum()), moved * is_owned)

    def force(self, own: Shared, around: Neighbourhood, penalties: Vector) -> Vector:
        return (_own_duals(own, around) - around.duals).sum(axis=0)

    def counterparts(self, around: Neighbourhood) -> LinkVectors:
        return LinkVectors(around.names, np.zeros_like(around.duals))


def share_at(pace: float) -> float:
    """s, at a pace of so many exchanges for each update."""
    return min(max(SHARE_PER_PACE * pace, LEAST_SHARE), 1.0)


def _own_duals(own: Shared, around: Neighbourhood) -> Matrix:
    return rows_of(own.duals, around.names, own.x.size)
