"""The true gaps of a run, wherever all the data are at hand."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dpbm_ros.analysis.guard import guarded
from dpbm_ros.config.settings import Config
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.manifold.contracts import ManifoldLoss
from dpbm_ros.core.variables import Variables, places
from dpbm_ros.errors import LossError
from dpbm_ros.monitor.result import Reference, Result, Snapshot
from dpbm_ros.problems.catalog import LocalCost, objective, weighted
from dpbm_ros.problems.reference import solve_centrally
from dpbm_ros.problems.whole import all_of, budget_bounds, on_one_vector

__all__ = ["LEAST_SECONDS", "Optimum", "measured", "objective", "optimum_of", "with_gaps"]

# The worst gap needs every robot's loss at every robot's iterate. Work is counted in samples.
CALL_WORK = 2000
WORK = 1e8
MOST_WORK = 1e9
# The least CPU time that a central solve is given. A small problem needs a tenth of it, so that
# its result does not depend on the clock.
LEAST_SECONDS = 3.0

Optimum = tuple[Vector, float]  # x* and F*


def optimum_of(
    costs: Sequence[LocalCost], seconds: float = 20.0, guess: Vector | None = None
) -> Optimum | None:
    """x* and F*, if the central solve can vouch for them in this much CPU time."""
    if isinstance(first := costs[0].loss, ManifoldLoss):
        return first.optimum([cost.loss for cost in costs], guess)
    costs = on_one_vector(weighted(costs))
    losses, regularizers = [c.loss for c in costs], [c.regularizer for c in costs]
    try:
        return solve_centrally(losses, regularizers, seconds, guess, budget_bounds(costs))
    except LossError:
        return None


def with_gaps(result: Result, config: Config, costs: Sequence[LocalCost], seconds: float) -> Result:
    """The result, measured against a central solve if that succeeds in this much CPU time."""
    deadline = time.thread_time() + seconds
    if not _is_whole(result, config, costs):
        return result
    optimum = optimum_of(costs, seconds, _reordered(result.x, result.variables, all_of(costs)))
    return measured(result, config, costs, optimum, deadline) if optimum else result


def measured(
    result: Result,
    config: Config,
    costs: Sequence[LocalCost],
    optimum: Optimum,
    deadline: float = math.inf,
) -> Result:
    """The result with its reference, and not `converged` if that contradicts it."""
    if not _is_whole(result, config, costs):
        return result
    optimum = _reordered(optimum[0], all_of(costs), result.variables), optimum[1]
    costs = on_one_vector(costs, result.variables)
    worst: list[tuple[float, float]] = []
    with suppress(LossError, OverflowError, ValueError):
        for updates, iterates in reversed(_affordable(result.snapshots, costs)):
            worst.insert(0, (updates, max(objective(costs, x) for x in iterates) - optimum[1]))
            if time.thread_time() > deadline:
                break
    return guarded(replace(result, reference=Reference(*optimum, worst)), config, costs)


def _is_whole(result: Result, config: Config, costs: Sequence[LocalCost]) -> bool:
    """Whether the run ended with just the robots whose costs these are."""
    if result.graph and result.graph.names != config.fleet.robots:
        return False
    if not result.snapshots or result.variables is None:
        return bool(result.snapshots) and len(result.snapshots[-1].iterates) == len(costs)
    return len(result.robots) == len(costs) and result.variables == all_of(costs)


def _reordered(x: Vector, old: Variables | None, new: Variables | None) -> Vector:
    return x if old is None or new is None else x[places(old, new)]


def _affordable(snapshots: Sequence[Snapshot], costs: Sequence[LocalCost]) -> list[Snapshot]:
    work = len(costs) * sum(CALL_WORK + cost.loss.size for cost in costs)
    count = min(max(int(WORK / work), work <= MOST_WORK), len(snapshots))
    places = np.linspace(len(snapshots) - 1, 0, count).round().astype(int)
    return [snapshots[place] for place in places[::-1]]
