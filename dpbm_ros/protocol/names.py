"""Names in messages of numbers: JSON, compressed by zlib, with six bytes in each number.

Each record here keeps its numbers, because it is sent many times and changes seldom.
"""

import hashlib
import json
import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from dpbm_ros.config.file.limits import MAX_NAME
from dpbm_ros.core.contracts import Vector
from dpbm_ros.core.variables import Variables
from dpbm_ros.protocol.refusal import ID_BITS, RefusedError

LONGEST_TEXT = 2**26  # bytes: over a million names, and a bound on what a small message unpacks to
_BYTES = ID_BITS // 8
_ROBOT = re.compile(rf"[A-Za-z_]\w{{0,{MAX_NAME - 1}}}", re.ASCII)  # it becomes part of a topic


@lru_cache(maxsize=1 << 14)
def robot_id(name: str) -> int:
    """The number by which version 2 knows a robot."""
    return _hash(name.encode())


@dataclass(frozen=True)
class Layout:
    """The variables of a vector."""

    variables: Variables

    @cached_property
    def numbers(self) -> Vector:
        return to_numbers(self.variables)

    @cached_property
    def digest(self) -> int:
        """By which a message names it, once the receiver has it."""
        return _hash(json.dumps(self.variables).encode())

    @cached_property
    def size(self) -> int:
        """Of the vector."""
        return sum(self.variables.values())

    @classmethod
    def read(cls, numbers: Vector) -> "Layout":
        """The layout in numbers that anyone may have sent."""
        return cls(_variables(from_numbers(numbers)))


@dataclass(frozen=True)
class Announcement:
    """The variables that a robot holds, without the first `start`, which the receiver has."""

    robot: str
    boot: int
    revision: int  # counts this boot's changes to them
    base: int  # the last revision that did more than append
    start: int
    variables: Variables

    @cached_property
    def numbers(self) -> Vector:
        counts = [self.boot, self.revision, self.base, self.start]
        return to_numbers([self.robot, counts, self.variables])

    @classmethod
    def read(cls, numbers: Vector) -> "Announcement":
        """The announcement in numbers that anyone may have sent."""
        match from_numbers(numbers):
            case [robot, [boot, revision, base, start], variables]:
                counts = _count(boot), _count(revision), _count(base), _count(start)
                return cls(robot_name(robot), *counts, _variables(variables))
        raise RefusedError("malformed")


class LinkTerms(NamedTuple):
    """What the fleet's graph and the robots' variables make of one link."""

    weight: float
    common: Variables | None  # None for a dense x
    held: Variables | None = None  # as in `core.method.Neighbour`


class Terms(NamedTuple):
    """A robot's place in the fleet."""

    size: int = 0  # of the fleet
    links: Mapping[str, LinkTerms] = {}  # in the fleet's order


@dataclass(frozen=True)
class About:
    """The names that go with a robot's report, so that each report can be read alone."""

    robot: str
    neighbours: tuple[str, ...]  # one for each link report
    variables: Variables | None  # of x; None if it is dense
    terms: Terms = field(default_factory=Terms)  # of its last update
    retired: tuple[int, ...] = ()  # by `robot_id`
    averages: bool = True  # whether a mean of several robots' copies of a variable makes sense
    layouts: Mapping[str, Variables] = field(default_factory=dict)  # of each link, in a saved state

    @cached_property
    def numbers(self) -> Vector:
        return to_numbers({name: getattr(self, name) for name in self.__dataclass_fields__})

    @staticmethod
    def read(numbers: Vector) -> "About":
        """The record in numbers that anyone may have sent. Equal numbers give one object."""
        return _read_about(numbers.tobytes())


def to_numbers(content: object) -> Vector:
    """JSON data as whole numbers."""
    packed = zlib.compress(json.dumps(content, separators=(",", ":")).encode())
    padded = np.frombuffer(packed + bytes(-len(packed) % _BYTES), np.uint8).reshape(-1, _BYTES)
    return padded @ 256.0 ** np.arange(_BYTES)


def from_numbers(numbers: Vector) -> Any:
    """The JSON data in numbers that anyone may have sent."""
    if not ((numbers >= 0) & (numbers < 2**ID_BITS)).all():
        raise RefusedError("malformed")
    packed = numbers.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :_BYTES].tobytes()
    try:
        return json.loads(zlib.decompressobj().decompress(packed, LONGEST_TEXT))
    except (zlib.error, ValueError, RecursionError):
        raise RefusedError("malformed") from None


def is_robot_name(name: object) -> bool:
    """Whether a robot may be called so."""
    return isinstance(name, str) and bool(_ROBOT.fullmatch(name))


def robot_name(name: Any) -> str:
    """The name, or a RefusedError."""
    if not is_robot_name(name):
        raise RefusedError("malformed")
    return name


@lru_cache(maxsize=256)
def _read_about(data: bytes) -> About:
    numbers = np.frombuffer(data)
    fields = from_numbers(numbers)
    try:
        size, links = fields["terms"]
        terms = {robot_name(name): _link_terms(*link) for name, link in links.items()}
        about = About(
            robot_name(fields["robot"]),
            tuple(map(robot_name, fields["neighbours"])),
            None if fields["variables"] is None else _variables(fields["variables"]),
            Terms(_count(size), terms),
            tuple(map(_count, fields["retired"])),
            bool(fields["averages"]),
            {robot_name(name): _variables(own) for name, own in fields["layouts"].items()},
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise RefusedError("malformed") from None
    vars(about)["numbers"] = numbers
    return about


def _link_terms(weight: float, common: Any, held: Any) -> LinkTerms:
    if not (math.isfinite(weight) and weight > 0):
        raise RefusedError("malformed")
    return LinkTerms(weight, *(None if it is None else _variables(it) for it in (common, held)))


def _variables(content: Any) -> Variables:
    if not isinstance(content, dict) or not all(map(_count, content.values())):
        raise RefusedError("malformed")
    return content


def _count(number: Any) -> int:
    if type(number) is not int or not 0 <= number < 2**ID_BITS:
        raise RefusedError("malformed")
    return number


def _hash(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:_BYTES], "big")
