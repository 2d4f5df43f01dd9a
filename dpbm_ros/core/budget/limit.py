"""The right-hand side of a budget."""

import math
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from dpbm_ros.core.contracts import Vector

Sense: TypeAlias = Literal["at_most", "at_least", "exactly"]


class Limit(NamedTuple):
    """Σ_i A_i x_i is at most, at least or exactly `amount`. One number stands for every row."""

    sense: Sense
    amount: float | tuple[float, ...]

    @property
    def rows(self) -> int:
        """How many rows the budget has, or 0 if that is left to the matrices."""
        return len(self.amount) if isinstance(self.amount, tuple) else 0

    @property
    def sign(self) -> float:
        """What turns the budget into one of `at_most` or `exactly`."""
        return -1.0 if self.sense == "at_least" else 1.0

    @property
    def least_price(self) -> float:
        """Only an equality has negative prices."""
        return -math.inf if self.sense == "exactly" else 0.0

    def amounts(self, rows: int) -> Vector:
        """b."""
        return np.full(rows, self.amount, dtype=float)
