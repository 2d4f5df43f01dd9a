"""What a run leaves behind, whether it was live, simulated or read from a bag."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.variables import Variables
from dpbm_ros.monitor.history import History
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.picture import Picture
from dpbm_ros.problems.problem import Answer, Outputs
from dpbm_ros.protocol.messages import Metrics, Status

RETIRED = "retired"  # the state of a robot that is no longer a member


class RobotResult(NamedTuple):
    """One robot, as it was last heard."""

    x: Vector
    updates: int
    oracle_calls: int
    bytes_sent: int
    state: str
    residual: float
    answer: Mapping[str, float | list[float]] = {}  # its own x by name
    variables: Variables | None = None  # of x, unless it is dense
    report: Mapping[str, Vector] = {}  # as in `core.method.Shared`


class Snapshot(NamedTuple):
    """Every robot's iterate, a row each, at one measurement.

    A row has all named variables, with the fleet's values for those that its robot lacks.
    If that would be too large, the fleet's x is the only row.
    """

    updates: float
    iterates: Matrix


class Reference(NamedTuple):
    """The central solution, and how far the fleet was from it."""

    x: Vector
    objective: float  # F*
    worst_gaps: Sequence[tuple[float, float]]  # mean updates, and max_i F(x_i) − F* there


@dataclass(frozen=True)
class Result:
    """The verdict on a run and the figures behind it."""

    status: str
    reason: str
    advice: str
    objective: float | None  # F(x), if the robots answered
    consensus_error: float | None
    x: Vector  # the mean iterate
    robots: Mapping[str, RobotResult]
    metrics: Sequence[Metrics]
    snapshots: Sequence[Snapshot]
    history: History
    settings: Mapping[str, Any]  # the resolved fleet file; empty if a bag lacks it
    reference: Reference | None = None  # wherever all the data were at hand
    statuses: Mapping[str, Status] = field(default_factory=dict)  # each robot's last
    variables: Variables | None = None  # of x, unless it is dense: all that any robot holds
    graph: Graph | None = None  # the members at the end, and their links
    # `analysis.answers` adds the rest.
    answer: Answer = field(default_factory=dict)  # x by name, in the user's own units
    components: Sequence[str] = ()  # the names of the numbers in each of its lists, if any
    fit: Mapping[str, float] = field(default_factory=dict)  # wherever the data were at hand
    picture: Picture | None = None
    outputs: Outputs = field(default_factory=Outputs)
    notes: Sequence[str] = ()  # caveats about the answer
    budgets: Mapping[str, Mapping[str, list[float]]] = field(default_factory=dict)  # use and price

    @property
    def gap(self) -> float | None:
        """F(x) − F*."""
        if self.reference is None or self.objective is None:
            return None
        return self.objective - self.reference.objective


def announced_columns(statuses: Mapping[str, Status]) -> Columns:
    """What most robots say of their data's names and scaling."""
    said = Counter(json.dumps(status.columns) for status in statuses.values() if status.columns)
    return Columns.from_document(json.loads(said.most_common(1)[0][0]) if said else {})
