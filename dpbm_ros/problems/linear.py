"""Losses of a linear model: f(x) = mean_r ℓ(a_rᵀx, y_r), and 0 where there are no rows."""

import copy
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Loss, Matrix, Rows, Vector
from dpbm_ros.core.numerics import EPSILON
from dpbm_ros.problems.features import Plain, store

# A larger margin counts as this one in the Hessian. On separable classes Newton steps would
# otherwise drive f to underflow, which looks like a minimum.
SURE_MARGIN = 30.0
LONGEST_STEP = 8.0  # margins. Less would replace ℓ″ on rows that are wrong at an ordinary optimum
LEAST_WEIGHT = 0.1  # of the mean
BLUR = 1e-8  # of a residual: more rounding in a prediction would show in a relative gap
SAMPLED_ROWS = 100  # enough to tell the size and the variance of a column within a small factor


class LinearLoss(ABC):
    """The mean of ℓ over the rows of a dense or sparse matrix."""

    lower_bound: float | None = 0.0

    def __init__(self, features: "Matrix | sparse.csr_matrix", labels: Vector) -> None:
        self.size, self.dimension = features.shape
        self._features, order = store(features)
        self.is_sparse = sparse.issparse(self._features.take(np.zeros(0, dtype=int)))
        self._labels = np.array(labels if order is None else labels[order], dtype=float)
        self._places = None if order is None else order.argsort()

    @np.errstate(all="ignore")
    def value(self, x: Vector) -> float:
        """f(x), in extended precision where doubles would blur it, as for Unix times as labels."""
        count = max(self.size, 1)
        value = self._total(self._features.times(x))[0] / count
        if EPSILON * np.abs(x).dot(self._column_sizes) > BLUR * math.sqrt(value):
            return self._total(self._features.times(x.astype(np.longdouble)))[0] / count
        return value

    @np.errstate(all="ignore")
    def evaluate(self, x: Vector) -> tuple[float, Vector]:
        """f(x) and ∇f(x)."""
        total, slopes = self._total(self._features.times(x))
        count = max(self.size, 1)
        return total / count, self._features.transposed_times(slopes) / count

    @np.errstate(all="ignore")
    def curvature(self, x: Vector) -> Matrix:
        """An upper triangle R with RᵀR the Hessian."""
        return self._features.root(self._row_weights(x))

    @np.errstate(all="ignore")
    def curvature_diagonal(self, x: Vector) -> Vector:
        """The Hessian's diagonal, with no row far below the mean weight.

        A rare column's few rows can all go flat, and a step along it would then have no bound.
        """
        weights = self._row_weights(x)
        return self._features.moments(
            weights.clip(LEAST_WEIGHT * weights.sum() / max(self.size, 1))
        )

    def flatness(self) -> float:
        """How many times flatter than its diagonal the Hessian is, where columns lie far from 0.

        Two nearly constant columns, such as a Unix time and the intercept, nearly cancel.
        """
        ones = np.full(self.size, 1 / max(self.size, 1))
        means, moments = self._features.transposed_times(ones), self._features.moments(ones)
        steady = np.flatnonzero(2 * np.square(means) > moments)
        if len(steady) < 2:
            return 1.0
        rows = self._sampled_rows()[:, steady].toarray()
        variances = (rows - rows[0]).var(axis=0)
        ratios = np.sort(moments[steady][variances > 0] / variances[variances > 0])
        return float(ratios[: len(steady) - 1].max(initial=1.0))

    def spread_of_units(self) -> float:
        """The largest column's RMS over the mean size of the smallest one's non-zero entries."""
        if not self.size or not (rows := abs(self._sampled_rows())).nnz:
            return math.inf
        sums, counts = np.asarray(rows.sum(axis=0)).ravel(), rows.getnnz(axis=0)
        return self._column_sizes.max() / (sums[sums > 0] / counts[sums > 0]).min()

    def batch(self, rows: Rows) -> Loss:
        """The mean loss over these rows alone."""
        places = rows if self._places is None else self._places[rows]
        part = copy.copy(self)
        part.size = len(rows)
        part._features = Plain(self._features.take(places))
        part._labels = self._labels[places]
        part._places = None
        return part

    @cached_property
    def _column_sizes(self) -> Vector:
        return np.sqrt(self._features.moments(np.full(self.size, 1 / max(self.size, 1))))

    def _sampled_rows(self) -> sparse.csr_matrix:
        places = np.linspace(0, self.size - 1, SAMPLED_ROWS).astype(int)
        return sparse.csr_matrix(self._features.take(places))

    def _row_weights(self, x: Vector) -> Vector:
        return self._bends(self._features.times(x)) / max(self.size, 1)

    @abstractmethod
    def _bends(self, predictions: Vector) -> Vector:
        """ℓ″ for each row, or a positive stand-in where that is 0."""

    @abstractmethod
    def _total(self, predictions: Vector) -> tuple[float, Vector]:
        """Σ ℓ, and ℓ′ for each row. The predictions may be overwritten."""


