"""One robot's edges, as a loss on named poses."""

import copy
import zlib
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.core.manifold.contracts import Stiffness
from dpbm_ros.core.manifold.matrices import block_matrix
from dpbm_ros.core.variables import Variables
from dpbm_ros.problems.pose_graph import cost, frames, robust
from dpbm_ros.problems.pose_graph.condense import condense
from dpbm_ros.problems.pose_graph.frames import Placed
from dpbm_ros.problems.pose_graph.graph import union
from dpbm_ros.problems.pose_graph.optimum import best_known
from dpbm_ros.problems.pose_graph.shares import Share

ORIGIN = "/origin"  # no pose has this name: ids are numbers, and tf's frames start with no slash
SALTS, ROBOTS = 2**16, 2**12  # the ranges of the two lower parts of a frame's number
ULPS = 16  # by which composing poses may leave one off
LEAST_WEIGHT = 1e-10  # of an edge in a metric, which so stays definite on all poses
# Shares of a link's stiffness against moving as a whole, at its stiffest. They are of the springs
# to other links' poses, of those among its own, and of the edges at its poses.
OUTER, INNER, LOCAL = 0.3, 0.03, 1e-4
STIFFEST = 100.0  # times the median edge: the most that an edge counts as in the last of these


class PoseGraphLoss:
    """f = the sum over this robot's edges, times the number of robots: F is the mean of the f.

    Gradients and steps hold a twist for each variable.
    A variable is a pose and then the number of its frame. No pose is held fixed, so the fleet's
    frame drifts a little. The first variable says where the map's origin is in it: the first robot
    copies its first pose there, under an ever lower number, and so the newest copy spreads.
    """

    lower_bound: float | None = 0.0
    is_convex = False
    averages = False  # the mean of two poses is no pose

    def __init__(
        self, share: Share, robot: int, robots: int, threshold: float | None = None
    ) -> None:
        # In the order in which they came, so that neighbours need to learn only the new names.
        names = [share.graph.names[end] for end in share.graph.ends.ravel().tolist()]
        graph = share.graph.with_poses(list(dict.fromkeys([ORIGIN, *share.path[:1], *names])))
        self.share, self.graph = share, graph
        self.group, self.robot, self.threshold = graph.group, robot, threshold
        self.variables: Variables = dict.fromkeys(graph.names, self.group.width + 1)
        self.dimension, self.size = len(graph.names) * (self.group.width + 1), 0
        self.freedom = self.group.freedom
        self.stages = 0 if threshold is None else len(robust.STAGES)
        self._scale = self.fleet_size = robots
        self._weights: Vector | None = None  # None: not a surrogate

    @property
    def start(self) -> Vector:
        """Each pose in a frame of its own, which `aligned` then joins."""
        names = self.graph.names
        # Older poses have lower numbers. The salt tells a frame from that of an earlier boot.
        salts = np.array([1 + zlib.crc32(name.encode()) % (SALTS - 1) for name in names])
        numbers = (np.arange(-1.0, len(names) - 1) * ROBOTS + self.robot) * SALTS + salts
        numbers[0] = 0.0
        return np.c_[self.group.identity(len(names)), numbers].ravel()

    def value(self, x: Vector) -> float:
        """f(x). An edge between two frames adds nothing, unless it counts as rejected."""
        placed = self.placed(x)
        costs = cost.edge_costs(self.graph, placed.poses)
        if self._weights is not None:
            return float(self._weights @ costs)
        costs[frames.crosses(self.graph, placed.frames)] = self.threshold or 0.0
        if self.threshold is not None:
            costs[robust.rejected(self.graph, costs, self.threshold)] = self.threshold
        return self._scale * float(costs.sum())

    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """f(x), and its gradient."""
        value, gradient = cost.gradient(self.graph, self.placed(x).poses, self._weights_at(x))
        if self._weights is None:
            return self.value(x), self._scale * gradient.ravel()
        return value, gradient.ravel()

    def hessian(self, x: Vector) -> sparse.csc_matrix:
        """The Gauss-Newton matrix."""
        weights = np.maximum(self._weights_at(x), LEAST_WEIGHT)
        return cost.gauss_newton(self.graph, self.placed(x).poses, self._scale * weights)

    def surrogate(self, x: Vector, stage: int) -> "PoseGraphLoss":
        """The weighted sum over the edges that stands in for f near x, at this stage."""
        loss = copy.copy(self)
        loss._weights, loss._scale = self._weights_at(x, stage), 1
        return loss

    def retract(self, x: Vector, step: Vector) -> Vector:
        """x after a step. It may be any of the variables."""
        poses, numbers = self.placed(x)
        return np.c_[self.group.retract(poses, step.reshape(-1, self.freedom)), numbers].ravel()

    def difference(self, x: Vector, origin: Vector) -> Vector:
        """The step from `origin` to x, on any of the variables. It is 0 between two frames."""
        to, start = self.placed(x), self.placed(origin)
        twists = self.group.difference(to.poses, start.poses)
        return (twists * (to.frames == start.frames)[:, None]).ravel()

    def drift(self, x: Vector, before: Vector) -> Vector:
        """The step that these variables would have made if they were fixed to the map's origin."""
        (poses, numbers), old = self.placed(x), self.placed(before).poses
        origin = [int(numbers.argmin())]
        carried = self.group.compose(poses[origin], self.group.between(old[origin], old))
        return (self.group.difference(carried, old) * (numbers < SALTS)[:, None]).ravel()

    def aligned(
        self, x: Vector, offers: Sequence[tuple[Rows, Vector]], defer: bool = False
    ) -> Vector:
        """x in the lowest frames that its edges and the neighbours' values of these variables give.

        With `defer`, it also takes the neighbours' values in the frames that it is in already.
        """
        own = self.placed(x)
        ranked = Placed(own.poses, own.frames + 0.5 * defer)
        best = frames.lowest(ranked, [(rows, self.placed(values)) for rows, values in offers])
        joining = self._joining(own)
        if joining.any() or (best.frames != ranked.frames)[1:].any():
            weights = np.maximum(self._weights_at(x, 0), LEAST_WEIGHT)
            weights = np.where(frames.crosses(self.graph, own.frames), joining, weights)
            best = frames.merged(self.graph, own, best, weights)
        return np.c_[best.poses, np.floor(best.frames)].ravel()

    def with_gauge(self, x: Vector) -> Vector:
        """On the first robot, x with its first pose as the newest copy of the origin."""
        rows = x.reshape(-1, self.group.width + 1).copy()
        if self.robot == 0 and len(rows) > 1:
            rows[0] = [*rows[1, :-1], rows[0, -1] - 1]
        return rows.ravel()

    def is_moved(self, x: Vector, before: Vector) -> bool:
        """Whether `aligned` has put any pose into another frame."""
        now, then = (self.placed(own).frames.clip(0) for own in (x, before))  # the origin's is ≤ 0
        return bool((now != then).any())

    def resolution(self, x: Vector) -> float:
        """The length of a step that rounding hides."""
        return ULPS * float(np.spacing(max(np.abs(self.placed(x).poses).max(), 1.0)))

    def optimum(
        self, losses: Sequence["PoseGraphLoss"], guess: Vector | None
    ) -> tuple[Vector, float] | None:
        """x* and F* of a fleet with these losses, on all their variables, as is the guess."""
        graph = union([loss.graph for loss in losses])
        if guess is None:
            if self.threshold is not None:  # which edges count is the fleet's choice
                return None
            guess = np.c_[self.group.identity(len(graph.names)), np.ones(len(graph.names))]
        return best_known(graph, self.placed(guess), self.threshold)

    def batch(self, rows: Rows) -> "PoseGraphLoss":
        """It has no samples to draw from."""
        return self

    def link_stiffness(self, x: Vector, shared: Mapping[str, Rows]) -> dict[str, Stiffness]:
        """For each link, the stiffness among its variables, and that against moving them all."""
        graph, group, poses = self.graph, self.group, self.placed(x).poses
        weights = np.maximum(self._weights_at(x), LEAST_WEIGHT)
        springs = condense(graph, poses, weights, np.unique(np.concatenate([*shared.values()])))
        edges = cost.stiffness(graph, weights)
        if len(edges):  # an edge far stiffer than the rest holds its poses only to each other
            edges = np.minimum(edges, STIFFEST * np.median(edges, axis=0))
        edges = edges[:, :, None] * np.eye(self.freedom)
        local = cost.diagonal_blocks(group, poses, graph.ends, LOCAL * edges)
        local[0] = np.eye(self.freedom)
        metrics = {}
        for name, rows in shared.items():
            place = np.full(len(poses), -1)
            place[rows] = diagonal = np.arange(len(rows))
            inner = (place[springs.ends] >= 0).all(axis=1)
            blocks = np.where(inner, INNER, OUTER)[:, None, None] * springs.blocks
            ground = (local + cost.diagonal_blocks(group, poses, springs.ends, blocks))[rows]
            among = place[springs.ends[inner]], springs.blocks[inner] / 2
            metrics[name] = Stiffness(
                cost.spring_matrix(group, poses[rows], *among),
                block_matrix(len(rows), diagonal, diagonal, ground),
            )
        return metrics

    def placed(self, x: Vector) -> Placed:
        """The poses and the frames in x, or in any of its variables."""
        rows: Matrix = x.reshape(-1, self.group.width + 1)
        return Placed(rows[:, :-1], rows[:, -1])

    def _weights_at(self, x: Vector, stage: int | None = None) -> Vector:
        if self._weights is not None and stage is None:
            return self._weights
        poses, numbers = self.placed(x)
        weights = 1.0 - frames.crosses(self.graph, numbers)
        if self.threshold is None:
            return weights
        stage = self.stages if stage is None else stage
        return weights * robust.graduated(self.graph, poses, self.threshold, stage)

    def _joining(self, own: Placed) -> np.ndarray:
        """Whether each edge lies between two frames, and is sure enough to join them."""
        joining = frames.crosses(self.graph, own.frames)
        if self.threshold is not None and joining.any():
            joining &= self.graph.odometry
            joining[robust.agreeing(self.graph, own, self.threshold)] = True
        return joining
