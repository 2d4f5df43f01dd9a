"""Which robot takes which task? Each knows only where it is. They trade prices of tasks."""

import numpy as np
from numpy.typing import NDArray

from dpbm_ros import Robot

Vector = NDArray[np.float64]
NUDGE = 1e-3  # metres: tied distances would leave tasks split, and no real one is this exact


class Assignment:
    """x is this robot's share of each task. It takes one task at most, and each needs one robot."""

    def __init__(self, robot: Robot, tasks: list[list[float]] | None = None) -> None:
        places = np.array(tasks or robot.options["tasks"])
        nudges = NUDGE * np.random.default_rng(robot.number).random(len(places))
        self.costs = np.linalg.norm(places - robot.options[robot.name], axis=1) + nudges
        self.variables = {f"{robot.name}/task {k}": 1 for k in range(len(places))}
        self.uses = {"tasks": np.eye(len(places))}

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """The distance that it drives, and the gradient."""
        return self.costs @ x, self.costs

    def prox(self, z: Vector, step: float) -> Vector:
        """The nearest shares that are not negative, and add up to 1 or less."""
        excesses = (np.sort(z)[::-1].cumsum() - 1) / np.arange(1, len(z) + 1)
        return np.maximum(z - max(excesses.max(), 0.0), 0.0)
