"""The curvature of f, as a robot's own steps show it."""

import math
from typing import NamedTuple

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.numerics import TINY, TINY_SQUARE, norm
from dpbm_ros.core.oracle import Point

# A step below 1e-12 of ‖x‖ leaves only four digits in a secant. This is that share, squared.
LEAST_MOVE = 1e-24
# Of ‖∇f‖ / ‖x‖, which overstates the curvature wherever robots pull against each other.
SLOPE_SHARE = 0.3
DRIFT_PARTS = 4  # a drift remembers the last quarter of the run, so that the start is forgotten
DRIFT_MEMORY = 0.99  # and at most about 100 updates, so that it follows live data


class Secant(NamedTuple):
    """One step on one loss or batch."""

    end: Point
    move: Vector  # x⁺ − x
    gradient_change: Vector  # ∇f(x⁺) − ∇f(x)
    size: float  # the larger of ‖x⁺‖ and the step's norm
    has_moved: bool  # by enough to show a curvature

    @classmethod
    def between(cls, start: Point, end: Point) -> "Secant":
        """The step from one point to another."""
        move = end.x - start.x
        moved, size = move.dot(move), norm(end.x)
        has_moved = moved > LEAST_MOVE * size**2 + TINY_SQUARE
        return cls(end, move, end.gradient - start.gradient, max(size, math.sqrt(moved)), has_moved)


class Drift:
    """A fading sum of changes, in which jitter cancels and a steady motion adds up."""

    def __init__(self) -> None:
        self._total: Vector | float = 0.0
        self._count = 0

    def add(self, change: Vector) -> Vector:
        """The sum, with this change."""
        self._count += 1
        memory = min(self._count / (self._count + DRIFT_PARTS), DRIFT_MEMORY)
        self._total = total = change + memory * self._total
        return total


def secant_curvature(move: Vector, gradient_change: Vector) -> float:
    """Δ∇fᵀΔx / ‖Δx‖²: the mean curvature along a move."""
    return float(max(gradient_change.dot(move), 0.0) / (move.dot(move) + TINY))


def slope_curvature(point: Point, largest_norm: float) -> float:
    """Where f is flat, or h holds x back, ‖∇f‖ / ‖x‖ stands in for the curvature."""
    return SLOPE_SHARE * norm(point.gradient) / largest_norm if largest_norm else 0.0


def parabola_curvature(point: Point) -> float:
    """That of the parabola which falls from this point to zero. It is 0 where f is level."""
    slope = float(point.gradient.dot(point.gradient))
    return slope / (2 * abs(point.value)) if point.value else math.sqrt(slope)
