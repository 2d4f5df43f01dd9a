"""Between a metric on all of a robot's x, and metrics on the parts that its links act on."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Rows
from dpbm_ros.core.metric.forms import RIDGE, Diagonal, Form, Full, Metric, triangle
from dpbm_ros.core.metric.sparse import Sparse

# Constraints may keep private numbers from giving way. So a link then keeps this share of the
# curvature that it would have if they did not, over their count: a chain of n keeps 1/n anyway.
PINNED = 0.3


class Part(NamedTuple):
    """A multiple of a metric on some coordinates."""

    weight: float
    metric: Metric
    places: Rows | None  # None: all of them, in order


def summed(own: Metric, weight: float, parts: Sequence[Part]) -> Metric:
    """weight · own + Σ parts, in the simplest form that holds them all."""
    if all(part.places is None and part.metric.form == own.form for part in parts):
        return own.mixed(weight, [(part.weight, part.metric) for part in parts])
    size, diagonal, blocks = len(own.diagonal), np.zeros(len(own.diagonal)), []
    for share, metric, given in parts:
        places = np.arange(size) if given is None else given
        if isinstance(metric, Full):
            blocks.append((share**0.5 * metric.root, places))
        else:
            diagonal[places] += share * metric.diagonal
    total = own.mixed(weight, []).shifted(diagonal)
    if not blocks:
        return total
    if isinstance(total, Full):
        return with_rows(total, np.vstack([_widened(*block, size) for block in blocks]))
    matrix = _as_sparse(total).matrix
    for root, places in blocks:
        rows, columns = np.repeat(places, len(places)), np.tile(places, len(places))
        entries = root.T.dot(root).ravel()
        matrix = matrix + sparse.csc_matrix((entries, (rows, columns)), matrix.shape)
    return Sparse(matrix).as_metric()


def with_rows(metric: Metric, rows: Any) -> Metric:
    """M + AᵀA, for dense or sparse rows A."""
    if isinstance(metric, Full):
        return Full(triangle(rows.toarray() if sparse.issparse(rows) else rows, metric.root))
    rows = sparse.csr_matrix(rows)
    if isinstance(metric, Diagonal) and np.diff(rows.indptr).max(initial=0) <= 1:
        return metric.shifted(rows.power(2).sum(axis=0).A1)
    return _as_sparse(metric).with_rows(rows).as_metric()


def felt_at(own: Metric, places: Rows, private: Rows, form: Form, is_free: bool) -> Metric:
    """The curvature that a link feels at these places, as the private coordinates give way.

    That is a Schur complement. Unless x `is_free` of constraints and kinks, they may not.
    """
    diagonal = own.diagonal[places]
    if isinstance(own, Diagonal) or (form == "diagonal" and isinstance(own, Sparse)):
        return Diagonal(diagonal) if form == "diagonal" else Full(np.diag(np.sqrt(diagonal)))
    private = private[own.diagonal[private] > 0]
    floor = 0.0 if is_free or not private.size else PINNED / private.size
    if isinstance(own, Full):
        rows = _eliminated_by_qr(own, places, private, floor)
    else:
        rows = _eliminated_by_solve(_as_sparse(own), places, private, floor)
    felt = Full.of_rows(rows)
    return felt if form == "full" else Diagonal(felt.diagonal)


def _eliminated_by_qr(own: Full, places: Rows, private: Rows, floor: float) -> Matrix:
    columns = own.root[:, [*private, *places]]
    if not private.size:
        return columns
    ridge = RIDGE * np.sqrt(np.r_[own.diagonal[private], np.zeros(len(places))])
    corner = triangle(columns, np.diag(ridge))[len(private) :, len(private) :]
    return np.vstack([corner, floor**0.5 * own.root[:, places]])


def _eliminated_by_solve(own: Sparse, places: Rows, private: Rows, floor: float) -> Matrix:
    columns, lengths = own.matrix[:, places], np.sqrt(own.diagonal[places])
    block = (1 + floor) * columns[places].toarray()
    if private.size:
        inner, across = Sparse(own.matrix[:, private][private]).completed(), columns[private]
        block -= across.T @ inner.solve(across.toarray())
    scale = np.where(lengths > 0, lengths, 1.0)
    values, axes = np.linalg.eigh(block / scale / scale[:, None])
    return np.sqrt(values * (values > own.resolution))[:, None] * axes.T * lengths


def _widened(root: Matrix, places: Rows, size: int) -> Matrix:
    rows = np.zeros((len(root), size))
    rows[:, places] = root
    return rows


def _as_sparse(metric: Metric) -> Sparse:
    return metric if isinstance(metric, Sparse) else Sparse(sparse.diags(metric.diagonal))
