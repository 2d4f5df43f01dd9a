"""What the names of poses say: `17`, `rover/17` and GTSAM's `a17` each count along a path."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Rows

SYMBOL_SHIFT = 56  # GTSAM keeps a letter in the top byte of a 64-bit id
LONGEST_GAP = 10  # times the usual one, between the numbers of consecutive poses
_NUMBERED = re.compile(r"(.*?)((?:^-)?[0-9]{1,20})")


class Place(NamedTuple):
    """A pose's path, and its number on it. A name with no number is a path of its own."""

    path: str
    number: int


def place_of(name: str) -> Place:
    """The order of places is that of the poses."""
    if not (match := _NUMBERED.fullmatch(name)):
        return Place(name, 0)
    code, index = divmod(number := int(match[2]), 2**SYMBOL_SHIFT)
    is_symbol = not match[1] and 0 < code < 128 and chr(code).isalpha()
    return Place(chr(code), index) if is_symbol else Place(match[1], number)


def is_odometry(names: Sequence[str], ends: Rows, whole: bool) -> np.ndarray:
    """Whether each edge joins two poses that follow each other on one path.

    Unless the graph is `whole`, a long gap in the numbers may hide poses of other robots.
    """
    places = [place_of(name) for name in names]
    ranks = np.argsort(sorted(range(len(names)), key=places.__getitem__))
    paths = np.array([place.path for place in places])[ends]
    adjacent = (np.abs(np.diff(ranks[ends]))[:, 0] == 1) & (paths[:, 0] == paths[:, 1])
    if whole or not adjacent.any():
        return adjacent
    gaps = np.array([abs(places[i].number - places[j].number) for i, j in ends.tolist()], float)
    return adjacent & (gaps <= LONGEST_GAP * np.median(gaps[adjacent]))
