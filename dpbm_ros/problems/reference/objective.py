"""What the central solver minimizes: a smooth function plus Σ l1_k |x_k|, on a box."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Vector


class UnsolvedError(Exception):
    """The time is up, or no progress is left to make, short of the accuracy wanted."""


class Candidate(NamedTuple):
    """The objective at x."""

    x: Vector
    value: float
    gradient: Vector  # of the smooth part
    residual: Vector  # the shortest subgradient of the whole: 0 at a minimum


class Orthant(NamedTuple):
    """A box around a point in which the l1 term is linear."""

    lower: Vector
    upper: Vector
    l1_gradient: Vector
    free: np.ndarray  # of each coordinate, whether it may move


@dataclass(frozen=True)
class SeparableTerm:
    """l1ᵀ|x − kink| on lower ≤ x ≤ upper."""

    l1: Vector
    lower: Vector
    upper: Vector
    kink: Vector | float = 0.0

    def residual(self, x: Vector, gradient: Vector) -> Vector:
        """The shortest subgradient of this term plus a smooth one with this gradient."""
        left = gradient + np.where(x > self.kink, self.l1, -self.l1)
        right = gradient + np.where(x < self.kink, -self.l1, self.l1)
        return np.clip(
            0.0, np.where(x > self.lower, left, -np.inf), np.where(x < self.upper, right, np.inf)
        )

    def orthant(self, x: Vector, residual: Vector) -> Orthant:
        """The one that lies downhill. Coordinates that rest on a kink or a bound stay there."""
        side, has_kink = np.sign(np.where(x == self.kink, -residual, x - self.kink)), self.l1 > 0
        lower = np.where(has_kink & (side >= 0), np.maximum(self.lower, self.kink), self.lower)
        upper = np.where(has_kink & (side <= 0), np.minimum(self.upper, self.kink), self.upper)
        rests = (residual == 0) & ((x == lower) | (x == upper))
        return Orthant(lower, upper, side * self.l1, ~rests)


@dataclass(frozen=True)
class Objective:
    """`smooth`, which gives a value and a gradient, plus `separable`."""

    smooth: Callable[[Vector], tuple[float, Vector]]
    separable: SeparableTerm
    convexity: float = 0.0  # a lower bound on the curvature of `smooth`

    def gap(self, point: Candidate) -> float:
        """A bound on how far a point is above the minimum."""
        squared = float(point.residual.dot(point.residual))
        return squared / (2 * self.convexity) if self.convexity else np.inf

    def at(self, x: Vector) -> Candidate:
        """The objective at the nearest point of the box."""
        h = self.separable
        x = np.clip(x, h.lower, h.upper)
        value, gradient = self.smooth(x)
        return Candidate(x, value + h.l1.dot(np.abs(x)), gradient, h.residual(x, gradient))
