"""What a setting must meet beyond its type, and the short ways to write some."""

import codecs
import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from dpbm_ros.core.bundle import MODELS
from dpbm_ros.fleet.file.faults import Key, SettingError, listed, shown, suggestion
from dpbm_ros.fleet.file.limits import MAX_CUTS, MAX_NAME, MAX_ROBOTS
from dpbm_ros.fleet.file.scalars import as_number, as_switch, is_null
from dpbm_ros.fleet.graph import TOPOLOGIES
from dpbm_ros.fleet.methods import METHODS
from dpbm_ros.fleet.settings import (
    AlgorithmSettings,
    FleetSettings,
    LinkFault,
    NetworkSettings,
    RunSettings,
    Stop,
)
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.problems.settings import DataSettings, ProblemSettings, RegularizerSettings, Scaling

Rule = Callable[[Any, Key], Any]  # returns the value in its usual form, or raises SettingError

_ROS_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_OTHER_NODES = ("monitor", "recorder", "player")


@dataclass(frozen=True)
class Range:
    """The numbers that a setting takes."""

    words: str
    holds: Callable[[float], bool]

    def __call__(self, value: Any, key: Key) -> Any:
        if isinstance(value, str) or self.holds(value):
            return value
        raise SettingError(key, f"must be {self.words}, not {shown(value)}.")


def between(low: float, high: float) -> Range:
    """The numbers from low to high, both included."""
    return Range(f"from {low} to {high}", lambda value: low <= value <= high)


FINITE = Range("finite", math.isfinite)
POSITIVE = Range("above 0 and finite", lambda value: 0 < value < math.inf)
NOT_NEGATIVE = Range("at least 0 and finite", lambda value: 0 <= value < math.inf)
PROBABILITY = Range("at least 0 and below 1 (0.1 is 10%)", lambda value: 0 <= value < 1)
COUNT = between(1, 10**12)


def spelling(word: str, names: Collection[str]) -> str | None:
    """The name that the word spells, in any case and with hyphens or spaces for underscores."""
    name = re.sub("[- ]", "_", word.strip().lower())
    return name if name in names else None


def one_of(names: Collection[str], *other_forms: str) -> Rule:
    """The rule for a name from a table."""

    def rule(word: str, key: Key) -> str:
        if name := spelling(word, names):
            return name
        choices = listed([*names, *other_forms])
        raise SettingError(key, f"must be {choices}, not {shown(word)}.{suggestion(word, names)}")

    return rule


def _ros_name(name: str, key: Key) -> str:
    if len(name) > MAX_NAME:
        raise SettingError(key, f"may have at most {MAX_NAME} characters, not {len(name)}.")
    if not _ROS_NAME.fullmatch(name):
        valid = re.sub(r"^(?=\d|$)", "robot_", re.sub(r"\W", "_", name, flags=re.ASCII))
        raise SettingError(
            key,
            f"has the name {shown(name)}, which ROS refuses. Use ASCII letters, digits and "
            f"underscores, with no digit first, as in {valid}.",
        )
    return name


def _robot_name(name: str, key: Key) -> str:
    if name in _OTHER_NODES:
        raise SettingError(key, f"cannot be {name}: the fleet's {name} node has that name.")
    return _ros_name(name, key)


def _fleet_name(name: str, key: Key) -> str:
    if len(name) > MAX_NAME:
        raise SettingError(key, f"may have at most {MAX_NAME} characters, not {len(name)}.")
    return "/".join(_ros_name(part, key) for part in name.strip("/").split("/"))


def _topology(word: str, key: Key) -> str:
    is_in_edge = isinstance(key[-1], int)
    return word if is_in_edge else one_of(TOPOLOGIES, "a list of edges")(word, key)


def _loss(name: str, key: Key) -> str:
    where, _, factory = name.rpartition(":")
    if where and factory.isidentifier():
        return name
    return one_of(LOSSES, "pkg.module:factory", "file.py:factory")(name, key)


