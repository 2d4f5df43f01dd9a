"""The newest samples of a robot whose data arrive while it runs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import label_kind, landmark_finder, landmark_names
from dpbm_ros.problems.data import Shard, prepare_rows
from dpbm_ros.problems.settings import ProblemSettings

WILDEST = 1e30  # a sample beyond this is a sensor's fault, and would overflow the loss


class SampleWindow:
    """At most `problem.data.window` samples. A bad one raises InputError and changes nothing."""

    def __init__(self, problem: ProblemSettings, shard: Shard) -> None:
        self.width = shard.features.shape[1] - problem.data.intercept + 1  # of a row on the topic
        self._problem, self._shard = problem, shard
        self._arrived: list[tuple[Matrix, Vector]] = []
        self._waiting = 0
        self.changed = False
        names = landmark_names(problem.options) if problem.loss == "landmarks" else []
        self._place_of = landmark_finder(names)

    def add_rows(self, numbers: Vector) -> None:
        """Take in rows of features, each with its label last, one after another."""
        if numbers.size % self.width:
            raise InputError(f"{numbers.size} numbers are no whole rows of {self.width}")
        if numbers.size:
            rows = numbers.reshape(-1, self.width)
            self._add(*prepare_rows(self._problem.data, rows, label_kind(self._problem)))

    def add_sighting(self, landmark: str, x: float, y: float) -> None:
        """Take in one sighting."""
        self._add(np.array([[x, y]]), np.array([float(self._place_of(landmark))]))

    def replace(self, features: Matrix, labels: Vector) -> None:
        """Go on from samples that were kept."""
        self._shard, self.changed = replace(self._shard, features=features, labels=labels), True

    def shard(self) -> Shard:
        """The samples as they stand."""
        if self._arrived:
            held, keep = self._shard, slice(-self._problem.data.window, None)
            features, labels = zip((held.features, held.labels), *self._arrived, strict=True)
            if sparse.issparse(held.features):
                rows = sparse.vstack(list(map(sparse.csr_matrix, features)), "csr")
            else:
                rows = np.vstack(features)
            self._arrived, self._waiting = [], 0
            self.replace(rows[keep], np.concatenate(labels)[keep])
        return self._shard

    def _add(self, features: Matrix, labels: Vector) -> None:
        if not (np.abs(features).max() < WILDEST and np.abs(labels).max() < WILDEST):
            raise InputError(f"a value is not a finite number below {WILDEST:g}")
        self._arrived.append((features, labels))
        self._waiting += len(labels)
        self.changed = True
        if self._waiting > self._problem.data.window:
            self.shard()
