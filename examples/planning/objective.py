"""Where do the robots meet? Each plans a smooth path of its own, and shares only those points."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dpbm_ros import Robot

Vector = NDArray[np.float64]
STEPS = 200  # points on a path, at equal times from 0 to 1
BENDING = 0.01  # the cost of squared acceleration, beside that of squared speed


class Path:
    """x holds the points between a robot's start and its goal. A meeting is one of them."""

    def __init__(self, robot: Robot) -> None:
        own = robot.options[robot.name]
        meetings = {round(time * STEPS): name for name, time in own["meets"].items()}
        self.variables = {meetings.get(k, f"{robot.name}/{k}"): 2 for k in range(1, STEPS)}
        speed = STEPS * sparse.diags([-1.0, 1.0], [0, 1], (STEPS, STEPS + 1), "csr")
        rates = sparse.vstack([speed, BENDING**0.5 * speed[:-1, :-1] @ speed])
        rates = sparse.kron(rates, np.eye(2), "csc") * (own["effort"] / STEPS) ** 0.5
        self.rates = rates[:, 2:-2]
        self.ends = rates[:, :2] @ own["start"] + rates[:, -2:] @ own["goal"]

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The effort of the path, and its gradient."""
        rates = self.rates @ x + self.ends
        return rates @ rates / 2, rates @ self.rates

    def hessian(self, x: Vector) -> sparse.spmatrix:
        """It is banded, so an update takes time in proportion to STEPS."""
        return self.rates.T @ self.rates
