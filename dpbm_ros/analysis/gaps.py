"""The true gaps of a run, wherever all the data are at hand."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dpbm_ros.core.contracts import Vector
from dpbm_ros.errors import LossError
from dpbm_ros.monitor.result import Reference, Result, Snapshot
from dpbm_ros.problems.catalog import LocalCost
from dpbm_ros.problems.reference import solve_centrally

# The worst gap needs every robot's loss at every robot's iterate. Work is counted in samples.
CALL_WORK = 2000
WORK = 1e8
MOST_WORK = 1e9


def objective(costs: Sequence[LocalCost], x: Vector) -> float:
    """F(x)."""
    return math.fsum(cost.loss.value(x) + cost.regularizer.value(x) for cost in costs) / len(costs)


def optimum_of(costs: Sequence[LocalCost]) -> tuple[Vector, float] | None:
    """x* and F*, if the central solve can vouch for them."""
    try:
        return solve_centrally([cost.loss for cost in costs], [cost.regularizer for cost in costs])
    except LossError:
        return None


def with_gaps(
    result: Result, costs: Sequence[LocalCost], optimum: tuple[Vector, float] | None = None
) -> Result:
    """The result with its reference, unless a robot is missing from it or F* is unknown."""
    if not result.snapshots or len(result.snapshots[-1].iterates) < len(costs):
        return result
    if not (optimum := optimum or optimum_of(costs)):
        return result
    try:
        worst = [
            (snapshot.updates, max(objective(costs, x) for x in snapshot.iterates) - optimum[1])
            for snapshot in _affordable(result.snapshots, costs)
        ]
    except (LossError, OverflowError, ValueError):
        worst = []
    return replace(result, reference=Reference(*optimum, worst))


def _affordable(snapshots: Sequence[Snapshot], costs: Sequence[LocalCost]) -> list[Snapshot]:
    work = len(costs) * sum(CALL_WORK + cost.loss.size for cost in costs)
    count = min(max(int(WORK / work), work <= MOST_WORK), len(snapshots))
    places = np.linspace(len(snapshots) - 1, 0, count).round().astype(int)
    return [snapshots[place] for place in places[::-1]]
