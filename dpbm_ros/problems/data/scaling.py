"""Feature k becomes (value − offset[k]) / divisor[k]; the intercept's ones come after."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.errors import InputError
from dpbm_ros.problems.data.limits import MAX_FILL
from dpbm_ros.problems.data.table import Matrix
from dpbm_ros.problems.settings import Scaling


class Scaler(NamedTuple):
    offset: np.ndarray
    divisor: np.ndarray

    def apply(self, features: Matrix) -> Matrix:
        """The features scaled, as float64. The table given may be overwritten."""
        features = features.astype(float, copy=False)
        with np.errstate(all="ignore"):
            if isinstance(features, np.ndarray):
                features -= self.offset
                features /= self.divisor
                values = features
            else:
                if self.offset.any():
                    ones = sparse.csr_matrix(np.ones((features.shape[0], 1)))
                    features = features - ones @ sparse.csr_matrix(self.offset)
                features.data /= self.divisor[features.indices]
                values = features.data
        if not (np.isfinite(values).all() and np.isfinite(self.divisor).all()):
            raise InputError("problem.data.scale: the values are too large or too small to scale")
        return features


def fit_scaler(features: Matrix, how: str | Scaling, complete: bool, notes: list[str]) -> Scaler:
    """The scaler for a table. It may be measured only if these are all the rows of the fleet."""
    if complete and how in ("minmax", "standard"):
        with np.errstate(all="ignore"):
            scaler = _measure(features, how == "minmax", notes)
    else:
        scaler = fixed_scaler(how, features.shape[1])
    if sparse.issparse(features):
        _check_fill(features, scaler.offset, notes)
    return scaler


def fixed_scaler(how: str | Scaling, width: int) -> Scaler:
    """A scaler that is the same whatever rows a robot has."""
    if how == "none":
        return Scaler(np.zeros(width), np.ones(width))
    if not isinstance(how, Scaling):
        raise InputError(
            f"problem.data.scale: {how} needs all the rows in one file, and with live "
            "samples or a file for each robot, every robot would scale in its own way. "
            "Give the scaling outright, as scale: {offset: [...], divisor: [...]}"
        )
    if not len(how.offset) == len(how.divisor) == width:
        raise InputError(
            f"problem.data.scale has {len(how.offset)} offsets and {len(how.divisor)} divisors, "
            f"but there are {width} features"
        )
    if not all(how.divisor):
        raise InputError("problem.data.scale: a divisor is 0. Give 1 for a constant feature")
    return Scaler(np.array(how.offset, float), np.array(how.divisor, float))


def append_ones(features: Matrix) -> Matrix:
    ones = np.ones((features.shape[0], 1))
    if isinstance(features, np.ndarray):
        return np.hstack([features, ones])
    return sparse.hstack([features, sparse.csr_matrix(ones)], format="csr")


def _measure(features: Matrix, minmax: bool, notes: list[str]) -> Scaler:
    """minmax maps each feature onto [0, 1], standard to mean 0 and population deviation 1."""
    low, high = _vector(features.min(axis=0)), _vector(features.max(axis=0))
    offset, divisor = (low, high - low) if minmax else _moments(features)
    constant = low == high
    if count := np.count_nonzero(constant & (low != 0)):
        notes.append(f"Scaling turns {count} constant feature(s) into 0.")
    return Scaler(np.where(constant, low, offset), np.where(constant, 1.0, divisor))


def _vector(row: Matrix) -> np.ndarray:
    return row.astype(float) if isinstance(row, np.ndarray) else row.toarray().ravel()


def _moments(features: Matrix) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(features, np.ndarray):
        return features.mean(axis=0), features.std(axis=0)
    (rows, width), column = features.shape, features.indices
    mean = np.bincount(column, features.data, width) / rows
    stored = np.bincount(column, (features.data - mean[column]) ** 2, width)
    zeros = rows - np.bincount(column, minlength=width)
    return mean, np.sqrt((stored + zeros * mean**2) / rows)


def _check_fill(features: sparse.csr_matrix, offset: np.ndarray, notes: list[str]) -> None:
    """Subtracting an offset that is not zero fills a sparse column."""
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
