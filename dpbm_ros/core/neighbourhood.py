"""Records by name as matrices, so that a sum over neighbours is one product."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.method import Estimates, Neighbours

Names = tuple[str, ...]


class Neighbourhood(NamedTuple):
    """The neighbours of one update, with a row for each."""

    names: Names
    weights: Vector  # w_ij
    x: Matrix  # x_j
    duals: Matrix  # y_ji; no rows if the method has none
    estimates: Matrix  # a column for each field of Estimates
    candidates: Matrix  # z_j; no rows unless the fleet seeks a feasible point

    @classmethod
    def of(cls, neighbours: Neighbours, dimension: int | None) -> "Neighbourhood":
        """These records, stacked. Without a dimension their vectors differ, and are left out."""
        records = neighbours.values()
        alike, dimension = (() if dimension is None else records), dimension or 0
        return cls(
            tuple(neighbours),
            np.array([n.weight for n in records]),
            _matrix([n.x for n in alike], dimension),
            _matrix([n.dual for n in alike if n.dual is not None], dimension),
            np.array([v for n in records for v in n.estimates]).reshape(-1, len(Estimates._fields)),
            _matrix([n.candidate for n in alike if n.candidate.size], dimension),
        )

    def estimate(self, field: str) -> Vector:
        """One field of every neighbour's Estimates."""
        return self.estimates[:, Estimates._fields.index(field)]


class LinkVectors(Mapping[str, Vector]):
    """A vector for each of some links, by the neighbour's name."""

    def __init__(self, names: Names, rows: Matrix) -> None:
        self.names, self.rows = names, rows

    def __getitem__(self, name: str) -> Vector:
        if name not in self.names:
            raise KeyError(name)
        return self.rows[self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def rows_of(vectors: Mapping[str, Vector] | None, names: Names, dimension: int) -> Matrix:
    """The vectors of these links, with zeros for a link that has none. Do not write to it."""
    if type(vectors) is LinkVectors and vectors.names == names:
        return vectors.rows
    known = vectors or {}
    return _matrix([known[n] if n in known else np.zeros(dimension) for n in names], dimension)


def _matrix(rows: list[Vector], dimension: int) -> Matrix:
    return np.array(rows) if rows else np.empty((0, dimension))
