"""What the budgets add to a robot's subproblem, and its solution with them.

Σ_k K_k λ_k(z)² / 2,    with the prices λ(z) = max(least, (A z + v) / K)
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dpbm_ros.core.contracts import Regularizer, Vector
from dpbm_ros.core.metric.forms import Metric
from dpbm_ros.core.metric.parts import with_rows
from dpbm_ros.core.subproblem.quadratic import minimize

MAX_ROUNDS = 20  # of Newton's method; a warm start needs one or two
MAX_HALVINGS = 30


class PriceTerm(NamedTuple):
    """The rows of all budgets, one below the other."""

    use: Any  # A, dense or CSR
    offset: Vector  # v
    penalty: Vector  # K, above 0
    least: Vector  # 0, or −∞ for an equality
    was_binding: np.ndarray  # at the last update

    def prices(self, z: Vector) -> Vector:
        """λ(z)."""
        return np.maximum((self.use @ z + self.offset) / self.penalty, self.least)

    def curvature(self) -> Vector:
        """The diagonal of the term's Hessian where all rows bind."""
        squares = self.use.power(2) if sparse.issparse(self.use) else np.square(self.use)
        return (1 / self.penalty) @ squares

    def minimize(self, metric: Metric, gradient: Vector, x: Vector, h: Regularizer) -> Vector:
        """argmin_z gᵀ(z − x) + ‖z − x‖²_M / 2 + h(z) + this term.

        The term is quadratic once it is known which rows bind, so this is a semismooth Newton
        method. It starts from the rows that bound before.
        """

        def value(z: Vector) -> float:
            own = gradient.dot(z - x) + metric.square(z - x) / 2 + h.value(z)
            return own + self.penalty.dot(np.square(self.prices(z))) / 2

        z, binding = x, self.was_binding
        for rounds in range(MAX_ROUNDS):
            slope = gradient + metric.times(z - x) if rounds else gradient
            target = self._minimize_with(binding, metric, slope, z, h)
            if np.array_equal(self.prices(target) > self.least, binding):
                return target
            if rounds:  # only the first target is sure to meet the constraints, which x may miss
                before = value(z)
                trials = (z + 0.5**k * (target - z) for k in range(MAX_HALVINGS))
                target = next((trial for trial in trials if value(trial) < before), z)
                if target is z:
                    break
            z, binding = target, self.prices(target) > self.least
        return z

    def _minimize_with(
        self, binding: np.ndarray, metric: Metric, slope: Vector, z: Vector, h: Regularizer
    ) -> Vector:
        if not binding.any():
            return minimize(metric, slope, z, h)
        weights = binding / self.penalty
        slope = slope + (weights * (self.use @ z + self.offset)) @ self.use
        roots = np.sqrt(weights)[:, None]
        rows = self.use.multiply(roots).tocsr() if sparse.issparse(self.use) else self.use * roots
        return minimize(with_rows(metric, rows[binding]), slope, z, h)
