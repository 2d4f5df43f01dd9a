"""Feature k becomes (value − offset[k]) / divisor[k]; the intercept's ones come after."""

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.settings import Scaling

from .limits import MAX_FILL
from .table import Matrix


def scale(features: Matrix, how: str | Scaling, notes: list[str]) -> Matrix:
    """The features scaled. A dense table is overwritten."""
    if how == "none":
        return features
    with np.errstate(all="ignore"):
        if isinstance(how, Scaling):
            offset, divisor = _given(how, features.shape[1])
        else:
            offset, divisor = _measured(features, how, notes)
        if isinstance(features, np.ndarray):
            features -= offset
            features /= divisor
            values = features
        else:
            features = _shift_sparse(features, offset, notes)
            features.data /= divisor[features.indices]
            values = features.data
    if not (np.isfinite(values).all() and np.isfinite(divisor).all()):
        raise InputError("problem.data.scale: the values are too large or too small to scale")
    return features


def append_ones(features: Matrix) -> Matrix:
    ones = np.ones((features.shape[0], 1))
    if isinstance(features, np.ndarray):
        return np.hstack([features, ones])
    return sparse.hstack([features, sparse.csr_matrix(ones)], format="csr")


def _given(scaling: Scaling, width: int) -> tuple[np.ndarray, np.ndarray]:
    offset, divisor = np.array(scaling.offset, float), np.array(scaling.divisor, float)
    if not len(offset) == len(divisor) == width:
        raise InputError(
            f"problem.data.scale has {len(offset)} offsets and {len(divisor)} divisors, "
            f"but there are {width} features"
        )
    if not divisor.all():
        raise InputError("problem.data.scale: a divisor is 0. Give 1 for a constant feature")
    return offset, divisor


def _measured(features: Matrix, how: str, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """minmax maps each feature onto [0, 1], standard to mean 0 and population deviation 1."""
    low, high = features.min(axis=0), features.max(axis=0)
    if not isinstance(features, np.ndarray):
        low, high = low.toarray().ravel(), high.toarray().ravel()  # type: ignore[union-attr]
    offset, divisor = (low, high - low) if how == "minmax" else _moments(features)
    constant = low == high
    if count := np.count_nonzero(constant & (low != 0)):
        notes.append(f"Scaling turns {count} constant feature(s) into 0.")
    return np.where(constant, low, offset), np.where(constant, 1.0, divisor)


def _moments(features: Matrix) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(features, np.ndarray):
        return features.mean(axis=0), features.std(axis=0)
    (rows, width), column = features.shape, features.indices
    mean = np.bincount(column, features.data, width) / rows
    stored = np.bincount(column, (features.data - mean[column]) ** 2, width)
    zeros = rows - np.bincount(column, minlength=width)
    return mean, np.sqrt((stored + zeros * mean**2) / rows)


def _shift_sparse(features: sparse.csr_matrix, offset: np.ndarray, notes: list[str]) -> Matrix:
    """Subtract the offsets, which fills the columns where they are not zero."""
    rows, shifted = features.shape[0], np.count_nonzero(offset)
    fill = rows * shifted - np.count_nonzero(offset[features.indices])
    if fill > MAX_FILL:
        raise InputError(
            f"problem.data.scale would shift {shifted} sparse features and so store {fill} zeros, "
            f"over the limit of {MAX_FILL}. Use none, minmax on features that are never negative, "
            "or offsets of 0"
        )
    if fill:
        notes.append(f"Scaling shifts {shifted} sparse feature(s), which are now stored in full.")
    return features - sparse.csr_matrix(np.ones((rows, 1))) @ sparse.csr_matrix(offset)
