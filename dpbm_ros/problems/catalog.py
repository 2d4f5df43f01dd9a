"""The losses that a fleet file can name, and one robot's cost built from its samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Loss, Regularizer
from dpbm_ros.errors import InputError
from dpbm_ros.problems.custom import CustomLoss, Robot
from dpbm_ros.problems.data import Kind, Shard
from dpbm_ros.problems.landmarks import Landmarks
from dpbm_ros.problems.linear import Huber, LeastSquares, Logistic
from dpbm_ros.problems.regularizer import make_regularizer
from dpbm_ros.problems.settings import ProblemSettings, RegularizerSettings

MAX_LANDMARKS = 1_000_000
Options = Mapping[str, Any]


class LossKind(NamedTuple):
    """A built-in loss."""

    labels: Kind
    build: Callable[[Shard, Options], Loss]
    options: tuple[str, ...] = ()


class LocalCost(NamedTuple):
    """One robot's f + h."""

    loss: Loss
    regularizer: Regularizer
    schema: str = ""  # what must be the same about the data on every robot


def landmark_names(options: Options) -> list[str]:
    """The landmarks in the order of x. A count n stands for the names 0 to n − 1."""
    given = options.get("landmarks")
    if type(given) is int and 0 < given <= MAX_LANDMARKS:
        given = list(range(given))
    if not (given and isinstance(given, list | tuple) and len(set(map(str, given))) == len(given)):
        raise InputError(
            f"problem.options.landmarks must be a count up to {MAX_LANDMARKS} or a list of "
            f"different names, not {given!r}"
        )
    return [str(name) for name in given]


def landmark_finder(names: Sequence[str]) -> Callable[[str], int]:
    """From a landmark's name to its place. Case matters only between names that differ in it."""
    exact = {name: place for place, name in enumerate(names)}
    folded = {name.casefold(): place for name, place in exact.items()}
    folded = folded if len(folded) == len(exact) else {}

    def place_of(name: str) -> int:
        if (place := exact.get(name, folded.get(name.casefold()))) is None:
            raise InputError(f"landmark {name[:40]!r} is not in problem.options.landmarks")
        return place

    return place_of


def _delta(options: Options) -> float:
    delta = options.get("delta", 1.0)
    if type(delta) not in (int, float) or not 0 < delta < math.inf:
        raise InputError(f"problem.options.delta must be a positive number, not {delta!r}")
    return float(delta)


def _landmarks(shard: Shard, options: Options) -> Loss:
    if not isinstance(shard.features, np.ndarray) or shard.features.shape[1] != 2:
        raise InputError(
            "problem.data must have three columns for the landmarks loss: the landmark (the "
            "label), x and y. Leave others out with problem.data.ignore"
        )
    count = len(landmark_names(options))
    return Landmarks(shard.labels.astype(np.int64), shard.features, count, _delta(options))


LOSSES = {
    "logistic": LossKind("classes", lambda s, _: Logistic(s.features, s.labels)),
    "least_squares": LossKind("numbers", lambda s, _: LeastSquares(s.features, s.labels)),
    "huber": LossKind("numbers", lambda s, o: Huber(s.features, s.labels, _delta(o)), ("delta",)),
    "landmarks": LossKind("names", _landmarks, ("landmarks", "delta")),
}


def label_kind(problem: ProblemSettings) -> Kind:
    """What the labels are. A user's own loss gets classes if the file names a positive one."""
    if problem.loss in LOSSES:
        return LOSSES[problem.loss].labels
    return "numbers" if problem.data.positive is None else "classes"


def make_cost(
    problem: ProblemSettings, robots: Sequence[str], index: int, shard: Shard | None
) -> LocalCost:
    """The cost of the robot with this index. Only a user's own loss may have no shard."""
    name = robots[index]
    settings = problem.regularizers.get(name, problem.regularizer)
    schema = shard.schema if shard else ""
    loss: Loss
    if shard and problem.loss in LOSSES:
        loss = _built_in(problem, shard)
    else:
        features, labels = (shard.features, shard.labels) if shard else (None, None)
        robot = Robot(name, index, len(robots), problem.options, features, labels)
        loss = custom = CustomLoss.load(problem.loss, robot)
        if custom.regularizer is not None:
            if settings != RegularizerSettings():
                raise InputError(
                    f"problem.regularizer cannot be combined with the prox of {problem.loss}"
                )
            return LocalCost(loss, custom.regularizer, schema)
    try:
        regularizer = make_regularizer(settings, loss.dimension, problem.data.intercept)
    except InputError as error:
        section = f"regularizers.{name}" if name in problem.regularizers else "regularizer"
        raise InputError(f"problem.{section}.{error}") from None
    return LocalCost(loss, regularizer, schema)


def _built_in(problem: ProblemSettings, shard: Shard) -> Loss:
    kind = LOSSES[problem.loss]
    for option in problem.options.keys() - kind.options:
        known = " and ".join(kind.options) or "none"
        raise InputError(
            f"problem.options.{option} is not an option of {problem.loss}, which has {known}"
        )
    return kind.build(shard, problem.options)
