"""Where should the robots meet? Each knows only its own position and what driving costs it."""

import numpy as np
from numpy.typing import NDArray

from dpbm_ros import Robot

Vector = NDArray[np.float64]


class TravelCost:
    """f(x) = price · √(‖x − position‖² + 1): the cost of the drive, smoothed within a metre."""

    dimension = 2
    lower_bound = 0.0  # optional: the Polyak models use it

    def __init__(self, robot: Robot) -> None:
        # A real robot would read these from its own sensors or files.
        *position, self.price = robot.options[robot.name]
        self.position = np.array(position)

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and its gradient."""
        offset = x - self.position
        distance = np.sqrt(offset @ offset + 1)
        return self.price * distance, self.price * offset / distance
