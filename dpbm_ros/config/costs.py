"""From a fleet file to each robot's samples and cost."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dpbm_ros.config.settings import Config
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import (
    LOSSES,
    LocalCost,
    label_kind,
    landmark_finder,
    landmark_names,
    make_cost,
)
from dpbm_ros.problems.data import Shard, load_shards
from dpbm_ros.problems.survey import LandmarkMap, survey

Shards = Mapping[str, Shard]


def load_samples(config: Config, only: Sequence[str] | None = None) -> Shards:
    """The samples of every robot, or only of some. Empty for a loss that brings its own data."""
    problem, robots = config.problem, config.fleet.robots
    data = problem.data
    if data.scenario:
        shards, _ = survey(robots, len(_landmarks(config)), config.run.seed)
        return {name: shards[name] for name in only or robots}
    if not (data.path or data.live):
        if problem.loss in LOSSES:
            raise InputError(f"{config.source}: problem.data.path is needed for {problem.loss}")
        return {}
    if problem.loss == "landmarks":
        # Its label is the first column unless the file says otherwise.
        data = replace(data, label=0) if data.label == -1 else data
        shards = load_shards(data, robots, "names", config.run.seed, only)
        return {name: _numbered(config, name, shard) for name, shard in shards.items()}
    return load_shards(data, robots, label_kind(problem), config.run.seed, only)


def notes_of(shards: Shards) -> list[str]:
    """What the user should know of how the data were read."""
    return list(dict.fromkeys(note for shard in shards.values() for note in shard.notes))


def robot_cost(config: Config, index: int, shards: Shards) -> LocalCost:
    """The cost of the robot with this index."""
    robots = config.fleet.robots
    try:
        return make_cost(config.problem, robots, index, shards.get(robots[index]))
    except InputError as error:
        raise InputError(f"{config.source}: {error}") from None


def load_costs(config: Config, shards: Shards | None = None) -> list[LocalCost]:
    """The cost of every robot, in the fleet's order."""
    robots = config.fleet.robots
    shards = load_samples(config) if shards is None else shards
    costs = [robot_cost(config, index, shards) for index in range(len(robots))]
    for name, cost in zip(robots, costs, strict=True):
        if cost.loss.dimension != costs[0].loss.dimension:
            raise InputError(
                f"{config.source}: problem.loss has dimension {costs[0].loss.dimension} on "
                f"{robots[0]} but {cost.loss.dimension} on {name}"
            )
    return costs


def landmark_map(config: Config, shards: Shards) -> LandmarkMap | None:
    """The sightings and, if they are simulated, the true positions."""
    if config.problem.loss != "landmarks":
        return None
    truth = None
    if config.problem.data.scenario:
        _, truth = survey(config.fleet.robots, len(_landmarks(config)), config.run.seed)
    return LandmarkMap({name: shard.features for name, shard in shards.items()}, truth)


def _landmarks(config: Config) -> list[str]:
    if config.problem.loss != "landmarks":
        raise InputError(f"{config.source}: problem.data.scenario needs loss: landmarks")
    try:
        return landmark_names(config.problem.options)
    except InputError as error:
        raise InputError(f"{config.source}: {error}") from None


def _numbered(config: Config, robot: str, shard: Shard) -> Shard:
    """The shard with each landmark's name replaced by its place in x."""
    place_of = landmark_finder(_landmarks(config))
    try:
        return replace(shard, labels=np.array(list(map(place_of, shard.labels.tolist())), float))
    except InputError as error:
        path = str(config.problem.data.path).replace("{robot}", robot)
        raise InputError(f"{path}: {error}") from None
