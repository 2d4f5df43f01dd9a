"""What pulls a robot towards its neighbours: a penalty, with or without multipliers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.neighbours import Neighbours


class Pull(NamedTuple):
    """What the neighbours do to one update."""

    force: Vector  # p
    stiffness: float  # L: how fast it changes with x


class Penalty:
    """The gradient of xᵀ(I − W)x / 2α. Robots that hold different data settle apart.

    Each method takes `springs`, the w_ij / α of the links that are up.
    """

    exact = False

    def __init__(self, dimension: int, links: int = 0) -> None:
        self.duals: Matrix = np.zeros((links, dimension))  # replaced, never written to

    def advance(self, x: Vector, neighbours: Neighbours, springs: Vector, pace: float) -> Pull:
        """Begin an update, at a `pace` of so many exchanges for each. It moves any multipliers."""
        return Pull(springs @ (x - neighbours.x), float(springs.sum()))

    def finish(self, move: Vector, neighbours: Neighbours, springs: Vector) -> None:
        """End the update, which has moved x by this much."""

    def force(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        """What balances the robot's own gradient at a solution. It sums to 0 over the fleet."""
        return springs @ (x - neighbours.x)

    def counterparts(self, neighbours: Neighbours) -> Matrix:
        """The multipliers of this end that match those of the neighbours."""
        return -neighbours.duals

    def _keep(self, neighbours: Neighbours, rows: Matrix) -> None:
        """Store the multipliers of the links that are up. A link that is down carries no force."""
        self.duals = np.zeros(self.duals.shape)
        self.duals[neighbours.slots] = rows


class Multipliers(Penalty):
    """A multiplier at each end of each link, which removes the penalty's bias. With k = w_ij / α:

        y_ij ← y_ij + s ((y_ij − y_ji) / 2 + k (x_i − x_j) − y_ij)
        p    = Σ_j y_ij + (1 − s) k (x_i − x_j)
        y_ij ← y_ij + 2 k (x_i⁺ − x_i)

    At a fixed point x_i = x_j and y_ij = −y_ji: the optimality conditions of F. No sum has to be
    conserved, so a lost message or a restart leaves no lasting error.

    This is relaxed ADMM, whose links pass waves on without adding to them. The share s is 1 unless
    news is slow. Then a smaller s damps the waves that a steady delay would keep going.
    """

    exact = True

    def advance(self, x: Vector, neighbours: Neighbours, springs: Vector, pace: float) -> Pull:
        share = min(max(3 * pace, 0.01), 1.0)
        own, stretch = self.duals.take(neighbours.slots, axis=0), x - neighbours.x
        own += share * (springs[:, None] * stretch - (own + neighbours.duals) / 2)
        self._keep(neighbours, own)
        force = own.sum(axis=0) + (1 - share) * springs.dot(stretch)
        return Pull(force, (3 - share) * float(springs.sum()))

    def finish(self, move: Vector, neighbours: Neighbours, springs: Vector) -> None:
        own = self.duals.take(neighbours.slots, axis=0)
        self._keep(neighbours, own + 2 * springs[:, None] * move)

    def force(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        return (self.duals.take(neighbours.slots, axis=0) - neighbours.duals).sum(axis=0) / 2


class ExtraMultipliers(Penalty):
    """PG-EXTRA's multipliers: one for each link, kept by one end and negated by the other.

    y_e ← y_e + relaxation · w_ij (x_i − x_j) / 2α
    """

    exact = True

    def __init__(self, dimension: int, owned: Sequence[bool], relaxation: float) -> None:
        super().__init__(dimension, len(owned))
        self._owned = np.array(owned, dtype=bool)[:, None]
        self._relaxation = relaxation

    def advance(self, x: Vector, neighbours: Neighbours, springs: Vector, pace: float) -> Pull:
        stretch = springs[:, None] * (x - neighbours.x)
        flows = self._flows(neighbours)
        moved = flows + self._relaxation * stretch / 2
        self._keep(neighbours, moved * self._owned[neighbours.slots])
        return Pull((stretch + flows).sum(axis=0), float(springs.sum()))

    def force(self, x: Vector, neighbours: Neighbours, springs: Vector) -> Vector:
        return self._flows(neighbours).sum(axis=0)

    def counterparts(self, neighbours: Neighbours) -> Matrix:
        return np.zeros_like(neighbours.duals)

    def _flows(self, neighbours: Neighbours) -> Matrix:
        return self.duals.take(neighbours.slots, axis=0) - neighbours.duals  # one is always 0
