"""Sparse symmetric matrices of square blocks, with a block row for each variable."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from dpbm_ros.core.contracts import Matrix, Rows, Vector


def block_matrix(count: int, rows: Rows, columns: Rows, blocks: Matrix) -> sparse.csc_matrix:
    """The sum of square blocks, in a matrix of count × count of them."""
    size = blocks.shape[1]
    places, slots = np.unique(rows * count + columns, return_inverse=True)
    adder = sparse.csr_matrix(
        (np.ones(len(slots)), (slots, np.arange(len(slots)))), shape=(len(places), len(slots))
    )
    sums = (adder @ blocks.reshape(-1, size * size)).reshape(-1, size, size)
    starts = np.searchsorted(places, count * np.arange(count + 1))
    return sparse.bsr_matrix((sums, places % count, starts), shape=(count * size,) * 2).tocsc()


def factor(matrix: sparse.spmatrix) -> SuperLU:
    """The factors of a positive definite matrix, which needs no pivoting."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)


def spread(rows: Rows, size: int) -> Rows:
    """The places of these variables' numbers, if each has so many."""
    return (rows[:, None] * size + np.arange(size)).ravel()


def embedded(matrix: sparse.spmatrix, places: Rows, size: int) -> sparse.csc_matrix:
    """A matrix of this size with the given one at these places. A negative place is left out."""
    entries = matrix.tocoo()
    rows, columns = places[entries.row], places[entries.col]
    kept = (rows >= 0) & (columns >= 0)
    return sparse.csc_matrix((entries.data[kept], (rows[kept], columns[kept])), shape=(size, size))


def to_numbers(matrix: sparse.spmatrix, size: int) -> Vector:
    """The row, the column and the entries of each block on or above the diagonal."""
    blocks = matrix.tobsr((size, size))
    rows = np.repeat(np.arange(len(blocks.indptr) - 1), np.diff(blocks.indptr))
    table = np.column_stack([rows, blocks.indices, blocks.data.reshape(-1, size * size)])
    return table[rows <= blocks.indices].ravel()


def from_numbers(numbers: Vector, count: int, size: int) -> sparse.csc_matrix | None:
    """The matrix that `to_numbers` was given, or None if these cannot be its numbers."""
    if numbers.size % (2 + size * size):
        return None
    table = numbers.reshape(-1, 2 + size * size)
    if ((table[:, :2] < 0) | (table[:, :2] >= count)).any():
        return None
    (rows, columns), blocks = table[:, :2].T.astype(np.int64), table[:, 2:].reshape(-1, size, size)
    upper = block_matrix(count, rows, columns, blocks / (1 + (rows == columns))[:, None, None])
    return upper + upper.T
