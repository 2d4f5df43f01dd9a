"""What pulls a robot towards its neighbours: a penalty, with or without multipliers."""

from collections.abc import Sequence

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.neighbours import Neighbours


class Penalty:
    """The gradient of xᵀ(I − W)x / 2α. Robots that hold different data settle apart.

    Each method takes `springs`, the w_ij / α of the links that are up.
    """

    exact = False

    def __init__(self, dimension: int, links: int = 0) -> None:
        self.duals: Matrix = np.zeros((links, dimension))  # replaced, never written to

    def advance(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        """The pull p for one update, which also moves any multipliers."""
        return springs @ (x - neighbours.x)

    def force(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        """What balances the robot's own gradient at a solution. It sums to 0 over the fleet."""
        return springs @ (x - neighbours.x)

    def stiffness(self, springs: Vector) -> float:
        """L: how fast the pull changes with x."""
        return float(springs.sum())

    def counterparts(self, neighbours: Neighbours) -> Matrix:
        """The multipliers of this end that match those of the neighbours."""
        return -neighbours.duals

    def _keep(self, neighbours: Neighbours, rows: Matrix) -> None:
        """Store the multipliers of the links that are up. A link that is down carries no force."""
        self.duals = np.zeros(self.duals.shape)
        self.duals[neighbours.slots] = rows


class Multipliers(Penalty):
    """The penalty and a multiplier at each end of each link, which removes the penalty's bias.

        y_ij ← (y_ij − y_ji) / 2 + w_ij (x_i − x_j) / α

    At a fixed point x_i = x_j and y_ij = −y_ji: the optimality conditions of F. No sum has to be
    conserved, so a lost message or a restart leaves no lasting error.
    """

    exact = True

    def advance(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        stretch = springs[:, None] * (x - neighbours.x)
        duals = self._flows(neighbours) + stretch
        self._keep(neighbours, duals)
        return (stretch + duals).sum(axis=0)

    def force(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        return self._flows(neighbours).sum(axis=0)

    def stiffness(self, springs: Vector) -> float:
        return 2 * float(springs.sum())

    def _flows(self, neighbours: Neighbours) -> Matrix:
        return (self.duals.take(neighbours.slots, axis=0) - neighbours.duals) / 2


class ExtraMultipliers(Penalty):
    """PG-EXTRA's multipliers: one for each link, kept by one end and negated by the other.

    y_e ← y_e + relaxation · w_ij (x_i − x_j) / 2α
    """

    exact = True

    def __init__(self, dimension: int, owned: Sequence[bool], relaxation: float) -> None:
        super().__init__(dimension, len(owned))
        self._owned = np.array(owned, dtype=bool)[:, None]
        self._relaxation = relaxation

    def advance(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        stretch = springs[:, None] * (x - neighbours.x)
        flows = self._flows(neighbours)
        moved = flows + self._relaxation * stretch / 2
        self._keep(neighbours, moved * self._owned[neighbours.slots])
        return (stretch + flows).sum(axis=0)

    def force(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        return self._flows(neighbours).sum(axis=0)

    def counterparts(self, neighbours: Neighbours) -> Matrix:
        return np.zeros_like(neighbours.duals)

    def _flows(self, neighbours: Neighbours) -> Matrix:
        return self.duals.take(neighbours.slots, axis=0) - neighbours.duals  # one is always 0
