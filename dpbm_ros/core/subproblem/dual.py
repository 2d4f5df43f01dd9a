"""The subproblem's dual, a concave q over the simplex.

    x(v) = prox_γh(x̃ − γ Gᵀv),    ∇q(v) = G x(v) + b,    gap = max(∇q) − vᵀ∇q

The cuts of a real run are nearly parallel, and what they share would drown what sets them apart.
As v sums to 1, both ∇q and the Hessian can be taken relative to the newest cut.
"""

import math
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.numerics import ROUNDING


class Solution(NamedTuple):
    """The minimizer, the weight that each cut has in it, and the model's value there."""

    x: Vector
    weights: Vector
    model: float


class DualPoint(NamedTuple):
    """The dual at one v."""

    weights: Vector  # v
    z: Vector  # x̃ − γ Gᵀv
    x: Vector  # its prox
    values: Vector  # of the cuts at x
    levels: Vector  # ∇q: how far each cut lies above the newest
    gap: float

    def is_level(self, error: Vector) -> bool:
        """Whether every cut in use is the highest, given an error for each cut's level.

        A gap of ε only places x within √ε. This test is linear in the error of x.
        """
        shortfalls = _largest(self.levels - error) - self.levels - error
        return not _largest(shortfalls * self.weights) > 0

    def solution(self) -> Solution:
        """The primal answer."""
        return Solution(self.x, self.weights, _largest(self.values))


class Dual:
    """The dual of one subproblem, whose solution has about the size of `near`."""

    def __init__(
        self,
        slopes: Matrix,
        offsets: Vector,
        centre: Vector,
        step: float,
        h: Regularizer,
        near: Vector,
    ) -> None:
        self.slopes, self.offsets, self.centre, self.step, self.h = slopes, offsets, centre, step, h
        # Older cuts are lowered by their rounding error, so that the newest wins every tie.
        shared = abs(offsets.item(0)) + np.abs(slopes[0]).dot(np.abs(near))
        self._handicap = ROUNDING * (np.abs(offsets) + shared)
        self._handicap[0] = 0.0
        self._size = math.sqrt(centre.dot(centre) / step + step * slopes[0].dot(slopes[0]))

    def at(self, weights: Vector) -> DualPoint:
        """The dual at these weights."""
        z = (-self.step * weights).dot(self.slopes)
        z += self.centre
        x = self.h.prox(z, self.step)
        return self.point(weights, z, x, self.slopes.dot(x) + self.offsets)

    def point(self, weights: Vector, z: Vector, x: Vector, values: Vector) -> DualPoint:
        """The same, where the products are known."""
        levels = values - values.item(0) - self._handicap
        return DualPoint(weights, z, x, values, levels, weights.dot(_largest(levels) - levels))

    def level_error(self, point: DualPoint, hessian: Matrix) -> Vector:
        """How far rounding, of the values and of x(v), can move each level."""
        lengths = np.sqrt(hessian.diagonal())
        size = self._size + lengths.dot(point.weights)  # of the terms of z, over √γ
        return self._handicap / 2 + (ROUNDING * size) * lengths


def _largest(values: Vector) -> float:
    return values.item(values.argmax())  # a third of the time of max(), on so few
