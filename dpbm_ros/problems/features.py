"""A robot's feature matrix A, stored in whichever form makes A x and Aᵀr cheapest."""

from typing import Protocol

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Rows, Vector
from dpbm_ros.core.metric.forms import triangle

BLOCK_ROWS = 2048  # factored at a time: they stay in the cache, and sparse rows stay sparse
MIN_ROWS = 2000  # below this, the calls that a clever form adds cost more than it saves
MIN_GROUP = 20  # rows for each combination of categories, on average


class Features(Protocol):
    """A matrix, seen through its products."""

    def times(self, x: Vector) -> Vector:
        """A x, in a new array."""

    def transposed_times(self, r: Vector) -> Vector:
        """Aᵀr, in a new array."""

    def take(self, rows: Rows) -> "Matrix | sparse.csr_matrix":
        """These rows."""

    def root(self, weights: Vector) -> Matrix:
        """An upper triangle R with RᵀR = Aᵀ diag(weights) A."""

    def moments(self, weights: Vector) -> Vector:
        """The diagonal of that matrix."""


class Plain:
    """A dense or a sparse matrix, as it is."""

    def __init__(self, matrix: "Matrix | sparse.csr_matrix") -> None:
        self._matrix = matrix
        self._transposed = matrix.T  # a view, but a slow one to make if sparse

    def times(self, x: Vector) -> Vector:
        return self._matrix @ x

    def transposed_times(self, r: Vector) -> Vector:
        return self._transposed @ r

    def take(self, rows: Rows) -> "Matrix | sparse.csr_matrix":
        return self._matrix[rows]

    def root(self, weights: Vector) -> Matrix:
        root, lengths = triangle(np.zeros((0, self._matrix.shape[1]))), np.sqrt(weights)[:, None]
        for first in range(0, len(weights), BLOCK_ROWS):
            rows = self._matrix[first : first + BLOCK_ROWS]
            rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
            root = triangle(lengths[first : first + BLOCK_ROWS] * rows, root)
        return root

    def moments(self, weights: Vector) -> Vector:
        if not isinstance(self._matrix, np.ndarray):
            return self._matrix.power(2).T @ weights
        return np.einsum("j,jk,jk->k", weights, self._matrix, self._matrix)


class Grouped:
    """A matrix whose rows come in runs that agree in all of their categorical columns.

    Those columns are kept once for each run, so that one-hot features cost next to nothing.
    """

    def __init__(self, matrix: Matrix, order: Rows, starts: Rows, categorical: Rows) -> None:
        self._numeric = np.setdiff1d(np.arange(matrix.shape[1]), categorical)
        self._columns = matrix.T[np.ix_(self._numeric, order)]
        self._shared = matrix[order[starts]]
        self._shared[:, self._numeric] = 0.0
        self._starts = starts
        self._lengths = np.diff(starts, append=len(order))

    def times(self, x: Vector) -> Vector:
        product = x[self._numeric].dot(self._columns)
        product += self._shared.dot(x).repeat(self._lengths)
        return product

    def transposed_times(self, r: Vector) -> Vector:
        product = np.add.reduceat(r, self._starts).dot(self._shared)
        product[self._numeric] = self._columns.dot(r)
        return product

    def take(self, rows: Rows) -> Matrix:
        matrix = self._shared[self._starts.searchsorted(rows, side="right") - 1]
        matrix[:, self._numeric] = self._columns[:, rows].T
        return matrix

    def root(self, weights: Vector) -> Matrix:
        """A run counts as its weighted mean, and its rows add only their scatter about that."""
        totals = np.add.reduceat(weights, self._starts)
        means = np.add.reduceat(self._columns * weights, self._starts, axis=1) / totals
        scatter = (self._columns - means.repeat(self._lengths, axis=1)) * np.sqrt(weights)
        rows = np.vstack([self._shared, np.zeros((len(means), self._shared.shape[1]))])
        rows[:, self._numeric] = np.vstack([means.T, triangle(scatter.T)])
        rows[: len(totals)] *= np.sqrt(totals)[:, None]
        return triangle(rows)

    def moments(self, weights: Vector) -> Vector:
        moments = np.add.reduceat(weights, self._starts).dot(np.square(self._shared))
        moments[self._numeric] = np.square(self._columns).dot(weights)
        return moments


def store(matrix: "Matrix | sparse.csr_matrix") -> tuple[Features, Rows | None]:
    """The best form for a matrix, and the order that it puts the rows in if it moves them."""
    rows, columns = matrix.shape
    if not isinstance(matrix, np.ndarray):
        if 2 * matrix.nnz < rows * columns:
            return Plain(matrix.astype(float, copy=False)), None
        matrix = matrix.toarray()
    matrix = np.asarray(matrix, dtype=float)
    if rows >= MIN_ROWS and (grouping := _group(matrix)):
        return Grouped(matrix, *grouping), grouping[0]
    return Plain(matrix if matrix.flags.forc else matrix.copy()), None


def _group(matrix: Matrix) -> tuple[Rows, Rows, Rows] | None:
    """An order of the rows, where its runs start, and the two-valued columns that define them."""
    is_high = matrix == matrix.max(axis=0)
    categorical = np.flatnonzero((is_high | (matrix == matrix.min(axis=0))).all(axis=0))
    if 4 * len(categorical) <= matrix.shape[1]:
        return None
    keys = np.packbits(is_high[:, categorical], axis=1)
    order = np.lexsort(keys.T)
    changes = np.diff(keys[order], axis=0).any(axis=1)
    starts = np.flatnonzero(np.append(True, changes))
    return (order, starts, categorical) if MIN_GROUP * len(starts) <= len(matrix) else None
