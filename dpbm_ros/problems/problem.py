"""All that depends on the kind of problem: its data, its loss, and how its answer is shown.

A new built-in loss is a subclass of `BuiltIn`, and a line in `catalog.LOSSES`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Loss, Matrix, Vector
from dpbm_ros.core.variables import RESERVED, Variables, by_name
from dpbm_ros.errors import InputError
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.data import Kind, Shard, load_shards, prepare_rows
from dpbm_ros.problems.picture import Picture
from dpbm_ros.problems.settings import ProblemSettings

Answer = dict[str, float | list[float]]  # by name, in the user's own units
Shards = Mapping[str, Shard]  # by robot
Values = Mapping[str, Vector]  # of named variables, the reserved ones too


class Obstacle(NamedTuple):
    """Something about the data that keeps a fleet from its answer."""

    cause: str
    remedy: str


class Outputs(NamedTuple):
    """What a problem adds to a run's output folder."""

    files: Mapping[str, str] = {}  # their text, by name
    document: Mapping[str, Any] = {}  # further keys of result.json
    notes: Sequence[str] = ()
    pictures: Sequence[Picture] = ()  # in the report, in place of the answer's own


class Problem:
    """A user's own loss, of which little is known. Built-in problems override what they know."""

    live_topic: ClassVar[str] = "samples"  # below a robot's name
    components: ClassVar[tuple[str, ...]] = ()  # of each list in the answer, if they have names
    fixed: ClassVar[Mapping[str, object]] = {}  # settings that can have one value only, by key
    sums_rows: ClassVar[bool] = False  # F is the sum over all rows, however they are shared out

    def __init__(self, settings: ProblemSettings) -> None:
        self.settings = settings

    @classmethod
    def names_variables(cls, settings: ProblemSettings) -> bool:
        """Whether the settings alone show that each robot holds variables of its own."""
        return False

    @property
    def labels(self) -> Kind:
        """What the data's labels are."""
        return "numbers" if self.settings.data.positive is None else "classes"

    def load(self, robots: Sequence[str], seed: int, only: Sequence[str] | None) -> Shards:
        """The samples of every robot, or `only` of some."""
        return load_shards(self.settings.data, robots, self.labels, seed, only)

    def simulated(self, robots: Sequence[str], seed: int) -> Shards:
        """Every robot's samples under `problem.data.scenario`."""
        raise InputError("problem.data.scenario needs loss: landmarks or pose_graph")

    def live_rows(self, rows: Matrix) -> tuple[Matrix, Vector]:
        """Features and labels for a shard, from rows that each end with their label."""
        return prepare_rows(self.settings.data, rows, self.labels)

    def live_sighting(self, name: str, x: float, y: float) -> tuple[Matrix, Vector]:
        """Features and labels for a shard, from one sighting."""
        raise InputError(f"{self.settings.loss} takes no sightings")

    def answer(self, x: Vector, columns: Columns) -> Answer:
        """x by name. Empty if the columns do not tell its units."""
        return {"x": x.tolist()}

    def first_x(self, dimension: int, columns: Columns) -> Vector:
        """The x whose answer is `problem.start`."""
        return self._given_start(dimension)

    def components_of(self, answer: Answer) -> tuple[str, ...]:
        """The names of the numbers in each of its lists, if they have any."""
        return self.components

    def outputs(self, values: Values, robots: Mapping[str, Values], shards: Shards) -> Outputs:
        """Further results, from the fleet's variables, each robot's, and any data at hand."""
        return Outputs()

    def fit(self, x: Vector, shards: Shards) -> dict[str, float]:
        """How well x explains all rows, in measures that a user would judge by."""
        return {}

    def named_answer(self, values: Mapping[str, Vector], columns: Columns) -> Answer:
        """As `answer`, from the values of any named variables."""
        return {n: value.tolist() for n, value in values.items() if not n.startswith(RESERVED)}

    def named_fit(self, values: Mapping[str, Vector], shards: Shards) -> dict[str, float]:
        """As `fit`, from the values of the whole fleet's named variables."""
        return {}

    def answer_of(self, x: Vector, variables: Variables | None, columns: Columns) -> Answer:
        """The answer in an x that holds these variables, or is dense."""
        if variables is None:
            return self.answer(x, columns)
        return self.named_answer(by_name(variables, x), columns)

    def picture(self, answer: Answer, shards: Shards, seed: int) -> Picture | None:
        """The answer, over the samples of those robots whose data are at hand."""
        return None

    def notes(self, shards: Shards) -> list[str]:
        """Caveats about the answer that the whole fleet's data show."""
        return []

    def bad_units(self, shards: Shards) -> Obstacle | None:
        """What slows a method whose steps have the same length in every direction."""
        return None

    def no_minimum(self, shards: Shards, x: Vector | None = None) -> Obstacle | None:
        """Why F has no minimizer, if the data prove it. A run's last x may help to."""
        return None

    def _given_start(self, dimension: int, layout: str = "") -> Vector:
        start = np.array(self.settings.start, dtype=float)
        if start.size != dimension:
            raise InputError(
                f"problem.start has {start.size} number(s), but x has {dimension}{layout}"
            )
        return start


class BuiltIn(Problem, ABC):
    """A loss that a fleet file names in a word."""

    options: ClassVar[tuple[str, ...]] = ()  # the keys that `problem.options` may have

    @abstractmethod
    def loss(self, shard: Shard) -> Loss:
        """The mean loss on one robot's rows."""

    def loss_of(self, shard: Shard, index: int, robots: int) -> Loss:
        """The loss of the robot with this index, in a fleet of so many."""
        return self.loss(shard)

    @property
    def delta(self) -> float:
        """Where a Huber loss turns from quadratic to linear."""
        delta = self.settings.options.get("delta", 1.0)
        if type(delta) not in (int, float) or not 0 < delta < math.inf:
            raise InputError(f"problem.options.delta must be a positive number, not {delta!r}")
        return float(delta)

    def scaling(self, columns: Columns, width: int) -> Columns | None:
        """The columns with the scaling of `width` features spelled out, if it can be known."""
        scale = self.settings.data.scale
        if scale == "none":
            return Columns(columns.names, np.zeros(width), np.ones(width))
        if not isinstance(scale, str):
            columns = Columns(columns.names, np.array(scale.offset), np.array(scale.divisor))
        return columns if columns.offset is not None and len(columns.offset) == width else None


def root_mean_square(values: Vector) -> float:
    """Of at least one value."""
    return float(np.linalg.norm(values)) / math.sqrt(len(values))