class Logistic(LinearLoss):
    """ℓ(p, y) = log(1 + exp(−y p)), for labels y = ±1."""

    def __init__(self, features: "Matrix | sparse.csr_matrix", labels: Vector) -> None:
        super().__init__(features, -labels)

    def _bends(self, predictions: Vector) -> Vector:
        """A row that is wrong by a margin m has slope 1 and next to no ℓ″.

        A weight of 1 / (LONGEST_STEP m) stands in, so that it asks for a step of about its margin.
        """
        sizes = np.abs(predictions)
        odds = np.exp(-np.minimum(sizes, SURE_MARGIN))
        bends = odds / np.square(1 + odds)
        wrong = np.flatnonzero(predictions * self._labels > 1)
        bends[wrong] = np.maximum(bends[wrong], 1 / (LONGEST_STEP * sizes[wrong]))
        return bends

    def _total(self, predictions: Vector) -> tuple[float, Vector]:
        exponents = np.multiply(predictions, self._labels, out=predictions)
        odds = np.exp(exponents)
        factors = odds + 1.0
        total = _log_of_product(factors)
        if not 0.1 * len(odds) < total < math.inf:  # the 1 drowns the odds, or they overflow
            odds = np.exp(np.minimum(exponents, 700.0))
            factors = odds + 1.0
            total = float(np.maximum(np.log1p(odds), exponents).sum())
        odds /= factors
        odds *= self._labels
        return total, odds


def _log_of_product(factors: Vector) -> float:
    """Σ log, with one logarithm for every 16 factors where there are many."""
    if len(factors) > 2000:
        rest = len(factors) % 16
        factors = np.concatenate([factors[:rest], factors[rest:].reshape(16, -1).prod(axis=0)])
    return float(np.log(factors).sum())


class LeastSquares(LinearLoss):
    """ℓ(p, y) = (p − y)² / 2."""

    def _bends(self, predictions: Vector) -> Vector:
        return np.ones(len(predictions))

    def _total(self, predictions: Vector) -> tuple[float, Vector]:
        residuals = np.subtract(predictions, self._labels, out=predictions)
        return float(np.square(residuals).sum()) / 2, residuals


class Huber(LinearLoss):
    """ℓ = r²/2 up to |r| = δ and δ (|r| − δ/2) beyond, where r = p − y."""

    def __init__(
        self, features: "Matrix | sparse.csr_matrix", labels: Vector, delta: float = 1.0
    ) -> None:
        super().__init__(features, labels)
        self.delta = delta

    def _bends(self, predictions: Vector) -> Vector:
        """Beyond δ, ℓ″ is 0. The weight δ / |r| of reweighted least squares stands in for it.

        That lies above ℓ, and is needed only as far as the rows within δ are too few.
        """
        sizes = np.abs(predictions - self._labels)
        beyond = sizes > self.delta
        share = np.square(np.count_nonzero(beyond) / max(self.size, 1))
        return np.where(beyond, share * self.delta / np.maximum(sizes, self.delta), 1.0)

    def _total(self, predictions: Vector) -> tuple[float, Vector]:
        residuals = np.subtract(predictions, self._labels, out=predictions)
        slopes = residuals.clip(-self.delta, self.delta)
        return float((slopes * (residuals - slopes / 2)).sum()), slopes
