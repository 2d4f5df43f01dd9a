"""The newest samples of a robot whose data arrive while it runs."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.errors import InputError
from dpbm_ros.problems.catalog import problem_of
from dpbm_ros.problems.data import Shard
from dpbm_ros.problems.settings import ProblemSettings

WILDEST = 1e30  # a sample beyond this is a sensor's fault, and would overflow the loss


class SampleWindow:
    """At most `problem.data.window` samples. A bad one raises InputError and changes nothing."""

    def __init__(self, problem: ProblemSettings, shard: Shard) -> None:
        self.width = shard.features.shape[1] - problem.data.intercept + 1  # of a row on the topic
        self._problem, self._size, self._shard = problem_of(problem), problem.data.window, shard
        self._arrived: list[tuple[Matrix, Vector]] = []
        self._waiting = 0
        self.version = 0  # counts the changes

    def add_rows(self, numbers: Vector) -> None:
        """Take in rows of features, each with its label last, one after another."""
        if numbers.size % self.width:
            raise InputError(f"{numbers.size} numbers are no whole rows of {self.width}")
        if numbers.size:
            rows = numbers.reshape(-1, self.width)
            self.add(*self._problem.live_rows(rows))

    def add_sighting(self, landmark: str, x: float, y: float) -> None:
        """Take in one sighting."""
        self.add(*self._problem.live_sighting(landmark, x, y))

    def replace(self, features: Matrix, labels: Vector) -> None:
        """Go on from samples that were kept, perhaps under a larger window."""
        self._keep_newest(features, labels)
        self.version += 1

    def shard(self) -> Shard:
        """The samples as they stand."""
        if self._arrived:
            held = self._shard
            features, labels = zip((held.features, held.labels), *self._arrived, strict=True)
            if sparse.issparse(held.features):
                rows = sparse.vstack(list(map(sparse.csr_matrix, features)), "csr")
            else:
                rows = np.vstack(features)
            self._keep_newest(rows, np.concatenate(labels))
        return self._shard

    def _keep_newest(self, features: Matrix, labels: Vector) -> None:
        newest = slice(-self._size, None)
        self._shard = replace(self._shard, features=features[newest], labels=labels[newest])
        self._arrived, self._waiting = [], 0

    def add(self, features: Matrix, labels: Vector) -> None:
        """Take in rows for the shard, with their labels, which may be text."""
        numbers = (features,) if labels.dtype.kind == "U" else (features, labels)
        if not all(np.abs(part).max() < WILDEST for part in numbers):
            raise InputError(f"a value is not a finite number below {WILDEST:g}")
        self._arrived.append((features, labels))
        self._waiting += len(labels)
        self.version += 1
        if self._waiting > self._size:
            self.shard()
