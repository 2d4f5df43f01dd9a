"""Tests of a table for what keeps a linear model from its answer."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.numerics import ROUNDING
from dpbm_ros.problems.data import Shard

# Two columns whose sizes differ by a factor k, or a column k deviations from zero, make the
# Hessian's condition number about k². At 30 that is 1000, and so thousands of gradient steps.
UNEVEN = 30.0
# The search for a separating plane solves a few linear programs, each in well under a second.
MAX_PLANE_FEATURES = 200
ROWS_PER_ROUND = 500
MAX_ROUNDS = 6


@np.errstate(all="ignore")
def uneven_columns(tables: Sequence[Any], names: Sequence[str], intercept: bool) -> str:
    """A sentence on the column furthest from zero or the two most unlike in size, if any."""
    if not (tables := [table for table in tables if table.shape[0]]):
        return ""
    rows, width = sum(table.shape[0] for table in tables), tables[0].shape[1]
    mean = np.sum([np.ravel(table.sum(axis=0)) for table in tables], axis=0) / rows
    # The size of a column's entries that are not 0, so that a rare category is not small.
    filled = sum(np.ravel((table != 0).sum(axis=0)) for table in tables)
    squares = sum(_squares(table, np.zeros(width)) for table in tables)
    size = np.sqrt(squares / filled)
    deviation = np.sqrt(sum(_squares(table, mean) for table in tables) / rows)
    varies = deviation > rows * ROUNDING * abs(mean)  # beyond the rounding of a constant's mean
    distance = np.where(varies & (width > 1), abs(mean) / deviation, 0.0)

    def name(k: Any) -> str:
        if intercept and k == width - 1:
            return "the intercept's 1"
        return repr(names[k][:40]) if names else f"feature {k + 1}"

    if distance[far := distance.argmax()] > UNEVEN:
        return (
            f"The values of {name(far)} lie far from zero: "
            f"near {mean[far]:.4g}, with a deviation of {deviation[far]:.3g}."
        )
    if not np.isfinite(size).any():
        return ""
    large, small = np.nanargmax(size), np.nanargmin(size)
    if size[large] > UNEVEN * size[small]:
        return (
            f"The columns differ greatly in size: {name(large)} is about "
            f"{size[large] / size[small]:.3g} times {name(small)}."
        )
    return ""


def _squares(table: Any, centre: Vector) -> Vector:
    """Σ (value − centre)² down each column."""
    if isinstance(table, np.ndarray):
        return np.square(table - centre).sum(axis=0)
    column, width = table.indices, table.shape[1]
    stored = np.bincount(column, np.square(table.data - centre[column]), width)
    return stored + (table.shape[0] - np.bincount(column, minlength=width)) * centre**2


def are_separable(shards: Collection[Shard], guess: Vector | None = None) -> bool:
    """Whether an x is found that puts every row on the side of its label, y aᵀx > 0.

    After the guess, a linear program separates some of the rows, and the worst of the others
    join them for the next round.
    """
    if not (shards := [shard for shard in shards if len(shard.labels)]):
        return False
    owner = np.concatenate([np.full(len(own.labels), i) for i, own in enumerate(shards)])
    place = np.concatenate([np.arange(len(own.labels)) for own in shards])
    width = next(iter(shards)).features.shape[1]
    x = np.zeros(width) if guess is None else guess
    order, rows = np.random.default_rng(0).permutation(len(owner)), []
    for _ in range(MAX_ROUNDS):
        margins = np.concatenate([own.labels * (own.features @ x) for own in shards])
        if (margins > 0).all():
            return True
        if width > MAX_PLANE_FEATURES:
            return False
        worst = order[np.argsort(margins[order], kind="stable")[:ROWS_PER_ROUND]]
        for i, own in enumerate(shards):
            chosen = place[worst[owner[worst] == i]]
            rows.append(
                sparse.csr_matrix(own.features[chosen]).toarray() * own.labels[chosen, None]
            )
        if (plane := _separating(np.vstack(rows))) is None:
            return False
        x = plane
    return False


def _separating(rows: Matrix) -> Vector | None:
    """An x with rows @ x ≥ 1, sought in whitened coordinates so that units do not matter."""
    from scipy.optimize import linprog  # slow to import, and no robot needs it

    sizes = np.abs(rows).max(axis=0)
    sizes[sizes == 0] = 1.0
    white, singular, axes = np.linalg.svd(rows / sizes, full_matrices=False)
    if not (rank := np.count_nonzero(singular > 1e-13 * singular[0])):
        return None
    below = -white[:, :rank], -np.ones(len(rows))
    found = linprog(np.zeros(rank), *below, bounds=(None, None), method="highs")
    return (found.x / singular[:rank]) @ axes[:rank] / sizes if found.success else None
