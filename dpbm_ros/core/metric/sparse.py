"""A sparse matrix as a robot's own metric. It is never sent."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.metric.forms import COMPLETION, RIDGE_TEST, Diagonal, Metric

RIDGE = 1e-14  # of the diagonal: keeps a pivot from 0, and is about its rounding
CLEAR_PIVOT = 1e-7  # of the diagonal: the ridge cannot add up to a pivot as large as this
FILL = 10  # rows are multiplied out if that adds at most this many entries for each column


class Sparse:
    """M = S + BᵀB. Long rows B stay apart, as a border of S, since they would fill it."""

    form: Literal["sparse"] = "sparse"

    def __init__(self, matrix: sparse.spmatrix, border: sparse.spmatrix | None = None) -> None:
        self.matrix, self._border = sparse.csc_matrix(matrix), border
        self._restriction: tuple[bytes, Sparse] | None = None  # an active set seldom changes
        self._shift: tuple[bytes, Sparse] | None = None  # nor does an l2 penalty

    def as_metric(self) -> Metric:
        """Itself: it lacks only what pooling and sending need."""
        return cast(Metric, self)

    @cached_property
    def diagonal(self) -> Vector:
        own = self.matrix.diagonal().clip(0)
        return own if self._border is None else own + self._border.power(2).sum(axis=0).A1

    @cached_property
    def condition(self) -> float:
        """From a few steps of inverse iteration, as the pivots of a long chain do not show it."""
        lengths, v = np.sqrt(self.diagonal), np.random.default_rng(0).random(len(self.diagonal))
        for _ in range(3):
            v = lengths * self.solve(lengths * v / np.linalg.norm(v))
        return float(np.sqrt(max(float(np.linalg.norm(v)), 1.0)))

    @cached_property
    def largest(self) -> float:
        """Gershgorin's bound."""
        sums = abs(self.matrix).sum(axis=0).A1
        if self._border is not None:
            sums += abs(self._border).T @ abs(self._border).sum(axis=1).A1
        return float(sums.max())

    @property
    def resolution(self) -> float:
        """The share of the diagonal that the ridge can add up to as coordinates are eliminated."""
        return RIDGE_TEST * RIDGE * len(self.diagonal)

    def times(self, v: Vector) -> Vector:
        image = self.matrix @ v
        return image if self._border is None else image + (self._border @ v) @ self._border

    def square(self, v: Vector) -> float:
        return max(float(self.times(v).dot(v)), 0.0)

    def solve(self, v: Matrix) -> Matrix:
        """M⁻¹v, for a vector or for each column of a matrix."""
        if self._border is None:
            return self._factors.solve(v)
        padding = np.zeros((self._border.shape[0], *v.shape[1:]))
        return self._factors.solve(np.concatenate([v, padding]))[: len(v)]

    def mixed(self, weight: float, others: Iterable[tuple[float, "Sparse"]]) -> "Sparse":
        """Of matrices without a border."""
        return Sparse(sum([w * m.matrix for w, m in others], weight * self.matrix))

    def shifted(self, diagonal: Vector) -> "Sparse":
        if not diagonal.any():
            return self
        if not self._shift or self._shift[0] != diagonal.tobytes():
            shifted = Sparse(self.matrix + sparse.diags(diagonal), self._border)
            self._shift = diagonal.tobytes(), shifted
        return self._shift[1]

    def with_rows(self, rows: sparse.csr_matrix) -> "Sparse":
        """M + AᵀA, of a matrix without a border."""
        if np.square(np.diff(rows.indptr), dtype=float).sum() <= FILL * rows.shape[1]:
            return Sparse(self.matrix + rows.T @ rows)
        return Sparse(self.matrix, rows)

    def restricted(self, kept: NDArray[np.bool_]) -> "Sparse":
        if not self._restriction or self._restriction[0] != kept.tobytes():
            border = None if self._border is None else self._border[:, kept]
            self._restriction = kept.tobytes(), Sparse(self.matrix[:, kept][kept], border)
        return self._restriction[1]

    def completed(self, strength: float = 1.0) -> "Sparse":
        """Of a matrix without a border."""
        return (self._completed or self) if strength == 1 else self._complete(strength)

    @cached_property
    def _completed(self) -> "Sparse | None":
        """None for itself, which would keep its factors from being freed at once."""
        return None if (completed := self._complete(1.0)) is self else completed

    def _complete(self, strength: float) -> "Sparse":
        filled = self.shifted(Diagonal(self.diagonal).completed(strength).diagonal - self.diagonal)
        if (filled._pivots > CLEAR_PIVOT * filled.diagonal).all():
            return filled
        tested = Sparse(filled.matrix + sparse.diags(RIDGE_TEST * RIDGE * filled.diagonal))
        dependent = tested._pivots > RIDGE_TEST / 2 * filled._pivots
        return filled.shifted(strength * COMPLETION * filled.diagonal * dependent)

    @cached_property
    def _pivots(self) -> Vector:
        return self._factors.U.diagonal()[self._factors.perm_c]

    @cached_property
    def _factors(self) -> Any:
        """Pivots on the diagonal are stable for a definite matrix, and keep the factors sparse."""
        matrix = self.matrix + sparse.diags(RIDGE * self.diagonal, format="csc")
        if self._border is None:
            return splu(matrix, "COLAMD", 0.0, options={"SymmetricMode": True})
        corner = -sparse.identity(self._border.shape[0])
        bordered = sparse.bmat([[matrix, self._border.T], [self._border, corner]], "csc")
        return splu(bordered, "COLAMD", 0.0, options={"SymmetricMode": True})
