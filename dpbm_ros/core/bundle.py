"""The bundle: a model m(z) = max(G z + b) of f from below, with a row for each cut."""

from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.oracle import Point


class Model(NamedTuple):
    """What a bundle holds besides the cut at the current iterate."""

    floor: bool = False  # the constant lower bound of f, where one is known
    history: bool = False  # the cuts at earlier iterates
    aggregate: bool = False  # the last subproblem's mix of cuts, (Gᵀv, bᵀv)


MODELS = {
    "polyak": Model(floor=True),
    "cutting_plane": Model(history=True),
    "polyak_cutting_plane": Model(floor=True, history=True),
    "two_cut": Model(aggregate=True),
}


class Bundle:
    """Row 0 is the newest cut. The floor follows, then the older cuts in a ring."""

    def __init__(self, model: Model, cuts: int, first: Point, lower_bound: float | None) -> None:
        floor = model.floor and lower_bound is not None
        self._aggregate = model.aggregate
        self._ring_start = 1 + floor
        self._ring_size = cuts - 1 if model.history else int(model.aggregate)
        self._retired = 0
        rows = self._ring_start + self._ring_size
        self._slopes = np.zeros((rows, first.x.size))
        self._offsets = np.zeros(rows)
        self._weights = np.zeros(rows)
        if floor:
            self._offsets[1] = lower_bound
        self._set_newest(first)

    @property
    def slopes(self) -> Matrix:
        """G: the gradient of each cut, a row each."""
        return self._slopes[: self._ring_start + self._retired]

    @property
    def offsets(self) -> Vector:
        """b: the value of each cut at z = 0."""
        return self._offsets[: self._ring_start + self._retired]

    @property
    def weights(self) -> Vector:
        """The last subproblem's v on today's rows: a warm start for the next."""
        return self._weights[: self._ring_start + self._retired]

    def update(self, point: Point, weights: Vector) -> None:
        """Add the cut at `point`, which the subproblem reached with these dual weights."""
        self.weights[:] = weights
        if self._ring_size:
            row = self._ring_start + self._retired % self._ring_size
            if self._aggregate:
                older = weights @ self.slopes, weights @ self.offsets
            else:
                older = self._slopes[0], self._offsets[0]
            self._slopes[row], self._offsets[row] = older
            self._weights[row] = weights[0]
            self._retired += 1
        self._set_newest(point)

    def _set_newest(self, point: Point) -> None:
        self._slopes[0] = point.gradient
        self._offsets[0] = point.value - point.gradient.dot(point.x)
