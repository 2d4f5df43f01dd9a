"""Whether the losses of a whole fleet make one problem."""

from collections.abc import Mapping

from dpbm_ros.config.settings import Config
from dpbm_ros.config.sharing import graph_for, sharing_fault
from dpbm_ros.core.contracts import Loss
from dpbm_ros.core.variables import variables_of
from dpbm_ros.errors import InputError


def require_fitting(config: Config, losses: Mapping[str, Loss]) -> None:
    """Raise InputError unless they do. `losses` are by robot."""
    named = [robot for robot, loss in losses.items() if hasattr(loss, "variables")]
    if not named:
        dimensions = {robot: loss.dimension for robot, loss in losses.items()}
        _require_equal("problem.loss has dimension", dimensions)
    elif dense := [robot for robot in losses if robot not in named]:
        raise InputError(f"problem.loss has variables on {named[0]} but none on {dense[0]}")
    else:
        holdings = {robot: variables_of(loss) for robot, loss in losses.items()}
        if fault := sharing_fault(graph_for(config, holdings), holdings):
            raise InputError(f"problem.loss: {fault}")
    uses = {robot: getattr(loss, "uses", {}) for robot, loss in losses.items()}
    for budget in config.problem.budgets:
        rows = {robot: own[budget].shape[0] for robot, own in uses.items() if budget in own}
        if not (rows or config.problem.data.live or config.fleet.open):
            raise InputError(f"problem.budgets.{budget} is in the `uses` of no robot's loss")
        _require_equal(f"problem.budgets.{budget} is used by a matrix whose rows number", rows)


def _require_equal(subject: str, counts: Mapping[str, int]) -> None:
    first = next(iter(counts), "")
    for robot, count in counts.items():
        if count != counts[first]:
            raise InputError(f"{subject} {counts[first]} on {first} but {count} on {robot}")
