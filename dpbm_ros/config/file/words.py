"""The rules for settings that are words: choices, ROS names and paths."""

import re
import unicodedata
from collections.abc import Collection

from dpbm_ros.config.file.errors import MOST_CHOICES, Key, Rule, SettingError, shown, suggestion
from dpbm_ros.config.file.limits import MAX_NAME
from dpbm_ros.config.file.scalars import as_switch
from dpbm_ros.config.graph import TOPOLOGIES
from dpbm_ros.config.settings import SHARED
from dpbm_ros.notices import listed
from dpbm_ros.problems.catalog import LOSSES
from dpbm_ros.problems.settings import FROM_PYTHON

_ROS_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_OTHER_NODES = ("monitor", "recorder", "player")


def spelling(word: str, names: Collection[str]) -> str | None:
    """The name that the word spells, in any case and with hyphens or spaces for underscores."""
    name = re.sub("[- ]", "_", unicodedata.normalize("NFKC", word).strip().lower())
    return name if name in names else None


def one_of(names: Collection[str], *other_forms: str) -> Rule:
    """The rule for a name from a table."""

    def rule(word: str, key: Key) -> str:
        if name := spelling(word, names):
            return name
        choices = listed([*names, *other_forms], "or", MOST_CHOICES)
        raise SettingError(key, f"must be {choices}, not {shown(word)}.{suggestion(word, names)}")

    return rule


def _short(name: str, key: Key) -> str:
    if len(name) > MAX_NAME:
        raise SettingError(key, f"may have at most {MAX_NAME} characters, not {len(name)}.")
    return name


def _ros_name(name: str, key: Key) -> str:
    if not _ROS_NAME.fullmatch(name):
        valid = re.sub(r"^(?=\d|$)", "robot_", re.sub(r"\W", "_", name, flags=re.ASCII))
        raise SettingError(
            key,
            f"has the name {shown(name)}, which ROS refuses. Use ASCII letters, digits and "
            f"underscores, with no digit first, as in {valid}.",
        )
    return name


def robot_name(name: str, key: Key) -> str:
    if name in _OTHER_NODES:
        raise SettingError(key, f"cannot be {name}: the fleet's {name} node has that name.")
    return _ros_name(_short(name, key), key)


def fleet_name(name: str, key: Key) -> str:
    levels = [_ros_name(part, key) for part in _short(name, key).strip("/").split("/")]
    return "/" * name.startswith("/") + "/".join(levels)


def topic(name: str, key: Key) -> str:
    levels = name.replace("{robot}", "robot").removeprefix("/").split("/")
    if not all(map(_ROS_NAME.fullmatch, levels)):
        raise SettingError(
            key,
            f"must be a topic such as imu/data or /{{robot}}/battery, not {shown(name)}. "
            "Each level has ASCII letters, digits and underscores, with no digit first.",
        )
    return name


def topology(word: str, key: Key) -> str:
    is_in_edge = isinstance(key[-1], int)
    return word if is_in_edge else one_of([*TOPOLOGIES, SHARED], "a list of edges")(word, key)


def loss(name: str, key: Key) -> str:
    where, _, factory = name.rpartition(":")
    if name == FROM_PYTHON or (where and factory.isidentifier()):
        return name
    return one_of(LOSSES, "pkg.module:factory", "file.py:factory")(name, key)


def path(text: str, key: Key) -> str:
    if not text.strip() or "\0" in text or text.lower() == "none" or as_switch(text) is not None:
        raise SettingError(key, f"must be a path, or null for none, not {shown(text)}.")
    return text


def path_of_each(text: str, key: Key) -> str:
    if "{robot}" not in path(text, key):
        raise SettingError(
            key, f'must name a file for each robot, as "{{robot}}_path.csv", not {shown(text)}.'
        )
    return text


def encoding(name: str, key: Key) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise SettingError(
            key, f"must be a text encoding such as utf-8 or cp1252, not {shown(name)}."
        ) from None
    return name
