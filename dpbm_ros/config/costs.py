"""From a fleet file to each robot's samples and cost."""

from collections.abc import Sequence
from dataclasses import replace

from dpbm_ros.config.fitting import require_fitting
from dpbm_ros.config.methods import METHODS, metric_form, require_metric
from dpbm_ros.config.settings import Config
from dpbm_ros.core.bundle import MODELS
from dpbm_ros.core.contracts import Loss
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import LOSSES, LocalCost, make_cost, problem_of
from dpbm_ros.problems.data.source import blaming
from dpbm_ros.problems.memory import WORKING_VECTORS, require_memory
from dpbm_ros.problems.problem import Shards

__all__ = [
    "Shards",
    "fleet_notes",
    "load_costs",
    "load_samples",
    "notes_of",
    "robot_cost",
    "suited_to",
]

UNEQUAL = 5  # times as many rows on one robot as on another: more than chance gives a fair split
# Under metric: full. A matrix is then 16 MB to send, and takes seconds to factor.
MAX_FULL_DIMENSION = 2000
# The d × d matrices of a robot with one link: its own, the pooled one and the subproblem's, and for
# the link the neighbour's and the mean of the two.
MATRICES = 5


def load_samples(config: Config, only: Sequence[str] | None = None) -> Shards:
    """The samples of every robot, or only of some. Empty for a loss that brings its own data."""
    data, robots = config.problem.data, config.fleet.robots
    with blaming(config.source):
        problem = problem_of(config.problem)
        if data.scenario:
            shards = problem.simulated(robots, config.run.seed)
            return {name: shards[name] for name in only or robots}
        if not (data.path or data.live):
            if config.problem.loss in LOSSES:
                raise InputError(f"problem.data.path is needed for {config.problem.loss}")
            return {}
    return problem.load(robots, config.run.seed, only)


def notes_of(shards: Shards) -> list[str]:
    """What the user should know of how the data were read."""
    return list(dict.fromkeys(note for shard in shards.values() for note in shard.notes))


def fleet_notes(config: Config, shards: Shards) -> list[str]:
    """Those notes, and if every robot's data are here, what the user should know of the whole."""
    notes, data = notes_of(shards), config.problem.data
    if len(shards) == len(config.fleet.robots) and not (data.live or data.scenario):
        notes += (problem := problem_of(config.problem)).notes(shards)
        if config.problem.weights == "robots" and not problem.sums_rows:
            notes += _unequal_rows(shards)
    return notes


def robot_cost(config: Config, index: int, shards: Shards) -> LocalCost:
    """The cost of the robot with this index."""
    robots = config.fleet.robots
    with blaming(config.source):
        cost = make_cost(config.problem, robots, index, shards.get(robots[index]))
        _require_memory(config, cost.loss, robots=1)
    return cost


def load_costs(
    config: Config, shards: Shards | None = None, on_one_machine: bool = False
) -> list[LocalCost]:
    """The cost of every robot, in the fleet's order."""
    robots = config.fleet.robots
    shards = load_samples(config) if shards is None else shards
    costs = [robot_cost(config, 0, shards)]
    if on_one_machine:
        with blaming(config.source):
            _require_memory(config, costs[0].loss, len(robots))
    costs += [robot_cost(config, index, shards) for index in range(1, len(robots))]
    with blaming(config.source):
        require_fitting(config, {robots[k]: cost.loss for k, cost in enumerate(costs)})
    return costs


def suited_to(config: Config, costs: Sequence[LocalCost]) -> Config:
    """The settings, with the default method that these costs need."""
    if not costs[0].is_named:
        return config
    config = replace(config, algorithm=config.if_named or config.algorithm)
    with blaming(config.source):
        require_metric(config.algorithm)
    return config


def _unequal_rows(shards: Shards) -> list[str]:
    rows = {robot: len(own.labels) for robot, own in shards.items() if len(own.labels)}
    if not rows or max(rows.values()) < UNEQUAL * min(rows.values()):
        return []
    most, least = max(rows, key=rows.__getitem__), min(rows, key=rows.__getitem__)
    return [
        f"{most} has {rows[most]} rows and {least} has {rows[least]}, but each robot counts the "
        "same. Set problem.weights: samples to count each row the same."
    ]


def _require_memory(config: Config, loss: Loss, robots: int) -> None:
    algorithm, dimension = config.algorithm, loss.dimension
    form = metric_form(algorithm, loss)
    if form == "full" and dimension > MAX_FULL_DIMENSION:
        raise InputError(
            f"algorithm.metric: full takes at most {MAX_FULL_DIMENSION:,} unknowns, and this "
            f"problem has {dimension:,}. Use auto or diagonal."
        )
    has_cuts = METHODS[algorithm.method].bundle and MODELS[algorithm.model].history
    cuts = algorithm.cuts if has_cuts and not form else 0
    rows = MATRICES * dimension if form == "full" else 0
    what = f"{'a robot' if robots == 1 else f'a fleet of {robots}'} with {dimension:,} unknowns"
    what += f" and {cuts} cuts (algorithm.cuts)" if cuts else ""
    what += " and a full metric (algorithm.metric)" if rows else ""
    require_memory(robots * (WORKING_VECTORS + cuts + rows) * dimension, what)
