"""What a prox offers in order to be solved by Newton's method."""

from typing import NamedTuple, Protocol, runtime_checkable

from dpbm_ros.core.contracts import Matrix, Vector


class Jacobian(NamedTuple):
    """J = S (I − n nᵀ) S, with S = diag(scale) and n the unit normal of an active sphere."""

    scale: Vector
    normal: Vector | None = None

    def gram(self, rows: Matrix) -> Matrix:
        """rows J rowsᵀ."""
        factor = rows * self.scale
        if self.normal is not None:
            factor -= (factor @ self.normal)[:, None] * self.normal
        return factor @ factor.T


@runtime_checkable
class Semismooth(Protocol):
    """A regularizer that can differentiate its prox."""

    def prox_jacobian(self, z: Vector, step: float) -> Jacobian:
        """The derivative of prox(z, step) in z; at a kink, that of either side."""
