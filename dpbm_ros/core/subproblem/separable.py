"""A box with an l1 penalty, recognised in an h that is known by its prox alone.

A prox with one step for all coordinates is slow in an ill-conditioned metric, and most users' are
just such a box. It is only a guess: each solution is checked against the prox itself.
"""

from typing import NamedTuple

import numpy as np

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.metric.forms import Diagonal, Metric
from dpbm_ros.core.numerics import ROUNDING
from dpbm_ros.core.subproblem.active_set import minimize_on_box
from dpbm_ros.errors import LossError

FAR = 1e15  # beyond any bound that is meant as one
MAX_PENALIZED = 5000  # coordinates, each of which costs a value of h to probe
PROBES = 10.0 ** np.arange(-3, 7, 3)  # the sizes of the points on which a guess is tried first
LONGEST_STEP = 1e6  # times the shortest Newton step: a user's prox loses digits to a longer one


class Separable(NamedTuple):
    """Σ l1_k |x_k| on lower ≤ x ≤ upper."""

    l1: Vector
    lower: Vector
    upper: Vector

    @classmethod
    def guess(cls, h: Regularizer, dimension: int) -> "Separable | None":
        """The one that has the prox of h at a few points, if there is one."""
        far, random = np.full(dimension, FAR), np.random.default_rng(0)
        try:
            lower, upper = h.prox(-far, 1.0), h.prox(far, 1.0)
            l1 = np.zeros(dimension)
            if h.value(np.ones(dimension)) and dimension <= MAX_PENALIZED:
                l1 = np.array([h.value(np.eye(1, dimension, k)[0]) for k in range(dimension)])
            lower[lower < -FAR / 2], upper[upper > FAR / 2] = -np.inf, np.inf
            if not ((lower <= upper) & (l1 >= 0) & np.isfinite(l1)).all():
                return None
            own = cls(l1, lower, upper)
            points = (size * random.standard_normal(dimension) for size in PROBES)
            return own if all(own.agrees(h, z, 1.0) for z in points) else None
        except LossError:
            return None

    def prox(self, z: Vector, step: float) -> Vector:
        """Its own."""
        return (z - z.clip(-step * self.l1, step * self.l1)).clip(self.lower, self.upper)

    def agrees(self, h: Regularizer, z: Vector, step: float) -> bool:
        """Whether h has the same prox here."""
        own = self.prox(z, step)
        return bool((np.abs(h.prox(z, step) - own) <= ROUNDING * (abs(z) + abs(own))).all())

    def minimize(
        self, metric: Metric, gradient: Vector, x: Vector, h: Regularizer
    ) -> Vector | None:
        """argmin_z gᵀ(z − x) + ‖z − x‖²_M / 2 + h(z), unless the prox of h shows that it is not."""
        diagonal = metric.diagonal
        if isinstance(metric, Diagonal):
            z = self._replace(l1=self.l1 / diagonal).prox(x - gradient / diagonal, 1.0)
        else:
            z = minimize_on_box(metric, gradient, x, *self)
        step = min(1 / diagonal.min(), LONGEST_STEP / diagonal.max())
        return z if self.agrees(h, z - step * (gradient + metric.times(z - x)), step) else None
