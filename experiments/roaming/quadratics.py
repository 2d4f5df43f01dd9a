"""Random strongly convex losses, whose optimum for any set of members is one linear solve."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.variables import DENSE, places, union

KINDS = ("dense", "named", "budget")
BUDGET, AMOUNT = "fuel", 1.0
SHARED = {"a": 2, "b": 1, "c": 3}  # each robot holds each of them with an even chance


class Quadratic:
    """‖B x − d‖² / 2. With a budget, the robot uses a positive mix of its numbers."""

    def __init__(self, kind: str, name: str, random: np.random.Generator) -> None:
        self.held = {DENSE: 3}
        if kind == "dense":
            self.dimension = 3
        else:
            shared = {key: size for key, size in SHARED.items() if random.random() < 0.5}
            self.held = self.variables = {**shared, f"{name}/own": 2}
        size = sum(self.held.values())
        self.rows = random.standard_normal((size + 4, size)) * 10 ** random.uniform(-0.3, 0.3)
        self.targets = self.rows @ random.normal(1.0, 1.0, size)
        if kind == "budget":
            self.uses = {BUDGET: random.uniform(0.2, 1.0, (1, size))}

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        errors = self.rows @ x - self.targets
        return errors @ errors / 2, errors @ self.rows

    def hessian(self, x: Vector) -> Matrix:
        return self.rows.T @ self.rows


def problem_section(kind: str, losses: Mapping[str, Quadratic]) -> dict[str, Any]:
    """Of a fleet file."""
    budgets = {"budgets": {BUDGET: {"at_most": AMOUNT}}} if kind == "budget" else {}
    return {"loss": lambda robot: losses[robot.name], **budgets}


def optimum(losses: Mapping[str, Quadratic]) -> dict[str, Vector]:
    """Each robot's x at the minimum of the sum."""
    variables = union(loss.held for loss in losses.values())
    spots = {name: places(variables, loss.held) for name, loss in losses.items()}
    size = sum(variables.values())
    hessian, pull, use = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for name, loss in losses.items():
        hessian[np.ix_(spots[name], spots[name])] += loss.rows.T @ loss.rows
        pull[spots[name]] += loss.targets @ loss.rows
        if hasattr(loss, "uses"):
            use[spots[name]] += loss.uses[BUDGET][0]
    x = np.linalg.solve(hessian, pull)
    if (excess := use @ x - AMOUNT) > 0:
        response = np.linalg.solve(hessian, use)
        x -= response * excess / (use @ response)
    return {name: x[spots[name]] for name in losses}
