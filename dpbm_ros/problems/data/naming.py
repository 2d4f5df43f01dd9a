"""Names that differ from robot to robot, and the one form in which the whole fleet knows them."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from dpbm_ros.problems.data.table import Table
from dpbm_ros.problems.settings import DataSettings

ROBOT = "{robot}"
NAMESPACE = re.compile(r"(?<![^/.])\w+(?=[/.])")  # a level before the last, as in /rover/odom.x


def for_robot(settings: DataSettings, robot: str) -> DataSettings:
    """The settings with this robot's name in place of `{robot}`."""

    def expand(value: Any) -> Any:
        return value.replace(ROBOT, robot) if isinstance(value, str) else value

    return replace(
        settings,
        path=expand(settings.path),
        topic=expand(settings.topic),
        label=expand(settings.label),
        columns=tuple(map(expand, settings.columns)),
        ignore=tuple(map(expand, settings.ignore)),
    )


def is_per_robot(settings: DataSettings) -> bool:
    """Whether each robot has rows of its own, and not a part of shared ones."""
    return for_robot(settings, "") != settings


def with_fleet_names(table: Table, settings: DataSettings, robots: Collection[str]) -> Table:
    """One robot's table with `{robot}` back in its names, so that they equal the others'.

    A column that the settings name keeps their `{robot}`, or their lack of one. The others lose
    a robot's namespace if they hold just one: with several, it is what tells them apart.
    """
    if not table.columns:
        return table
    names = [*table.columns, table.label]
    given = [*(settings.columns or [None] * len(table.columns)), settings.label]
    unnamed = [k for k, column in enumerate(given) if not isinstance(column, str)]
    owners = {level for k in unnamed for level in NAMESPACE.findall(names[k]) if level in robots}
    if len(owners) == 1 < len(robots):
        for k in unnamed:
            names[k] = NAMESPACE.sub(lambda m: ROBOT if m[0] in owners else m[0], names[k])
    for k, column in enumerate(given):
        if isinstance(column, str) and ROBOT in column:
            names[k] = column
    return replace(table, columns=tuple(names[:-1]), label=names[-1])
