"""The subproblem's dual, a concave q over the simplex.

    x(v) = prox_γh(x̃ − γ Gᵀv),    ∇q(v) = G x(v) + b,    gap = max(∇q) − vᵀ∇q

The cuts of a real run are nearly parallel, and what they share would drown what sets them apart.
As v sums to 1, the newest cut can be subtracted from them all and moved into x̃.
"""

from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Regularizer, Vector

ROUNDING = 8 * float(np.finfo(float).eps)  # the relative error of a short computation


class Solution(NamedTuple):
    """The minimizer, the weight that each cut has in it, and the model's value there."""

    x: Vector
    weights: Vector
    model: float


class Point(NamedTuple):
    """The dual at one v."""

    weights: Vector  # v
    z: Vector  # x̃ − γ Gᵀv
    x: Vector  # its prox
    levels: Vector  # ∇q: how far each cut lies above the newest at x

    @property
    def gap(self) -> float:
        """The duality gap."""
        return float(self.weights.dot(self.levels.max() - self.levels))

    def is_level(self, error: Vector) -> bool:
        """Whether every cut in use is the highest, given an error for each cut's level.

        A gap of ε only places x within √ε. This test is linear in the error of x.
        """
        lowest_in_use = (self.levels + error)[self.weights > 0].min(initial=np.inf)
        return not (self.levels - error).max() > lowest_in_use


class Dual:
    """The dual, with each cut taken relative to the newest."""

    def __init__(
        self, slopes: Matrix, offsets: Vector, centre: Vector, step: float, h: Regularizer
    ) -> None:
        self.step = step
        self.h = h
        self.origin = centre - step * slopes[0]
        self.slopes = slopes - slopes[0]
        self._newest = slopes[0], offsets[0]
        # Older cuts are lowered by their rounding error, so that the newest wins every tie.
        shared = abs(offsets[0]) + np.abs(slopes[0]).dot(np.abs(centre))
        self.handicap = ROUNDING * (np.abs(offsets) + shared)
        self.handicap[0] = 0.0
        self.offsets = offsets - offsets[0] - self.handicap

    def at(self, weights: Vector) -> Point:
        """The dual at these weights."""
        z = self.origin - (self.step * weights).dot(self.slopes)
        x = self.h.prox(z, self.step)
        return Point(weights, z, x, self.slopes.dot(x) + self.offsets)

    def first_point(self, start: Vector | None) -> Point:
        """The dual at a guess, or at the newest cut alone if there is none."""
        if start is not None and 0 < (total := start.sum()) < np.inf:
            return self.at(start / total)
        return self.at(np.eye(1, len(self.offsets))[0])

    def level_error(self, point: Point, hessian: Matrix) -> Vector:
        """How far rounding, of the offsets and of x(v), can move each level."""
        lengths = np.sqrt(hessian.diagonal())
        reach = np.sqrt(point.z.dot(point.z) / self.step) + lengths.dot(point.weights)
        return self.handicap / 4 + (ROUNDING * reach) * lengths

    def solution(self, point: Point) -> Solution:
        """The primal answer at this point."""
        slope, offset = self._newest
        model = slope.dot(point.x) + offset + (point.levels + self.handicap).max()
        return Solution(point.x, point.weights, float(model))
