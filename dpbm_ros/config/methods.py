"""The methods that a fleet file can name, each a choice of parts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from dpbm_ros.config.settings import AlgorithmSettings, Config
from dpbm_ros.core.bundle import MODELS, Model
from dpbm_ros.core.coupling import ExtraMultipliers, Multipliers, Penalty
from dpbm_ros.core.method import Method
from dpbm_ros.core.oracle import Oracle
from dpbm_ros.core.step_size import Backtracking, FixedStep
from dpbm_ros.problems.catalog import LOSSES, LocalCost
from dpbm_ros.problems.settings import RegularizerSettings


class Recipe(NamedTuple):
    """The parts of one method."""

    # From the dimension, whether this robot is the first end of each link, and the relaxation.
    coupling: Callable[[int, Sequence[bool], float], Penalty]
    bundle: bool  # if not, it takes gradient steps of length α
    exact: bool  # it solves F itself, and not the penalized problem
    relaxed: bool = False


def _penalty(dimension: int, _first: Sequence[bool], _relaxation: float) -> Penalty:
    return Penalty(dimension)


def _multipliers(dimension: int, first: Sequence[bool], _relaxation: float) -> Penalty:
    return Multipliers(dimension, len(first))


METHODS = {
    "dpbm": Recipe(_penalty, bundle=True, exact=False),
    "dpbm_exact": Recipe(_multipliers, bundle=True, exact=True),
    "prox_dgd": Recipe(_penalty, bundle=False, exact=False),
    "pg_extra": Recipe(ExtraMultipliers, bundle=False, exact=True, relaxed=True),
}


def make_method(config: Config, index: int, neighbours: Sequence[int], cost: LocalCost) -> Method:
    """The method of the robot with this index, before its first update."""
    settings = config.algorithm
    recipe = METHODS[settings.method]
    relaxation = settings.relaxation if recipe.relaxed else 1.0
    first = [index < other for other in neighbours]
    return Method(
        oracle=Oracle(cost.loss, settings.batch_size, seed=(config.run.seed, index)),
        h=cost.regularizer,
        coupling=recipe.coupling(cost.loss.dimension, first, relaxation),
        alpha=settings.alpha,
        step_size=make_step_size(settings),
        model=MODELS[settings.model] if recipe.bundle else Model(),
        cuts=settings.cuts,
        relaxation=relaxation,
        scouts=may_hide_constraints(config),
    )


def may_hide_constraints(config: Config) -> bool:
    """Whether a robot may have a user's prox, which goes with no regularizer of the fleet file."""
    problem = config.problem
    return problem.loss not in LOSSES and RegularizerSettings() in (
        problem.regularizers.get(name, problem.regularizer) for name in config.fleet.robots
    )


def make_step_size(settings: AlgorithmSettings) -> FixedStep | Backtracking:
    """The rule for γ."""
    step = settings.step_size if METHODS[settings.method].bundle else settings.alpha
    return Backtracking() if isinstance(step, str) else FixedStep(step)
