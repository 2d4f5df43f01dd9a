"""The numbers in a message, by path. The message may be rclpy's, or one decoded from a bag."""

import array
import math
import re
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed

LISTED_FIELDS = 60  # enough for an Odometry or an Imu
_PATH = re.compile(r"[A-Za-z]\w*(\[\d{1,9}\])?(\.[A-Za-z]\w*(\[\d{1,9}\])?)*", re.ASCII)
_ARRAYS = (list, tuple, array.array, np.ndarray)
_NUMBERS = (int, float, np.number, np.bool_)


class Field:
    """A path such as `wrench.force.x`, `position[2]` or `header.stamp`."""

    def __init__(self, path: str) -> None:
        if not _PATH.fullmatch(path):
            raise InputError(f"{path!r} is no field's name, as force.x and position[2] are.")
        self.path = path
        self._steps = [int(step) if step.isdigit() else step for step in re.findall(r"\w+", path)]

    def of(self, message: Any) -> float:
        """Its value: in seconds for a time, and NaN if an array is too short to hold it."""
        value = message
        for step in self._steps:
            if isinstance(step, int) and isinstance(value, _ARRAYS):
                if step >= len(value):
                    return math.nan
                value = value[step]
            elif step in _member_names(value):
                value = getattr(value, str(step))
            else:
                raise self.missing_from(message)
        if (number := _number(value)) is None:
            raise self.missing_from(message)
        return number

    def missing_from(self, message: Any) -> InputError:
        """The error that lists the numbers which this message has instead."""
        paths = listed(_paths(message, "", brief=True), most=LISTED_FIELDS) or "no numbers"
        return InputError(f"has no number called {self.path!r}. It has {paths}.")


def number_fields(message: Any) -> list[str]:
    """The path to each number in the message."""
    return list(_paths(message, "", brief=False))


def _number(value: Any) -> float | None:
    if isinstance(value, _NUMBERS):
        return float(value)
    if isinstance(value, bytes) and len(value) == 1:  # rclpy's `byte`
        return float(value[0])
    if _member_names(value) == ["sec", "nanosec"]:
        return float(value.sec + value.nanosec / 1e9)
    return None


def _member_names(value: Any) -> list[str]:
    if isinstance(value, SimpleNamespace):
        return [name for name in vars(value) if not name.startswith("_")]
    return list(getattr(value, "get_fields_and_field_types", list)())


def _paths(value: Any, path: str, brief: bool) -> Iterator[str]:
    """If `brief`, an array's first element stands for all."""
    if _number(value) is not None:
        yield path
    elif not isinstance(value, _ARRAYS):
        for name in _member_names(value):
            yield from _paths(getattr(value, name), f"{path}.{name}".lstrip("."), brief)
    elif brief and len(value) > 1:
        yield from _paths(value[0], f"{path}[0..{len(value) - 1}]", brief)
    else:
        for index, element in enumerate(value):
            yield from _paths(element, f"{path}[{index}]", brief)
