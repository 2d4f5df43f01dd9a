"""The costs of robots that hold different variables, as costs of one vector that holds them all."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Loss, Rows, Vector
from dpbm_ros.core.variables import Variables, places, union, variables_of
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.reference.central import LinearBounds, PlacedRegularizer


class PlacedLoss:
    """A loss that acts on some coordinates of x."""

    def __init__(self, loss: Loss, own: Rows, dimension: int) -> None:
        self._loss, self._own, self.dimension = loss, own, dimension
        self.size, self.lower_bound = loss.size, loss.lower_bound
        pick = sparse.identity(dimension, format="csr")[own]
        self.uses = {name: use @ pick for name, use in getattr(loss, "uses", {}).items()}

    def value(self, x: Vector) -> float:
        return self._loss.value(x[self._own])

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        gradient = np.zeros(len(x))
        value, gradient[self._own] = self._loss.evaluate(x[self._own])
        return value, gradient

    def batch(self, rows: Rows) -> Loss:
        return PlacedLoss(self._loss.batch(rows), self._own, self.dimension)


def all_of(costs: Sequence[LocalCost]) -> Variables:
    """The variables that any of these hold."""
    return union(variables_of(cost.loss) for cost in costs)


def on_one_vector(
    costs: Sequence[LocalCost], variables: Variables | None = None
) -> Sequence[LocalCost]:
    """The costs on a vector of these variables, or of all that they hold. Dense ones stay."""
    if not any(hasattr(cost.loss, "variables") for cost in costs):
        return costs
    holdings = [variables_of(cost.loss) for cost in costs]
    variables = all_of(costs) if variables is None else variables
    size = sum(variables.values())
    return [
        cost._replace(
            loss=PlacedLoss(cost.loss, own, size),
            regularizer=PlacedRegularizer(cost.regularizer, own),
        )
        for cost, own in zip(costs, (places(variables, held) for held in holdings), strict=True)
    ]


def budget_bounds(costs: Sequence[LocalCost]) -> list[LinearBounds]:
    """The budgets of costs that are on one vector."""
    bounds = []
    for name, limit in costs[0].limits.items():
        all_uses = (getattr(cost.loss, "uses", {}) for cost in costs)
        if uses := [own[name] for own in all_uses if name in own]:
            amounts = limit.amounts(uses[0].shape[0])
            lower = amounts - (np.inf if limit.sense == "at_most" else 0.0)
            upper = amounts + (np.inf if limit.sense == "at_least" else 0.0)
            bounds.append(LinearBounds(sum(uses[1:], uses[0]), lower, upper))
    return bounds
