"""What a setting must meet beyond its type."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dpbm_ros.config.file import words
from dpbm_ros.config.file.errors import Key, Rule, SettingError, shown
from dpbm_ros.config.file.limits import MAX_CUTS, MAX_ROBOTS
from dpbm_ros.config.methods import METHODS
from dpbm_ros.config.settings import (
    AlgorithmSettings,
    FleetSettings,
    LinkFault,
    NetworkSettings,
    RadioSettings,
    RunSettings,
    Stop,
)
from dpbm_ros.core.bundle import MODELS
from dpbm_ros.problems.settings import DataSettings, ProblemSettings, RegularizerSettings, Scaling


@dataclass(frozen=True)
class Range:
    """The numbers that a setting takes."""

    wording: str
    holds: Callable[[float], bool]

    def __call__(self, value: Any, key: Key) -> Any:
        if isinstance(value, str) or self.holds(value):
            return value
        raise SettingError(key, f"must be {self.wording}, not {shown(value)}.")


def between(low: float, high: float) -> Range:
    """The numbers from low to high, both included."""
    return Range(f"from {low} to {high}", lambda value: low <= value <= high)


FINITE = Range("finite", math.isfinite)
POSITIVE = Range("above 0 and finite", lambda value: 0 < value < math.inf)
NOT_NEGATIVE = Range("at least 0 and finite", lambda value: 0 <= value < math.inf)
PROBABILITY = Range("at least 0 and below 1 (0.1 is 10%)", lambda value: 0 <= value < 1)
COUNT = between(1, 10**12)


# A rule applies to each number or word of its setting. Where none is given, it is FINITE.
RULES: dict[tuple[type, str], Rule] = {
    (FleetSettings, "robots"): words.robot_name,
    (FleetSettings, "name"): words.fleet_name,
    (FleetSettings, "topology"): words.topology,
    (ProblemSettings, "loss"): words.loss,
    (RegularizerSettings, "l1"): NOT_NEGATIVE,
    (RegularizerSettings, "l2"): NOT_NEGATIVE,
    (RegularizerSettings, "lower"): Range("below inf", lambda value: value < math.inf),
    (RegularizerSettings, "upper"): Range("above -inf", lambda value: value > -math.inf),
    (RegularizerSettings, "radius"): POSITIVE,
    (Scaling, "divisor"): Range("finite and not 0", lambda value: 0 < abs(value) < math.inf),
    (DataSettings, "path"): words.path,
    (DataSettings, "topic"): words.topic,
    (DataSettings, "window"): COUNT,
    (DataSettings, "features"): COUNT,
    (DataSettings, "encoding"): words.encoding,
    (AlgorithmSettings, "method"): words.one_of(METHODS),
    (AlgorithmSettings, "model"): words.one_of(MODELS),
    (AlgorithmSettings, "cuts"): between(1, MAX_CUTS),
    (AlgorithmSettings, "alpha"): POSITIVE,
    (AlgorithmSettings, "step_size"): POSITIVE,
    (AlgorithmSettings, "batch_size"): COUNT,
    (AlgorithmSettings, "relaxation"): Range("above 0 and at most 1", lambda value: 0 < value <= 1),
    (RunSettings, "rate_hz"): between(0.001, 100_000),
    (RunSettings, "max_updates"): COUNT,
    (RunSettings, "tolerance"): NOT_NEGATIVE,
    (RunSettings, "timeout"): POSITIVE,
    (RunSettings, "seed"): between(0, 2**63 - 1),
    (RunSettings, "neighbour_timeout"): POSITIVE,
    (RunSettings, "monitor_every"): COUNT,
    (RunSettings, "checkpoint"): words.path,
    (RunSettings, "processes"): between(1, MAX_ROBOTS),
    (NetworkSettings, "delay"): NOT_NEGATIVE,
    (NetworkSettings, "loss"): PROBABILITY,
    (NetworkSettings, "burst"): Range("at least 1 and finite", lambda value: 1 <= value < math.inf),
    (NetworkSettings, "slow"): POSITIVE,
    (LinkFault, "delay"): NOT_NEGATIVE,
    (LinkFault, "loss"): PROBABILITY,
    (LinkFault, "down"): Range("at least 0", lambda value: value >= 0),
    (RadioSettings, "range"): POSITIVE,
    (RadioSettings, "paths"): words.path_of_each,
    (Stop, "at"): NOT_NEGATIVE,
    (Stop, "restart"): NOT_NEGATIVE,
}
