"""What the method asks of a robot's cost f + h."""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Rows: TypeAlias = NDArray[np.int64]


class Loss(Protocol):
    """A smooth convex f. Far from its data it may overflow to inf or NaN."""

    dimension: int
    size: int  # how many samples f averages; 0 if it has none to draw batches from
    lower_bound: float | None  # of f and of every batch, if one is known

    def value(self, x: Vector) -> float:
        """f(x)."""

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """f(x), and ∇f(x) in a new array."""

    def batch(self, rows: Rows) -> "Loss":
        """The mean loss over these samples alone."""


class Regularizer(Protocol):
    """A convex h with a cheap prox: a penalty, a constraint set, or both."""

    def value(self, x: Vector) -> float:
        """The penalty at x. Constraints add nothing, even where x misses them."""

    def prox(self, z: Vector, step: float) -> Vector:
        """argmin_x h(x) + ‖x − z‖² / (2 step), in a new array."""
