"""`pose_graph`: one map of all robots' paths, from relative measurements alone."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from dpbm_ros.core.contracts import Loss
from dpbm_ros.errors import InputError
from dpbm_ros.notices import listed
from dpbm_ros.problems.columns import Columns
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.picture import Picture
from dpbm_ros.problems.pose_graph import robust, solve
from dpbm_ros.problems.pose_graph.atlas import Atlas, paths_picture, paths_without_data
from dpbm_ros.problems.pose_graph.g2o import MAX_EDGES
from dpbm_ros.problems.pose_graph.graph import union
from dpbm_ros.problems.pose_graph.loading import load_graph
from dpbm_ros.problems.pose_graph.loss import ORIGIN, PoseGraphLoss
from dpbm_ros.problems.pose_graph.outputs import outputs_of
from dpbm_ros.problems.pose_graph.poses import SE2, SE3, Group
from dpbm_ros.problems.pose_graph.shares import empty_share, from_shard, group_of, to_shard
from dpbm_ros.problems.pose_graph.survey import survey
from dpbm_ros.problems.problem import Answer, BuiltIn, Outputs, Shards, Values
from dpbm_ros.problems.settings import ProblemSettings, RegularizerSettings

GROUPS: dict[object, Group] = {2: SE2, 3: SE3}


class PoseGraphs(BuiltIn):
    """Its variables are poses. A shard has a row for each edge."""

    options = ("robust", "threshold", "dimensions")
    sums_rows = True
    live_topic = "measurements"
    fixed: ClassVar[Mapping[str, object]] = {
        "algorithm.method": "dpbm_exact",
        "algorithm.alpha": "auto",
        "algorithm.step_size": "backtracking",
        "algorithm.metric": "auto",
        "algorithm.batch_size": None,
        "problem.regularizer": RegularizerSettings(),
        "problem.regularizers": {},
        "problem.weights": "robots",
        "problem.start": None,
        "problem.data.split": "blocks",
        "problem.data.window": MAX_EDGES,  # a graph that forgot edges would fall apart
        "problem.data.scale": "none",
        "problem.data.intercept": False,
        "problem.data.topic": None,
    }

    def __init__(self, settings: ProblemSettings) -> None:
        super().__init__(settings)
        options = settings.options
        self._threshold, axes = options.get("threshold"), options.get("dimensions")
        self._is_robust = options.get("robust", self._threshold is not None)
        if not isinstance(self._is_robust, bool):
            raise InputError(
                f"problem.options.robust must be true or false, not {self._is_robust!r}"
            )
        if self._threshold is not None and not (
            type(self._threshold) in (int, float) and 0 < self._threshold < math.inf
        ):
            raise InputError(
                f"problem.options.threshold must be a positive number, not {self._threshold!r}"
            )
        if axes not in (None, *GROUPS):
            raise InputError(f"problem.options.dimensions must be 2 or 3, not {axes!r}")
        self._group = GROUPS.get(axes)

    @classmethod
    def names_variables(cls, settings: ProblemSettings) -> bool:
        return True

    def threshold(self, group: Group) -> float | None:
        """The cost beyond which a loop closure is rejected, if any is."""
        return (self._threshold or robust.THRESHOLDS[group.axes]) if self._is_robust else None

    def load(self, robots: Sequence[str], seed: int, only: Sequence[str] | None) -> Shards:
        data = self.settings.data
        if not data.path:
            return dict.fromkeys(only or robots, to_shard(empty_share(self._group or SE3)))
        shards = load_graph(data, robots, only or robots)
        if self._group not in (None, group := group_of(next(iter(shards.values())))):
            raise InputError(f"{data.path} is {group.axes}D, unlike problem.options.dimensions")
        return shards

    def simulated(self, robots: Sequence[str], seed: int) -> Shards:
        return dict(zip(robots, map(to_shard, survey(len(robots), seed)[0]), strict=True))

    def loss(self, shard: Shard) -> Loss:
        return self.loss_of(shard, 0, 1)

    def loss_of(self, shard: Shard, index: int, robots: int) -> Loss:
        return PoseGraphLoss(from_shard(shard), index, robots, self.threshold(group_of(shard)))

    def named_answer(self, values: Values, columns: Columns) -> Answer:
        return dict(Atlas.of(values).poses)

    def components_of(self, answer: Answer) -> tuple[str, ...]:
        is_planar = all(np.size(pose) == SE2.width for pose in answer.values())
        return ("x", "y", "heading") if is_planar else ("x", "y", "z", "qx", "qy", "qz", "qw")

    def picture(self, answer: Answer, shards: Shards, seed: int) -> Picture | None:
        return paths_picture(paths_without_data({"all": list(answer)}), answer) if answer else None

    def outputs(self, values: Values, robots: Mapping[str, Values], shards: Shards) -> Outputs:
        if not (atlas := Atlas.of(values)).poses:
            return Outputs()
        at_hand = {} if self.settings.data.live else shards
        shares = {robot: from_shard(shard) for robot, shard in at_hand.items()}
        held = {robot: [name for name in own if name != ORIGIN] for robot, own in robots.items()}
        return outputs_of(atlas, shares, held, self.threshold(atlas.group))

    def notes(self, shards: Shards) -> list[str]:
        graph = union([from_shard(shard).graph for shard in shards.values()])
        firsts = [graph.names[k] for k in np.flatnonzero(solve.roots(graph))]
        if len(firsts) < 2:
            return []
        return [
            f"{self.settings.data.path}: the graph is disconnected. No edge joins the "
            f"{len(firsts)} parts that hold the poses {listed(firsts)}, so each is optimized in a "
            "frame of its own."
        ]
