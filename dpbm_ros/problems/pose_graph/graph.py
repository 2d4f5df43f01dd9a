"""Named poses, and the measurements between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.problems.pose_graph.poses import Group


@dataclass(frozen=True, eq=False)
class PoseGraph:
    """Edge e measures pose `ends[e, 1]` in the frame of pose `ends[e, 0]`."""

    group: Group
    names: tuple[str, ...]
    ends: Rows
    measured: Matrix
    information: Matrix  # one matrix for each edge, translation first
    odometry: np.ndarray  # whether each edge joins consecutive poses, and is beyond doubt

    @cached_property
    def precisions(self) -> tuple[Vector, Vector]:
        """τ and κ: the isotropic weights that SE-Sync gives each translation and rotation."""
        axes = self.group.axes
        shift, turn = (
            np.trace(np.linalg.inv(block), axis1=1, axis2=2)
            for block in (self.information[:, :axes, :axes], self.information[:, axes:, axes:])
        )
        return axes / shift, (1.0 if axes == 2 else 1.5) / turn

    @cached_property
    def components(self) -> Rows:
        """For each pose, the first pose that a chain of edges joins it to."""
        _, labels = connected_components(self.adjacency(np.ones(len(self.ends))), directed=False)
        return np.unique(labels, return_index=True)[1][labels]

    def adjacency(self, values: Vector) -> sparse.csr_matrix:
        """The matrix with each edge's value at its two ends. Those of repeated edges add up."""
        return sparse.csr_matrix((values, tuple(self.ends.T)), shape=(len(self.names),) * 2)

    def named_ends(self) -> list[list[str]]:
        """The names of each edge's two poses."""
        return [[self.names[i], self.names[j]] for i, j in self.ends.tolist()]

    def with_edges(self, edges: np.ndarray) -> "PoseGraph":
        """The same poses with these edges alone, given by number or as a mask."""
        return replace(
            self,
            ends=self.ends[edges],
            measured=self.measured[edges],
            information=self.information[edges],
            odometry=self.odometry[edges],
        )

    def with_poses(self, names: Sequence[str]) -> "PoseGraph":
        """The same edges on another list of poses, which must hold all their ends."""
        place = {name: index for index, name in enumerate(names)}
        moved = np.array([place.get(name, -1) for name in self.names], dtype=np.int64)
        return replace(self, names=tuple(names), ends=moved[self.ends])


def union(graphs: Sequence[PoseGraph]) -> PoseGraph:
    """All edges of the graphs. Poses of one name are one pose."""
    names = tuple(dict.fromkeys(name for graph in graphs for name in graph.names))
    parts = [graph.with_poses(names) for graph in graphs]
    columns = zip(*((p.ends, p.measured, p.information, p.odometry) for p in parts), strict=True)
    return PoseGraph(graphs[0].group, names, *map(np.concatenate, columns))


def triangles(matrices: Matrix) -> Matrix:
    """The upper triangle of each matrix, row by row, as g2o lists it."""
    rows, columns = np.triu_indices(matrices.shape[1])
    return matrices[:, rows, columns]


def symmetric(group: Group, upper: Matrix) -> Matrix:
    """Information matrices from their `triangles`."""
    rows, columns = np.triu_indices(group.freedom)
    matrices = np.zeros((len(upper), group.freedom, group.freedom))
    matrices[:, rows, columns] = matrices[:, columns, rows] = upper
    return matrices
