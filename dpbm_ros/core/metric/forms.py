"""Positive semidefinite matrices, in the forms that a metric can take."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from dpbm_ros.core.contracts import Matrix, Vector
from dpbm_ros.core.numerics import TINY

# Rounding blurs each column by less than this share of its length. Unix times that span a second
# still differ from a constant by a thousand times more.
RIDGE = 1e-13
# A column depends on earlier ones if this many times the ridge makes its pivot half as many larger.
RIDGE_TEST = 8.0
CLEAR_PIVOT = 1e-5  # of a column's length: rounding cannot have made a pivot as large as this
# The curvature that a dependent column gets, as a share of its own. More would hold back an l1
# penalty, which alone decides along such a direction. Less would leave the links slack there.
COMPLETION = 1e-4
PANEL = 16  # columns in each block of a QR factorization

Form: TypeAlias = Literal["full", "diagonal"]
Self = TypeVar("Self", bound="Metric")


class Metric(Protocol):
    """A matrix M ⪰ 0, which is never changed. `solve` and `condition` need M ≻ 0."""

    @property
    def form(self) -> Form:
        """How it is stored."""

    @property
    def diagonal(self) -> Vector:
        """M_kk."""

    @property
    def condition(self) -> float:
        """About the square root of the condition number, once the diagonal is scaled to 1."""

    @property
    def largest(self) -> float:
        """The largest eigenvalue."""

    def times(self, v: Vector) -> Vector:
        """M v."""

    def square(self, v: Vector) -> float:
        """vᵀM v."""

    def solve(self, v: Vector) -> Vector:
        """M⁻¹v."""

    def mixed(self: Self, weight: float, others: Iterable[tuple[float, Self]]) -> Self:
        """weight · M + Σ w_j M_j."""

    def shifted(self: Self, diagonal: Vector) -> Self:
        """M + diag(diagonal)."""

    def restricted(self: Self, kept: NDArray[np.bool_]) -> Self:
        """The rows and columns that are kept."""

    def marginal(self: Self, diagonal: Vector) -> Self:
        """The curvature on the coordinates where `diagonal` is not 0, if the others follow freely.

        That is a Schur complement. It is scaled as M would be to have this diagonal.
        """

    def completed(self: Self, strength: float = 1.0) -> Self:
        """M, made positive definite by curvature along the directions that have none."""

    def excess(self: Self, other: Self) -> tuple[float, float]:
        """The least a and b with other ⪯ a M and M ⪯ b other, up to rounding."""

    def to_array(self) -> Vector:
        """The numbers that a message carries."""


class Diagonal:
    """A diagonal matrix."""

    form: Form = "diagonal"
    condition = 1.0

    def __init__(self, diagonal: Vector) -> None:
        self.diagonal = diagonal

    @property
    def largest(self) -> float:
        return float(self.diagonal.max())

    def times(self, v: Vector) -> Vector:
        return self.diagonal * v

    def square(self, v: Vector) -> float:
        return float((self.diagonal * v).dot(v))

    def solve(self, v: Vector) -> Vector:
        return v / self.diagonal

    def mixed(self, weight: float, others: Iterable[tuple[float, "Diagonal"]]) -> "Diagonal":
        return Diagonal(sum([w * m.diagonal for w, m in others], weight * self.diagonal))

    def shifted(self, diagonal: Vector) -> "Diagonal":
        return Diagonal(self.diagonal + diagonal)

    def restricted(self, kept: NDArray[np.bool_]) -> "Diagonal":
        return Diagonal(self.diagonal[kept])

    def marginal(self, diagonal: Vector) -> "Diagonal":
        return Diagonal(diagonal)

    def completed(self, strength: float = 1.0) -> "Diagonal":
        if self.diagonal.all():
            return self
        return self.shifted(strength * _for_empty_columns(self.diagonal))

    def excess(self, other: "Diagonal") -> tuple[float, float]:
        seen = (self.diagonal > 0) | (other.diagonal > 0)
        with np.errstate(divide="ignore", over="ignore"):
            ratios = other.diagonal[seen] / self.diagonal[seen]
            return float(ratios.max(initial=1.0)), float(1 / ratios.min(initial=1.0))

    def to_array(self) -> Vector:
        return self.diagonal


class Full:
    """M = RᵀR, kept as the upper triangle R.

    M itself is never formed: for a Unix time beside an intercept it is singular in doubles.
    """

    form: Form = "full"

    def __init__(self, root: Matrix) -> None:
        self.root = np.asfortranarray(root)
        self._restriction: tuple[bytes, Full] | None = None  # an active set seldom changes

    @classmethod
    def of_rows(cls, rows: Matrix) -> "Full":
        """AᵀA."""
        return cls(triangle(rows))

    @cached_property
    def diagonal(self) -> Vector:
        return np.einsum("jk,jk->k", self.root, self.root)

    @cached_property
    def condition(self) -> float:
        return float((np.sqrt(self.diagonal) / np.abs(self.root.diagonal())).max())

    @cached_property
    def largest(self) -> float:
        return float(np.linalg.norm(self.root, 2) ** 2)

    def times(self, v: Vector) -> Vector:
        return self.root.dot(v).dot(self.root)

    def square(self, v: Vector) -> float:
        image = self.root.dot(v)
        return float(image.dot(image))

    def solve(self, v: Vector) -> Vector:
        return lapack.dpotrs(self.root, v)[0]

    def mixed(self, weight: float, others: Iterable[tuple[float, "Full"]]) -> "Full":
        root = math.sqrt(weight) * self.root
        for w, other in others:
            root = _stacked(root, math.sqrt(w) * other.root)
        return Full(root)

    def shifted(self, diagonal: Vector) -> "Full":
        return Full(_stacked(self.root, np.diag(np.sqrt(diagonal)))) if diagonal.any() else self

    def restricted(self, kept: NDArray[np.bool_]) -> "Full":
        if not self._restriction or self._restriction[0] != kept.tobytes():
            self._restriction = kept.tobytes(), Full.of_rows(self.root[:, kept])
        return self._restriction[1]

    def marginal(self, diagonal: Vector) -> "Full":
        kept, others = diagonal.nonzero()[0], ((diagonal == 0) & (self.diagonal > 0)).nonzero()[0]
        ridged, dependent = Full.of_rows(self.root[:, [*others, *kept]])._ridged()
        corner = (ridged.root * ~dependent[:, None])[len(others) :, len(others) :]
        root = np.zeros_like(self.root)
        root[np.ix_(kept, kept)] = corner * np.sqrt(diagonal[kept] / self.diagonal[kept])
        return Full(root)

    def completed(self, strength: float = 1.0) -> "Full":
        return self._completed if strength == 1 else self._complete(strength)

    @cached_property
    def _completed(self) -> "Full":
        return self._complete(1.0)

    def _complete(self, strength: float) -> "Full":
        (ridged, dependent), diagonal = self._ridged(), self.diagonal
        missing = COMPLETION * diagonal * dependent + _for_empty_columns(diagonal)
        return ridged.shifted(strength * missing)

    def _ridged(self) -> tuple["Full", NDArray[np.bool_]]:
        """M with a ridge that makes R unique, and the columns that depend on earlier ones."""
        diagonal = self.diagonal
        if (np.square(self.root.diagonal()) > CLEAR_PIVOT**2 * diagonal).all():
            return Full(self.root), np.zeros(len(diagonal), dtype=bool)
        ridged = self.shifted(RIDGE**2 * diagonal + TINY * (diagonal == 0))
        tested = ridged.shifted((RIDGE_TEST * RIDGE) ** 2 * diagonal)
        return ridged, np.abs(tested.root.diagonal() / ridged.root.diagonal()) > RIDGE_TEST / 2

    def excess(self, other: "Full") -> tuple[float, float]:
        lengths = np.maximum(self.diagonal, other.diagonal)
        ridge = np.where(lengths > 0, (RIDGE_TEST * RIDGE) ** 2 * lengths, 1.0)
        mine, theirs = self.shifted(ridge).root, other.shifted(ridge).root
        ratio = lapack.dtrtrs(mine, theirs.T, trans=1)[0]
        values = np.linalg.eigvalsh(ratio.dot(ratio.T))
        return float(values[-1]), float(1 / max(values[0], np.spacing(values[-1])))

    def to_array(self) -> Vector:
        return lapack.dtrttp(self.root)[0]


def from_array(numbers: Vector | None, like: Self) -> Self | None:
    """The matrix that a message carries, if it has the form and the size of `like`."""
    size = like.diagonal.size
    if numbers is None:
        return None
    if isinstance(like, Full) and numbers.size == size * (size + 1) // 2:
        return type(like)(np.triu(lapack.dtpttr(size, numbers)[0]))
    if isinstance(like, Diagonal) and numbers.size == size:
        return type(like)(np.abs(numbers))
    return None


def triangle(rows: Matrix, above: Matrix | None = None) -> Matrix:
    """A square upper triangle R with RᵀR = AᵀA, where A is the rows below any earlier triangle."""
    size = rows.shape[1]
    root = np.zeros((size, size), order="F") if above is None else above
    return lapack.dtpqrt(0, min(PANEL, size), root, rows)[0] if rows.size else root


def _stacked(top: Matrix, bottom: Matrix) -> Matrix:
    """The triangle of two triangles."""
    return lapack.dtpqrt(len(top), min(PANEL, len(top)), top, bottom)[0]


def _for_empty_columns(diagonal: Vector) -> Vector:
    """No force acts along a column of zeros, so any curvature of an ordinary size serves."""
    seen = diagonal[diagonal > 0]
    return np.where(diagonal > 0, 0.0, COMPLETION * seen.min() if seen.size else 1.0)
