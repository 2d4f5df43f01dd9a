"""A problem's picture as plain data, which the report and the RViz markers both draw."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from dpbm_ros.core.contracts import Matrix


class Role(Enum):
    """What a layer's points are, which decides how they look."""

    ESTIMATE = auto()  # points of the answer
    PATH = auto()  # points of the answer, joined in order
    SAMPLES = auto()  # measurements: many and small, and thinned out if need be
    TRUTH = auto()  # where a simulation put things


class Layer(NamedTuple):
    """Points in the plane that are drawn alike."""

    role: Role
    label: str  # in the legend
    points: Matrix  # a row of x and y for each, in metres
    names: Sequence[str] = ()  # one for each point, if they have any


class Picture(NamedTuple):
    """Layers, from the back to the front."""

    title: str
    caption: str
    subject: str  # what one point of the answer is, such as "landmark"
    layers: Sequence[Layer]
