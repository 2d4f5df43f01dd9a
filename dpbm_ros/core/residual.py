"""How far one robot is from a solution, in a measure that no scale of the data changes."""

import math

import numpy as np

from dpbm_ros.core import feasibility
from dpbm_ros.core.contracts import Matrix, Regularizer, Vector
from dpbm_ros.core.curvature import LEAST_MOVE, Secant
from dpbm_ros.core.method import Residual, Shared
from dpbm_ros.core.neighbourhood import Neighbourhood
from dpbm_ros.core.numerics import TINY, norm

MARGIN = 10.0  # the true error was seen at up to twice the distance that a robot measures
LEAST_NORM = 1e-4  # ‖x‖ counts as at least this share of its largest, so that x* may be 0
LEAST_SLOW = 1e-4  # of the curvature: below this, the slow one is noise from a level direction
LEAST_CURVATURE = 1e-100  # before a robot has any estimate; keeps the step of the prox finite
HIDDEN = 1e-3  # a coordinate that is this much flatter than the rest may escape the slow curvature
MOST_FLATNESS = 1e6  # a larger weight would lift a coordinate's rounding above the tolerance
# Under a penalty alone, no robot rests until the candidates agree to this many tolerances: enough
# to show that the constraints meet, without waiting for the slow end of that search.
CANDIDATE_LENIENCE = 1000


class ResidualMeter:
    """A cautious estimate of ‖x − x*‖ / ‖x‖. If `exact`, robots must also agree.

    The distance ‖x − prox(x − g / μ)‖, with μ the slow curvature, is how far a Newton-sized step
    would still go. It is 0 exactly at a solution, and does not shrink with the step size in use.
    """

    def __init__(self, exact: bool) -> None:
        self._exact = exact
        self._variation = np.zeros(1)  # Σ (change of ∇f)², for each coordinate

    def observe(self, step: Secant) -> None:
        """Take in a step of this robot."""
        if step.has_moved:
            self._variation = self._variation + step.gradient_change * step.gradient_change

    def measure(
        self, own: Shared, gradient: Vector, h: Regularizer, around: Neighbourhood
    ) -> Residual:
        """The residual at `own`, where `gradient` is ∇f plus the neighbours' force."""
        x, estimates = own.x, own.estimates
        slow = max(estimates.slow_curvature, LEAST_SLOW * estimates.curvature)
        step = 1 / max(slow, LEAST_CURVATURE)
        weights = self._flatness(slow, estimates.curvature)
        distance = norm(weights * (x - h.prox(x - step * gradient, step)))
        spread = slack = _furthest(x, around.x)
        if self._exact:
            distance = max(distance, spread)
        if own.candidate.size:
            spread, slack = feasibility.examine(own.candidate, around, h)
            if not self._exact:
                distance = max(distance, spread / CANDIDATE_LENIENCE)
        size = max(norm(x), LEAST_NORM * estimates.largest_norm, TINY)
        return Residual(
            MARGIN * distance / size if MARGIN * distance < size else 1.0, spread, slack
        )

    def _flatness(self, slow: float, curvature: float) -> Vector | float:
        """How many times flatter than `slow` each coordinate may be.

        A feature on a scale s times smaller is s² times flatter, which steps can take long to
        show. Its part of the gradient shows it at once, by changing s times less.
        """
        variation, most = self._variation, self._variation.max()
        if not variation.min() < HIDDEN * most:
            return 1.0
        variation = np.where(variation > LEAST_MOVE * most, variation, most)  # else it has no data
        factors = np.minimum(HIDDEN * most / variation, MOST_FLATNESS)
        return np.maximum(factors * slow / curvature, 1.0)


def _furthest(x: Vector, others: Matrix) -> float:
    """max_j ‖x_j − x‖."""
    towards = others - x
    return math.sqrt(np.einsum("jk,jk->j", towards, towards).max(initial=0.0))
