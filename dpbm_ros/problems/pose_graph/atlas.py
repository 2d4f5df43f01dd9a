"""Poses as users see them: in the frame of the first robot's first pose, and path by path."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.problems.picture import Layer, Picture, Role
from dpbm_ros.problems.pose_graph.frames import crosses
from dpbm_ros.problems.pose_graph.graph import PoseGraph
from dpbm_ros.problems.pose_graph.loss import ORIGIN, ROBOTS, SALTS
from dpbm_ros.problems.pose_graph.names import place_of
from dpbm_ros.problems.pose_graph.poses import SE2, SE3, Group

Paths = Mapping[str, Sequence[str]]  # the names of each robot's poses, in order


class Atlas(NamedTuple):
    """Poses by name, in order. One that is not in the map's frame is given in its own."""

    group: Group
    poses: dict[str, list[float]]
    frames: dict[str, float]

    @classmethod
    def of(cls, values: Mapping[str, Vector]) -> "Atlas":
        """From the variables of a robot or of the fleet."""
        names = sorted(values.keys() - {ORIGIN}, key=lambda name: (place_of(name), name))
        if not names:
            return cls(SE3, {}, {})
        rows = np.array([values[name] for name in names])
        group, poses, frames = (
            SE2 if rows.shape[1] == SE2.width + 1 else SE3,
            rows[:, :-1],
            rows[:, -1],
        )
        origin = values[ORIGIN][None, :-1]
        poses = np.where(frames[:, None] < SALTS, group.between(origin, poses), poses)
        if group is SE3:
            poses[:, 3:] *= np.copysign(1.0, poses[:, 6:])  # so that robots can be compared
        columns = (poses + 0.0).tolist(), frames.tolist()
        return cls(group, *(dict(zip(names, column, strict=True)) for column in columns))

    def rows(self, names: Sequence[str]) -> Matrix:
        """These poses."""
        return np.array([self.poses[name] for name in names]).reshape(-1, self.group.width)

    def is_on_map(self, name: str) -> bool:
        """Whether this pose is in the frame of the first robot's first."""
        return self.frames[name] < SALTS

    def founder(self, name: str) -> int:
        """The index of the robot with which this pose's frame began."""
        return int(self.frames[name] // SALTS % ROBOTS)

    def is_within_frame(self, graph: PoseGraph) -> np.ndarray:
        """Whether the two ends of each edge are in one frame."""
        return ~crosses(graph, np.array([self.frames[name] for name in graph.names]))


def paths_without_data(held: Paths) -> Paths:
    """A guess from the poses that each robot holds, its first before the rest.

    A robot gets those on the path of its first pose, unless an earlier robot has got them.
    """
    paths: dict[str, list[str]] = defaultdict(list)
    taken: set[str] = set()
    for robot, names in held.items():
        first = place_of(names[0]) if names else None
        for name in sorted(set(names) - taken, key=place_of):
            if first and place_of(name).path == first.path:
                paths[robot].append(name)
        taken.update(paths.get(robot, ()))
    return dict(paths)


def paths_picture(paths: Paths, poses: Mapping) -> Picture:
    """The paths, seen from above."""
    layers = [
        Layer(Role.PATH, robot, np.array([poses[name][:2] for name in path]))
        for robot, path in paths.items()
    ]
    return Picture("After", "Each robot's path in the common map.", "path", layers)
