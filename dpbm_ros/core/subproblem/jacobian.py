"""What a prox offers in order to be solved by Newton's method."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from dpbm_ros.core.contracts import Matrix, Vector

BLOCK = 4500  # columns: few enough to stay in the cache, too many for numpy to buffer


class Jacobian(NamedTuple):
    """J = S (I − n nᵀ) S, with S diagonal and n the unit normal of an active sphere."""

    free: NDArray[np.bool_]  # S and n are 0 elsewhere
    scale: Vector | None = None  # S, unless it is 1; the same at every z if there is no sphere
    normal: Vector | None = None

    def gram(self, rows: Matrix) -> Matrix:
        """D J Dᵀ, where D is the rows less the first of them."""
        scale = self.free if self.scale is None else self.free * self.scale
        normal = self.normal
        if len(scale) > BLOCK and 2 * np.count_nonzero(self.free) < len(scale):
            columns = self.free.nonzero()[0]
            rows, scale = rows.take(columns, axis=1), scale[columns]
            normal = None if normal is None else normal[columns]
        scale = scale.astype(float, copy=False)
        if normal is not None:
            along = rows.dot(scale * normal)[:, None]
        total = np.zeros((len(rows), len(rows)))
        for first in range(0, len(scale), BLOCK):
            block = slice(first, first + BLOCK)
            factor = rows[1:, block] - rows[0, block]
            factor *= scale[block]
            if normal is not None:
                factor -= (along[1:] - along[0]) * normal[block]
            total[1:, 1:] += factor.dot(factor.T)
        return total

    def updated_gram(self, rows: Matrix, old: "Jacobian", gram: Matrix) -> Matrix:
        """The same from an older Jacobian's, by way of the few coordinates that have changed."""
        if len(self.free) > BLOCK and self.normal is None and old.normal is None:
            kept = gram - old._replace(free=old.free & ~self.free).gram(rows)
            if (kept.diagonal() >= gram.diagonal() / 2).all():  # else too much has cancelled
                return kept + self._replace(free=self.free & ~old.free).gram(rows)
        return self.gram(rows)


@runtime_checkable
class Semismooth(Protocol):
    """A regularizer that can differentiate its prox."""

    def prox_jacobian(self, z: Vector, step: float) -> Jacobian:
        """The derivative of prox(z, step) in z; at a kink, that of either side."""
