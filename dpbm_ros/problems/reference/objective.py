"""What the central solver minimizes: a smooth function plus Σ l1_k |x_k|, on a box."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Rows, Vector

MAX_TRIALS = 60  # of one line search
VALUE_NOISE = 1e-10  # relative; smaller changes are judged by slopes


class UnsolvedError(Exception):
    """The time is up, or no progress is left to make, short of the accuracy wanted."""


class Point(NamedTuple):
    """The objective at x."""

    x: Vector
    value: float
    gradient: Vector  # of the smooth part
    residual: Vector  # the shortest subgradient of the whole: 0 at a minimum


class Piece(NamedTuple):
    """A box around a point in which the l1 term is linear."""

    lower: Vector
    upper: Vector
    tilt: Vector  # the gradient of the l1 term there
    free: Rows  # the coordinates that may move


@dataclass(frozen=True)
class Objective:
    """smooth(x) + l1ᵀ|x| on lower ≤ x ≤ upper, where `smooth` gives a value and a gradient."""

    smooth: Callable[[Vector], tuple[float, Vector]]
    l1: Vector
    lower: Vector
    upper: Vector

    def at(self, x: Vector) -> Point:
        """The objective at a point of the box."""
        value, gradient = self.smooth(x)
        left = np.where(x > self.lower, gradient + np.where(x > 0, self.l1, -self.l1), -np.inf)
        right = np.where(x < self.upper, gradient + np.where(x < 0, -self.l1, self.l1), np.inf)
        return Point(x, value + self.l1.dot(np.abs(x)), gradient, np.clip(0.0, left, right))

    def piece(self, point: Point) -> Piece:
        """The piece that lies downhill. Coordinates that rest on a kink or a bound stay there."""
        x, has_kink = point.x, self.l1 > 0
        side = np.sign(np.where(x == 0, -point.residual, x))
        lower = np.where(has_kink & (side >= 0), np.maximum(self.lower, 0.0), self.lower)
        upper = np.where(has_kink & (side <= 0), np.minimum(self.upper, 0.0), self.upper)
        rests = (point.residual == 0) & ((x == lower) | (x == upper))
        return Piece(lower, upper, side * self.l1, np.flatnonzero(~rests))

    def search(self, point: Point, piece: Piece, direction: Vector) -> Point:
        """A point that meets the weak Wolfe conditions, on a ray bent to stay in the piece.

        Failing that it is the best one seen, which may be the point itself.
        """
        best, short, long, length = point, 0.0, np.inf, 1.0
        for _ in range(MAX_TRIALS):
            x = np.clip(point.x + length * direction, piece.lower, piece.upper)
            if np.array_equal(x, best.x):
                return best
            trial, move = self.at(x), x - point.x
            first, last = (move.dot(end.gradient + piece.tilt) for end in (point, trial))
            change = trial.value - point.value
            if abs(change) <= VALUE_NOISE * abs(point.value):
                change = (first + last) / 2
            if not change < 1e-4 * min(first, 0.0):
                long = length
            elif last < 0.9 * first:
                best, short = trial, length
            else:
                return trial
            length = 4 * short if long == np.inf else (short + long) / (2 if short else 4)
        if long == np.inf:  # as steep as ever, however far it goes
            raise UnsolvedError
        return best
