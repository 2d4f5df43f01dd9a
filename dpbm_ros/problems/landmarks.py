"""Mapping: x holds the coordinates of every landmark, one landmark after another."""

from collections.abc import Iterable, Sequence

import numpy as np

from dpbm_ros.core.contracts import Loss, Matrix, Rows, Vector
from dpbm_ros.core.variables import Variables

MAX_KEPT = 100_000  # landmarks beside those in a robot's sightings, so that its memory is bounded


class Landmarks:
    """f(x) = mean over sightings of Huber(r), r the distance from a sighting to its landmark.

    Huber(r) is r²/2 up to r = δ and δ (r − δ/2) beyond. With no sightings, f is 0.
    """

    lower_bound: float | None = 0.0
    has_diagonal_curvature = True

    def __init__(self, ids: Rows, positions: Matrix, count: int, delta: float) -> None:
        self.size = len(ids)
        self.dimension = count * positions.shape[1]
        self.count = count
        self.delta = delta
        self._ids = np.array(ids, dtype=np.int64)
        self._axes = np.array(positions.T, dtype=float, order="C")

    def value(self, x: Vector) -> float:
        """f(x)."""
        return self.evaluate(x)[0]

    @np.errstate(all="ignore")
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and ∇f(x)."""
        errors, distances = self._errors(x)
        capped = np.minimum(distances, self.delta)
        total = (capped * (distances - capped / 2)).sum()
        errors *= np.fmin(self.delta / distances, 1.0)
        pulls = [np.bincount(self._ids, axis, self.count) for axis in errors]
        sightings = max(self.size, 1)
        return float(total) / sightings, np.array(pulls).T.ravel() / sightings

    @np.errstate(all="ignore")
    def curvature_diagonal(self, x: Vector) -> Vector:
        """The weights of reweighted least squares, whose quadratic lies above f."""
        weights = self.delta / np.maximum(self._errors(x)[1], self.delta)
        totals = np.bincount(self._ids, weights, self.count) / max(self.size, 1)
        return totals.repeat(len(self._axes))

    def batch(self, rows: Rows) -> Loss:
        """The mean loss over these sightings alone."""
        return Landmarks(self._ids[rows], self._axes[:, rows].T, self.count, self.delta)

    def _errors(self, x: Vector) -> tuple[Matrix, Vector]:
        """From each sighting to its landmark: a column for each, and its length."""
        errors = x.reshape(-1, len(self._axes)).T.take(self._ids, axis=1) - self._axes
        return errors, np.sqrt(np.square(errors).sum(axis=0))


class NamedLandmarks(Landmarks):
    """Each landmark is a variable. Those that were `known` come first, with or without sightings.

    If it `adopts_variables`, a robot also takes on the landmarks of its neighbours.
    """

    def __init__(
        self,
        labels: Sequence[str],
        positions: Matrix,
        delta: float,
        adopts_variables: bool,
        known: Iterable[str] = (),
    ) -> None:
        self._sightings, self.adopts_variables = (labels, positions), adopts_variables
        self.variables = dict.fromkeys([*known, *labels], positions.shape[1])
        place = {name: k for k, name in enumerate(self.variables)}
        ids = np.array([place[name] for name in labels], np.int64)
        super().__init__(ids, positions, len(place), delta)

    @property
    def start(self) -> Vector:
        """Each landmark at the median of its sightings along each axis, or else at 0."""
        counts = np.bincount(self._ids, minlength=self.count)
        middles = (counts.cumsum() - counts // 2 - 1)[counts > 0]
        start = np.zeros((self.count, len(self._axes)))
        start[counts > 0] = np.transpose(
            [axis[np.lexsort((axis, self._ids))][middles] for axis in self._axes]
        )
        return start.ravel()

    def including(self, variables: Variables) -> "NamedLandmarks":
        """The same loss with these landmarks too, or with the last MAX_KEPT of them."""
        known = [name for name, size in variables.items() if size == len(self._axes)]
        return NamedLandmarks(
            *self._sightings, self.delta, self.adopts_variables, known[-MAX_KEPT:]
        )
