"""What two neighbours tell each other of one budget."""

from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.method import LARGEST


class Quote(NamedTuple):
    """Each vector has a number for each row. No plan is among them."""

    hops: float  # links to the nearest robot that knows of itself how many rows there are
    price: Vector  # λ_i
    flow: Vector  # u_ij: how much of the budget i takes from j, beyond its own share
    penalty: Vector  # K_i; 0 until it has heard of a robot that uses the row
    size: Vector  # of the use, rounded down to a power of 2: errors are judged by it

    def to_array(self) -> Vector:
        """As a section of a message."""
        return np.concatenate([[self.hops], *self[1:]])

    @classmethod
    def read(cls, numbers: Vector | None) -> "Quote | None":
        """The quote in a section, unless that is absent or malformed."""
        if numbers is None or numbers.size % 4 != 1 or not np.abs(numbers).max() < LARGEST:
            return None
        price, flow, penalty, size = numbers[1:].reshape(4, -1)
        return cls(abs(float(numbers[0])), price, flow, np.abs(penalty), np.abs(size))