def _path(path: str, key: Key) -> str:
    if not path.strip() or "\0" in path or path.lower() == "none" or as_switch(path) is not None:
        raise SettingError(key, f"must be a path, or null for none, not {shown(path)}.")
    return path


def _encoding(name: str, key: Key) -> str:
    try:
        codecs.lookup(name)
        "".encode(name)
    except (LookupError, ValueError):
        raise SettingError(
            key, f"must be a text encoding such as utf-8 or cp1252, not {shown(name)}."
        ) from None
    return name


# A rule applies to each number or word of its setting. Where none is given, it is FINITE.
RULES: dict[tuple[type, str], Rule] = {
    (FleetSettings, "robots"): _robot_name,
    (FleetSettings, "name"): _fleet_name,
    (FleetSettings, "topology"): _topology,
    (ProblemSettings, "loss"): _loss,
    (RegularizerSettings, "l1"): NOT_NEGATIVE,
    (RegularizerSettings, "l2"): NOT_NEGATIVE,
    (RegularizerSettings, "lower"): Range("below inf", lambda value: value < math.inf),
    (RegularizerSettings, "upper"): Range("above -inf", lambda value: value > -math.inf),
    (RegularizerSettings, "radius"): POSITIVE,
    (Scaling, "divisor"): Range("finite and not 0", lambda value: 0 < abs(value) < math.inf),
    (DataSettings, "path"): _path,
    (DataSettings, "window"): COUNT,
    (DataSettings, "features"): COUNT,
    (DataSettings, "encoding"): _encoding,
    (AlgorithmSettings, "method"): one_of(METHODS),
    (AlgorithmSettings, "model"): one_of(MODELS),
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
    (RunSettings, "checkpoint"): _path,
    (RunSettings, "processes"): between(1, MAX_ROBOTS),
    (NetworkSettings, "delay"): NOT_NEGATIVE,
    (NetworkSettings, "loss"): PROBABILITY,
    (NetworkSettings, "burst"): Range("at least 1 and finite", lambda value: 1 <= value < math.inf),
    (NetworkSettings, "slow"): POSITIVE,
    (LinkFault, "delay"): NOT_NEGATIVE,
    (LinkFault, "loss"): PROBABILITY,
    (LinkFault, "down"): Range("at least 0", lambda value: value >= 0),
    (Stop, "at"): NOT_NEGATIVE,
    (Stop, "restart"): NOT_NEGATIVE,
}


def default_names(count: int) -> tuple[str, ...]:
    """The robots of a fleet file that gives only their number."""
    return tuple(f"robot_{i}" for i in range(count))


def _count_of_robots(value: Any, key: Key) -> Any:
    is_list = isinstance(value, list | tuple)
    count = len(value) if is_list else as_number(value)
    if count is None or not 1 <= count <= MAX_ROBOTS or count % 1:
        raise SettingError(
            key,
            f"must be a count or a list of names, from 1 to {MAX_ROBOTS} robots, "
            f"not {shown(value)}.",
        )
    return value if is_list else default_names(int(count))


def _fixed_delay(value: Any, key: Key) -> Any:
    return value if as_number(value) is None else [value, value]


def _open_end(value: Any, key: Key) -> Any:
    is_open = isinstance(value, list | tuple) and len(value) == 2 and is_null(value[1])
    return [value[0], math.inf] if is_open else value


def _lone_column(value: Any, key: Key) -> Any:
    return [value] if isinstance(value, str | int) and not is_null(value) else value


# A shorthand sees the whole value, before its type is checked.
SHORTHANDS: dict[tuple[type, str], Rule] = {
    (FleetSettings, "robots"): _count_of_robots,
    (DataSettings, "ignore"): _lone_column,
    (NetworkSettings, "delay"): _fixed_delay,
    (LinkFault, "delay"): _fixed_delay,
    (LinkFault, "down"): _open_end,
}
