"""The losses that a fleet file can name, and one robot's cost built from its samples."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple, get_args

from dpbm_ros.core.budget.limit import Limit, Sense
from dpbm_ros.core.contracts import Loss, Regularizer, Vector
from dpbm_ros.core.weighted import samples_of
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.custom import CustomLoss, Robot
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.fitting import Classification, Regression, RobustRegression
from dpbm_ros.problems.mapping import LandmarkMap
from dpbm_ros.problems.memory import WORKING_VECTORS, require_memory
from dpbm_ros.problems.pose_graph.problem import PoseGraphs
from dpbm_ros.problems.problem import BuiltIn, Problem
from dpbm_ros.problems.regularizer import make_regularizer
from dpbm_ros.problems.settings import FROM_PYTHON, ProblemSettings, RegularizerSettings
from dpbm_ros.problems.weights import scaled

LOSSES: dict[str, type[BuiltIn]] = {
    "logistic": Classification,
    "least_squares": Regression,
    "huber": RobustRegression,
    "landmarks": LandmarkMap,
    "pose_graph": PoseGraphs,
}


class LocalCost(NamedTuple):
    """One robot's f + h."""

    loss: Loss
    regularizer: Regularizer
    schema: str = ""  # what must be the same about the data on every robot
    columns: Columns = Columns()
    limits: Mapping[str, Limit] = {}  # of the fleet's budgets, of which the loss has its `uses`
    weight: float = 1.0  # in F, beside the other robots'

    @property
    def is_named(self) -> bool:
        """Whether each link needs a message of its own, as with budgets."""
        return hasattr(self.loss, "variables") or bool(self.limits)

    def value(self, x: Vector) -> float:
        """f(x) + h(x)."""
        return self.loss.value(x) + self.regularizer.value(x)


def objective(costs: Sequence[LocalCost], x: Vector) -> float:
    """F(x)."""
    return math.fsum(cost.value(x) for cost in weighted(costs)) / len(costs)


def weighted(costs: Sequence[LocalCost]) -> Sequence[LocalCost]:
    """The costs, scaled so that F is their plain mean."""
    weights = [cost.weight for cost in costs]
    if min(weights) == max(weights):
        return costs
    mean = fmean(weights)
    parts = (scaled(cost.loss, cost.regularizer, cost.weight / mean) for cost in costs)
    return [
        cost._replace(loss=loss, regularizer=h, weight=1.0)
        for cost, (loss, h) in zip(costs, parts, strict=True)
    ]


def problem_of(settings: ProblemSettings) -> Problem:
    """The built-in problem of this name, or else a user's own."""
    return LOSSES.get(settings.loss, Problem)(settings)


def make_cost(
    problem: ProblemSettings, robots: Sequence[str], index: int, shard: Shard | None
) -> LocalCost:
    """The cost of the robot with this index. Only a user's own loss may have no shard."""
    cost = _plain_cost(problem, robots, index, shard)
    if problem.start is not None:
        start = problem_of(problem).first_x(cost.loss.dimension, cost.columns)
        vars(cost.loss)["start"] = start
    return cost._replace(weight=samples_of(cost.loss)) if problem.weights == "samples" else cost


def _plain_cost(
    problem: ProblemSettings, robots: Sequence[str], index: int, shard: Shard | None
) -> LocalCost:
    name = robots[index]
    settings = problem.regularizers.get(name, problem.regularizer)
    limits = limits_of(problem)
    about = (shard.schema, Columns.of(shard), limits) if shard else ("", Columns(), limits)
    loss: Loss
    if problem.loss == FROM_PYTHON and not problem.factory:
        raise InputError(
            f"problem.loss is {FROM_PYTHON}, which stands for a loss that was given to "
            "dpbm_ros.simulate or dpbm_ros.attach. Here, name it as file.py:factory."
        )
    if shard and problem.loss in LOSSES and not problem.factory:
        loss = _built_in(problem, shard, index, len(robots))
    else:
        features, labels = (shard.features, shard.labels) if shard else (None, None)
        robot = Robot(name, index, len(robots), problem.options, features, labels)
        loss = custom = CustomLoss.load(problem.loss, robot, problem.factory, problem.start)
        _check_uses(getattr(loss, "uses", {}), limits, name)
        if custom.regularizer is not None:
            if settings != RegularizerSettings():
                raise InputError(
                    f"problem.regularizer cannot be combined with the prox of {problem.loss}"
                )
            return LocalCost(loss, custom.regularizer, *about)
    require_memory(WORKING_VECTORS * loss.dimension, f"x with {loss.dimension:,} unknowns")
    try:
        regularizer = make_regularizer(settings, loss.dimension, problem.data.intercept)
    except InputError as error:
        section = f"regularizers.{name}" if name in problem.regularizers else "regularizer"
        raise InputError(f"problem.{section}.{error}") from None
    return LocalCost(loss, regularizer, *about)


def limits_of(problem: ProblemSettings) -> dict[str, Limit]:
    """Each budget's limit."""
    return {
        name: Limit(sense, amount)
        for name, budget in problem.budgets.items()
        for sense in get_args(Sense)
        if (amount := getattr(budget, sense)) is not None
    }


def _check_uses(uses: Mapping[str, Any], limits: Mapping[str, Limit], robot: str) -> None:
    for name, use in uses.items():
        if name not in limits:
            raise InputError(
                f"problem.budgets has no {name[:40]!r}, which the loss of {robot} uses. "
                + (f"It has {listed(limits)}." if limits else "Give it a limit there.")
            )
        if limits[name].rows not in (0, use.shape[0]):
            raise InputError(
                f"problem.budgets.{name} lists {limits[name].rows} numbers, but the loss of "
                f"{robot} uses it with a matrix of {use.shape[0]} rows"
            )


def _built_in(problem: ProblemSettings, shard: Shard, index: int, robots: int) -> Loss:
    kind = LOSSES[problem.loss]
    for option in problem.options.keys() - kind.options:
        known = listed(kind.options) if kind.options else "none"
        raise InputError(
            f"problem.options.{option} is not an option of {problem.loss}, which has {known}"
        )
    return kind(problem).loss_of(shard, index, robots)
