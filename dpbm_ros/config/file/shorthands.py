"""The short ways to write some settings, such as a count in place of the robots' names."""

import math
from typing import Any

from dpbm_ros.config.file.errors import Key, Rule, SettingError, shown
from dpbm_ros.config.file.limits import MAX_ROBOTS
from dpbm_ros.config.file.scalars import Unquoted, as_number, is_null
from dpbm_ros.config.settings import FleetSettings, LinkFault, NetworkSettings
from dpbm_ros.problems.settings import DataSettings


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
    if isinstance(value, Unquoted) and value.startswith("["):  # an override that was not YAML
        raise SettingError(
            key, """is not a YAML list. Put each name in quotes, as in ["%time", "effort[2]"]."""
        )
    return [value] if isinstance(value, str | int) and not is_null(value) else value


# A shorthand sees the whole value, before its type is checked.
SHORTHANDS: dict[tuple[type, str], Rule] = {
    (FleetSettings, "robots"): _count_of_robots,
    (DataSettings, "columns"): _lone_column,
    (DataSettings, "ignore"): _lone_column,
    (NetworkSettings, "delay"): _fixed_delay,
    (LinkFault, "delay"): _fixed_delay,
    (LinkFault, "down"): _open_end,
}
